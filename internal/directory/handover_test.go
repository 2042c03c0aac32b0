package directory

import (
	"math/rand/v2"
	"strings"
	"testing"
)

func listOf(entries ...Entry) (listed []Listed) {
	for i, e := range entries {
		listed = append(listed, Listed{e, i + 1})
	}
	return listed
}

func TestNestedEntriesAreAnnounced(t *testing.T) {
	file := new(Index).With([]Entry{{Range{500, 599}, "core"}})
	stored := new(Index).With([]Entry{{block, "shop"}, {Range{150, 150}, "shop"}, {Range{510, 519}, "shop"}})
	for _, test := range []struct {
		edit Edit
		want string
	}{
		{Edit{Add, "", listOf(Entry{Range{100, 198}, "cafe"})}, `trunk "cafe" takes 98 numbers (from 100) from trunk "shop", out of its entry 100..199; ` +
			`trunk "shop" keeps 1 number (150) inside the range given to trunk "cafe", by its narrower entry 150`},
		{Edit{Add, "", listOf(Entry{block, "cafe"})}, `trunk "shop" keeps 1 number (150) inside the range given to trunk "cafe", by its narrower entry 150`},
		{Edit{Add, "", listOf(Entry{Range{590, 609}, "cafe"}, Entry{Range{595, 595}, "cafe"})}, `trunk "cafe" takes 10 numbers (from 590) from trunk "core", out of its entry 500..599`},
		{Edit{Replace, "shop", nil}, `10 numbers (from 510) of trunk "shop" now fall to trunk "core", by its entry 500..599`},
		{Edit{Claim, "cafe", listOf(Entry{one, "cafe"})}, `refused: trunk "cafe" takes 1 number (101) from trunk "shop", out of its entry 100..199`},

		{Edit{Add, "", listOf(Entry{block, "cafe"}, Entry{Range{150, 150}, "shop"})}, ""},
		{Edit{Add, "", listOf(Entry{block, "cafe"}, Entry{Range{150, 150}, "cafe"})}, ""},
		{Edit{Add, "", listOf(Entry{one, "shop"}, Entry{Range{200, 299}, "cafe"})}, ""},
		{Edit{Claim, "shop", listOf(Entry{block, "shop"}, Entry{Range{510, 519}, "shop"})}, ""},
	} {
		p := test.edit.Plan(file, stored)
		got := strings.Join(p.Warnings, "; ")
		for _, c := range p.Conflicts {
			text, _, _ := strings.Cut(c.Text, ", which")
			got += "refused: " + text
		}
		equal(t, got, test.want)
	}
}

func TestEveryNumberThatAnAdditionTakesIsCounted(t *testing.T) {
	random, file := rand.New(rand.NewPCG(1, 2)), new(Index)
	for range 500 {
		var entries []Entry
		for _, size := range random.Perm(40)[:8] { // no two as wide, so none tie
			first := 100 + random.Uint64N(60)
			entries = append(entries, Entry{Range{first, first + uint64(size)}, string(rune('a' + random.IntN(3)))})
		}
		stored, added := new(Index).With(entries[3:]), listOf(entries[:3]...)
		p := Edit{Add, "", added}.Plan(file, stored)
		got, want := map[handoverKey]uint64{}, map[handoverKey]uint64{}
		for _, h := range p.handovers(added, file, stored) {
			if h.kind != kept {
				got[h.handoverKey] = h.numbers
			}
		}
		for n := uint64(100); n < 200; n++ {
			if from, to := stored.Narrowest(Range{n, n}, nil).Trunk, p.After.Narrowest(Range{n, n}, nil).Trunk; from != "" && from != to {
				want[handoverKey{taken, from, to}]++
			}
		}
		equal(t, got, want)
	}
}
