// Package locate turns a next hop's name into addresses (RFC 3263). It resolves
// in the background, so that a call finds the answer in memory.
package locate

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
)

const (
	minTTL       = 5 * time.Second // also the pause between tries while DNS is down
	maxTTL       = time.Hour
	maxWait      = 3 * time.Second // of one Lookup, for a first answer
	maxUnwatched = 256             // names held that Watch was not given
)

var errClosed = errors.New("the resolver is closed")

// Name is a next hop as it is configured.
type Name struct {
	Transport string // udp, tcp or tls; "" lets NAPTR records choose
	Host      string
	Port      uint16 // 0 lets SRV records choose
}

// Hop is one place to send to.
type Hop struct {
	Transport string
	Addr      netip.AddrPort
}

// Options configure a Resolver. The zero value follows the system's settings.
type Options struct {
	Servers   []netip.AddrPort // replace /etc/resolv.conf
	Search    []string         // the search list that goes with Servers
	HostsFile string           // /etc/hosts if empty
	Log       zerolog.Logger
}

// Resolver keeps the hops of a set of names fresh.
type Resolver struct {
	options Options
	timeout time.Duration // of one question to one server
	after   func(time.Duration) <-chan time.Time
	running sync.WaitGroup

	mu        sync.RWMutex
	entries   map[Name]*entry // nil once closed
	unwatched int
}

type entry struct {
	watched bool          // guarded by Resolver.mu
	ready   chan struct{} // closed after the first resolution
	latest  atomic.Pointer[location]
	stop    context.CancelFunc
}

// New returns a resolver that watches nothing yet.
func New(options Options) *Resolver {
	return &Resolver{options: options, timeout: time.Second, after: time.After, entries: map[Name]*entry{}}
}

// Watch sets the names to keep fresh, and does not wait. A name that it leaves
// out still serves the calls under way, until its answer expires.
func (r *Resolver) Watch(names []Name) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.entries == nil {
		return
	}
	for _, e := range r.entries {
		e.watched = false
	}
	r.unwatched = len(r.entries)
	for _, name := range names {
		e := r.entries[name]
		if e == nil {
			e = r.start(name)
		}
		if !e.watched {
			e.watched = true
			r.unwatched--
		}
	}
}

// Lookup returns the hops to try, in order, drawn anew by weight each time. It
// waits only for a name's first resolution, and not if ctx is cancelled.
func (r *Resolver) Lookup(ctx context.Context, name Name) ([]Hop, error) {
	e, err := r.entry(name)
	if err == nil && e.latest.Load() == nil {
		err = e.wait(ctx)
	}
	if err != nil {
		return nil, err
	}
	found := e.latest.Load()
	if len(found.groups) == 0 {
		return nil, found.err
	}
	return found.draw(), nil
}

// Close stops the background work.
func (r *Resolver) Close() {
	r.mu.Lock()
	for _, e := range r.entries {
		e.stop()
	}
	r.entries = nil
	r.mu.Unlock()
	r.running.Wait()
}

func (r *Resolver) entry(name Name) (*entry, error) {
	r.mu.RLock()
	e := r.entries[name]
	r.mu.RUnlock()
	if e != nil {
		return e, nil
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.entries == nil:
		return nil, errClosed
	case r.entries[name] != nil:
		return r.entries[name], nil
	case r.unwatched >= maxUnwatched:
		return nil, fmt.Errorf("cannot resolve %s: %d names that are no next hop are held already", name.Host, r.unwatched)
	}
	return r.start(name), nil
}

func (e *entry) wait(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	select {
	case <-e.ready:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// start adds an unwatched entry. The caller holds r.mu.
func (r *Resolver) start(name Name) *entry {
	ctx, stop := context.WithCancel(context.Background())
	e := &entry{ready: make(chan struct{}), stop: stop}
	r.entries[name] = e
	r.unwatched++
	r.running.Go(func() {
		defer stop()
		r.refresh(ctx, name, e)
	})
	return e
}

func (r *Resolver) refresh(ctx context.Context, name Name, e *entry) {
	var answers map[question]answer
	for {
		q := r.newInquiry(answers)
		found := q.locate(ctx, name)
		answers = q.answers
		before := e.latest.Swap(found)
		if before == nil {
			close(e.ready)
		}
		if ctx.Err() != nil {
			return
		}
		r.report(name, before, found)
		select {
		case <-ctx.Done():
			return
		case <-r.after(found.ttl):
		}
		if r.expire(name, e) {
			return
		}
	}
}

// expire forgets a name that is not watched, and reports whether it did.
func (r *Resolver) expire(name Name, e *entry) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !e.watched {
		delete(r.entries, name)
		r.unwatched--
	}
	return !e.watched
}

// report logs changes only, since an outage is met again every few seconds.
func (r *Resolver) report(name Name, before, now *location) {
	troubled := before != nil && before.err != nil
	usable := len(now.groups) > 0
	switch log := r.options.Log; {
	case now.err == nil && troubled:
		log.Info().Str("name", name.Host).Msg("next hop resolves again")
	case now.err == nil, troubled && usable == (len(before.groups) > 0):
	case usable:
		log.Warn().Err(now.err).Str("name", name.Host).Msg("DNS is failing; using the addresses that are known")
	default:
		log.Warn().Err(now.err).Str("name", name.Host).Msg("next hop has no address")
	}
}
