package digest

import (
	"net/netip"
	"strings"
	"sync"
	"time"
)

const (
	guessBurst    = 10
	guessInterval = 6 * time.Second // earns one more guess
	generation    = 16384           // a ledger holds up to twice this many accounts
	ipv6Host      = 64              // the prefix that one IPv6 host can fill with addresses
)

// throttle limits wrong guesses by source and never by username alone, which
// would let anyone lock a PBX out. A user who has been right from an address
// gets an account of its own there, safe from a neighbour behind the same NAT
// with other credentials, and from a flood of strangers.
type throttle struct {
	mu               sync.Mutex
	proven, unproven ledger
}

type account struct {
	source   netip.Addr
	username string // only when proven
}

func (t *throttle) judge(source netip.Addr, username string, right bool, now time.Time) Outcome {
	t.mu.Lock()
	defer t.mu.Unlock()
	user := account{source.Unmap(), strings.Clone(username)}
	book, who := &t.proven, user
	paid, known := book.get(who)
	if !known {
		book, who = &t.unproven, account{source: host(user.source)}
		paid, _ = book.get(who)
	}
	owed := max(0, paid.Sub(now))
	switch {
	case owed > (guessBurst-1)*guessInterval:
		book.set(who, paid)
		return Throttled
	case !right:
		book.set(who, now.Add(owed+guessInterval))
		return Wrong
	}
	t.proven.set(user, paid)
	return Accepted
}

func host(source netip.Addr) netip.Addr {
	if source.Is6() {
		return netip.PrefixFrom(source, ipv6Host).Masked().Addr()
	}
	return source
}

// ledger holds the time when each account's wrong guesses are paid off. It
// forgets those that it has not met for longest.
type ledger struct{ young, old map[account]time.Time }

func (l *ledger) get(who account) (time.Time, bool) {
	paid, ok := l.young[who]
	if !ok {
		paid, ok = l.old[who]
	}
	return paid, ok
}

func (l *ledger) set(who account, paid time.Time) {
	if l.young == nil || len(l.young) >= generation {
		l.young, l.old = map[account]time.Time{}, l.young
	}
	l.young[who] = paid
}
