package gateway

import (
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/stirgate/stirgate/internal/api"
	"github.com/stirgate/stirgate/internal/directory"
)

const (
	historyWait = time.Second // after which a reload is answered, though the history does not have it yet
	longList    = 100_000     // entries whose reading leaves memory that is worth giving back
)

type reloadHistory struct {
	mu           sync.Mutex
	done, failed uint64
	lastError    string
}

func (h *reloadHistory) add(err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err != nil {
		h.failed, h.lastError = h.failed+1, err.Error()
	} else {
		h.done, h.lastError = h.done+1, ""
	}
}

// Reload puts the file, the keys, the roots and the secret in force anew: all of them, or none.
func (g *Gateway) Reload() error {
	_, err := g.reload("a reload by SIGHUP", false)
	return err
}

// reload as a dry run takes every step but the last, and so refuses exactly what a reload would.
func (g *Gateway) reload(cause string, dryRun bool) (*api.Reloaded, error) {
	g.reloading.Lock()
	defer g.reloading.Unlock()
	old := g.current.Load().assembly
	a, err := g.tryReload(dryRun)
	if !dryRun {
		g.reloads.add(err)
	}
	if err != nil {
		if !dryRun {
			g.log.Error().Err(err).Msg("not reloaded: the settings in force stay as they are")
		}
		return nil, err
	}
	result := describeReload(g.started, old, a)
	result.Warnings = append(result.Warnings, directory.Inheritances(old.file, a.file, g.current.Load().stored.Numbers)...)
	if result.DryRun = dryRun; !dryRun {
		g.report(result, a, cause)
	}
	if a.file.Numbers.Len() > longList {
		go debug.FreeOSMemory()
	}
	return result, nil
}

func (g *Gateway) report(result *api.Reloaded, a *assembly, cause string) {
	g.followSigners(a)
	if g.reloaded != nil {
		g.reloaded(a.settings)
	}
	if recorded := g.recordFile(a, cause); g.directory.Connected() && g.directory.Outage() == "" {
		select {
		case <-recorded:
		case <-time.After(historyWait):
		}
	}
	for _, warning := range result.Warnings {
		g.log.Warn().Msg(warning)
	}
	if len(result.NeedRestart) > 0 {
		g.log.Warn().Strs("settings", result.NeedRestart).Msg("these settings have changed, and need a restart to take effect")
	}
	g.log.Info().Int("trunks_added", len(result.TrunksAdded)).Int("trunks_changed", len(result.TrunksChanged)).Int("trunks_removed", len(result.TrunksRemoved)).
		Uint64("numbers_added", result.NumbersAdded).Uint64("numbers_removed", result.NumbersRemoved).Msg("reloaded")
}

func (g *Gateway) tryReload(dryRun bool) (*assembly, error) {
	a, err := g.reassemble()
	if err != nil {
		return nil, err
	}
	// These may fetch, so they come before the directory is held.
	prepares := []func() (func(), error){func() (func(), error) { return g.store.Prepare(a.trust()) }}
	if g.repository != nil {
		prepares = append(prepares, func() (func(), error) { return g.repository.Prepare(a.keys) })
	}
	var commits []func()
	for _, prepare := range prepares {
		commit, err := prepare()
		if err != nil {
			return nil, within(g.path, err)
		}
		commits = append(commits, commit)
	}
	if !dryRun && g.wantsDatabase(a.settings) {
		if err := g.directory.Connect(); err != nil {
			return nil, within(g.path, err)
		}
	}
	return a, g.directory.Hold(func(stored *directory.State) error {
		next := newSnapshot(a, stored, nil)
		commitSIP, err := g.prepareSIP(next)
		if err != nil {
			return within(g.path, err)
		}
		if err := next.conflicts(g.path); err != nil || dryRun {
			return err
		}
		// A new certificate is served and trusted before the first call is signed with it.
		for _, commit := range slices.Backward(commits) {
			commit()
		}
		commitSIP()
		g.install(next)
		g.admin.Configure(g.adminSettings(a))
		return nil
	})
}

func (g *Gateway) reassemble() (*assembly, error) {
	settings, err := LoadSettings(g.path)
	if err != nil {
		return nil, err
	}
	a, err := assembleAfter(settings, g.current.Load().assembly)
	if err != nil {
		return nil, err
	}
	secretFile := settings.SecretFile
	if settings.StateDir != g.started.StateDir {
		secretFile = g.started.SecretFile
	}
	secret, err := readSecret(secretFile)
	if err != nil {
		return nil, err
	}
	a.bound = listeners(g.started)
	a.connect(g.store, secret, g.counter)
	return a, nil
}
