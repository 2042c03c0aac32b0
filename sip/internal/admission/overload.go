package admission

import (
	"time"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// MaxBacklog is how long a new call may have waited in the queue. Twice that is
// under T1, so that calls are shed before retransmissions add to the load.
const MaxBacklog = 150 * time.Millisecond

// Load is what the gateway has on hand.
type Load struct {
	Dialogs  int
	Draining bool
}

// Shed reports whether a new call got 503. An emergency call never does.
func (c *Control) Shed(s *trunk.Snapshot, from *trunk.Trunk, r *transaction.Request, load Load) bool {
	var why monitor.Cause
	switch {
	case load.Draining:
		why = monitor.ShedDraining
	case r.In.Waited > MaxBacklog:
		why = monitor.ShedBacklog
	case c.Transactions.Calls() >= s.MaxCalls:
		why = monitor.ShedCalls
	case load.Dialogs >= s.MaxDialogs && from.Redirect == nil:
		why = monitor.ShedDialogs
	case from.Rate != nil && !from.Rate.Allow():
		why = monitor.ShedRate
	default:
		return false
	}
	if policy.Emergency(from.Policy, r.URI, message.URIOf(r.Get(message.To))) {
		return false
	}
	c.Monitor.Count(why)
	c.Transactions.Reply(r, 503, "Service Unavailable")
	return true
}
