package expiring_test

import (
	"encoding/binary"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stirgate/stirgate/policy/internal/expiring"
)

func key(n int) (k [16]byte) {
	binary.BigEndian.PutUint64(k[:], uint64(n))
	return k
}

func TestAnEntryLastsForItsLongestTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := expiring.New[int](1000)
		table.Set(key(0), 7, 10*time.Minute)
		table.Set(key(0), 8, time.Second)
		for minute := 1; minute <= 12; minute++ {
			time.Sleep(time.Minute)
			table.Set(key(minute), minute, time.Second)
			if value, found := table.Get(key(0)); found != (minute < 10) || found && value != 8 {
				t.Errorf("after %d minutes: %d, %v", minute, value, found)
			}
		}
	})
}

func TestAFullTableForgetsTheOldest(t *testing.T) {
	const size, written = 100, 1025
	table, held := expiring.New[int](size), 0
	for n := range written {
		table.Set(key(n), n, time.Hour)
	}
	for n := range written {
		if _, found := table.Get(key(n)); found {
			held++
		} else if n >= written-size/2 {
			t.Errorf("entry %d is forgotten", n)
		}
	}
	if held > size {
		t.Errorf("%d entries are held", held)
	}
}
