// Package directory keeps trunks and their numbers in the database, with every
// change that was ever made, and serves them from memory.
//
// It does not know what a trunk's settings mean, nor the configuration file,
// whose trunks and numbers it is given only to keep their history.
package directory

import (
	"maps"
	"slices"
	"strings"
)

// Trunk is the stored form of a trunk.
type Trunk struct {
	Name     string
	Settings string // JSON, with no secrets; empty in a Change to remove the trunk
	Secrets  string // JSON; never shown, and not kept in the history
}

// Revision names one version of the database.
type Revision struct {
	Number int64 // 0 before the first change
	Time   int64 // Unix microseconds; it tells a restored database from the one that was followed
}

// State is the trunks and numbers at one revision. It never changes.
type State struct {
	Revision Revision
	Trunks   []Trunk // by name
	Numbers  *Index
}

// Empty returns the state before the first change.
func Empty() *State { return &State{Numbers: &Index{}} }

// Change is what one revision does. It names each trunk and each range once.
type Change struct {
	Trunks  []Trunk
	Numbers []Entry // one with no trunk is removed
}

// IsZero is true for a change that does nothing.
func (c Change) IsZero() bool { return len(c.Trunks)+len(c.Numbers) == 0 }

func byName(t Trunk, name string) int { return strings.Compare(t.Name, name) }

// Trunk returns the trunk of that name, if there is one.
func (s *State) Trunk(name string) (Trunk, bool) {
	if at, found := slices.BinarySearchFunc(s.Trunks, name, byName); found {
		return s.Trunks[at], true
	}
	return Trunk{}, false
}

// With returns the state after a change, under the same revision.
func (s *State) With(c Change) *State {
	return &State{s.Revision, withTrunks(s.Trunks, c.Trunks), s.Numbers.With(c.Numbers)}
}

// withTrunks applies edits in their order.
func withTrunks(trunks, edits []Trunk) []Trunk {
	if len(edits) == 0 {
		return trunks
	}
	latest := map[string]Trunk{}
	for _, t := range edits {
		latest[t.Name] = t
	}
	next := make([]Trunk, 0, len(trunks)+len(latest))
	for _, name := range slices.Sorted(maps.Keys(latest)) {
		at, found := slices.BinarySearchFunc(trunks, name, byName)
		if next, trunks = append(next, trunks[:at]...), trunks[at:]; found {
			trunks = trunks[1:]
		}
		if latest[name].Settings != "" {
			next = append(next, latest[name])
		}
	}
	return append(next, trunks...)
}

// changes yields, in parts of at most size entries, the change that turns s into next.
func (s *State) changes(next *State, size int, yield func(Change) error) error {
	var c Change
	for _, t := range next.Trunks {
		if old, _ := s.Trunk(t.Name); old != t {
			c.Trunks = append(c.Trunks, t)
		}
	}
	for _, t := range s.Trunks {
		if _, kept := next.Trunk(t.Name); !kept {
			c.Trunks = append(c.Trunks, Trunk{Name: t.Name})
		}
	}
	add := func(e Entry) error {
		if c.Numbers = append(c.Numbers, e); len(c.Numbers) < size {
			return nil
		}
		full := c
		c = Change{}
		return yield(full)
	}
	for e := range next.Numbers.All("") {
		if s.Numbers.Get(e.Range) != e.Trunk {
			if err := add(e); err != nil {
				return err
			}
		}
	}
	for e := range s.Numbers.All("") {
		if next.Numbers.Get(e.Range) == "" {
			if err := add(Entry{Range: e.Range}); err != nil {
				return err
			}
		}
	}
	if c.IsZero() {
		return nil
	}
	return yield(c)
}
