package proxy

import (
	"github.com/stirgate/stirgate/sip/internal/dialog"
	"github.com/stirgate/stirgate/sip/internal/filter"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
)

// dialogProbe is one OPTIONS within a dialog, which asks a side whether it still has the call.
type dialogProbe struct {
	proxy *Proxy
	side  *dialog.Side
}

// probe sends one in the other side's name. It repeats that side's latest CSeq,
// since a higher one would have its next request refused. A 500 for that shows a dialog too.
func (p *Proxy) probe(side *dialog.Side) {
	defer func() { p.Monitor.Recovered(recover()) }()
	d := side.Dialog()
	if d.Pending >= maxPending || d.Recovered && side.Target == "" {
		return
	}
	from, to := side.CallerAddress, message.WithTag(side.CalleeAddress, side.CalleeTag)
	if side.Role() == dialog.Caller {
		from, to = to, filter.WithoutVerdict(from, "")
	}
	m, id := message.NewRequest("OPTIONS", "", side.CallID, from, to, side.Other().Sequence), transaction.NewID()
	address(m, side)
	m.Push(message.Via, p.Transport.Local(&side.Next).Via(side.Next.Protocol, id.Branch("")))
	d.Pending++
	p.Transactions.Send(id, m, side.Trunk.Path(side.Next), &dialogProbe{p, side})
}

// Accepts takes an answer from any of a host's addresses, as nothing is passed on.
func (*dialogProbe) Accepts(*transport.Arrival) bool { return true }

func (q *dialogProbe) Response(m *message.Message) {
	if m.Status >= 200 {
		q.finish(m.Status != 481 && m.Status != 408) // RFC 3261 §12.2.1.2
	}
}

func (q *dialogProbe) Failed(int) { q.finish(false) }

func (q *dialogProbe) finish(alive bool) {
	d := q.side.Dialog()
	d.Lock()
	defer d.Unlock()
	if d.Pending--; !alive && d.State == dialog.Confirmed {
		q.proxy.Monitor.Sampled.Info().Str("trunk", q.side.Trunk.Name()).Str("call_id", q.side.CallID).
			Msg("a dialog has ended: the trunk did not answer OPTIONS within it")
		q.proxy.Dialogs.Remove(d, dialog.Unanswered)
	}
}
