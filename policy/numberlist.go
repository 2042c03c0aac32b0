package policy

import (
	"sync/atomic"

	"github.com/stirgate/stirgate/sti"
)

// NumberList is numbers that can be replaced while calls are being decided. Its zero value is empty.
type NumberList struct{ table atomic.Pointer[numberTable] }

// Set replaces the numbers.
func (l *NumberList) Set(ranges []Range) {
	l.table.Store(newNumberTable([][]Range{ranges}, func(int) bool { return true }))
}

// Has reports whether the list, which may be nil, holds a number.
func (l *NumberList) Has(number sti.Number) bool { return l != nil && l.table.Load().has(number) }
