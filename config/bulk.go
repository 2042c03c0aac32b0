package config

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"

	"github.com/stirgate/stirgate/config/internal/numberlist"
	"github.com/stirgate/stirgate/config/internal/textfile"
	"github.com/stirgate/stirgate/config/internal/tree"
)

// NumberInput is a list of numbers from outside the file.
type NumberInput struct {
	Name   string // stands for a file's name in each Problem
	Data   []byte // CSV, .xlsx, or a JSON array of numbers or of {"number", "trunk"}
	Trunks []*Trunk
	Owner  string // if set, the list is this trunk's alone, as with its own numbers_file
}

// ReadNumbers passes each entry of a list to add, with its line or its place in
// the array, exactly as a numbers_file is read. Its error is always [Problems].
func (s *Settings) ReadNumbers(input NumberInput, add func(r Range, trunk string, line int)) (warnings []Problem, err error) {
	l := s.besideFile(Place{File: input.Name})
	list := l.listFor(input.Trunks, input.Owner)
	if text, ok := asJSON(input.Data); ok {
		l.readJSONNumbers(text, list, add)
	} else {
		l.addFaults(input.Name, list.Read(bytes.NewReader(input.Data), func(e numberlist.Entry) { add(Range(e.Range), e.Trunk, e.Line) }))
	}
	if len(l.problems) > 0 {
		return nil, l.problems
	}
	return l.warnings, nil
}

// asJSON goes by the content, since few clients are told to send the right Content-Type.
func asJSON(data []byte) (text io.Reader, ok bool) {
	start, _ := io.ReadAll(io.LimitReader(textfile.Decode(bytes.NewReader(data)), 1024)) // memory cannot fail
	start = bytes.TrimSpace(start)
	return textfile.Decode(bytes.NewReader(data)), len(start) > 0 && (start[0] == '[' || start[0] == '{')
}

// readJSONNumbers takes one item at a time, since a tree of a million would fill the memory.
func (l *loader) readJSONNumbers(text io.Reader, list numberlist.List, add func(Range, string, int)) {
	decoder := json.NewDecoder(text)
	if token, _ := decoder.Token(); token != json.Delim('[') {
		l.report(0, `a list of numbers is a JSON array, such as [{"number": "+12025550100", "trunk": "office"}]`)
		return
	}
	for place := 1; decoder.More(); place++ {
		var raw json.RawMessage
		if err := decoder.Decode(&raw); err != nil {
			l.report(place, tree.DescribeJSON(err))
			return
		}
		if item, ok := tree.ParseJSON(raw, place, l.report); ok {
			if r, trunk, ok := readJSONEntry(item, list); ok {
				add(r, trunk, place)
			}
		}
		if len(l.problems) >= numberlist.MaxFaults {
			l.report(place, fmt.Sprintf("stopped after %d faults; the rest of the list is not checked", len(l.problems)))
			return
		}
	}
	if _, err := decoder.Token(); err != nil {
		l.report(0, tree.DescribeJSON(err))
	} else if _, err := decoder.Token(); err != io.EOF {
		l.report(0, "not valid JSON: more follows the array")
	}
}

func readJSONEntry(item tree.Value, list numberlist.List) (r Range, trunk string, ok bool) {
	number, trunk, plan := item, list.Owner, list.Plan
	resolve := func(text string) (name string, err error) {
		if name, plan, err = list.Trunks.Resolve(text); err == nil && list.Owner != "" && name != list.Owner {
			err = fmt.Errorf("is another trunk than %q, whose list this is; remove the item", list.Owner)
		}
		return name, err
	}
	switch {
	case item.IsMapping():
		item.Section(func(s *tree.Section) {
			if number = s.Require("number", "+12025550100"); trunk == "" || s.Get("trunk").Given() {
				trunk, _ = tree.As(s.Require("trunk", "office"), resolve)
			}
		})
	case !item.Given():
		item.Fail("the list has an empty item; fill it in or remove it")
	case trunk == "":
		item.Fail(`the item names no trunk; write {"number": ..., "trunk": ...}, or name the trunk of the whole list`)
	}
	if trunk == "" {
		return r, "", false
	}
	read, ok := tree.As(number, plan.Listed)
	return Range(read), trunk, ok
}

// ReadRange reads one number or range as the file does, in the node's dial plan.
func (s *Settings) ReadRange(text string) (Range, error) {
	r, err := s.besideFile(Place{}).plan(s.Country).Range(text)
	if err != nil {
		return Range{}, fmt.Errorf("%.100q %w", text, err)
	}
	return Range(r), nil
}
