package trunk

import (
	"strconv"
	"time"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
)

// Probe sends OPTIONS to each address that is due. One goroutine calls it, now and then.
func (l *Locator) Probe(s *Snapshot, now time.Time) {
	probed := make(map[address]time.Time, len(l.probed))
	for _, t := range s.Trunks {
		for _, destination := range l.Known(t) {
			a, interval := addressOf(&destination.Flow), t.ProbeInterval
			last, known := probed[a]
			if !known {
				if last, known = l.probed[a]; !known {
					last = now
				}
			}
			if l.isDown(a) && (interval == 0 || interval > l.RetryInterval) {
				interval = l.RetryInterval
			}
			if probed[a] = last; interval == 0 || now.Sub(last) < interval {
				continue
			}
			if probed[a] = now; t.ProbeInterval == 0 {
				l.markUp(a) // with no probes, only a call can find out
			} else {
				l.sendProbe(t, destination)
			}
		}
	}
	l.probed = probed
	l.down.Range(func(key, until any) bool {
		// It is no longer anybody's, or the pause that it asked for is over.
		if _, kept := probed[key.(address)]; !kept || !until.(time.Time).IsZero() {
			l.markUp(key.(address))
		}
		return true
	})
}

// probe is one OPTIONS under way.
type probe struct {
	locator *Locator
	flow    transport.Flow
	timeout *time.Timer
}

func (l *Locator) sendProbe(t *Trunk, to transport.Destination) {
	p, id, local := &probe{locator: l, flow: to.Flow}, transaction.NewID(), l.Transport.Local(&to.Flow)
	serial, uri := strconv.FormatUint(uint64(id), 16), "sip:"+to.HostPort
	m := message.NewRequest("OPTIONS", uri, "probe-"+serial, "<sip:stirgate@"+local.Host+">;tag="+serial, "<"+uri+">", 1)
	m.Push(message.Via, local.Via(to.Protocol, id.Branch("")))
	m.Add(message.Contact, local.URI("stirgate", ""))
	p.timeout = time.AfterFunc(l.ProbeTimeout, func() {
		l.Transactions.Terminate(id)
		l.Unreachable(&p.flow)
	})
	l.Transactions.Send(id, m, t.Path(to.Flow), p)
}

// Accepts takes an answer from any of a host's addresses, as nothing is passed on.
func (*probe) Accepts(*transport.Arrival) bool { return true }

// Response takes any answer as a sign of life, except the one that says otherwise.
func (p *probe) Response(m *message.Message) {
	if m.Status == 503 {
		p.Failed(m.Status)
	} else if m.Status >= 200 && p.timeout.Stop() {
		p.locator.Answered(&p.flow)
	}
}

func (p *probe) Failed(int) {
	if p.timeout.Stop() {
		p.locator.Unreachable(&p.flow)
	}
}
