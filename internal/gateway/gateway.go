// Package gateway turns settings into running parts, reloads them and drains them.
package gateway

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/admin"
	"github.com/stirgate/stirgate/internal/api"
	"github.com/stirgate/stirgate/internal/bindings"
	"github.com/stirgate/stirgate/internal/directory"
	"github.com/stirgate/stirgate/internal/hep"
	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/internal/replay"
	"github.com/stirgate/stirgate/internal/report"
	"github.com/stirgate/stirgate/internal/repository"
	"github.com/stirgate/stirgate/internal/rest"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip"
)

// Options are what a Gateway needs from the program that runs it.
type Options struct {
	Log        zerolog.Logger
	LogDropped func() uint64 // lines that the log has lost; may be nil
	Version    string
	Reloaded   func(*config.Settings) // called after each reload that succeeds; may be nil
}

// Gateway is one running stirgate.
type Gateway struct {
	path, absolutePath string
	log                zerolog.Logger
	began              time.Time
	started            *config.Settings         // those in force for what a reload cannot change
	current            atomic.Pointer[snapshot] // replaced only while the directory is held
	prepared           transition               // as is this

	directory    *directory.Store
	provisioning *api.Server
	store        *certs.Store
	edge         *sip.Server
	api          *rest.Server
	repository   *repository.Repository
	admin        *admin.Server
	records      *records.Writer
	totals       *report.Store // with records
	mirror       *hep.Agent
	counter      policy.Counter
	shared       *replay.Shared
	renewals     renewals
	selfCheck    selfCheck
	closers      []func() // in the order of starting

	version    string
	logDropped func() uint64
	reloaded   func(*config.Settings)
	reloading  sync.Mutex
	reloads    reloadHistory

	retiredAnalyticsErrors atomic.Uint64
}

// Start runs the settings that were read from path, and returns once calls can be served.
func Start(path string, settings *config.Settings, options Options) (*Gateway, error) {
	a, err := assemble(settings)
	if err != nil {
		return nil, err
	}
	g := &Gateway{
		path: path, log: options.Log, began: time.Now(), started: settings,
		version: options.Version, logDropped: options.LogDropped, reloaded: options.Reloaded,
	}
	g.selfCheck.asked = make(chan struct{}, 1)
	if g.absolutePath, err = filepath.Abs(path); err != nil {
		return nil, err
	}
	g.current.Store(newSnapshot(a, directory.Empty(), nil))
	g.directory = directory.NewStore(directory.Options{Database: databaseOptions(settings), Log: g.log, Adopt: g.adopt})
	g.provisioning = api.NewServer(provisioning{g}, g.directory, g.log)
	g.warn(a)
	g.reloading.Lock() // a reload by the API waits for the last of the parts
	defer g.reloading.Unlock()
	// The repository comes before trust, which may fetch from it, and /readyz last.
	for _, start := range []func(*assembly) error{g.startSinks, g.startRepository, g.startEngine, g.startDirectory, g.startLists, g.startRenewals, g.startInterfaces, g.startSelfCheck, g.startControl, g.startAdmin} {
		if err := start(a); err != nil {
			g.Close()
			return nil, err
		}
	}
	return g, nil
}

func (g *Gateway) warn(a *assembly) {
	for _, warning := range a.settings.Warnings {
		g.log.Warn().Msg(warning.String())
	}
}

func (g *Gateway) startSinks(a *assembly) (err error) {
	if err := g.startRecords(a.settings); err != nil {
		return err
	}
	if settings := a.settings.HEP; settings != nil {
		g.mirror, err = hep.New(hep.Options{To: settings.To.String(), ID: settings.ID, Password: settings.Password.Reveal(), Log: g.log})
		if err != nil {
			return err
		}
		g.closers = append(g.closers, func() { _ = g.mirror.Close() })
	}
	options := admin.Options{Settings: g.adminSettings(a), Status: g.status, Log: g.log, API: g.provisioning}
	if settings := a.settings.Admin; settings != nil && settings.HTTPS {
		options.TLS = g.listenerTLS(false)
	}
	g.admin = admin.New(options)
	return nil
}

func (g *Gateway) adminSettings(a *assembly) admin.Settings {
	settings := admin.Settings{Plan: dialPlan(a.settings.Country), Cluster: otherNodes(a.settings, a.sipRoots)}
	if g.records != nil {
		settings.RecordsDir, settings.Report = records.Dir(g.started.StateDir), g.totals.Read
	}
	if given := a.settings.Admin; given != nil {
		settings.Password, settings.APIToken, settings.Hosts = given.Password.Reveal(), given.APIToken.Reveal(), given.Hosts
	}
	return settings
}

func (g *Gateway) startRepository(a *assembly) (err error) {
	if a.settings.Repository == nil {
		return nil
	}
	if g.repository, err = repository.Open(filepath.Join(a.settings.StateDir, "repository"), g.log); err != nil {
		return err
	}
	g.closers = append(g.closers, g.repository.Close)
	commit, err := g.repository.Prepare(a.keys)
	if err != nil {
		return within(g.path, err)
	}
	commit()
	return g.serve(*a.settings.Repository, g.repository, false)
}

func (g *Gateway) startEngine(a *assembly) error {
	created, err := ensureSecret(a.settings.SecretFile)
	if err != nil {
		return fmt.Errorf("cannot make the secret file: %w", err)
	}
	if created {
		g.log.Info().Str("file", a.settings.SecretFile).Msg("made a new secret; nodes that carry each other's calls must share it")
	}
	secret, err := readSecret(a.settings.SecretFile)
	if err != nil {
		return err
	}
	if err := g.startCounter(a.settings); err != nil {
		return err
	}
	trust := a.trust()
	trust.Logger = g.log
	if g.store, err = certs.NewStore(trust); err != nil {
		return within(g.path, err)
	}
	g.closers = append(g.closers, g.store.Close)
	a.connect(g.store, secret, g.counter)
	<-g.store.Ready() // a call before that could fail for want of a root
	return nil
}

// startCounter always makes one, so that a reload can turn replay limits on.
func (g *Gateway) startCounter(settings *config.Settings) (err error) {
	options := replay.Options{Entries: settings.Limits.ReplayEntries, Members: replayMembers(settings)}
	if settings.Replay == nil || settings.Replay.Redis.Reveal() == "" {
		g.counter = replay.NewLocal(options)
		return nil
	}
	if g.shared, err = replay.NewShared(settings.Replay.Redis.Reveal(), options, g.log); err != nil {
		return within(g.path, err)
	}
	g.counter, g.closers = g.shared, append(g.closers, g.shared.Close)
	return nil
}

// replayMembers is how many uses of one token are told apart.
func replayMembers(settings *config.Settings) int {
	const least = 64
	if settings.Replay == nil {
		return least
	}
	return max(least, settings.Replay.Calls, settings.Replay.Divs)
}

func (g *Gateway) startInterfaces(a *assembly) error {
	options := sip.Options{Listeners: a.bound, MaxConnections: a.settings.Limits.Connections, Log: g.log, Events: g.observe, Dialogs: g.observeDialog}
	options.TrunksMissing = func() bool { return g.directory.Outage() != "" }
	store := bindings.NewStore(databaseOptions(a.settings))
	options.Bindings, g.closers = store, append(g.closers, store.Close)
	if g.mirror != nil {
		options.MirrorCall = g.mirror.MirrorCall
	}
	err := g.directory.Hold(func(*directory.State) (err error) {
		if g.edge, err = sip.Listen(options, g.current.Load().sipSettings()); err != nil {
			return within(g.path, err)
		}
		if g.closers = append(g.closers, g.edge.Close); a.settings.REST != nil {
			g.api = rest.New(g.observe, g.log)
			g.install(g.current.Load())
		}
		return nil
	})
	if err != nil || g.api == nil {
		return err
	}
	return g.serve(a.settings.REST.Endpoint, g.api, true)
}

func (g *Gateway) startAdmin(a *assembly) error {
	if a.settings.Admin == nil {
		return nil
	}
	if _, err := g.admin.Listen(a.settings.Admin.Address.String()); err != nil {
		return fmt.Errorf("%s: admin.listen: %w", a.settings.Admin.Place, err)
	}
	g.closers = append(g.closers, func() { _ = g.admin.Close() }) // nothing is lost with it
	return nil
}

// observe gives a finished decision to the records, the metrics and the log.
func (g *Gateway) observe(event *policy.Event) {
	if g.records != nil {
		g.noteOwnership(event)
		g.records.Record(event)
		g.totals.Observe(event)
	}
	g.admin.Observe(event)
	records.LogCall(&g.log, event)
}

// Settings returns the settings in force.
func (g *Gateway) Settings() *config.Settings { return g.current.Load().settings }

// Drain lets the calls that are being set up finish, for as long as the settings allow.
func (g *Gateway) Drain(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, g.current.Load().settings.Limits.DrainTime)
	defer cancel()
	g.edge.Drain(ctx)
}

// Close stops every part at once.
func (g *Gateway) Close() {
	g.directory.Close() // first, so that no change reaches a part that has stopped
	for _, closer := range slices.Backward(g.closers) {
		closer()
	}
	for _, client := range g.current.Load().analyticsClients() {
		client.Close()
	}
}
