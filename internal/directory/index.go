package directory

import (
	"cmp"
	"iter"
	"maps"
	"math/bits"
	"slices"
	"sort"
	"strconv"

	"github.com/stirgate/stirgate/sti"
)

// chunkSize is how many entries a change of one entry copies.
const chunkSize = 1024

// Range is the canonical numbers from First to Last, both included.
type Range struct{ First, Last uint64 }

// Size is how many numbers the range has.
func (r Range) Size() uint64 { return r.Last - r.First + 1 }

// String gives the range as the configuration reads it. A service number has no "+".
func (r Range) String() string {
	text, plus := strconv.FormatUint(r.First, 10), ""
	if sti.Number(text).Global() {
		plus = "+"
	}
	if r.First == r.Last {
		return plus + text
	}
	return plus + text + ".." + plus + strconv.FormatUint(r.Last, 10)
}

// Compare orders ranges by their first number, then their last.
func (r Range) Compare(other Range) int {
	if r.First != other.First {
		return cmp.Compare(r.First, other.First)
	}
	return cmp.Compare(r.Last, other.Last)
}

// class groups ranges whose sizes are within a factor of two. Those of a class
// that hold a number all start within reach below it.
func (r Range) class() int { return bits.Len64(r.Last - r.First) }

func reach(class int) uint64 { return 1<<class - 1 }

// Entry gives a number or a range to a trunk.
type Entry struct {
	Range
	Trunk string
}

// A slot has no pointer, so the garbage collector does not read the millions of them.
type slot struct {
	Range
	trunk uint32 // a place in Index.names; 0 is none
}

// A sortedList is slots in the order of their ranges, in chunks that are never empty.
type sortedList [][]slot

// Index is a set of entries, at most one for each range. It never changes: With
// returns another that shares all but the chunks that differ. The zero Index is empty.
type Index struct {
	classes []sortedList
	names   []string
	ids     map[string]uint32
	counts  []int // of entries, as names
	size    int
}

// Len is the number of entries.
func (x *Index) Len() int { return x.size }

// Count is the number of a trunk's entries.
func (x *Index) Count(trunk string) int {
	if id := x.ids[trunk]; id != 0 {
		return x.counts[id]
	}
	return 0
}

// Trunks yields each trunk that has entries.
func (x *Index) Trunks() iter.Seq[string] {
	return func(yield func(string) bool) {
		for id, name := range x.names {
			if id != 0 && x.counts[id] > 0 && !yield(name) {
				return
			}
		}
	}
}

func (x *Index) entry(s slot) Entry { return Entry{s.Range, x.names[s.trunk]} }

// from yields the slots from the first that is not before r.
func (l sortedList) from(r Range) iter.Seq[slot] {
	return func(yield func(slot) bool) {
		at := sort.Search(len(l), func(i int) bool { return l[i][len(l[i])-1].Compare(r) >= 0 })
		for i, chunk := range l[at:] {
			if i == 0 {
				chunk = chunk[sort.Search(len(chunk), func(i int) bool { return chunk[i].Compare(r) >= 0 }):]
			}
			for _, s := range chunk {
				if !yield(s) {
					return
				}
			}
		}
	}
}

func (x *Index) list(class int) sortedList {
	if class < len(x.classes) {
		return x.classes[class]
	}
	return nil
}

// Get returns the trunk of the entry for exactly r, or "".
func (x *Index) Get(r Range) string {
	for s := range x.list(r.class()).from(r) {
		if s.Range == r {
			return x.names[s.trunk]
		}
		break
	}
	return ""
}

// Narrowest returns the smallest entry that holds all of r, among those whose
// trunk accept allows. A nil accept allows all. The Entry is zero if there is none.
func (x *Index) Narrowest(r Range, accept func(trunk string) bool) (found Entry) {
	for class := r.class(); class < len(x.classes) && found.Trunk == ""; class++ {
		for s := range x.classes[class].from(Range{First: r.Last - min(r.Last, reach(class))}) {
			if s.First > r.First {
				break
			}
			if s.Last >= r.Last && (found.Trunk == "" || s.Size() < found.Size()) && (accept == nil || accept(x.names[s.trunk])) {
				found = x.entry(s)
			}
		}
	}
	return found
}

// Narrowest is [Index.Narrowest] over the file's entries and the database's. The file wins a tie.
func Narrowest(file, stored *Index, r Range, accept func(trunk string) bool) Entry {
	inFile, inDatabase := file.Narrowest(r, accept), stored.Narrowest(r, accept)
	if inFile.Trunk == "" || inDatabase.Trunk != "" && inDatabase.Size() < inFile.Size() {
		return inDatabase
	}
	return inFile
}

// Tie returns another trunk's entry that overlaps e and is as wide, so that
// neither would be the narrowest.
func (x *Index) Tie(e Entry) (other Entry, found bool) {
	for s := range x.list(e.class()).from(Range{First: e.First - min(e.First, e.Size()-1)}) {
		if s.First > e.Last {
			break
		}
		if s.Size() == e.Size() && x.names[s.trunk] != e.Trunk {
			return x.entry(s), true
		}
	}
	return Entry{}, false
}

// All yields the entries of a trunk, or all of them for "", in no stated order.
func (x *Index) All(trunk string) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for _, list := range x.classes {
			for e := range x.walk(list, trunk, Range{}) {
				if !yield(e) {
					return
				}
			}
		}
	}
}

func (x *Index) walk(list sortedList, trunk string, after Range) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		if trunk != "" && x.Count(trunk) == 0 {
			return
		}
		id := x.ids[trunk]
		for s := range list.from(Range{after.First, after.Last + 1}) {
			if (id == 0 || s.trunk == id) && !yield(x.entry(s)) {
				return
			}
		}
	}
}

// Page returns, in order, up to limit of the entries of All that come after a range.
func (x *Index) Page(trunk string, after Range, limit int) []Entry {
	var page []Entry
	for _, list := range x.classes {
		enough := len(page) + limit
		for e := range x.walk(list, trunk, after) {
			if page = append(page, e); len(page) == enough {
				break
			}
		}
	}
	slices.SortFunc(page, func(a, b Entry) int { return a.Compare(b.Range) })
	return page[:min(limit, len(page))]
}

// With returns the index after some edits. An entry with no trunk removes its range.
func (x *Index) With(edits []Entry) *Index {
	if len(edits) == 0 {
		return x
	}
	b := x.Edit()
	for _, e := range edits {
		b.Set(e)
	}
	return b.Index()
}

// Builder gathers the edits that make one Index from another.
type Builder struct {
	next     Index
	edits    [][]slot // by class
	ownNames bool     // names and ids are no longer shared
}

// Edit starts from the entries of x.
func (x *Index) Edit() *Builder {
	b := &Builder{next: *x}
	b.next.classes, b.next.counts = slices.Clone(x.classes), slices.Clone(x.counts)
	if x.names == nil {
		b.next.names, b.next.ids, b.next.counts, b.ownNames = []string{""}, map[string]uint32{}, []int{0}, true
	}
	return b
}

// Set adds, replaces or, with no trunk, removes the entry for a range. Of a
// removal and an addition of one range, the addition holds.
func (b *Builder) Set(e Entry) {
	x := &b.next
	id := x.ids[e.Trunk]
	if id == 0 && e.Trunk != "" {
		if !b.ownNames {
			x.names, x.ids, b.ownNames = slices.Clone(x.names), maps.Clone(x.ids), true
		}
		id = uint32(len(x.names))
		x.names, x.counts, x.ids[e.Trunk] = append(x.names, e.Trunk), append(x.counts, 0), id
	}
	class := e.class()
	for len(b.edits) <= class {
		b.edits = append(b.edits, nil)
	}
	b.edits[class] = append(b.edits[class], slot{e.Range, id})
}

// Index returns the result. The Builder cannot be used again.
func (b *Builder) Index() *Index {
	x := b.next
	for class, edits := range b.edits {
		if len(x.classes) == class {
			x.classes = append(x.classes, nil)
		}
		if len(edits) == 0 {
			continue
		}
		slices.SortFunc(edits, func(a, b slot) int {
			if a.Range == b.Range {
				return cmp.Compare(b.trunk, a.trunk)
			}
			return a.Compare(b.Range)
		})
		x.classes[class] = x.apply(x.classes[class], slices.CompactFunc(edits, func(a, b slot) bool { return a.Range == b.Range }))
	}
	return &x
}

// apply copies the chunks that sorted edits fall in, and keeps the others.
func (x *Index) apply(list sortedList, edits []slot) sortedList {
	next := make(sortedList, 0, len(list)+1)
	for len(edits) > 0 {
		var chunk []slot
		n := len(edits)
		if len(list) > 0 {
			at := sort.Search(len(list)-1, func(i int) bool { return list[i+1][0].Compare(edits[0].Range) > 0 })
			next, chunk, list = append(next, list[:at]...), list[at], list[at+1:]
		}
		if len(list) > 0 {
			n = sort.Search(n, func(i int) bool { return edits[i].Compare(list[0][0].Range) >= 0 })
		}
		merged := x.merge(chunk, edits[:n])
		if edits = edits[n:]; len(merged) > 0 {
			pieces := (len(merged) + chunkSize - 1) / chunkSize
			for piece := range slices.Chunk(merged, (len(merged)+pieces-1)/pieces) {
				next = append(next, slices.Clone(piece)) // so that each can be freed by itself
			}
		}
	}
	return append(next, list...)
}

// merge applies edits to a chunk, and keeps the counts. It may overwrite edits.
func (x *Index) merge(chunk, edits []slot) []slot {
	merged := edits[:0]
	if len(chunk) > 0 {
		merged = make([]slot, 0, len(chunk)+len(edits))
	}
	for _, edit := range edits {
		at, found := slices.BinarySearchFunc(chunk, edit.Range, slot.Compare)
		merged, chunk = append(merged, chunk[:at]...), chunk[at:]
		if found {
			x.counts[chunk[0].trunk]--
			x.size, chunk = x.size-1, chunk[1:]
		}
		if edit.trunk != 0 {
			x.counts[edit.trunk]++
			x.size, merged = x.size+1, append(merged, edit)
		}
	}
	return append(merged, chunk...)
}
