package stream

import (
	"errors"
	"net/netip"
)

const (
	dialShare    = 8  // one slot in this many is kept for dialling out
	peerShare    = 16 // one peer gets one slot in this many,
	minPeerSlots = 16 // or this many, if that is more
	ipv6Host     = 64 // the prefix that one IPv6 host can fill with addresses
)

var (
	errFull     = errors.New("the limit on connections is reached")
	errPeerFull = errors.New("the limit on connections with one address is reached")
)

// slot is what a connection is counted as.
type slot struct {
	peer     netip.Addr
	dialled  bool
	stranger bool
}

func newSlot(peer netip.Addr, dialled, stranger bool) slot {
	if stranger && peer.Is6() {
		peer = netip.PrefixFrom(peer, ipv6Host).Masked().Addr()
	}
	return slot{peer: peer, dialled: dialled, stranger: stranger}
}

// limit shares the connections out, so that neither one peer, nor strangers, nor
// all callers together can use up what the others need.
type limit struct {
	size                       int
	total, accepted, strangers int
	peers                      map[slot]int
}

func newLimit(size int) limit {
	return limit{size: size, peers: map[slot]int{}}
}

func (r *limit) take(s slot) error {
	inbound := max(1, r.size-max(1, r.size/dialShare))
	switch {
	case r.total >= r.size,
		!s.dialled && r.accepted >= inbound,
		s.stranger && r.strangers >= max(1, inbound/2):
		return errFull
	case r.peers[s] >= max(minPeerSlots, r.size/peerShare):
		return errPeerFull
	}
	r.count(s, 1)
	return nil
}

func (r *limit) release(s slot) {
	r.count(s, -1)
	if r.peers[s] == 0 {
		delete(r.peers, s)
	}
}

func (r *limit) count(s slot, n int) {
	r.total += n
	r.peers[s] += n
	if !s.dialled {
		r.accepted += n
	}
	if s.stranger {
		r.strangers += n
	}
}
