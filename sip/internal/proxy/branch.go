package proxy

import (
	"strings"
	"time"

	"github.com/stirgate/stirgate/sip/internal/filter"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
)

type branchState uint8

const (
	calling    branchState = iota // no response yet
	silent                        // none for too long, but there is nowhere else to try
	proceeding                    // a provisional response has come
	abandoned                     // the call has gone on without it, and only its 2xx still matters
	finished
)

// branch is a call's INVITE to one address. The call's lock guards it.
type branch struct {
	call    *call
	attempt *attempt
	forks   *forks
	client  *transaction.Client
	state   branchState

	released bool

	silenceTimer *time.Timer
	timerC       *time.Timer
}

func (b *branch) start(invite *message.Message) {
	p, f := b.call.proxy, b.forks
	f.open()
	p.Correlation.hold(f.first)
	b.silenceTimer = time.AfterFunc(p.Silence, func() { b.call.run(b.onSilence) })
	b.client = p.Transactions.Send(f.transaction, invite, b.attempt.to.Path(f.flow), b)
}

// Accepts reports whether a response is from the trunk that was called.
func (b *branch) Accepts(in *transport.Arrival) bool { return b.forks.Accepts(in) }

// Response takes a response that the client transaction has let through.
func (b *branch) Response(m *message.Message) {
	// Even with no SDP, a 2xx chooses among the forks that had early media.
	if session := b.forks.first.Media; needsQueue(session, m) || session != nil && m.Status/100 == 2 {
		b.forks.queueResponse(m, b.onResponse)
	} else {
		b.onResponse(m)
	}
}

func (b *branch) onResponse(m *message.Message) {
	b.call.run(func() {
		c, locator := b.call, b.call.proxy.Locator
		if m.Status >= 200 {
			defer b.release()
		}
		if pause := seconds(m.Get(message.RetryAfter)); m.Status == 503 && pause > 0 && !b.forks.bound {
			locator.RetryAfter(&b.forks.flow, pause)
		} else {
			locator.Answered(&b.forks.flow)
		}
		if c.status == 0 && (b.state < abandoned || m.Status/100 == 2) {
			c.noteResponse(b.attempt.event, m)
		}
		if b.state < abandoned {
			b.removeOwnReasons(m)
		}
		switch {
		case m.Status/100 == 2:
			b.onSuccess(m)
		case b.state >= abandoned:
		case m.Status < 200:
			b.onProvisional(m)
		case m.Status < 400:
			b.leave(finished)
			c.redirected(b, m)
		default:
			b.leave(finished)
			if b.forks.translateFailure(m); b.attempt.to.FailsOver(m.Status) || m.Status == flowFailed {
				c.failOver(m)
			} else {
				c.refused(m)
			}
		}
	})
}

func (b *branch) onProvisional(m *message.Message) {
	c := b.call
	if b.state != proceeding {
		b.state = proceeding
		b.silenceTimer.Stop()
		b.timerC = time.AfterFunc(c.snapshot.TimerC, func() { c.run(b.onTimerC) })
	} else if m.Status > 100 {
		b.timerC.Reset(c.snapshot.TimerC) // RFC 3261 §16.7, step 2
	}
	if m.Status > 100 && b.forks.translateProvisional(m) {
		c.respond(m)
	}
}

// onSuccess relays a 2xx even after another final response. The caller will
// hang that one up (RFC 3261 §16.7, step 5).
func (b *branch) onSuccess(m *message.Message) {
	c := b.call
	b.client.SetUser(b.forks) // further ones need nothing of the call
	if c.status != 0 {
		b.forks.relaySuccess(m)
		return
	}
	relayed := b.forks.translateIntoDialog(m)
	switch waitedFor := c.branch == b; {
	case relayed:
		b.leave(finished)
		c.answered = b.attempt
		c.finish(m)
	case waitedFor:
		b.leave(finished)
		c.failOver(c.giveUp(unusableAnswer))
	}
}

// removeOwnReasons follows RFC 9410 §7: a Reason about a PASSporT that was made here goes no further.
func (b *branch) removeOwnReasons(m *message.Message) {
	m.Filter(message.Reason, func(reason string) bool {
		_, params := message.CutParams(reason)
		return !filter.IsSTIRReason(reason) || !b.call.decision.OwnReason(strings.TrimSpace(params.Value("ppi")))
	})
}

// Failed takes Timer B, a transport error, or a CANCEL that led to nothing.
func (b *branch) Failed(status int) {
	b.call.run(func() {
		if b.release(); b.state >= abandoned {
			return
		}
		if b.state != proceeding {
			b.noteUnreachable()
		}
		b.leave(finished)
		why := noResponse(b.attempt.to)
		if status == 503 {
			why = unreachable(b.attempt.to, "the INVITE could not be sent, or its connection closed")
		}
		b.call.failOver(b.call.giveUp(why))
	})
}

// noteUnreachable has a next hop tried last. Bindings keep their own order.
func (b *branch) noteUnreachable() {
	if !b.forks.bound {
		b.call.proxy.Locator.Unreachable(&b.forks.flow)
	}
}

// release ends the branch's holds when its transaction can bring no first answer. An answered dialog has its own.
func (b *branch) release() {
	if !b.released {
		b.released = true
		b.call.proxy.Correlation.release(b.forks.first)
		b.forks.first.Media.Release()
	}
}

func (b *branch) onSilence() {
	if b.state != calling {
		return
	}
	c := b.call
	b.noteUnreachable()
	if b.state = silent; c.cancelled || c.mayFailOver() {
		b.abandon()
		c.failOver(c.giveUp(noResponse(b.attempt.to)))
	}
}

func (b *branch) onTimerC() {
	if c := b.call; b.state == proceeding && !c.cancelled {
		b.abandon()
		c.refused(c.giveUp(rangTooLong))
	}
}

func (b *branch) cancel(cancel *message.Message) {
	if b.state == silent { // the caller need not wait for its 487
		b.call.refuse(487, "Request Terminated")
		return
	}
	b.call.note(toCallee, "CANCEL")
	b.client.Cancel(b.forks.cancelReasons(cancel))
}

// abandon leaves the branch to end by itself. It is cancelled if it rings, now or later.
func (b *branch) abandon() {
	if b.state == proceeding {
		b.call.note(toCallee, "CANCEL")
	}
	b.leave(abandoned)
	b.client.Abandon()
}

// leave stops the call's wait for the branch, and ends its early dialogs.
func (b *branch) leave(state branchState) {
	if b.state = state; b.call.branch == b {
		b.call.branch = nil
	}
	if b.silenceTimer.Stop(); b.timerC != nil {
		b.timerC.Stop()
	}
	b.forks.endEarly()
}
