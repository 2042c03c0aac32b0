package directory

import (
	"maps"
	"slices"
)

// Coverage is a set of numbers, however its entries were cut: ranges in order, none overlapping.
type Coverage []Range

// NewCoverage joins ranges, and reuses their slice.
func NewCoverage(ranges []Range) Coverage {
	slices.SortFunc(ranges, Range.Compare)
	joined := ranges[:0]
	for _, r := range ranges {
		if last := len(joined) - 1; last >= 0 && r.First <= joined[last].Last+1 {
			joined[last].Last = max(joined[last].Last, r.Last)
		} else {
			joined = append(joined, r)
		}
	}
	return joined
}

// Coverages returns the numbers that each trunk's entries hold.
func (x *Index) Coverages() map[string]Coverage {
	lists := make([][]Range, len(x.names))
	for id, count := range x.counts {
		lists[id] = make([]Range, 0, count)
	}
	for _, list := range x.classes {
		for s := range list.from(Range{}) {
			lists[s.trunk] = append(lists[s.trunk], s.Range)
		}
	}
	coverages := map[string]Coverage{}
	for id, ranges := range lists {
		if len(ranges) > 0 {
			coverages[x.names[id]] = NewCoverage(ranges)
		}
	}
	return coverages
}

// Size is how many numbers there are.
func (c Coverage) Size() (numbers uint64) {
	for _, r := range c {
		numbers += r.Size()
	}
	return numbers
}

// Shared is how many numbers are in both.
func (c Coverage) Shared(other Coverage) (numbers uint64) {
	for len(c) > 0 && len(other) > 0 {
		if both := (Range{max(c[0].First, other[0].First), min(c[0].Last, other[0].Last)}); both.First <= both.Last {
			numbers += both.Size()
		}
		if c[0].Last < other[0].Last {
			c = c[1:]
		} else {
			other = other[1:]
		}
	}
	return numbers
}

// Coverage returns the numbers that one trunk's entries hold.
func (x *Index) Coverage(trunk string) Coverage {
	ranges := make([]Range, 0, x.Count(trunk))
	for e := range x.All(trunk) {
		ranges = append(ranges, e.Range)
	}
	return NewCoverage(ranges)
}

// Shift is how one trunk's numbers have changed, in numbers and not in entries.
type Shift struct {
	Trunk               string
	Had, Added, Removed uint64
}

// Shifts compares the numbers of a trunk, or of each for "", and leaves out those that are the same.
func Shifts(before, after *Index, trunk string) (shifts []Shift) {
	var had, has map[string]Coverage
	if trunk == "" {
		had, has = before.Coverages(), after.Coverages()
	} else {
		had, has = map[string]Coverage{trunk: before.Coverage(trunk)}, map[string]Coverage{trunk: after.Coverage(trunk)}
	}
	names := slices.AppendSeq(slices.Collect(maps.Keys(had)), maps.Keys(has))
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		size, kept := had[name].Size(), had[name].Shared(has[name])
		if s := (Shift{name, size, has[name].Size() - kept, size - kept}); s.Added+s.Removed > 0 {
			shifts = append(shifts, s)
		}
	}
	return shifts
}
