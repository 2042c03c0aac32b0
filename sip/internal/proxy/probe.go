package proxy

import (
	"time"

	"github.com/stirgate/stirgate/sip/internal/dialog"
	"github.com/stirgate/stirgate/sip/internal/filter"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
)

// dialogProbe asks a side, by OPTIONS within the dialog, whether it still has the call. The dialog's lock guards it.
type dialogProbe struct {
	proxy *Proxy
	side  *dialog.Side
	next  transport.Flow // the side's when it was asked

	triedTo, waited bool
}

func (p *Proxy) probe(side *dialog.Side) {
	defer func() { p.Monitor.Recovered(recover()) }()
	if !side.Probed && (!side.Dialog().Recovered || side.Target != "") {
		side.Probed = true
		(&dialogProbe{proxy: p, side: side}).send(nil)
	}
}

// send asks in the other side's name. It repeats that side's latest CSeq, since
// a higher one would have its next request refused. A 500 for that shows a dialog too.
func (q *dialogProbe) send(fallback *transport.Flow) {
	p, side := q.proxy, q.side
	from, to := side.CallerAddress, message.WithTag(side.CalleeAddress, side.CalleeTag)
	if side.Role() == dialog.Caller {
		from, to = to, filter.WithoutVerdict(from, "")
	}
	m, id := message.NewRequest("OPTIONS", "", side.CallID, from, to, side.Other().Sequence), transaction.NewID()
	address(m, side)
	flow := p.wayTo(p.Snapshot(), side, m)
	if fallback != nil {
		flow = *fallback
	}
	m.Push(message.Via, p.Transport.Local(&flow).Via(flow.Protocol, id.Branch("")))
	q.next = side.Next
	p.Transactions.Send(id, m, side.Trunk.Path(flow), q)
}

// Accepts takes an answer from any of a host's addresses, as nothing is passed on.
func (*dialogProbe) Accepts(*transport.Arrival) bool { return true }

func (q *dialogProbe) Response(m *message.Message) {
	if m.Status >= 200 {
		q.run(func() { q.finish(m.Status) })
	}
}

// Failed gives a side that cannot be reached as long to come back as a silent one has to answer.
func (q *dialogProbe) Failed(status int) {
	q.run(func() {
		switch to, ok := q.proxy.fallback(q.side, q.next); {
		case q.side.Next != q.next: // it has been heard from somewhere else
			q.finish(200)
		case status != 503 || q.waited:
			q.finish(408)
		case ok && !q.triedTo:
			q.triedTo = true
			q.send(&to)
		default:
			q.waited = true
			time.AfterFunc(transaction.Timeout(), func() { q.run(func() { q.send(nil) }) })
		}
	})
}

func (q *dialogProbe) run(step func()) {
	d := q.side.Dialog()
	d.Lock()
	defer d.Unlock()
	defer func() { q.proxy.Monitor.Recovered(recover()) }()
	if d.State == dialog.Confirmed {
		step()
	}
}

// finish follows RFC 3261 §12.2.1.2. But a trunk that asked for no probes loses no call to silence: that only stops counting towards max_calls.
func (q *dialogProbe) finish(status int) {
	p, side, d := q.proxy, q.side, q.side.Dialog()
	switch side.Probed = false; {
	case status == 481:
		p.Monitor.Sampled.Info().Str("trunk", side.Trunk.Name()).Str("call_id", side.CallID).Msg("a dialog has ended: the trunk no longer has it")
		p.Dialogs.Remove(d, dialog.Unanswered)
	case status != 408:
	case side.Trunk.DialogProbeInterval == 0 || d.Emergency:
		p.channels.free(side)
	default:
		p.Monitor.Sampled.Info().Str("trunk", side.Trunk.Name()).Str("call_id", side.CallID).Msg("a dialog has ended: the trunk did not answer OPTIONS within it")
		p.Dialogs.Lose(d)
	}
}
