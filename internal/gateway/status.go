package gateway

import (
	"github.com/stirgate/stirgate/internal/admin"
	"github.com/stirgate/stirgate/internal/directory"
)

// status gathers the state of the running parts, for metrics and the console.
func (g *Gateway) status() admin.Status {
	a, edge, trust := g.current.Load(), g.edge.Stats(), g.store.Stats()
	status := admin.Status{
		Version: g.version, Ready: true, Draining: edge.Draining,
		Cache:        admin.Cache{Entries: trust.Entries, Stale: trust.Stale, Hits: trust.Hits, Misses: trust.Misses, Fetches: trust.Fetches},
		CallsInSetup: edge.Calls, CallLimit: a.settings.Limits.Calls, Connections: edge.Connections,
		Dialogs: edge.Dialogs, DialogLimit: a.settings.Limits.Dialogs, SIPDrops: edge.Dropped, Shed: edge.Shed,
	}

	hops := map[string][]admin.Hop{}
	for _, hop := range edge.Hops {
		hops[hop.Trunk] = append(hops[hop.Trunk], admin.Hop{Address: hop.Hop, Up: hop.Up})
	}
	for _, engine := range edge.RTPEngines {
		status.RTPEngines = append(status.RTPEngines, admin.Hop{Address: engine.Hop, Up: engine.Up})
	}
	registrations := map[string][]admin.Registration{}
	for _, r := range g.edge.Registrations() {
		registrations[r.Trunk] = append(registrations[r.Trunk], admin.Registration{Contact: r.Contact, Source: r.Source, Node: r.Node, UserAgent: r.UserAgent, Expires: r.Expires})
	}
	for i, trunk := range a.all {
		mode := "proxy"
		if trunk.Redirect != nil {
			mode = "redirect"
		} else if trunk.HideTopology {
			mode = "b2bua"
		}
		origin := directory.File
		if i >= len(a.settings.Trunks) {
			origin = directory.Database
		}
		status.Trunks = append(status.Trunks, admin.Trunk{
			Name: trunk.Name, Kind: trunk.Kind, Contact: trunk.Contact, Mode: mode, Hops: hops[trunk.Name], Registers: trunk.Register, Registrations: registrations[trunk.Name],
			Origin: string(origin), Entries: uint64(a.file.Numbers.Count(trunk.Name) + a.stored.Numbers.Count(trunk.Name)),
		})
	}
	status.Entries, status.Database = a.file.Numbers.Len()+a.stored.Numbers.Len(), g.databaseStatus(a)

	status.Signers = g.signerStatus(a.assembly)
	for i, key := range a.keys {
		status.Expiries = append(status.Expiries, admin.Expiry{Kind: admin.SignerCertificate, Name: a.settings.Signers[i].Name, At: key.Expires()})
	}
	if a.certificate != nil {
		status.Expiries = append(status.Expiries, admin.Expiry{Kind: admin.TLSCertificate, Name: "tls", At: a.certificate.Leaf.NotAfter})
	}
	for _, crl := range trust.CRLs {
		status.Expiries = append(status.Expiries, admin.Expiry{Kind: admin.CRL, Name: crl.Name, At: crl.Expires})
	}
	for _, list := range trust.CALists {
		status.Expiries = append(status.Expiries, admin.Expiry{Kind: admin.CAList, Name: list.Name, At: list.Expires})
	}
	status.Lists = a.listStatus()
	g.countLosses(a, &status)
	return status
}

func (g *Gateway) databaseStatus(s *snapshot) admin.Database {
	status := admin.Database{Kind: "sqlite", Outage: g.directory.Outage(), Revision: s.stored.Revision.Number, NotServed: s.trunkFaults()}
	if warning := g.directory.Replaced(); warning != "" {
		status.Warnings = append(status.Warnings, warning)
	}
	for _, problem := range s.listsNamingStored() {
		status.Warnings = append(status.Warnings, wrongOwner(problem))
	}
	if !g.directory.Connected() {
		status.Kind = admin.NoDatabase
	} else if g.started.Database.Reveal() != "" {
		status.Kind = "postgresql"
	}
	return status
}

func (g *Gateway) countLosses(a *snapshot, status *admin.Status) {
	g.reloads.mu.Lock()
	defer g.reloads.mu.Unlock()
	status.Reloads, status.FailedReloads, status.ReloadError = g.reloads.done, g.reloads.failed, g.reloads.lastError
	status.AnalyticsErrors = g.retiredAnalyticsErrors.Load()
	for _, client := range a.analyticsClients() {
		status.AnalyticsErrors += client.Errors()
	}
	if g.logDropped != nil {
		status.LogDropped = g.logDropped()
	}
	if g.records != nil {
		status.RecordsDropped, status.RecordsReach, status.TotalsDropped = g.records.Dropped(), g.records.CutShort(), g.totals.Lost()
	}
	if g.mirror != nil {
		status.HEPDropped = g.mirror.Dropped()
	}
	if g.shared != nil {
		status.ReplayErrors = g.shared.Errors()
	}
}
