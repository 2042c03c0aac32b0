package proxy

import (
	"errors"
	"slices"

	"github.com/stirgate/stirgate/sip/internal/dialog"
	"github.com/stirgate/stirgate/sip/internal/media"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
)

// negotiates reports whether SDP in a message is an offer or an answer (RFC 6337 §2.1).
func negotiates(m *message.Message) bool {
	method := m.SequenceMethod
	return m.Status < 300 && (method == "INVITE" || method == "ACK" || method == "UPDATE" || method == "PRACK")
}

// needsQueue reports whether a message must wait for rtpengine, or behind one that does. The session may be nil.
func needsQueue(session *media.Session, m *message.Message) bool {
	return session != nil && (negotiates(m) && len(m.Body) > 0 || !session.Idle())
}

// relayOffer starts the next branch once rtpengine has its offer.
func (c *call) relayOffer() {
	session := c.proxy.Media.NewSession(c.request.CallID)
	if session == nil {
		c.withoutRelay(errors.New("every rtpengine is down"))
		return
	}
	offer := c.request.Clone()
	c.waiting = true
	session.Queue(func() {
		err := session.Request(offer, media.Leg{FromCaller: true})
		c.run(func() {
			if c.waiting = false; c.status == 0 && err == nil {
				c.startBranch(session, offer.Body)
				return
			}
			if session.Release(); c.status == 0 {
				c.withoutRelay(err)
			} else { // cancelled or answered meanwhile
				c.conclude()
			}
		})
	})
}

func (c *call) withoutRelay(err error) {
	warning := c.proxy.Monitor.Sampled.Warn().Err(err).Str("call_id", c.request.CallID)
	switch {
	case c.attempt.Emergency:
		warning.Msg("an emergency call goes on with its media direct")
		c.startBranch(nil, c.request.Body)
	case errors.Is(err, media.ErrBadSDP):
		warning.Msg("a call was refused for its SDP")
		c.giveUpTrunk(badSDP(err))
	default:
		warning.Msg("a call's media cannot be relayed")
		c.proxy.Monitor.Count(monitor.ShedMedia)
		c.giveUpTrunk(noMediaRelay(err))
	}
}

// passUnrelayed readies a message whose SDP no engine took. Its media goes direct.
// If the topology is hidden, none flows until the next offer, but on an emergency call.
func (p *Proxy) passUnrelayed(d *dialog.Dialog, m *message.Message, err error) {
	if err == nil {
		return
	}
	if !errors.Is(err, media.ErrEnded) {
		p.Monitor.Sampled.Warn().Err(err).Str("call_id", m.CallID).Msg("SDP within a call could not go through rtpengine")
	}
	if d.TopologyHidden && !d.Emergency {
		media.Hide(m, false, func(string) bool { return false })
	}
}

// queueResponse calls next with a response to the initial INVITE, once rtpengine has had it.
func (f *forks) queueResponse(m *message.Message, next func(*message.Message)) {
	session := f.first.Media
	if m.Status < 300 && session.Full() {
		return
	}
	m = m.Keep()
	session.Queue(func() {
		f.mu.Lock()
		repeated := slices.Contains(f.answered, m.ToTag)
		f.mu.Unlock()
		switch {
		case !negotiates(m):
		case media.HasSDP(m):
			f.proxy.passUnrelayed(f.first, m, session.Response(m, media.Leg{CalleeTag: m.ToTag}, f.offered))
		case m.Status >= 200 && !repeated && f.offered:
			session.Restore(m.ToTag)
		}
		next(m)
	})
}

func legOf(from *dialog.Side) media.Leg {
	return media.Leg{FromCaller: from.Role() == dialog.Caller, CalleeTag: from.Dialog().Sides[dialog.Callee].CalleeTag}
}

func (p *Proxy) queueACK(from *dialog.Side, path transport.Path, m *message.Message) {
	d, leg := from.Dialog(), legOf(from)
	if d.Media.Full() {
		return
	}
	m = m.Keep()
	d.Media.Queue(func() {
		p.passUnrelayed(d, m, d.Media.Request(m, leg))
		p.Transport.Write(&path, m)
	})
}

// queueRequest sends the request once rtpengine has had it.
func (x *relay) queueRequest(id transaction.ID) {
	d, leg, m := x.from.Dialog(), legOf(x.from), x.request.Clone()
	x.offered = negotiates(m) && media.HasSDP(m)
	offered := x.offered
	d.Media.Queue(func() {
		var err error
		if offered {
			err = d.Media.Request(m, leg)
		}
		x.run(func() {
			switch {
			case x.request == nil: // cancelled meanwhile
			case errors.Is(err, media.ErrBadSDP):
				x.refuse(488, "Not Acceptable Here")
			default:
				x.proxy.passUnrelayed(d, m, err)
				x.request.Body = m.Body
				x.send(id)
			}
		})
	})
}

func (x *relay) queueResponse(m *message.Message) {
	d, leg := x.from.Dialog(), legOf(x.from).Reversed()
	if m.Status < 300 && m.SequenceMethod == "INVITE" && d.Media.Full() { // it will come again
		return
	}
	m = m.Keep()
	d.Media.Queue(func() {
		if negotiates(m) {
			x.proxy.passUnrelayed(d, m, d.Media.Response(m, leg, x.offered))
		}
		x.onResponse(m)
	})
}

// restoreMedia undoes a refused offer, such as one for T.38.
func (x *relay) restoreMedia() {
	session, leg := x.from.Dialog().Media, legOf(x.from)
	session.Queue(func() { session.Restore(leg.CalleeTag) })
}
