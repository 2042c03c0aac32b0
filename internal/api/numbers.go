package api

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/stirgate/stirgate/internal/directory"
)

func (s *Server) listNumbers(r *request) (any, error) {
	d, trunk := s.gateway.Directory(), r.query.Get("trunk")
	if trunk != "" && !d.has(trunk) && d.Stored.Numbers.Count(trunk) == 0 {
		return nil, noTrunk(trunk)
	}
	after, err := readCursor(r.query.Get("after"))
	if err != nil {
		return nil, err
	}
	entries := append(d.File.Numbers.Page(trunk, after, r.limit+1), d.Stored.Numbers.Page(trunk, after, r.limit+1)...)
	slices.SortStableFunc(entries, func(a, b directory.Entry) int { return a.Compare(b.Range) })
	page := NumberPage{Numbers: []Number{}}
	if entries = slices.Compact(entries); len(entries) > r.limit {
		entries, page.Next = entries[:r.limit], entries[r.limit-1].String()
	}
	for _, e := range entries {
		page.Numbers = append(page.Numbers, d.describe(e.Range, e))
	}
	return page, nil
}

// readCursor needs no dial plan, so it reads every entry back, another country's service numbers too.
func readCursor(text string) (after directory.Range, err error) {
	first, last, _ := strings.Cut(strings.ReplaceAll(cmp.Or(text, "0"), "+", ""), "..")
	if after.First, err = strconv.ParseUint(first, 10, 63); err == nil {
		after.Last, err = strconv.ParseUint(cmp.Or(last, first), 10, 63)
	}
	if err != nil {
		return after, Refuse(http.StatusBadRequest, "after: %.100q is not the next of a page", text)
	}
	return after, nil
}

func (d Directory) describe(asked directory.Range, e directory.Entry) Number {
	if d.File.Numbers.Get(e.Range) == e.Trunk {
		return Number{asked.String(), e.Trunk, e.String(), directory.File}
	}
	return Number{asked.String(), e.Trunk, e.String(), directory.Database}
}

func notHeld(r directory.Range) error { return Refuse(http.StatusNotFound, "no trunk holds %s", r) }

func (s *Server) getNumber(r *request) (any, error) {
	asked, err := s.gateway.ReadRange(r.PathValue("number"))
	if err != nil {
		return nil, err
	}
	d := s.gateway.Directory()
	entry := directory.Narrowest(d.File.Numbers, d.Stored.Numbers, asked, nil)
	if entry.Trunk == "" {
		return nil, notHeld(asked)
	}
	return d.describe(asked, entry), nil
}

func (s *Server) entitled(r *request) (any, error) {
	asked, err := s.gateway.ReadRange(r.PathValue("number"))
	if err != nil {
		return nil, err
	}
	return Entitled{append([]Entitlement{}, s.gateway.Entitled(asked)...)}, nil
}

// putNumber reads its number and trunk as a list of one, and so with the same checks, in the trunk's dial plan.
func (s *Server) putNumber(r *request) (any, error) {
	body, err := r.body(maxBodySize)
	if err != nil {
		return nil, err
	}
	var item map[string]any
	if json.Unmarshal(body, &item) != nil || item == nil || item["number"] != nil {
		return nil, Refuse(http.StatusBadRequest, `the body is a JSON object with one key, as in {"trunk": "office"}`)
	}
	item["number"] = r.PathValue("number")
	list, _ := json.Marshal([]any{item}) // it came from JSON
	return s.write(r, false, func(d Directory, outcome *Outcome) (change directory.Change, err error) {
		entries, _, err := s.gateway.ReadNumbers(list, "")
		if err != nil {
			return change, withoutLines(err)
		}
		planned, err := outcome.edit(d, directory.Edit{Mode: directory.Add, Entries: entries})
		if err != nil {
			return change, withoutLines(err)
		}
		if outcome.Added > 0 && !r.dryRun {
			r.status = http.StatusCreated
		}
		return directory.Change{Numbers: planned.Edits}, nil
	})
}

func withoutLines(err error) error {
	var problem *Problem
	if !errors.As(err, &problem) || problem.Errors == nil {
		return err
	}
	for i := range problem.Errors {
		problem.Errors[i].Line = 0
	}
	return RefuseFor(problem.Status, problem.Errors)
}

func (s *Server) deleteNumber(r *request) (any, error) {
	asked, err := s.gateway.ReadRange(r.PathValue("number"))
	if err != nil {
		return nil, err
	}
	return s.write(r, false, func(d Directory, outcome *Outcome) (change directory.Change, err error) {
		if directory.Narrowest(d.File.Numbers, d.Stored.Numbers, asked, nil).Trunk == "" {
			return change, notHeld(asked)
		}
		planned, err := outcome.edit(d, directory.Edit{Mode: directory.Remove, Entries: []directory.Listed{{Entry: directory.Entry{Range: asked}}}})
		if err != nil {
			return change, err
		}
		// The outcome has warned of another trunk's wider entry.
		if wider := directory.Narrowest(d.File.Numbers, planned.After, asked, nil); wider.Trunk == d.Stored.Numbers.Get(asked) {
			outcome.Warnings = append(outcome.Warnings, fmt.Sprintf("trunk %q still holds %s, by its entry %s", wider.Trunk, asked, wider.Range))
		}
		return directory.Change{Numbers: planned.Edits}, nil
	})
}

func (s *Server) postNumbers(r *request) (any, error) {
	edit := directory.Edit{Mode: directory.Mode(cmp.Or(r.query.Get("mode"), "add")), Trunk: r.query.Get("trunk")}
	if !slices.Contains([]directory.Mode{directory.Add, directory.Replace, directory.Remove}, edit.Mode) {
		return nil, Refuse(http.StatusBadRequest, "mode: %.100q is not known; use one of add, replace, remove", edit.Mode)
	}
	select {
	case s.bulk <- struct{}{}:
		defer func() { <-s.bulk }()
	case <-r.Context().Done():
		return nil, r.Context().Err()
	}
	warnings, err := s.readList(r, &edit)
	if err != nil {
		return nil, err
	}
	return s.write(r, true, func(d Directory, outcome *Outcome) (change directory.Change, err error) {
		for _, e := range edit.Entries {
			if !d.has(e.Trunk) {
				return change, Refuse(http.StatusConflict, "trunk %q was removed while the list was read", e.Trunk)
			}
		}
		outcome.Warnings = append(outcome.Warnings, warnings...)
		change.Numbers, err = outcome.editList(d, edit)
		return change, err
	})
}

// readList takes seconds for a long list, so it runs before the write and holds up no other.
func (s *Server) readList(r *request, edit *directory.Edit) (warnings []string, err error) {
	list, err := r.body(maxListSize)
	if err != nil {
		return nil, err
	}
	// An empty write learns of the trunks that another node has only just added.
	if _, err := s.write(r, false, func(Directory, *Outcome) (directory.Change, error) { return directory.Change{}, nil }); err != nil {
		return nil, err
	}
	if edit.Entries, warnings, err = s.gateway.ReadNumbers(list, edit.Trunk); err == nil && len(edit.Entries) > maxListEntries {
		err = Refuse(http.StatusRequestEntityTooLarge, "the list has %d entries, and %d is the most; send it in parts, or join numbers into ranges", len(edit.Entries), maxListEntries)
	}
	return warnings, err
}
