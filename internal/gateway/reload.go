package gateway

import (
	"reflect"
	"slices"
	"sync"

	"github.com/stirgate/stirgate/config"
)

type reloadHistory struct {
	mu           sync.Mutex
	done, failed uint64
	lastError    string
	hookErrors   uint64 // of the analytics clients that reloads have retired
}

// Reload puts the file, the keys, the roots and the secret in force anew: all of them, or none.
func (g *Gateway) Reload() error {
	old := g.current.Load()
	err := g.tryReload()
	g.reloads.mu.Lock()
	defer g.reloads.mu.Unlock()
	if err != nil {
		g.reloads.failed, g.reloads.lastError = g.reloads.failed+1, err.Error()
		g.log.Error().Err(err).Msg("not reloaded: the settings in force stay as they are")
		return err
	}
	g.reloads.done, g.reloads.lastError = g.reloads.done+1, ""
	for _, client := range old.analytics {
		g.reloads.hookErrors += client.Errors()
		client.Close()
	}
	g.log.Info().Msg("reloaded")
	return nil
}

func (g *Gateway) tryReload() error {
	settings, err := LoadSettings(g.path)
	if err != nil {
		return err
	}
	a, err := assemble(settings)
	if err != nil {
		return err
	}
	secretFile := settings.SecretFile
	if settings.StateDir != g.started.StateDir {
		secretFile = g.started.SecretFile
	}
	secret, err := readSecret(secretFile)
	if err != nil {
		return err
	}
	a.connect(g.store, secret, g.counter)

	prepares := []func() (func(), error){
		func() (func(), error) { return g.edge.Prepare(a.sip) },
		func() (func(), error) { return g.store.Prepare(a.trust()) },
	}
	if g.repository != nil {
		prepares = append(prepares, func() (func(), error) { return g.repository.Prepare(a.keys) })
	}
	var commits []func()
	for _, prepare := range prepares {
		commit, err := prepare()
		if err != nil {
			return within(g.path, err)
		}
		commits = append(commits, commit)
	}
	// A new certificate is served and trusted before the first call is signed with it.
	for _, commit := range slices.Backward(commits) {
		commit()
	}
	g.current.Store(a)
	if g.admin.Configure(g.adminSettings(a)); g.api != nil {
		g.api.Configure(a.rest)
	}
	g.warn(a)
	if changed := needRestart(g.started, settings); len(changed) > 0 {
		g.log.Warn().Strs("settings", changed).Msg("these settings have changed, and need a restart to take effect")
	}
	return nil
}

// needRestart names the settings that differ and that only a start reads.
func needRestart(started, wanted *config.Settings) []string {
	before, after := fixedSettings(started), fixedSettings(wanted)
	var changed []string
	for key := range before {
		if !reflect.DeepEqual(before[key], after[key]) {
			changed = append(changed, key)
		}
	}
	slices.Sort(changed)
	return changed
}

func fixedSettings(s *config.Settings) map[string]any {
	fixed := map[string]any{
		"listen": (&assembly{settings: s}).listeners(), "state_dir": s.StateDir, "log.format": s.Log.Format, "records": s.Records, "hep": s.HEP,
		"limits.connections": s.Limits.Connections, "limits.replay_entries": s.Limits.ReplayEntries,
		"admin.listen": nil, "rest.listen": nil, "repository.listen": nil, "replay.redis": "",
		"replay.calls or replay.divs above 64": replayMembers(s),
	}
	socket := func(e config.Endpoint) config.Endpoint { return config.Endpoint{Address: e.Address, HTTPS: e.HTTPS} }
	if s.Admin != nil {
		fixed["admin.listen"] = socket(s.Admin.Endpoint)
	}
	if s.REST != nil {
		fixed["rest.listen"] = socket(s.REST.Endpoint)
	}
	if s.Repository != nil {
		fixed["repository.listen"] = socket(*s.Repository)
	}
	if s.Replay != nil {
		fixed["replay.redis"] = s.Replay.Redis.Reveal()
	}
	return fixed
}
