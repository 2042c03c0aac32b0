package report

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// frequent counts the commonest of any number of items in bounded memory, by
// Misra and Gries's method. A count is never too high. It is too low by at most
// the total over the limit, and exact while there are no more items than that.
type frequent map[string]int64

func (f frequent) add(item string, calls int64, limit int) {
	if count, known := f[item]; known || len(f) < limit {
		f[strings.Clone(item)] = count + calls // it may be a view into a SIP message
		return
	}
	least := calls
	for _, count := range f {
		if least = min(least, count); least == 1 {
			break
		}
	}
	for other, count := range f {
		if count == least {
			delete(f, other)
		} else {
			f[other] = count - least
		}
	}
	if calls > least {
		f[strings.Clone(item)] = calls - least
	}
}

// merge adds other's counts, and keeps the largest.
func (f frequent) merge(other frequent, limit int) {
	for item, count := range other {
		f[item] += count
	}
	if len(f) > 2*limit {
		for _, rare := range f.top(len(f))[limit:] {
			delete(f, rare.Item)
		}
	}
}

// Count is how many calls had a reason, or showed a number.
type Count struct {
	Item  string `json:"item"`
	Calls int64  `json:"calls"`
}

func (f frequent) top(n int) []Count {
	counts := make([]Count, 0, len(f))
	for item, calls := range maps.All(f) {
		counts = append(counts, Count{item, calls})
	}
	slices.SortFunc(counts, func(a, b Count) int { return cmp.Or(cmp.Compare(b.Calls, a.Calls), cmp.Compare(a.Item, b.Item)) })
	return counts[:min(n, len(counts))]
}
