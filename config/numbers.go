package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/config/internal/numberlist"
	"github.com/stirgate/stirgate/config/internal/tree"
)

const maxTiesShown = 20

// String gives the range as the file writes it.
func (r Range) String() string {
	if r.First == r.Last {
		return fmt.Sprintf("+%d", r.First)
	}
	return fmt.Sprintf("+%d..+%d", r.First, r.Last)
}

// A numberList is the ranges that one file gives, and the line of each.
type numberList struct {
	file   string
	ranges []Range
	lines  []int32
}

func (n *numberList) add(r numberlist.Range, line int) {
	n.ranges, n.lines = append(n.ranges, Range(r)), append(n.lines, int32(line))
}

// A holding is a list of numbers that are routed to a trunk.
type holding struct {
	trunk string
	*numberList
}

func (l *loader) country(v tree.Value, fallback string) string {
	return tree.Or(v, fallback, func(text string) (string, error) {
		code := strings.ToUpper(text)
		if l.plan(code); l.plans[code] == nil {
			return "", errors.New("has no dial plan; write a two-letter ISO 3166 code, such as US, CA or GB")
		}
		return code, nil
	})
}

func (l *loader) plan(country string) numberlist.Plan {
	if l.plans[country] == nil {
		if read, err := l.Plan(country); err == nil {
			l.plans[country] = read
		}
	}
	return numberlist.Plan{Country: country, Read: l.plans[country]}
}

func (l *loader) readNumbers(s *tree.Section, t *Trunk) {
	t.Country = l.country(s.Get("country"), l.settings.Country)
	t.NumberFormat = s.Get("number_format").Choice("e164", "digits", "national")
	t.CallerIDs = l.numbers(s.Get("caller_ids"), t.Country).ranges
	inline, file := l.numbers(s.Get("numbers"), t.Country), l.numberFile(s.Get("numbers_file"), t.Country, t.Name)
	l.holdings = append(l.holdings, holding{t.Name, inline}, holding{t.Name, file})
	if t.Numbers = file.ranges; inline.ranges != nil {
		t.Numbers = slices.Concat(inline.ranges, file.ranges)
	}
}

func (l *loader) numbers(v tree.Value, country string) *numberList {
	list, parse := &numberList{file: l.path}, l.plan(country).Range
	for item := range v.List() {
		if r, ok := tree.As(item, parse); ok {
			list.add(r, item.Line())
		}
	}
	return list
}

// checkNumberTies finds numbers that two trunks hold equally narrowly. Among
// ranges of one width in order, any such overlap shows between neighbours.
func (l *loader) checkNumberTies() {
	type entry struct{ holding, index int32 }
	at := func(e entry) Range { return l.holdings[e.holding].ranges[e.index] }
	place := func(e entry) Place {
		return Place{l.holdings[e.holding].file, int(l.holdings[e.holding].lines[e.index])}
	}
	total := 0
	for _, h := range l.holdings {
		total += len(h.ranges)
	}
	entries := make([]entry, 0, total)
	for i, h := range l.holdings {
		for j := range h.ranges {
			entries = append(entries, entry{int32(i), int32(j)})
		}
	}
	slices.SortFunc(entries, func(x, y entry) int {
		a, b := at(x), at(y)
		return cmp.Or(cmp.Compare(a.Last-a.First, b.Last-b.First), cmp.Compare(a.First, b.First), cmp.Compare(x.holding, y.holding))
	})
	for i, ties := 1, 0; i < len(entries) && ties < maxTiesShown; i++ {
		x, y := entries[i-1], entries[i]
		a, b := at(x), at(y)
		if trunk, other := l.holdings[y.holding].trunk, l.holdings[x.holding].trunk; trunk != other && a.Last-a.First == b.Last-b.First && b.First <= a.Last {
			ties++
			l.problems.add(place(y), fmt.Sprintf("trunk %q: numbers: %s ties with %s of trunk %q (%s); keep it in one trunk, and in the other's caller_ids if both may use it",
				trunk, b, a, other, place(x)))
		}
	}
}
