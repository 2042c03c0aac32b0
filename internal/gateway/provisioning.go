package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/admin"
	"github.com/stirgate/stirgate/internal/api"
	"github.com/stirgate/stirgate/internal/directory"
)

const maxStoredTrunks = 100_000

// provisioning is the gateway as the API sees it.
type provisioning struct{ *Gateway }

func (p provisioning) Directory() api.Directory {
	s := p.current.Load()
	return api.Directory{File: s.file, Stored: s.stored, Faults: s.faults}
}

func (p provisioning) Reload(source string, dryRun bool) (*api.Reloaded, error) {
	result, err := p.reload("a reload by "+source, dryRun)
	if err != nil {
		var faults []api.Fault
		for line := range strings.SplitSeq(err.Error(), "\n") {
			faults = append(faults, api.Fault{Message: line})
		}
		return nil, api.RefuseFor(http.StatusBadRequest, faults)
	}
	return result, nil
}

func (p provisioning) Status() api.Status {
	parts := p.status()
	status := api.Status{
		Version: parts.Version, Config: p.absolutePath, Started: p.began.UTC().Truncate(time.Second), Ready: parts.Ready && !parts.Draining,
		Trunks: len(parts.Trunks), Entries: parts.Entries, CallsInSetup: parts.CallsInSetup, Dialogs: parts.Dialogs,
		Database:      api.Database{Kind: parts.Database.Kind, Up: parts.Database.Up(), Revision: parts.Database.Revision},
		Registrations: []api.Registration{}, Unregistered: []string{},
		HopsDown: []api.Hop{}, Warnings: append([]string{}, admin.Warnings(&parts)...),
	}
	for _, trunk := range parts.Trunks {
		if trunk.Unregistered() {
			status.Unregistered = append(status.Unregistered, trunk.Name)
		}
		for _, r := range trunk.Registrations {
			status.Registrations = append(status.Registrations, api.Registration{
				Trunk: trunk.Name, Contact: r.Contact, Source: r.Source, Node: r.Node, UserAgent: r.UserAgent, Expires: r.Expires.UTC().Truncate(time.Second),
			})
		}
		for _, hop := range trunk.Hops {
			if !hop.Up {
				status.HopsDown = append(status.HopsDown, api.Hop{Trunk: trunk.Name, Address: hop.Address})
			}
		}
	}
	status.SignerFaults = append([]string{}, admin.SignerFaults(&parts)...)
	status.Warnings = append(status.Warnings, admin.ExpiryWarnings(&parts, time.Now())...)
	return status
}

func (p provisioning) ReadTrunk(name string, keys []byte) (*api.TrunkInput, error) {
	s := p.current.Load()
	old, exists := s.stored.Trunk(name)
	if !exists && len(s.stored.Trunks) >= maxStoredTrunks {
		return nil, api.Refuse(http.StatusConflict, "the database has %d trunks, which is the most; remove one", maxStoredTrunks)
	}
	if !exists {
		if err := s.checkNewName(name); err != nil {
			return nil, err
		}
	}
	read, err := s.settings.ReadTrunk(name, keys, old.Secrets, inDatabase)
	if err != nil {
		return nil, badRequest(err)
	}
	input := &api.TrunkInput{Trunk: directory.Trunk{Name: name, Settings: read.Keys, Secrets: read.Secrets}, HasNumbers: read.HasNumbers, Warnings: describe(read.Warnings)}
	for _, r := range read.Numbers {
		input.Numbers = append(input.Numbers, directory.Range(r))
	}
	t, err := p.prepare(s.stored.With(directory.Change{Trunks: []directory.Trunk{input.Trunk}}))
	if err != nil {
		return nil, err
	}
	if fault := t.to.compiled[name].fault; fault != "" {
		return nil, api.RefuseFor(http.StatusBadRequest, []api.Fault{{Message: fault}})
	}
	if conflict := t.conflictOf(name); conflict != "" {
		return nil, api.RefuseFor(http.StatusConflict, []api.Fault{{Message: conflict}})
	}
	return input, nil
}

// checkNewName refuses a name that would make a list give numbers to the wrong trunk.
func (s *snapshot) checkNewName(name string) error {
	folded := config.FoldName(name)
	twin := s.folded[folded]
	for _, t := range s.stored.Trunks {
		if config.FoldName(t.Name) == folded {
			twin = t.Name
		}
	}
	if twin != "" {
		return api.Refuse(http.StatusConflict, "%s", differsInCase(name, twin))
	}
	if problems := s.settings.ListsNaming(slices.Values([]string{name})); problems != nil {
		return api.Refuse(http.StatusConflict, "%v", problems)
	}
	return nil
}

// conflictOf says why a trunk that is being written would not be served, or would put another out of service.
func (t transition) conflictOf(name string) string {
	for faulty, fault := range t.to.faults {
		if faulty != name && t.from.served[faulty] == nil {
			continue
		}
		// Put last, it is the one that the message is about.
		others := slices.DeleteFunc(slices.Clone(t.from.all), func(other *config.Trunk) bool { return other.Name == name })
		return cmp.Or(config.Conflicts(append(others, t.to.compiled[name].settings))[name], fault)
	}
	return ""
}

func (p provisioning) ReadNumbers(list []byte, owner string) (entries []directory.Listed, warnings []string, err error) {
	s := p.current.Load()
	if owner != "" && s.served[owner] == nil {
		return nil, nil, api.Refuse(http.StatusBadRequest, "trunk: %.100q is not a trunk that this node serves", owner)
	}
	// A row of a trunk that is not served must not pass for another trunk's.
	trunks := slices.Clip(s.all)
	for name := range s.faults {
		if s.served[name] == nil {
			trunks = append(trunks, &config.Trunk{Name: name, Country: s.settings.Country})
		}
	}
	found, err := s.settings.ReadNumbers(config.NumberInput{Data: list, Trunks: trunks, Owner: owner}, func(r config.Range, trunk string, line int) {
		entries = append(entries, directory.Listed{Entry: directory.Entry{Range: directory.Range(r), Trunk: trunk}, Line: line})
	})
	if err != nil {
		return nil, nil, badRequest(err)
	}
	for _, e := range entries {
		if s.served[e.Trunk] == nil {
			return nil, nil, api.RefuseFor(http.StatusBadRequest, []api.Fault{{Line: e.Line, Message: fmt.Sprintf("%q is not a trunk that this node serves", e.Trunk)}})
		}
	}
	return entries, describe(found), nil
}

func (p provisioning) ReadRange(text string) (directory.Range, error) {
	r, err := p.Settings().ReadRange(text)
	if err != nil {
		return directory.Range{}, api.Refuse(http.StatusBadRequest, "%v", err)
	}
	return directory.Range(r), nil
}

func badRequest(err error) error {
	var problems config.Problems
	if !errors.As(err, &problems) {
		return fmt.Errorf("reading the request: %w", err)
	}
	var faults []api.Fault
	for _, problem := range problems {
		faults = append(faults, api.Fault{Line: problem.Line, Message: problem.Text})
	}
	return api.RefuseFor(http.StatusBadRequest, faults)
}

func describe(warnings []config.Problem) (texts []string) {
	for _, warning := range warnings {
		texts = append(texts, api.Fault{Line: warning.Line, Message: warning.Text}.String())
	}
	return texts
}
