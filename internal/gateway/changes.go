package gateway

import (
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/api"
	"github.com/stirgate/stirgate/internal/directory"
)

// describeReload says how a new version of the file differs from the one in force.
func describeReload(started *config.Settings, old, next *assembly) *api.Reloaded {
	r := &api.Reloaded{
		TrunksAdded: []string{}, TrunksChanged: []string{}, TrunksRemoved: []string{}, Warnings: []string{},
		NeedRestart: append([]string{}, needRestart(started, next.settings)...),
	}
	had := map[string]*config.Trunk{}
	for i := range old.settings.Trunks {
		had[old.settings.Trunks[i].Name] = &old.settings.Trunks[i]
	}
	for i := range next.settings.Trunks {
		t := &next.settings.Trunks[i]
		if before := had[t.Name]; before == nil {
			r.TrunksAdded = append(r.TrunksAdded, t.Name)
		} else if old.settings.Definition(t.Name) != next.settings.Definition(t.Name) || !reflect.DeepEqual(before.Auth, t.Auth) {
			r.TrunksChanged = append(r.TrunksChanged, t.Name)
		}
		delete(had, t.Name)
	}
	r.TrunksRemoved = append(r.TrunksRemoved, slices.Sorted(maps.Keys(had))...)

	shifts := directory.Shifts(old.file.Numbers, next.file.Numbers, "")
	for _, shift := range shifts {
		r.NumbersAdded, r.NumbersRemoved = r.NumbersAdded+shift.Added, r.NumbersRemoved+shift.Removed
	}
	for _, warning := range next.settings.Warnings {
		r.Warnings = append(r.Warnings, warning.String())
	}
	r.Warnings = append(r.Warnings, api.ShrinkWarnings(slices.DeleteFunc(shifts, func(s directory.Shift) bool { return had[s.Trunk] != nil }))...)
	for _, path := range slices.Sorted(maps.Keys(next.settings.NumberFiles)) {
		if before, now := old.settings.NumberFiles[path], next.settings.NumberFiles[path]; 2*now < before {
			r.Warnings = append(r.Warnings, fmt.Sprintf("%s loses over half of its numbers, %d of %d; check the export", path, before-now, before))
		}
	}
	return r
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
		"listen": listeners(s), "state_dir": s.StateDir, "log.format": s.Log.Format, "records": s.Records, "hep": s.HEP,
		"cluster.node":       s.Cluster.Node,
		"limits.connections": s.Limits.Connections, "limits.replay_entries": s.Limits.ReplayEntries,
		"admin.listen": nil, "rest.listen": nil, "repository.listen": nil, "replay.redis": "", "database": s.Database.Reveal(),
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
