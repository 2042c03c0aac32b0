package api

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"
	"sort"

	"github.com/stirgate/stirgate/internal/directory"
)

// maxShownEntries bounds the numbers that are shown among a trunk's keys.
const maxShownEntries = 1000

func noTrunk(name string) error {
	return Refuse(http.StatusNotFound, "there is no trunk %.100q", name)
}

func fileOwns(name string) error {
	return Refuse(http.StatusConflict, "trunk %q is in the configuration file; change it there, and reload", name)
}

func (s *Server) listTrunks(r *request) (any, error) {
	d, after, page := s.gateway.Directory(), r.query.Get("after"), TrunkPage{Trunks: []ListedTrunk{}}
	for origin, trunks := range map[directory.Origin][]directory.Trunk{directory.File: d.File.Trunks, directory.Database: d.Stored.Trunks} {
		trunks = trunks[sort.Search(len(trunks), func(i int) bool { return trunks[i].Name > after }):]
		for _, t := range trunks[:min(len(trunks), r.limit+1)] {
			listed := ListedTrunk{t.Name, origin, d.File.Numbers.Count(t.Name) + d.Stored.Numbers.Count(t.Name), json.RawMessage(t.Settings), ""}
			if origin == directory.Database {
				listed.Fault = d.Faults[t.Name]
			}
			page.Trunks = append(page.Trunks, listed)
		}
	}
	slices.SortFunc(page.Trunks, func(a, b ListedTrunk) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(b.Origin, a.Origin))
	})
	if len(page.Trunks) > r.limit {
		page.Trunks, page.Next = page.Trunks[:r.limit], page.Trunks[r.limit-1].Name
	}
	return page, nil
}

// getTrunk gives what putTrunk takes, so that a client can change one key and send the rest back.
func (s *Server) getTrunk(r *request) (any, error) {
	d, name := s.gateway.Directory(), r.PathValue("name")
	for _, state := range []*directory.State{d.File, d.Stored} {
		trunk, found := state.Trunk(name)
		if !found {
			continue
		}
		var keys map[string]json.RawMessage
		err := json.Unmarshal([]byte(trunk.Settings), &keys)
		if count := state.Numbers.Count(name); err == nil && count > 0 && count <= maxShownEntries {
			var numbers []string
			for _, e := range state.Numbers.Page(name, directory.Range{}, count) {
				numbers = append(numbers, e.String())
			}
			keys["numbers"], err = json.Marshal(numbers)
		}
		return keys, err
	}
	return nil, noTrunk(name)
}

func (s *Server) putTrunk(r *request) (any, error) {
	name := r.PathValue("name")
	keys, err := r.body(maxBodySize)
	if err != nil {
		return nil, err
	}
	return s.write(r, false, func(d Directory, outcome *Outcome) (change directory.Change, err error) {
		if _, inFile := d.File.Trunk(name); inFile {
			return change, fileOwns(name)
		}
		input, err := s.gateway.ReadTrunk(name, keys)
		if err != nil {
			return change, err
		}
		switch old, exists := d.Stored.Trunk(name); {
		case old == input.Trunk:
			outcome.Trunk = "unchanged"
		case exists:
			outcome.Trunk, change.Trunks = "changed", []directory.Trunk{input.Trunk}
		case d.Stored.Numbers.Count(name) > 0 && !input.HasNumbers:
			return change, Refuse(http.StatusConflict, `an earlier trunk %q has left entries in the database (%d), and this one would own them; list its own under "numbers", or first run "stirgate trunk remove %[1]s"`,
				name, d.Stored.Numbers.Count(name))
		default:
			outcome.Trunk, change.Trunks = "added", []directory.Trunk{input.Trunk}
			if !r.dryRun {
				r.status = http.StatusCreated
			}
		}
		if outcome.Warnings = append(outcome.Warnings, input.Warnings...); input.HasNumbers {
			edit := directory.Edit{Mode: directory.Claim, Trunk: name}
			for _, numbers := range input.Numbers {
				edit.Entries = append(edit.Entries, directory.Listed{Entry: directory.Entry{Range: numbers, Trunk: name}})
			}
			change.Numbers, err = outcome.editList(d, edit)
		}
		return change, err
	})
}

// deleteTrunk takes the trunk's numbers with it, so that a later trunk of that name does not own them.
func (s *Server) deleteTrunk(r *request) (any, error) {
	name := r.PathValue("name")
	return s.write(r, true, func(d Directory, outcome *Outcome) (change directory.Change, err error) {
		_, inFile := d.File.Trunk(name)
		_, stored := d.Stored.Trunk(name)
		switch {
		case inFile && !stored:
			return change, fileOwns(name)
		case !stored && d.Stored.Numbers.Count(name) == 0:
			return change, noTrunk(name)
		}
		if outcome.Trunk = "removed"; stored {
			change.Trunks = []directory.Trunk{{Name: name}}
		}
		if inFile { // the file's trunk of this name goes on holding the numbers
			return change, nil
		}
		planned, err := outcome.edit(d, directory.Edit{Mode: directory.Replace, Trunk: name})
		if err == nil {
			change.Numbers = planned.Edits
		}
		return change, err
	})
}
