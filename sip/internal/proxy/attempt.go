package proxy

import (
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// attempt is the call on its way to one trunk. Each becomes one event.
type attempt struct {
	*policy.Attempt // nil for a call that policy refused

	to           *trunk.Trunk
	hops         []transport.Destination // not yet tried
	triedTCP     bool                    // the first of them was, for the INVITE's size, and now takes it by UDP
	hideTopology bool
	hasChannel   bool // it counts towards its trunk's max_calls
	event        *policy.Event
}

func (c *call) newAttempt(next *policy.Attempt) *attempt {
	a := &attempt{Attempt: next, event: c.decision.Event(next)}
	a.event.Door = "proxy"
	if next == nil {
		return a
	}
	a.to = c.snapshot.ByPolicy(next.Trunk)
	if a.hideTopology = c.mustHideTopology(a); a.hideTopology {
		a.event.Door = "b2bua"
	}
	return a
}

// endAttempt keeps the attempt under way until it is known whether another follows.
func (c *call) endAttempt(status int) {
	c.emitPrevious()
	c.releaseCallee()
	c.attempt.event.Status = status
	c.previous, c.attempt = c.attempt, nil
}

func (c *call) emitPrevious() {
	if a := c.previous; a != nil {
		c.previous = nil
		c.emit(a.event)
	}
}

// conclude emits the call's last event. That is the answering attempt's, even
// if its trunk had been given up for silent.
func (c *call) conclude() {
	c.releaseCallee()
	switch {
	case c.answered != nil && c.answered != c.attempt:
		if c.attempt != nil && c.attempt.event.After != nil {
			c.endAttempt(487)
		}
		if c.previous != c.answered {
			c.emitPrevious()
		}
		c.previous = c.answered
	case c.attempt != nil:
		c.endAttempt(c.status)
	case c.previous == nil && c.decision != nil:
		c.previous = c.newAttempt(nil)
	}
	if last := c.previous; last != nil {
		c.noteEnd(last.event)
		c.emitPrevious()
	}
	c.request, c.invite, c.decision, c.attempt, c.answered, c.best, c.ladder = nil, nil, nil, nil, nil, failure{}, nil
}
