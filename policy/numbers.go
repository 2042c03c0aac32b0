package policy

import (
	"cmp"
	"slices"
	"sort"
	"strconv"

	"github.com/stirgate/stirgate/sti"
)

// Range is a run of canonical numbers of one length, both ends included.
type Range struct{ First, Last uint64 }

// holders names, by their place in a list counted from 1, the narrowest
// holder of a number and the narrowest that calls can be sent to. 0 is none.
type holders struct{ owner, reachable uint32 }

func (h holders) over(wider holders) holders {
	return holders{cmp.Or(h.owner, wider.owner), cmp.Or(h.reachable, wider.reachable)}
}

type holding struct {
	Range
	holders
}

// numberTable finds the narrowest entry that holds a number. Single numbers,
// which come by the million, are hashed; ranges are cut into disjoint runs.
type numberTable struct {
	singles map[uint64]holders
	runs    []holding
}

// newNumberTable indexes lists of ranges. reachable says, for each list,
// whether calls can be sent to its holder.
func newNumberTable(lists [][]Range, reachable func(list int) bool) *numberTable {
	singles := 0
	for _, list := range lists {
		for _, r := range list {
			if r.First == r.Last {
				singles++
			}
		}
	}
	table := &numberTable{singles: make(map[uint64]holders, singles)}
	var ranges []holding
	for i, list := range lists {
		who := holders{owner: uint32(i + 1)}
		if reachable(i) {
			who.reachable = who.owner
		}
		for _, r := range list {
			if r.First == r.Last {
				table.singles[r.First] = table.singles[r.First].over(who)
			} else {
				ranges = append(ranges, holding{r, who})
			}
		}
	}
	table.runs = flatten(ranges)
	return table
}

// flatten sweeps over the ranges and gives each stretch to the narrowest
// range that covers it.
func flatten(ranges []holding) []holding {
	slices.SortFunc(ranges, func(a, b holding) int { return cmp.Compare(a.First, b.First) })
	runs := make([]holding, 0, len(ranges))
	var open []holding // those that cover at, the narrowest first
	var at uint64
	for len(ranges) > 0 || len(open) > 0 {
		if len(open) == 0 {
			at = ranges[0].First
		}
		for len(ranges) > 0 && ranges[0].First == at {
			width := ranges[0].Last - ranges[0].First
			place := sort.Search(len(open), func(i int) bool { return open[i].Last-open[i].First > width })
			open, ranges = slices.Insert(open, place, ranges[0]), ranges[1:]
		}
		run := holding{Range: Range{at, open[0].Last}}
		for _, r := range open {
			run.Last, run.holders = min(run.Last, r.Last), run.over(r.holders)
		}
		if len(ranges) > 0 {
			run.Last = min(run.Last, ranges[0].First-1)
		}
		runs, at = append(runs, run), run.Last+1
		open = slices.DeleteFunc(open, func(r holding) bool { return r.Last < at })
	}
	return runs
}

// integer gives a number as a Range holds it. No Range holds a URN or a leading zero.
func integer(number sti.Number) (n uint64, ok bool) {
	if number == "" || number[0] < '1' || number[0] > '9' {
		return 0, false
	}
	n, err := strconv.ParseUint(string(number), 10, 64)
	return n, err == nil
}

func (t *numberTable) find(number sti.Number) holders {
	n, ok := integer(number)
	if t == nil || !ok {
		return holders{}
	}
	found := t.singles[n]
	if found.reachable != 0 {
		return found
	}
	if i := sort.Search(len(t.runs), func(i int) bool { return t.runs[i].Last >= n }); i < len(t.runs) && t.runs[i].First <= n {
		return found.over(t.runs[i].holders)
	}
	return found
}

func (t *numberTable) has(number sti.Number) bool { return t.find(number).owner != 0 }
