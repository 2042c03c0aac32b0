// Package stream carries SIP over TCP and TLS (RFC 3261 §18). It accepts and
// dials connections, cuts what they bring into messages, and gives each its own
// queue, so that a stalled peer delays nobody else.
package stream

import (
	"container/list"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/rs/zerolog"
)

const (
	defaultMaxConnections = 4096
	maxQueued             = 1 << 20 // bytes that may wait for one connection's writer
	logBurst              = 10      // log lines a second, whatever peers do
)

// Options configure a Pool.
type Options struct {
	// Receive gets each whole message, in order, on the connection's goroutine.
	// The slice is valid only during the call.
	Receive func(c *Conn, message []byte)

	// Refuse gets the head of a message that is too large (513) or cannot be
	// framed (400), cut at a line's end if need be. An answer must be sent
	// before it returns, since the connection may be closed next. Optional.
	Refuse func(c *Conn, head []byte, status int)

	// Admit says whether a source may connect. Nil admits all.
	Admit func(netip.Addr) bool

	// Known says whether an admitted source is a trunk's own address. The others,
	// who have yet to prove who they are, share half of the slots. Nil knows all.
	Known func(netip.Addr) bool

	MaxConnections int // accepted and dialled together; 4096 if zero
	Log            zerolog.Logger
}

// Target says which connection a message takes.
type Target struct {
	Addr       netip.AddrPort
	Redial     netip.AddrPort // with Accepted: dialled once Addr's connection has gone
	Local      netip.Addr     // the address to dial from
	Listener   int
	TLS        *tls.Config // nil: TCP. Connections are shared only under the same pointer.
	ServerName string      // the name to verify; else the one in TLS, else the address
	Accepted   bool        // prefer the connection that Listener accepted from Addr
}

type timeouts struct {
	dial, handshake, write time.Duration
	partial                time.Duration // from a message's first byte to its last
	silent                 time.Duration // until an unknown source's first message
	idle                   time.Duration // with nothing read or written
	linger                 time.Duration // for last words, before a close
}

func defaultTimeouts() timeouts {
	return timeouts{
		dial:      5 * time.Second,
		handshake: 10 * time.Second,
		write:     10 * time.Second,
		partial:   32 * time.Second, // Timer B: the sender has given up by then
		silent:    32 * time.Second,
		// A call sends nothing between ACK and BYE, and a peer behind NAT cannot
		// be redialled. TCP keep-alives find the dead much sooner.
		idle:   12 * time.Hour,
		linger: time.Second,
	}
}

// Pool holds the listeners and all connections.
type Pool struct {
	options  Options
	timeouts timeouts
	log      zerolog.Logger
	ctx      context.Context // ends at Close
	cancel   context.CancelFunc
	running  sync.WaitGroup

	mu        sync.Mutex
	listeners []net.Listener
	usable    map[Target]*Conn   // those that take new messages
	all       map[*Conn]struct{} // those that are closing too
	limit     limit
	strangers list.List // of the *Conn that have yet to bring a trunk's request, the oldest first
}

// NewPool returns a pool with no listeners.
func NewPool(options Options) *Pool {
	if options.MaxConnections <= 0 {
		options.MaxConnections = defaultMaxConnections
	}
	ctx, cancel := context.WithCancel(context.Background())
	return &Pool{
		options:  options,
		timeouts: defaultTimeouts(),
		log:      options.Log.Sample(&zerolog.BurstSampler{Burst: logBurst, Period: time.Second}),
		ctx:      ctx,
		cancel:   cancel,
		usable:   map[Target]*Conn{},
		all:      map[*Conn]struct{}{},
		limit:    newLimit(options.MaxConnections),
	}
}

// Send queues a copy of data and returns at once. If the message cannot be
// written, failed (which may be nil) is called once, on another goroutine.
// It returns the connection that took the message, or nil.
func (p *Pool) Send(to Target, data []byte, failed func()) *Conn {
	p.mu.Lock()
	c, err := p.connection(to)
	if err == nil {
		err = c.queue.push(data, failed)
	}
	p.mu.Unlock()
	if err == nil {
		return c
	}
	p.log.Warn().Err(err).Stringer("peer", to.Addr).Msg("SIP message not sent")
	if failed != nil {
		go failed()
	}
	return nil
}

// Accepted reports whether a connection that a listener accepted from addr is still in use.
func (p *Pool) Accepted(addr netip.AddrPort, listener int) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.usable[Target{Addr: unmap(addr), Listener: listener, Accepted: true}] != nil
}

// CloseDialled closes the connections that were dialled with a TLS configuration, once they have sent what is queued.
func (p *Pool) CloseDialled(configs map[*tls.Config]bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for target, c := range p.usable {
		if configs[target.TLS] {
			delete(p.usable, target)
			c.queue.close()
		}
	}
}

// Count returns the number of connections, including those being set up.
func (p *Pool) Count() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.all)
}

// Close stops listening, gives queued messages a moment to leave, and closes
// every connection. It waits for Receive and Refuse, so they must not call it.
func (p *Pool) Close() {
	p.mu.Lock()
	p.cancel()
	for _, l := range p.listeners {
		_ = l.Close()
	}
	for c := range p.all {
		c.queue.close()
	}
	p.mu.Unlock()

	patience := time.AfterFunc(p.timeouts.linger, p.abort)
	defer patience.Stop()
	p.running.Wait()
}

func (p *Pool) abort() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for c := range p.all {
		if c.socket != nil {
			_ = c.socket.Close()
		}
	}
}

// add takes in a connection and runs it until it ends. The caller holds p.mu.
func (p *Pool) add(c *Conn, open func() (net.Conn, error)) error {
	if p.ctx.Err() != nil {
		return net.ErrClosed
	}
	err := p.limit.take(c.slot)
	if err != nil && p.evictStranger(c.slot, err) {
		err = p.limit.take(c.slot)
	}
	if err != nil {
		return err
	}
	if c.slot.stranger {
		c.unproven = p.strangers.PushBack(c)
	}
	p.all[c], p.usable[c.target] = struct{}{}, c
	p.running.Go(func() {
		defer p.remove(c)
		c.run(open)
	})
	return nil
}

// retire makes later messages take a new connection.
func (p *Pool) retire(c *Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.usable[c.target] == c {
		delete(p.usable, c.target)
	}
	c.queue.close()
	c.markClosed()
}

func (p *Pool) remove(c *Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.release(c)
}

// release gives up a connection's slot, if it still has one. The caller holds p.mu.
func (p *Pool) release(c *Conn) {
	if _, counted := p.all[c]; !counted {
		return
	}
	delete(p.all, c)
	p.limit.release(c.slot)
	if c.unproven != nil {
		p.strangers.Remove(c.unproven)
		c.unproven = nil
	}
}

// evictStranger closes the oldest connection that has never brought a trunk's
// request, so that idle ones cannot keep a trunk out. The caller holds p.mu.
func (p *Pool) evictStranger(wanted slot, refusal error) bool {
	for entry := p.strangers.Front(); entry != nil; entry = entry.Next() {
		if c := entry.Value.(*Conn); errors.Is(refusal, errFull) || c.slot == wanted {
			_ = c.socket.Close()
			p.release(c)
			return true
		}
	}
	return false
}
