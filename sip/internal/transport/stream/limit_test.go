package stream

import (
	"net/netip"
	"testing"
)

// fill offers 5000 connections and returns how many get a slot.
func fill(r *limit, slotFor func(n byte, m byte) slot) (taken int) {
	for i := range 5000 {
		if r.take(slotFor(byte(i>>8), byte(i))) == nil {
			taken++
		}
	}
	return taken
}

func TestNobodyCanTakeEverySlot(t *testing.T) {
	r := newLimit(4096)
	one := netip.MustParseAddr("192.0.2.1")
	for _, step := range []struct {
		who  string
		slot func(n, m byte) slot
		want int
	}{
		{"one address", func(_, _ byte) slot { return newSlot(one, false, false) }, 256},
		{"one IPv6 network", func(n, m byte) slot {
			return newSlot(netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 14: n, m}), false, true)
		}, 256},
		{"strangers", func(n, m byte) slot { return newSlot(netip.AddrFrom4([4]byte{10, 1, n, m}), false, true) }, 1536},
		{"trunks", func(n, m byte) slot { return newSlot(netip.AddrFrom4([4]byte{10, 2, n, m}), false, false) }, 1536},
		{"dials to one address", func(_, _ byte) slot { return newSlot(one, true, false) }, 256},
		{"other dials", func(n, m byte) slot { return newSlot(netip.AddrFrom4([4]byte{10, 3, n, m}), true, false) }, 256},
	} {
		if got := fill(&r, step.slot); got != step.want {
			t.Errorf("%s got %d slots, want %d", step.who, got, step.want)
		}
	}

	for s, n := range r.peers {
		for range n {
			r.release(s)
		}
	}
	if r.total != 0 || r.accepted != 0 || r.strangers != 0 || len(r.peers) != 0 {
		t.Errorf("left behind: %+v", r)
	}
}
