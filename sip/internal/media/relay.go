// Package media sends a call's media through rtpengine: it is the client of the
// ng protocol, and follows offers and answers (RFC 3264, RFC 6337) to give that the right one.
package media

import (
	"errors"
	"net/netip"
	"sync"

	"github.com/stirgate/stirgate/sip/internal/monitor"
)

// Relay is the engines of one SIP edge.
type Relay struct {
	monitor *monitor.Monitor

	mu         sync.Mutex
	known      map[engineID]*engine // with those that were removed, which calls may still use
	configured []*engine
	turn       int
}

// Health is whether an engine answers.
type Health struct {
	Engine string
	Up     bool
}

// NewRelay returns a Relay with no engines.
func NewRelay(m *monitor.Monitor) *Relay { return &Relay{monitor: m, known: map[engineID]*engine{}} }

// Configure sets the engines that take new calls. One is up until it fails to answer.
func (r *Relay) Configure(addresses []netip.AddrPort) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.configured = nil
	for _, addr := range addresses {
		id := idOf(addr)
		if r.known[id] == nil {
			r.known[id] = &engine{addr: addr}
		}
		r.configured = append(r.configured, r.known[id])
	}
}

// up lists the engines that answer, beginning with another one each time.
func (r *Relay) up() (engines []*engine) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range r.configured {
		if !e.down.Load() {
			engines = append(engines, e)
		}
	}
	if len(engines) == 0 {
		return nil
	}
	r.turn++
	first := r.turn % len(engines)
	return append(engines[first:], engines[:first]...)
}

func (r *Relay) byID(id engineID) *engine {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.known[id]
}

// call sends a command, and notes whether the engine is there.
func (r *Relay) call(e *engine, c *command) (*reply, error) {
	answer, err := e.call(c)
	down := errors.Is(err, errNoReply)
	if was := e.down.Swap(down); down && !was {
		r.monitor.Log.Warn().Err(err).Stringer("rtpengine", e.addr).Msg("an rtpengine does not answer, and gets no new calls")
	} else if was && !down {
		r.monitor.Log.Info().Stringer("rtpengine", e.addr).Msg("an rtpengine answers again")
	}
	return answer, err
}

// Ping checks each engine in the background.
func (r *Relay) Ping() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range r.configured {
		if e.pinging.CompareAndSwap(false, true) {
			go func() {
				defer e.pinging.Store(false)
				_, _ = r.call(e, &command{Command: "ping"}) // call notes the outcome
			}()
		}
	}
}

// Health lists the engines that take new calls.
func (r *Relay) Health() (all []Health) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range r.configured {
		all = append(all, Health{"udp://" + e.addr.String(), !e.down.Load()})
	}
	return all
}

// Close stops all commands. The sessions go on, and another process can resume them.
func (r *Relay) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range r.known {
		e.down.Store(true) // so that no line is logged
		e.close()
	}
}
