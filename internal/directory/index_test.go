package directory

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func sorted(entries map[Range]string, trunk string) (list []Entry) {
	for _, r := range slices.SortedFunc(maps.Keys(entries), Range.Compare) {
		if trunk == "" || entries[r] == trunk {
			list = append(list, Entry{r, entries[r]})
		}
	}
	return list
}

func paged(x *Index, trunk string, limit int) (list []Entry) {
	for page := x.Page(trunk, Range{}, limit); len(page) > 0; page = x.Page(trunk, page[len(page)-1].Range, limit) {
		list = append(list, page...)
	}
	return list
}

func TestIndexAgreesWithAPlainMap(t *testing.T) {
	anEntry := rapid.Custom(func(t *rapid.T) Entry {
		first := rapid.Uint64Range(1, 40).Draw(t, "first")
		return Entry{Range{first, first + rapid.Uint64Range(0, 9).Draw(t, "width")}, rapid.SampledFrom([]string{"", "a", "b", "c"}).Draw(t, "trunk")}
	})
	rapid.Check(t, func(t *rapid.T) {
		x, model := &Index{}, map[Range]string{}
		for range 4 {
			old, before := x, sorted(model, "")
			edits := rapid.SliceOfDistinct(anEntry, func(e Entry) Range { return e.Range }).Draw(t, "edits")
			for _, e := range edits {
				if model[e.Range] = e.Trunk; e.Trunk == "" {
					delete(model, e.Range)
				}
			}
			if x = x.With(edits); !slices.Equal(paged(old, "", 3), before) {
				t.Fatal("the earlier index has changed")
			}
		}
		if got := paged(x, "a", 2); !slices.Equal(got, sorted(model, "a")) || x.Count("a") != len(got) || x.Len() != len(model) {
			t.Fatalf("got %v of %v", got, model)
		}
		asked, narrowest, tie, covered := anEntry.Draw(t, "asked"), uint64(0), false, map[uint64]bool{}
		for r, trunk := range model {
			if trunk != "c" && r.First <= asked.First && asked.Last <= r.Last && (narrowest == 0 || r.Size() < narrowest) {
				narrowest = r.Size()
			}
			tie = tie || trunk != asked.Trunk && r.Size() == asked.Size() && r.First <= asked.Last && asked.First <= r.Last
			for n := max(r.First, asked.First); trunk == "a" && n <= min(r.Last, asked.Last); n++ {
				covered[n] = true
			}
		}
		if got := x.Narrowest(asked.Range, func(trunk string) bool { return trunk != "c" }); got.Trunk != model[got.Range] || (got.Trunk == "") != (narrowest == 0) || narrowest != 0 && got.Size() != narrowest {
			t.Fatalf("the narrowest has %d numbers, and got %v", narrowest, got)
		}
		if _, got := x.Tie(asked); got != tie {
			t.Fatalf("a tie: got %v", got)
		}
		if got := x.Coverages()["a"].Shared(Coverage{asked.Range}); got != uint64(len(covered)) {
			t.Fatalf("%d numbers are shared, and got %d", len(covered), got)
		}
	})
}

func TestOneChangeCopiesOneChunk(t *testing.T) {
	model := map[Range]string{}
	for n := uint64(2); n <= 20*chunkSize; n += 2 {
		model[Range{n, n}] = "a"
	}
	x := (&Index{}).With(sorted(model, ""))
	next := x.With([]Entry{{Range{5001, 5001}, "b"}})
	shared := 0
	for _, chunk := range x.classes[0] {
		if slices.ContainsFunc(next.classes[0], func(other []slot) bool { return &other[0] == &chunk[0] }) {
			shared++
		}
	}
	if shared != 9 || len(x.classes[0]) != 10 {
		t.Errorf("%d of %d chunks are shared", shared, len(x.classes[0]))
	}

	// Edits that empty some chunks, and fall before, between and after the others.
	var edits []Entry
	for n := uint64(1); n < 21*chunkSize; n++ {
		if r := (Range{n, n}); n > 3000 && n < 9000 {
			edits = append(edits, Entry{Range: r})
			delete(model, r)
		} else if n%7 == 1 {
			edits, model[r] = append(edits, Entry{r, "b"}), "b"
		}
	}
	if !slices.Equal(paged(next.With(edits), "", 999), sorted(model, "")) {
		t.Error("the entries differ")
	}
}

func TestLookUpAllocatesNothing(t *testing.T) {
	x := (&Index{}).With([]Entry{{Range{100, 199}, "a"}, {Range{7, 7}, "b"}})
	if n := testing.AllocsPerRun(10, func() { x.Narrowest(Range{150, 150}, nil) }); n > 0 {
		t.Errorf("%v allocations", n)
	}
}
