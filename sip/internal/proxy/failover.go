package proxy

import (
	"strconv"
	"strings"
	"time"

	"github.com/stirgate/stirgate/sip/internal/admission"
	"github.com/stirgate/stirgate/sip/internal/filter"
	"github.com/stirgate/stirgate/sip/internal/media"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transport"
)

// largeMessage is the size from which RFC 3261 §18.1.1 wants a stream.
const largeMessage = 1300

const flowFailed = 430

// failure is the response to send if nothing better comes.
type failure struct {
	response *message.Message
	refusal  bool // a trunk turned the call down, which says more than a failover does
	own      bool // the gateway's own answer, which goes as it is
}

// startAttempt begins with the first of a trunk's addresses, if it has room for the call.
func (c *call) startAttempt() {
	if a := c.attempt; c.takeChannel(a.to, &a.hasChannel, a.Emergency) {
		c.tryNextHop()
	} else {
		c.giveUpTrunk(atMaxCalls(a.to))
	}
}

// giveUpTrunk moves on from a trunk, for a cause that holds for all of its addresses.
func (c *call) giveUpTrunk(why admission.Refusal) {
	if c.cancelled {
		c.refuse(487, "Request Terminated")
		return
	}
	if response := c.giveUp(why); !c.best.refusal {
		c.best = failure{response: response, own: true}
	}
	c.endAttempt(why.Status)
	c.advance()
}

// tryNextHop sends the attempt's INVITE to the next of its trunk's addresses.
func (c *call) tryNextHop() {
	switch a := c.attempt; {
	case len(a.hops) == 0 && a.to.HasBindings() && len(a.to.To) == 0:
		c.giveUpTrunk(notRegistered(a.to))
	case len(a.hops) == 0:
		c.failOver(c.giveUp(unreachable(a.to, "DNS has no address for it")))
	case c.from.RelayMedia || a.to.RelayMedia:
		c.relayOffer()
	default:
		c.startBranch(nil, c.request.Body)
	}
}

// startBranch sends the INVITE with that body. The branch takes over the hold on the session, which may be nil.
func (c *call) startBranch(session *media.Session, body []byte) {
	a := c.attempt
	next := a.hops[0]
	b, invite := c.newBranch(next, session, body)
	if a.to.LargeOverTCP && next.Protocol == transport.UDP && !next.Bound && !a.triedTCP && invite.Size() > largeMessage {
		a.triedTCP, next.Protocol = true, transport.TCP
		next.Listener = c.proxy.Transport.ListenerFor(a.to.Listener, transport.TCP, next.Addr.Addr()).Index
		b, invite = c.newBranch(next, session, body)
	} else {
		a.hops, a.triedTCP = a.hops[1:], false
	}
	a.event.After = filter.PartyHeaders(invite)
	if !next.Fits(invite.Size()) {
		session.Release()
		c.failOver(c.giveUp(tooLargeForHop))
		return
	}
	c.branch = b
	c.noteHop(b, invite)
	b.start(invite)
}

// mayFailOver reports whether there is anywhere else to try.
func (c *call) mayFailOver() bool { return len(c.attempt.hops) > 0 || c.decision.MayFailOver() }

// failOver moves on from an address that gave a status in failover_on, an error or nothing.
func (c *call) failOver(response *message.Message) {
	if c.cancelled {
		c.refuse(487, "Request Terminated")
		return
	}
	if !c.best.refusal {
		c.best = failure{response: response.Keep()}
	}
	if len(c.attempt.hops) > 0 {
		c.tryNextHop()
		return
	}
	c.endAttempt(response.Status)
	c.advance()
}

// refused takes a trunk's last word on a number, ready for the caller. Only another Contact of a 3xx is left to try.
func (c *call) refused(response *message.Message) {
	if response.Status >= 600 || c.cancelled { // RFC 3261 §16.7: a 6xx ends the search
		c.finish(response)
		return
	}
	c.decision.Answered()
	c.best = failure{response: response.Keep(), refusal: true}
	c.endAttempt(response.Status)
	c.advance()
}

// redirected takes a 3xx as it came from the branch.
func (c *call) redirected(b *branch, m *message.Message) {
	if c.cancelled {
		c.refuse(487, "Request Terminated")
		return
	}
	if relay := c.decision.Redirect(filter.ReadContacts(m, c.attempt.Trunk)); relay {
		b.forks.translateFailure(m)
		c.finish(m)
		return
	}
	if !c.best.refusal {
		c.best = failure{}
	}
	c.endAttempt(m.Status)
	c.advance()
}

// replaceForCaller turns a 503 into 500: passed on, it would say that the gateway itself
// can take no calls (RFC 3261 §16.7). Nor is a 430 for any end to see (RFC 5626 §11.5).
func replaceForCaller(m *message.Message) {
	switch m.Status {
	case 503:
		m.Status, m.Phrase = 500, "Server Internal Error"
		m.Remove(message.Kinds(message.RetryAfter))
	case flowFailed:
		m.Status, m.Phrase = 480, "Temporarily Unavailable"
	}
}

// seconds reads the number that Retry-After and Session-Expires begin with, or gives 0.
func seconds(value string) time.Duration {
	digits := value[:len(value)-len(strings.TrimLeft(value, "0123456789"))]
	if digits == "" {
		return 0
	}
	n, _ := strconv.ParseUint(digits, 10, 31) // too large a number gives the largest
	return time.Duration(n) * time.Second
}
