package gateway

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/directory"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip"
)

const maxTiesShown = 20

// A snapshot is what calls are decided by: one version of the file, with one of
// the database. It never changes.
type snapshot struct {
	*assembly
	*trunkSet
	stored *directory.State
	owners *owners // shared, as is engine, by the snapshots that differ only in numbers
	engine *policy.Engine
}

// newSnapshot reuses what it can of an earlier one, which may be nil.
func newSnapshot(a *assembly, stored *directory.State, earlier *snapshot) *snapshot {
	s := &snapshot{assembly: a, stored: stored}
	switch {
	case earlier == nil || earlier.assembly != a:
		s.serve(newTrunkSet(a, stored.Trunks, nil))
	case slices.Equal(earlier.stored.Trunks, stored.Trunks):
		s.trunkSet, s.owners, s.engine = earlier.trunkSet, earlier.owners, earlier.engine
	default:
		s.serve(newTrunkSet(a, stored.Trunks, earlier.compiled))
	}
	return s
}

func (s *snapshot) serve(set *trunkSet) {
	s.trunkSet, s.owners = set, &owners{trunks: set.served, file: s.file.Numbers}
	if s.owners.stored.Store(s.stored.Numbers); s.base != nil {
		s.engine = s.base.WithDirectory(s.owners)
	}
}

func (s *snapshot) sipSettings() sip.Settings {
	settings := s.sip
	settings.Engine, settings.Trunks = s.engine, s.sipTrunks
	return settings
}

// trunkFaults says which of the database's trunks and numbers are not served under this file.
func (s *snapshot) trunkFaults() []string {
	faults := slices.Sorted(maps.Values(s.faults))
	for name := range s.stored.Numbers.Trunks() {
		if s.served[name] == nil && s.faults[name] == "" {
			faults = append(faults, fmt.Sprintf(`trunk %q has entries in the database (%d), but is defined nowhere; keep the trunk until they are moved or removed, or if it is gone, run "stirgate trunk remove %[1]s"`,
				name, s.stored.Numbers.Count(name)))
		}
	}
	return faults
}

// ties finds the database's entries that the file gives to another trunk. The file's hold.
func (s *snapshot) ties() (ties []string) {
	few, many, where := s.stored.Numbers, s.file.Numbers, "the configuration file"
	if many.Len() < few.Len() {
		few, many, where = many, few, inDatabase.File
	}
	for e := range few.All("") {
		if other, tied := many.Tie(e); tied {
			if ties = append(ties, directory.DescribeTie(e, other, where)); len(ties) == maxTiesShown {
				break
			}
		}
	}
	return ties
}

// listsNamingStored finds the trunks' own lists that have rows of the database's trunks.
func (s *snapshot) listsNamingStored() config.Problems {
	return s.settings.ListsNaming(func(yield func(string) bool) {
		for _, t := range s.stored.Trunks {
			if !yield(t.Name) {
				return
			}
		}
	})
}

// conflicts is why a file cannot stand beside the database. A reload is refused
// for that, but a start, which would cost every call, only for a list.
func (s *snapshot) conflicts(path string) error {
	var faults []error
	if problems := s.listsNamingStored(); problems != nil {
		faults = append(faults, problems)
	}
	for _, text := range append(s.trunkFaults(), s.ties()...) {
		faults = append(faults, fmt.Errorf("%s: in conflict with the database: %s", path, text))
	}
	return errors.Join(faults...)
}
