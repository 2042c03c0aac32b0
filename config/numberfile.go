package config

import (
	"bytes"
	"os"
	"slices"

	"github.com/stirgate/stirgate/config/internal/numberlist"
	"github.com/stirgate/stirgate/config/internal/textfile"
	"github.com/stirgate/stirgate/config/internal/tree"
)

const maxNumberFileSize = 1 << 30

// The same file holds other numbers under another dial plan, or for another trunk.
type numberFileKey struct{ path, country, owner string }

// numberFile reads the numbers of the trunk that is owner, or with none, a list that is no trunk's.
func (l *loader) numberFile(v tree.Value, country, owner string) *numberList {
	key := numberFileKey{l.file(v).Path, country, owner}
	if list, read := l.numberFiles[key]; read {
		return list
	}
	list := &numberList{file: key.path}
	if key.path == "" {
		return list
	}
	l.numberFiles[key] = list
	format := numberlist.List{Plan: l.plan(country), Owner: owner}
	if format.Plan.Prefixes = owner == ""; owner != "" {
		format.Trunks, format.Mentions = &l.trunkNames, map[string]numberlist.Mention{}
	}
	rows := countRows(key.path)
	list.ranges, list.lines = make([]Range, 0, rows), make([]int32, 0, rows)
	l.readNumberFile(v, key.path, format, func(e numberlist.Entry) { list.add(e.Range, e.Line) })
	if len(format.Mentions) > 0 {
		l.settings.mentions = append(l.settings.mentions, mentions{key.path, format.Mentions})
	}
	if len(list.ranges) < rows/2 { // most rows were other trunks'
		list.ranges, list.lines = slices.Clone(list.ranges), slices.Clone(list.lines)
	}
	list.ranges = slices.Clip(list.ranges)
	return list
}

// readSharedNumbers reads the top-level numbers_file, whose rows name their trunks.
func (l *loader) readSharedNumbers(v tree.Value) {
	path := l.file(v).Path
	if path == "" {
		return
	}
	lists := map[string]*numberList{}
	var trunks []*Trunk
	for i := range l.settings.Trunks {
		trunks = append(trunks, &l.settings.Trunks[i])
		lists[trunks[i].Name] = &numberList{file: path}
	}
	l.readNumberFile(v, path, l.listFor(trunks, ""), func(e numberlist.Entry) { lists[e.Trunk].add(e.Range, e.Line) })
	for _, t := range trunks {
		list := lists[t.Name]
		if l.holdings = append(l.holdings, holding{t.Name, list}); t.Numbers == nil {
			t.Numbers = slices.Clip(list.ranges)
		} else if list.ranges != nil {
			t.Numbers = slices.Concat(t.Numbers, list.ranges)
		}
	}
}

// listFor describes a list that may name these trunks. With an owner, it is that trunk's alone.
func (l *loader) listFor(trunks []*Trunk, owner string) numberlist.List {
	list := numberlist.List{Plan: l.plan(l.settings.Country), Trunks: &numberlist.Trunks{}, Owner: owner}
	for _, t := range trunks {
		plan := l.plan(t.Country)
		if list.Trunks.Add(t.Name, plan); t.Name == owner {
			list.Plan = plan
		}
	}
	return list
}

func (l *loader) readNumberFile(v tree.Value, path string, list numberlist.List, add func(numberlist.Entry)) {
	file, err := textfile.Open(path, maxNumberFileSize)
	if err != nil {
		v.Fail("%s: %v", path, err)
		return
	}
	defer file.Close()
	var numbers uint64
	l.addFaults(path, list.Read(file, func(e numberlist.Entry) {
		numbers += e.Last - e.First + 1
		add(e)
	}))
	if l.settings.NumberFiles == nil {
		l.settings.NumberFiles = map[string]uint64{}
	}
	if l.settings.NumberFiles[path] = max(l.settings.NumberFiles[path], numbers); numbers == 0 {
		l.warn(v, "%s holds no numbers; check the export", path)
	}
}

func (l *loader) addFaults(path string, faults []numberlist.Fault) {
	for _, fault := range faults {
		found := &l.problems
		if fault.Warning {
			found = &l.warnings
		}
		found.add(Place{path, fault.Line}, fault.Text)
	}
}

// countRows lets a long list be allocated once; growing it would double the
// peak of memory. It is only a hint, so errors are left to the real reading.
func countRows(path string) int {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > maxNumberFileSize {
		return 0
	}
	file, err := os.Open(path)
	if err != nil {
		return 0
	}
	defer file.Close()
	rows := 1
	for block := make([]byte, 32<<10); err == nil; {
		var n int
		n, err = file.Read(block)
		rows += bytes.Count(block[:n], []byte("\n"))
	}
	return min(rows, numberlist.MaxEntries)
}
