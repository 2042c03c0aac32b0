package gateway

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"io"
	"os"
	"strings"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/internal/report"
	"github.com/stirgate/stirgate/internal/traceback"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip"
)

// startRecords starts the call records and the totals for reports, unless they are off.
func (g *Gateway) startRecords(all *config.Settings) (err error) {
	settings := all.Records
	if settings == nil {
		return nil
	}
	g.records, err = records.Open(records.Options{
		Dir: records.Dir(all.StateDir), Node: nodeName(all), Keep: settings.Keep, FileSize: settings.FileSize, TotalSize: settings.TotalSize, Log: g.log,
	})
	if err != nil {
		return err
	}
	g.totals = report.Open(report.Options{Database: databaseOptions(all), KeepNumbers: settings.Keep, IsPeer: g.isPeer, Log: g.log})
	g.closers = append(g.closers, g.totals.Close, func() { _ = g.records.Close() }) // it logs what it loses
	return nil
}

func nodeName(settings *config.Settings) string {
	host, _ := os.Hostname() // without one, records name no node
	return cmp.Or(settings.Cluster.Node, host)
}

func (g *Gateway) isPeer(name string) bool {
	trunk := g.current.Load().served[name]
	return trunk != nil && trunk.Kind == policy.Peer
}

// noteOwnership completes the event of a call that the SIP edge refused before policy saw it.
// One with a wrong password is not the trunk's, and a core may ask the redirect server about anybody's call.
func (g *Gateway) noteOwnership(event *policy.Event) {
	if event.Count == 0 || event.Cause == "bad-credentials" {
		return
	}
	s := g.current.Load()
	if s == nil || s.engine == nil {
		return
	}
	if from := s.served[event.FromTrunk]; from != nil && (from.Kind != policy.Core || records.Carried(event.Door)) {
		event.Unowned = s.engine.Unowned(from, event)
	}
}

// observeDialog gives the end of an answered call to the records and the totals.
func (g *Gateway) observeDialog(d *sip.DialogEvent) {
	if g.records != nil && !d.Ended.IsZero() {
		end := endOf(d)
		g.records.End(&end)
		g.totals.End(&end)
	}
}

func endOf(d *sip.DialogEvent) records.End {
	return records.End{CallID: d.CallID, FromTrunk: d.FromTrunk, ToTrunk: d.ToTrunk, Answered: d.Answered, Ended: d.Ended, EndedBy: d.EndedBy, Reasons: d.Reasons}
}

// Cluster says where a verb finds the call records of every node.
func Cluster(settings *config.Settings) (cluster records.Cluster, err error) {
	var roots *x509.CertPool
	if len(settings.Cluster.Nodes) > 0 {
		roots, err = loadSIPRoots(settings.TLS.Roots)
	}
	cluster = otherNodes(settings, roots)
	cluster.Dirs = []string{records.Dir(settings.StateDir)}
	return cluster, err
}

func otherNodes(settings *config.Settings, roots *x509.CertPool) records.Cluster {
	cluster := records.Cluster{Node: nodeName(settings), URLs: settings.Cluster.Nodes, TLS: &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: roots}}
	if settings.Admin != nil {
		cluster.Token = settings.Admin.APIToken.Reveal()
	}
	return cluster
}

// Contacts describes the trunks of the file and of the database, as far as that can be read.
func Contacts(settings *config.Settings, warnings io.Writer) map[string]traceback.Trunk {
	_, trunks, _ := EngineOptions(settings, warnings) // a traceback needs no key, and names a trunk that it does not know
	contacts := map[string]traceback.Trunk{}
	for _, trunk := range trunks {
		contacts[trunk.Name] = traceback.Trunk{Kind: trunk.Kind, Contact: trunk.Contact}
	}
	return contacts
}

// Report makes a report from the database of a gateway with these settings.
func Report(ctx context.Context, settings *config.Settings, query report.Query) (*report.Report, error) {
	for _, unset := range settings.Unset {
		if strings.HasPrefix(unset.Text, "database_env") {
			return nil, config.Problems{unset} // SQLite in its place would say that there were no calls
		}
	}
	return report.Read(ctx, databaseOptions(settings), query)
}
