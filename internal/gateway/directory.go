package gateway

import (
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"slices"

	"golang.org/x/net/netutil"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/analytics"
	"github.com/stirgate/stirgate/internal/api"
	"github.com/stirgate/stirgate/internal/database"
	"github.com/stirgate/stirgate/internal/directory"
)

const maxControlConnections = 64

func databaseOptions(settings *config.Settings) database.Options {
	return database.Options{URL: settings.Database.Reveal(), Dir: settings.StateDir}
}

// wantsDatabase is also true once there is one: taking the token away must not take the customers too.
func (g *Gateway) wantsDatabase(settings *config.Settings) bool {
	binds := slices.ContainsFunc(settings.Trunks, func(t config.Trunk) bool { return t.Register || t.NAT })
	return binds || databaseOptions(g.started).Exists() || settings.Admin != nil && settings.Admin.APIToken.Reveal() != ""
}

// startDirectory comes before the SIP listeners, so that no customer is refused while the database is read.
func (g *Gateway) startDirectory(a *assembly) error {
	g.current.Store(newSnapshot(a, directory.Empty(), nil)) // now with an engine
	if g.wantsDatabase(a.settings) {
		if err := g.directory.Connect(); err != nil {
			return within(g.path, err)
		}
	}
	if problems := g.current.Load().listsNamingStored(); problems != nil {
		return problems // as for a list that names another trunk of the file
	}
	for _, tie := range g.current.Load().ties() {
		g.log.Warn().Msg("the file overrides the database: " + tie)
	}
	return nil
}

// A transition is the step from the current snapshot to another, checked and ready.
type transition struct {
	from, to  *snapshot
	commitSIP func()
}

// prepare leaves out what does not fit this node's file, since the other trunks'
// changes must not wait for it. It keeps its result, so that a trunk that has
// been checked is not prepared again when it is adopted. The caller holds the directory.
func (g *Gateway) prepare(state *directory.State) (t transition, err error) {
	t = transition{from: g.current.Load(), commitSIP: func() {}}
	if g.prepared.from == t.from && slices.Equal(g.prepared.to.stored.Trunks, state.Trunks) {
		t.to, t.commitSIP = newSnapshot(t.from.assembly, state, g.prepared.to), g.prepared.commitSIP
		return t, nil
	}
	if t.to = newSnapshot(t.from.assembly, state, t.from); t.to.trunkSet == t.from.trunkSet {
		return t, nil
	}
	if t.commitSIP, err = g.prepareSIP(t.to); err != nil {
		t.to.serve(t.to.withoutClashes(t.to.assembly))
		t.commitSIP, err = g.prepareSIP(t.to)
	}
	if err == nil {
		g.prepared = t
	}
	return t, err
}

// adopt puts a state of the database in force.
func (g *Gateway) adopt(state *directory.State) {
	t, err := g.prepare(state)
	if err != nil {
		if g.edge != nil { // else it is the file's fault, and the start will report it
			g.log.Error().Err(err).Int64("revision", state.Revision.Number).Msg("a change in the database cannot be put in force")
		}
		return
	}
	old, next := t.from, t.to
	next.owners.stored.Store(state.Numbers)
	t.commitSIP()
	g.install(next)
	if g.edge != nil && old.trunkSet != next.trunkSet { // a start refuses them
		logged := old.listsNamingStored()
		for _, problem := range next.listsNamingStored() {
			if !slices.Contains(logged, problem) {
				g.log.Error().Msg(wrongOwner(problem))
			}
		}
	}
	known := old.trunkFaults()
	slices.Sort(known)
	for _, fault := range next.trunkFaults() {
		if _, logged := slices.BinarySearch(known, fault); !logged {
			g.log.Error().Msg("not served: " + fault)
		}
	}
}

func wrongOwner(list config.Problem) string {
	return "A trunk holds another's numbers until its list is mended: " + list.String()
}

func (g *Gateway) prepareSIP(s *snapshot) (commit func(), err error) {
	if g.edge == nil {
		return func() {}, s.checkSIP(s.sipTrunks)
	}
	return g.edge.Prepare(s.sipSettings())
}

// install makes a snapshot the current one, for all but package sip. The caller holds the directory.
func (g *Gateway) install(next *snapshot) {
	old := g.current.Swap(next)
	g.prepared = transition{}
	if g.api != nil {
		settings := next.rest
		settings.Engine = next.engine
		g.api.Configure(settings)
	}
	if old.trunkSet == next.trunkSet {
		return
	}
	kept := map[*analytics.Client]bool{}
	for _, client := range next.analyticsClients() {
		kept[client] = true
	}
	for _, client := range old.analyticsClients() {
		if !kept[client] {
			g.retiredAnalyticsErrors.Add(client.Errors())
			client.Close()
		}
	}
}

// recordFile adds the file's trunks and numbers to the history.
func (g *Gateway) recordFile(a *assembly, cause string) <-chan struct{} {
	host, _ := os.Hostname() // the path alone still says much
	return g.directory.RecordFile(a.file, fmt.Sprintf("%q on %s, at %s", g.absolutePath, host, cause))
}

// startControl serves the API to the verbs. Calls do not depend on it, so a failure is only logged.
func (g *Gateway) startControl(a *assembly) error {
	g.recordFile(a, "start")
	listener, err := api.ListenSocket(a.settings.StateDir)
	if err != nil {
		g.log.Warn().Err(err).Msg("there is no control socket, so status, reload, trunk and number need --url")
		return nil
	}
	server := &http.Server{
		Handler: g.provisioning, ReadHeaderTimeout: httpHeaderTime, IdleTimeout: httpIdleTime, MaxHeaderBytes: httpHeaderSize,
		ErrorLog: log.New(io.Discard, "", 0),
	}
	go func() {
		if err := server.Serve(netutil.LimitListener(listener, maxControlConnections)); !errors.Is(err, http.ErrServerClosed) {
			g.log.Error().Err(err).Msg("the control socket has stopped")
		}
	}()
	g.closers = append(g.closers, func() { shutDown(server) })
	return nil
}
