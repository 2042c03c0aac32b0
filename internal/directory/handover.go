package directory

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"
)

// Since the narrowest entry wins, an edit can change who holds numbers whose
// entries it does not name, or fail to give all of a range that it does name.
type handoverKind int

const (
	taken  handoverKind = iota // out of another trunk's wider entry, which stays
	kept                       // by another trunk's narrower entry
	fallen                     // to another trunk's wider entry
)

type handoverKey struct {
	kind     handoverKind
	from, to string
}

// A handover is such numbers, between two trunks.
type handover struct {
	handoverKey
	numbers uint64
	first   Range // the lowest of them
	entry   Range // the other trunk's, for first
}

func (h handover) String() string {
	numbers, verb := fmt.Sprintf("1 number (%s)", h.first), "falls"
	if h.numbers > 1 {
		numbers, verb = fmt.Sprintf("%d numbers (from %s)", h.numbers, h.first), "fall"
	}
	switch h.kind {
	case taken:
		return fmt.Sprintf("trunk %q takes %s from trunk %q, out of its entry %s", h.to, numbers, h.from, h.entry)
	case kept:
		return fmt.Sprintf("trunk %q keeps %s inside the range given to trunk %q, by its narrower entry %s", h.from, numbers, h.to, h.entry)
	}
	return fmt.Sprintf("%s of trunk %q now %s to trunk %q, by its entry %s", numbers, h.from, verb, h.to, h.entry)
}

// findHandovers refuses a Claim that takes numbers, and warns of all else.
func (p *Planned) findHandovers(edit Edit, file, stored *Index) {
	handovers := p.handovers(edit.Entries, file, stored)
	for i, h := range handovers {
		switch {
		case h.kind == taken && edit.Mode == Claim:
			p.conflict(Listed{}, `%s, which a trunk's "numbers" may not do; if that is meant, give them by /numbers or "stirgate number set"`, h)
		case i < maxConflicts:
			p.Warnings = append(p.Warnings, h.String())
		case i == maxConflicts:
			p.Warnings = append(p.Warnings, fmt.Sprintf("and nested entries decide between %d more pairs of trunks", len(handovers)-i))
		}
	}
}

func (p *Planned) handovers(listed []Listed, file, stored *Index) []*handover {
	found := map[handoverKey]*handover{}
	count := func(key handoverKey, piece, entry Range) {
		if found[key] == nil {
			found[key] = &handover{key, 0, Range{piece.First, piece.First}, entry}
		}
		found[key].numbers += piece.Size()
	}
	edited, given := p.editedRanges()
	stands := func(e Entry, x *Index) bool { return file.Get(e.Range) == e.Trunk || x.Get(e.Range) == e.Trunk }
	for piece := range edited.pieces(file, stored, given) {
		before := Narrowest(file, stored, piece, nil)
		if before.Trunk == "" {
			continue
		}
		switch after := Narrowest(file, p.After, piece, nil); {
		case after.Trunk == "":
		case after.Trunk == before.Trunk:
			if meant := given.Narrowest(piece, nil).Trunk; meant != "" && meant != after.Trunk {
				if _, named := slices.BinarySearchFunc(listed, after.Range, Listed.Compare); !named {
					count(handoverKey{kept, after.Trunk, meant}, piece, after.Range)
				}
			}
		case stands(before, p.After):
			count(handoverKey{taken, before.Trunk, after.Trunk}, piece, before.Range)
		case stands(after, stored):
			count(handoverKey{fallen, before.Trunk, after.Trunk}, piece, after.Range)
		}
	}
	return slices.SortedFunc(maps.Values(found), func(a, b *handover) int { return cmp.Compare(a.first.First, b.first.First) })
}

// editedRanges returns the numbers that the edits touch, and the entries that they add.
func (p *Planned) editedRanges() (Coverage, *Index) {
	ranges, given := make([]Range, len(p.Edits)), new(Index).Edit()
	for i, e := range p.Edits {
		if ranges[i] = e.Range; e.Trunk != "" {
			given.Set(e)
		}
	}
	return NewCoverage(ranges), given.Index()
}

// HoldsAll reports whether a trunk has the narrowest entry for every number of a range.
func HoldsAll(file, stored *Index, r Range, trunk string) bool {
	for piece := range (Coverage{r}).pieces(file, stored) {
		if Narrowest(file, stored, piece, nil).Trunk != trunk {
			return false
		}
	}
	return true
}

// pieces cuts the numbers wherever an entry of the indexes starts or ends.
func (c Coverage) pieces(indexes ...*Index) iter.Seq[Range] {
	return func(yield func(Range) bool) {
		var cuts []uint64
		for _, r := range c {
			if cuts = append(cuts[:0], r.First, r.Last+1); r.Size() > 1 {
				for _, x := range indexes {
					cuts = x.appendEdges(cuts, r)
				}
				slices.Sort(cuts)
				cuts = slices.Compact(cuts)
			}
			for i, next := range cuts[1:] {
				if !yield(Range{cuts[i], next - 1}) {
					return
				}
			}
		}
	}
}

// appendEdges adds the first number of each entry, and the one after its last, where those are in r.
func (x *Index) appendEdges(edges []uint64, r Range) []uint64 {
	for class, list := range x.classes {
		for s := range list.from(Range{First: r.First - min(r.First, reach(class))}) {
			if s.First > r.Last {
				break
			}
			for _, edge := range [...]uint64{s.First, s.Last + 1} {
				if r.First < edge && edge <= r.Last {
					edges = append(edges, edge)
				}
			}
		}
	}
	return edges
}
