package proxy

import (
	"maps"
	"sync"
	"time"

	"github.com/stirgate/stirgate/sip/internal/dialog"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

const (
	// A trunk at its limit has its dialogs probed, since a BYE may have been lost. That
	// waits a moment for the calls that are just ending, and asks after one call only now and then.
	sweepDelay    = time.Second
	sweepInterval = 10 * time.Second
)

// channels counts the calls of each trunk that has max_calls.
type channels struct {
	mu     sync.Mutex
	trunks map[trunk.ID]*usage
}

type usage struct {
	ringing  int
	answered map[*dialog.Side]time.Time // when each was last probed
	sweeping bool
}

func (h *channels) of(t *trunk.Trunk) *usage {
	if h.trunks[t.ID] == nil {
		if h.trunks == nil {
			h.trunks = map[trunk.ID]*usage{}
		}
		h.trunks[t.ID] = &usage{answered: map[*dialog.Side]time.Time{}}
	}
	return h.trunks[t.ID]
}

// takeChannel reports whether a trunk has room for the call, and sets held if that now counts. An emergency call always has.
func (c *call) takeChannel(t *trunk.Trunk, held *bool, emergency bool) bool {
	if t.MaxCalls == 0 {
		return true
	}
	p := c.proxy
	p.channels.mu.Lock()
	defer p.channels.mu.Unlock()
	u := p.channels.of(t)
	if *held = emergency || u.ringing+len(u.answered) < t.MaxCalls; *held {
		u.ringing++
		return true
	}
	p.Monitor.Warn(monitor.ShedMaxCalls).Str("call_id", c.request.CallID).Msgf("a call was refused: trunk %s has its max_calls of %d", t.Name(), t.MaxCalls)
	if !u.sweeping {
		u.sweeping = true
		time.AfterFunc(sweepDelay, func() { p.sweep(u) })
	}
	return false
}

func (h *channels) release(t *trunk.Trunk, held *bool) {
	if *held {
		h.mu.Lock()
		defer h.mu.Unlock()
		*held = false
		h.of(t).ringing--
	}
}

func (c *call) releaseCallee() {
	if a := c.attempt; a != nil {
		c.proxy.channels.release(a.to, &a.hasChannel)
	}
}

func (h *channels) answered(d *dialog.Dialog) {
	for i := range d.Sides {
		if side := &d.Sides[i]; side.Trunk.MaxCalls > 0 {
			h.mu.Lock()
			side.HasChannel, h.of(side.Trunk).answered[side] = true, time.Time{}
			h.mu.Unlock()
		}
	}
}

func (h *channels) ended(d *dialog.Dialog) {
	h.free(&d.Sides[dialog.Caller])
	h.free(&d.Sides[dialog.Callee])
}

func (h *channels) free(side *dialog.Side) {
	if side.HasChannel {
		h.mu.Lock()
		defer h.mu.Unlock()
		side.HasChannel = false
		delete(h.of(side.Trunk).answered, side)
	}
}

// sweep probes a trunk's idle dialogs.
func (p *Proxy) sweep(u *usage) {
	now := time.Now()
	p.channels.mu.Lock()
	due := maps.Clone(u.answered)
	maps.DeleteFunc(due, func(_ *dialog.Side, probed time.Time) bool { return now.Sub(probed) < sweepInterval })
	for side := range due {
		u.answered[side] = now
	}
	u.sweeping = false
	p.channels.mu.Unlock()
	for side := range due {
		d := side.Dialog()
		d.Lock()
		if d.State == dialog.Confirmed && d.Pending == 0 {
			p.probe(side)
		}
		d.Unlock()
	}
}
