package proxy

import (
	"context"
	"sync"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/admission"
	"github.com/stirgate/stirgate/sip/internal/filter"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// call is the response context of an initial INVITE (RFC 3261 §16.7), from
// its arrival to its final response.
type call struct {
	proxy     *Proxy
	snapshot  *trunk.Snapshot
	from      *trunk.Trunk
	in        transport.Arrival
	responses responsePath
	loop      loopMarks

	mu      sync.Mutex
	server  *transaction.Server
	request *message.Message // as it came
	invite  *filter.Invite

	// While waiting is set, decision and attempt belong to the goroutine that waits.
	waiting  bool
	decision *policy.Decision
	attempt  *attempt

	branch     *branch  // the one that the call waits for
	previous   *attempt // the last that ended, until it is known whether another follows
	answered   *attempt // the one whose 2xx the caller got
	best       failure
	reason     string // for the caller, in the next response
	cancelled  bool
	hasChannel bool // it counts towards the caller's max_calls
	status     int  // of the final response, once that is sent
	phrase     string
	ladder     []policy.Step // since the last event
}

// Invite takes a new call that admission has let in. Its way is:
//
//	advance     policy classifies, verifies, signs and routes; the trunk is located
//	tryNextHop  a branch writes the INVITE for one address, and sends it
//	            a 3xx or a failure leads to the next address, or back to advance
//	finish      the caller gets the final response, and each attempt its event
func (p *Proxy) Invite(s *trunk.Snapshot, from *trunk.Trunk, r *transaction.Request, request *message.Message, invite *filter.Invite) {
	c := &call{proxy: p, snapshot: s, from: from, in: r.In, responses: responsePathOf(request), request: request, invite: invite}
	c.run(func() {
		if c.server = p.Transactions.Serve(r, from.Path(r.In.Back), c); c.server == nil {
			return
		}
		c.server.Trying(request)
		c.ladder = make([]policy.Step, 0, 8)
		c.note(fromCaller, request.StartLine())
		c.note(toCaller, "100 Trying")
		switch {
		case c.looped():
			c.turnAway(loopDetected)
		case !fitsDialog(request):
			c.turnAway(admission.BadRequest(513, "Message Too Large"))
		case from.MaxCalls > 0 && !c.takeChannel(from, &c.hasChannel, policy.Emergency(from.Policy, request.URI, invite.Call.To)):
			c.turnAway(atMaxCalls(from))
		default:
			c.advance()
		}
	})
}

// advance finds the next attempt and starts it. It changes goroutine only if policy or DNS has to wait.
func (c *call) advance() {
	if c.decide(transport.NoWait) == nil {
		c.proceed()
		return
	}
	c.waiting = true
	c.proxy.Wait(c.decide, func(err error) {
		c.run(func() {
			switch c.waiting = false; {
			case c.status != 0: // cancelled or answered meanwhile
				c.conclude()
			case err != nil:
				c.refuse(500, "Server Internal Error")
			default:
				c.proceed()
			}
		})
	})
}

// decide asks policy for the next attempt, and finds its trunk's addresses.
// After context.Canceled it may be called again, and goes on where it stopped.
func (c *call) decide(ctx context.Context) (err error) {
	s, p := c.snapshot, c.proxy
	if c.decision == nil {
		if c.decision, err = s.Engine.Decide(ctx, c.from.Policy, &c.invite.Call); err != nil {
			return err
		}
	}
	if c.attempt == nil {
		next, err := c.decision.Next(ctx, func(t *policy.Trunk) bool { return p.isDown(s, s.ByPolicy(t)) })
		if next == nil {
			return err
		}
		c.attempt = c.newAttempt(next)
	}
	c.attempt.hops, err = p.locate(ctx, s, c.attempt.to)
	return err
}

// proceed acts on what decide found.
func (c *call) proceed() {
	if c.previous == nil {
		c.reason = c.decision.Reason()
	}
	switch {
	case c.attempt != nil:
		c.emitPrevious()
		c.startAttempt()
	case c.best.own:
		c.send(c.best.response)
	case c.best.response != nil:
		c.finish(c.best.response)
	default:
		refusal := c.decision.Refusal()
		response := c.response(refusal.Status, refusal.Phrase)
		if refusal.Reason != "" {
			response.Add(message.Reason, refusal.Reason)
		}
		c.finish(response)
	}
}

// respond sends the caller a response.
func (c *call) respond(m *message.Message) {
	if c.reason != "" {
		m.Add(message.Reason, c.reason)
		c.reason = ""
	}
	c.note(toCaller, m.StartLine())
	c.server.Respond(m)
}

// finish sends the final response.
func (c *call) finish(m *message.Message) {
	replaceForCaller(m)
	c.send(m)
}

func (c *call) send(final *message.Message) {
	c.status, c.phrase = final.Status, final.Phrase
	c.proxy.sessions.leave(&c.loop)
	if c.proxy.channels.release(c.from, &c.hasChannel); !c.waiting {
		c.releaseCallee()
	}
	if c.branch != nil {
		c.branch.abandon()
	}
	if c.respond(final); !c.waiting {
		c.conclude()
	}
}

// refuse ends the call with a response of the gateway's own, unless it has ended.
func (c *call) refuse(status int, phrase string) {
	if c.status == 0 && c.server != nil {
		c.send(c.response(status, phrase))
	}
}

func (c *call) response(status int, phrase string) *message.Message {
	return c.proxy.Transactions.Response(c.request, status, phrase)
}

// Cancel passes the caller's CANCEL on. The callee has the last word: its 200 may already be on the way.
func (c *call) Cancel(cancel *message.Message) {
	c.run(func() {
		if c.status != 0 || c.cancelled {
			return
		}
		c.note(fromCaller, "CANCEL")
		if c.cancelled = true; c.branch != nil {
			noteReasons(c.branch.attempt.event, cancel)
			c.branch.cancel(cancel)
		} else {
			c.refuse(487, "Request Terminated")
		}
	})
}

// Abort ends a call that still rings when the gateway stops.
func (c *call) Abort() {
	c.run(func() {
		if c.branch != nil {
			stopping.Explain(c.branch.attempt.event)
		}
		c.refuse(stopping.Status, stopping.Phrase)
	})
}

// run does one step of the call under its lock. A panic ends just this call.
func (c *call) run(step func()) {
	if c.proxy.closed.Load() {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	defer func() {
		if c.proxy.Monitor.Recovered(recover()) {
			defer func() { c.proxy.Monitor.Recovered(recover()) }()
			c.refuse(500, "Server Internal Error")
		}
	}()
	step()
}
