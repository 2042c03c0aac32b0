package admission

import (
	"fmt"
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
	var detail, setting string
	switch {
	case load.Draining:
		why, detail = monitor.ShedDraining, "the node is shutting down"
	case r.In.Waited > MaxBacklog:
		why, detail = monitor.ShedBacklog, "the node is overloaded, and the INVITE had waited too long to be read"
	case c.Transactions.Calls() >= s.MaxCalls:
		why, detail, setting = monitor.ShedCalls, "too many calls are being set up at once", "limits.calls"
	case load.Dialogs >= s.MaxDialogs && from.Redirect == nil:
		why, detail, setting = monitor.ShedDialogs, "the dialog table is full", "limits.dialogs"
	case from.Rate != nil && !from.Rate.Allow():
		why, detail, setting = monitor.ShedRate, fmt.Sprintf("the trunk may begin %d calls a second", from.CallsPerSecond), Setting(from, "calls_per_second")
	default:
		return false
	}
	if policy.Emergency(from.Policy, r.URI, message.URIOf(r.Get(message.To))) {
		return false
	}
	c.Monitor.Count(why)
	c.Refuse(from, r, Refusal{503, "Service Unavailable", why.String(), detail, setting})
	return true
}
