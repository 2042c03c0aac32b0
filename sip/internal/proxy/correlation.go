package proxy

import (
	"sync"
	"time"

	"github.com/stirgate/stirgate/sip/internal/dialog"
	"github.com/stirgate/stirgate/sip/internal/transaction"
)

// Correlation knows the caller's Call-ID for each one that the B2BUA has given a callee.
// A nil Correlation knows none, and costs nothing.
type Correlation struct {
	mu    sync.RWMutex
	calls map[string]*correlated
}

type correlated struct {
	callerID string
	holders  int
}

// NewCorrelation returns an empty Correlation.
func NewCorrelation() *Correlation { return &Correlation{calls: map[string]*correlated{}} }

// CallerID returns nothing for a Call-ID that is not the B2BUA's.
func (c *Correlation) CallerID(callID []byte) string {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if known := c.calls[string(callID)]; known != nil {
		return known.callerID
	}
	return ""
}

func (c *Correlation) hold(d *dialog.Dialog) {
	if c == nil || !d.TopologyHidden {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	id := d.Sides[dialog.Callee].CallID
	if c.calls[id] == nil {
		c.calls[id] = &correlated{callerID: d.Sides[dialog.Caller].CallID}
	}
	c.calls[id].holders++
}

// release takes effect once the last transaction must have ended.
func (c *Correlation) release(d *dialog.Dialog) {
	if c == nil || !d.TopologyHidden {
		return
	}
	id := d.Sides[dialog.Callee].CallID
	time.AfterFunc(transaction.Timeout(), func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.calls[id].holders--; c.calls[id].holders == 0 {
			delete(c.calls, id)
		}
	})
}
