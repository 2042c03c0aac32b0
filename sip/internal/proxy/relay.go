package proxy

import (
	"slices"
	"time"

	"github.com/stirgate/stirgate/sip/internal/dialog"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// relay is one request within a dialog, between its two transactions. The dialog's lock guards it.
type relay struct {
	proxy     *Proxy
	from      *dialog.Side
	responses responsePath
	request   *message.Message // as it left; nil after the final response
	flow      transport.Flow
	server    *transaction.Server
	client    *transaction.Client
	timerC    *time.Timer
	offered   bool // the request had SDP, which went through rtpengine
	triedTo   bool // the trunk's to was tried, after the side could not be reached
}

func (p *Proxy) startRelay(s *trunk.Snapshot, r *transaction.Request, from *dialog.Side, id transaction.ID, flow transport.Flow, m *message.Message) {
	d := from.Dialog()
	x := &relay{proxy: p, from: from, responses: responsePathOf(r.Message), request: m, flow: flow}
	x.responses.requester = from.Role()
	if x.server = p.Transactions.Serve(r, from.Trunk.Path(r.In.Back), x); x.server == nil {
		return
	}
	d.Pending++
	from.Sequence = r.Sequence
	switch r.Method {
	case "INVITE":
		from.InviteSequence = r.Sequence
		x.server.Trying(r.Message)
		x.timerC = time.AfterFunc(s.TimerC, func() { x.run(func() { x.cancel(nil) }) })
	case "BYE":
		p.Dialogs.End(d, dialog.CauseBy(from.Role()), r.Values(message.Reason)...)
	case "REFER":
		from.Subscriptions = min(from.Subscriptions+1, maxPending)
	}
	queued := needsQueue(d.Media, m)
	if queued || x.flow.Protocol.Reliable() {
		m.Body = slices.Clone(m.Body) // it is sent later, or may be sent again by another way
	}
	if queued {
		x.queueRequest(id)
	} else {
		x.send(id)
	}
}

func (x *relay) send(id transaction.ID) {
	x.client = x.proxy.Transactions.Send(id, x.request, x.from.Other().Trunk.Path(x.flow), x)
}

func (x *relay) run(step func()) {
	d := x.from.Dialog()
	d.Lock()
	defer d.Unlock()
	defer func() { x.proxy.Monitor.Recovered(recover()) }()
	step()
}

// Accepts reports whether a response is from the side that was asked.
func (x *relay) Accepts(in *transport.Arrival) (accepted bool) {
	s := x.proxy.Snapshot()
	x.run(func() { accepted = x.proxy.Admission.SentBy(s, in, s.Current(x.from.Other().Trunk), &x.flow) })
	return accepted
}

// Response relays a response to the requester.
func (x *relay) Response(m *message.Message) {
	switch session := x.from.Dialog().Media; {
	case m.Status == 100:
	case needsQueue(session, m):
		x.queueResponse(m)
	default:
		x.onResponse(m)
	}
}

func (x *relay) onResponse(m *message.Message) {
	x.run(func() {
		p, s, responder := x.proxy, x.proxy.Snapshot(), x.from.Other()
		first := x.request != nil
		if p.Dialogs.Heard(responder); first && m.Status/100 == 2 && isTargetRefresh(m.SequenceMethod) && fitsDialog(m) {
			p.refreshTarget(s, responder, m)
		}
		if first && m.Status >= 200 {
			x.updateDialog(m)
		}
		p.translateResponse(s, m, responder, &x.responses, "")
		m.Remove(message.Kinds(message.RecordRoute))
		if first {
			x.respond(m)
		} else { // a repeated 2xx
			path := x.from.Trunk.Path(x.from.Flow)
			p.Transport.Write(&path, m)
		}
	})
}

// updateDialog takes what a final response means for the dialog.
func (x *relay) updateDialog(m *message.Message) {
	dialogs, d := x.proxy.Dialogs, x.from.Dialog()
	switch refresh := m.SequenceMethod == "INVITE" || m.SequenceMethod == "UPDATE"; {
	case refresh && m.Status < 300:
		dialogs.Refresh(d, seconds(m.Get(message.SessionExpires)))
		d.AwaitsACK = d.AwaitsACK || m.SequenceMethod == "INVITE"
	case refresh && m.Status == 481 && d.State == dialog.Confirmed: // RFC 3261 §12.2.1.2
		dialogs.End(d, dialog.CauseBy(x.from.Role().Other()))
	}
}

func (x *relay) respond(m *message.Message) {
	replaceForCaller(m)
	if x.server.Respond(m); m.Status < 200 {
		return
	}
	d, request := x.from.Dialog(), x.request
	if d.Pending, x.request = d.Pending-1, nil; x.timerC != nil {
		x.timerC.Stop()
	}
	if x.offered && m.Status >= 300 {
		x.restoreMedia()
	}
	// After any other failure the request may come again.
	settled := m.Status < 300 || m.Status == 408 || m.Status == 481
	switch subscriber := x.from.Other(); {
	case request.Method == "REFER" && m.Status >= 300:
		x.from.Subscriptions = max(x.from.Subscriptions, 1) - 1
	case request.Method == "NOTIFY" && settled && message.HasPrefixFold(request.Get(message.SubscriptionState), "terminated"):
		subscriber.Subscriptions = max(subscriber.Subscriptions, 1) - 1
	}
	// An ACK, and a transfer's last NOTIFY, may follow the BYE (RFC 5407 §3.1.6, RFC 5057 §2.1).
	awaited := d.AwaitsACK || x.from.Subscriptions > 0 || x.from.Other().Subscriptions > 0
	if d.State == dialog.Terminating && settled && !awaited && (request.Method == "BYE" || request.Method == "NOTIFY") {
		x.proxy.Dialogs.Remove(d, dialog.NeverSetUp)
	} else if d.State == dialog.Terminating {
		x.proxy.Dialogs.Linger(d)
	}
}

var failurePhrases = map[int]string{408: "Request Timeout", 503: "Service Unavailable"}

// Failed answers a request that got no final response, unless its trunk's next hop is still to be tried.
func (x *relay) Failed(status int) {
	x.run(func() {
		if x.request == nil || status == 503 && x.tryTo() {
			return
		}
		x.refuse(status, failurePhrases[status])
	})
}

func (x *relay) refuse(status int, phrase string) {
	m := x.request.Response(status, phrase, "")
	x.proxy.translateResponse(x.proxy.Snapshot(), m, x.from.Other(), &x.responses, "")
	x.respond(m)
}

// tryTo sends the request by the side's fallback, if it has one.
func (x *relay) tryTo() bool {
	p, to := x.proxy, x.from.Other()
	next, ok := p.fallback(to, x.flow)
	if x.triedTo || !ok || !next.Fits(x.request.Size()) {
		return false
	}
	id := transaction.NewID()
	x.triedTo, x.flow, to.Next = true, next, next
	x.request.Pop(message.Via)
	x.request.Push(message.Via, p.Transport.Local(&x.flow).Via(x.flow.Protocol, id.Branch("")))
	x.send(id)
	return true
}

// Cancel passes the CANCEL of a re-INVITE on.
func (x *relay) Cancel(cancel *message.Message) {
	x.run(func() { x.cancel(x.proxy.cancelReasons(cancel, x.from)) })
}

func (x *relay) cancel(reasons []string) {
	if x.client != nil {
		x.client.Cancel(reasons)
	} else if x.request != nil { // it still waits for rtpengine
		x.refuse(487, "Request Terminated")
	}
}

// Abort is only for initial INVITEs.
func (*relay) Abort() {}
