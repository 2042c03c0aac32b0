package trunk

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
)

// MaxRetryAfter is the longest that one 503 keeps an address at the end of the list.
const MaxRetryAfter = time.Hour

// Locator finds a trunk's addresses, and knows which of them are down. Those are
// tried last, never skipped: a call is worth a try even where probes get no answer.
type Locator struct {
	Transport    *transport.Layer
	Transactions *transaction.Layer
	Monitor      *monitor.Monitor

	RetryInterval time.Duration // between the probes of an address that is down
	ProbeTimeout  time.Duration

	down   sync.Map // address to the time.Time before which no answer brings it back
	count  atomic.Int64
	probed map[address]time.Time // when each was last probed; only Probe uses it
}

type address struct {
	protocol transport.Protocol
	addr     netip.AddrPort
}

func addressOf(flow *transport.Flow) address { return address{flow.Protocol, flow.Addr} }

func (a address) String() string { return a.protocol.String() + "://" + a.addr.String() }

// Locate lists a trunk's addresses in the order to try them. Its only error is
// context.Canceled, while a name is being resolved for the first time.
func (l *Locator) Locate(ctx context.Context, t *Trunk) ([]transport.Destination, error) {
	found := make([]transport.Destination, 0, len(t.To))
	for i := range t.To {
		var err error
		if found, err = l.Transport.Resolve(ctx, found, &t.To[i], t.Listener); errors.Is(err, context.Canceled) {
			return found, err
		}
	}
	if l.count.Load() == 0 {
		return found, nil
	}
	var last []transport.Destination
	found = slices.DeleteFunc(found, func(d transport.Destination) bool {
		down := l.isDown(addressOf(&d.Flow))
		if down {
			last = append(last, d)
		}
		return down
	})
	return append(found, last...), nil
}

// Known lists those of a trunk's addresses that need no wait for DNS.
func (l *Locator) Known(t *Trunk) []transport.Destination {
	found, _ := l.Locate(transport.NoWait, t)
	return found
}

// Belongs reports whether an address is the trunk's, as a source or as a next
// hop. A trunk with no from has every port of its next hops' hosts that is no other trunk's.
func (l *Locator) Belongs(s *Snapshot, addr netip.AddrPort, t *Trunk) bool {
	return s.Sources.assigns(addr, t) || slices.ContainsFunc(l.Known(t), func(d transport.Destination) bool {
		return d.Addr == addr || len(t.From) == 0 && d.Addr.Addr() == addr.Addr() && !s.Sources.Knows(addr.Addr())
	})
}

// IsHost reports whether one of the trunk's next hops is at that IP address.
func (l *Locator) IsHost(addr netip.Addr, t *Trunk) bool {
	return slices.ContainsFunc(l.Known(t), func(d transport.Destination) bool { return d.Addr.Addr() == addr })
}

// HopDown reports whether none of a next hop's addresses answers.
func (l *Locator) HopDown(hop *transport.Hop) bool {
	found, err := l.Transport.Resolve(transport.NoWait, nil, hop, nil)
	return !errors.Is(err, context.Canceled) &&
		!slices.ContainsFunc(found, func(d transport.Destination) bool { return !l.isDown(addressOf(&d.Flow)) })
}

// TrunkDown reports whether none of a trunk's next hops answers.
func (l *Locator) TrunkDown(t *Trunk) bool {
	for i := range t.To {
		if !l.HopDown(&t.To[i]) {
			return false
		}
	}
	return true
}

func (l *Locator) isDown(a address) bool {
	if l.count.Load() == 0 {
		return false
	}
	_, down := l.down.Load(a)
	return down
}

// Answered notes that an address is alive.
func (l *Locator) Answered(flow *transport.Flow) { l.markUp(addressOf(flow)) }

func (l *Locator) markUp(a address) {
	if l.count.Load() == 0 {
		return
	}
	if until, down := l.down.Load(a); down && !time.Now().Before(until.(time.Time)) && l.down.CompareAndDelete(a, until) {
		l.count.Add(-1)
		l.Monitor.Log.Info().Stringer("hop", a).Msg("a next hop answers again")
	}
}

// Unreachable notes that an address stayed silent, or could not be sent to.
func (l *Locator) Unreachable(flow *transport.Flow) {
	a := addressOf(flow)
	if _, was := l.down.LoadOrStore(a, time.Time{}); !was {
		l.count.Add(1)
		l.Monitor.Log.Warn().Stringer("hop", a).Msg("a next hop does not answer, and is now tried last")
	}
}

// RetryAfter notes that an address has asked for a pause (RFC 3261 §21.5.4).
func (l *Locator) RetryAfter(flow *transport.Flow, pause time.Duration) {
	a, pause := addressOf(flow), min(pause, MaxRetryAfter)
	if _, was := l.down.Swap(a, time.Now().Add(pause)); !was {
		l.count.Add(1)
		l.Monitor.Sampled.Warn().Stringer("hop", a).Stringer("retry_after", pause).Msg("a next hop answered 503 with Retry-After, and is tried last until then")
	}
}
