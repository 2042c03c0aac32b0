package stream

import (
	"container/list"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
)

var (
	errUnframed = errors.New("the end of a message cannot be found")
	errIdle     = errors.New("the connection was idle for too long")
)

// Conn is one TCP or TLS connection.
type Conn struct {
	pool     *Pool
	target   Target
	stranger bool // it came from no trunk's address
	queue    *queue
	secure   bool

	slot     slot          // under pool.mu
	unproven *list.Element // its place among the pool's strangers; under pool.mu

	closed     context.Context
	markClosed context.CancelFunc

	// Set before the first message is received.
	socket       net.Conn // beneath any TLS; set under pool.mu
	local        netip.AddrPort
	certificates []*x509.Certificate

	wrote    atomic.Bool // since the reader last asked
	draining atomic.Bool // the reader will close the socket
}

func newConn(p *Pool, target Target, s slot) *Conn {
	c := &Conn{pool: p, target: target, slot: s, stranger: s.stranger, queue: newQueue()}
	c.closed, c.markClosed = context.WithCancel(context.Background())
	return c
}

// OnClose calls f on another goroutine once the connection has closed, unless stop was called.
func (c *Conn) OnClose(f func()) (stop func() bool) { return context.AfterFunc(c.closed, f) }

// Admitted notes that a trunk's request came on the connection, which is then no stranger's.
func (c *Conn) Admitted() {
	if !c.stranger {
		return
	}
	p := c.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.unproven != nil {
		p.release(c)
		c.slot.stranger, p.all[c] = false, struct{}{}
		p.limit.count(c.slot, 1)
	}
}

// Remote returns the peer's address.
func (c *Conn) Remote() netip.AddrPort { return c.target.Addr }

// Local returns this end's address.
func (c *Conn) Local() netip.AddrPort { return c.local }

// Listener returns the number given to Listen, or in the Target that was dialled.
func (c *Conn) Listener() int { return c.target.Listener }

// Secure reports whether the connection is TLS.
func (c *Conn) Secure() bool { return c.secure }

// Dialled reports whether this end opened the connection.
func (c *Conn) Dialled() bool { return !c.target.Accepted }

// PeerCertificates returns the chain that the peer presented, leaf first. It has
// been verified only as far as the connection's tls.Config demands.
func (c *Conn) PeerCertificates() []*x509.Certificate { return c.certificates }

// Target returns the Target that leads to this connection. For an accepted one,
// add Redial, Local and TLS to reach the peer after it has closed.
func (c *Conn) Target() Target { return c.target }

func (c *Conn) handshake(secured *tls.Conn) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(c.pool.ctx, c.pool.timeouts.handshake)
	defer cancel()
	if err := secured.HandshakeContext(ctx); err != nil {
		_ = c.socket.Close()
		return nil, fmt.Errorf("TLS handshake: %w", err)
	}
	c.certificates = secured.ConnectionState().PeerCertificates
	return secured, nil
}

// run is the whole life of a connection.
func (c *Conn) run(open func() (net.Conn, error)) {
	wire, err := open()
	if err != nil {
		c.report(err, "SIP connection failed")
		c.pool.retire(c)
		c.queue.take(batch{}).fail(0)
		return
	}
	var writer sync.WaitGroup
	writer.Go(func() { c.write(wire) })

	err = c.read(wire)
	if !errors.Is(err, io.EOF) {
		c.report(err, "SIP connection closed")
	}
	c.draining.Store(errors.Is(err, errUnframed))
	c.pool.retire(c)
	if c.draining.Load() {
		// Closing with unread input sends a reset, which can overtake the answer.
		_ = c.socket.SetReadDeadline(time.Now().Add(c.pool.timeouts.linger))
		_, _ = io.CopyN(io.Discard, c.socket, maxSkipped)
	}
	writer.Wait()
	_ = c.socket.Close()
}

// write sends what is queued until the queue is closed or the peer fails.
func (c *Conn) write(wire net.Conn) {
	for b := c.queue.take(batch{}); len(b.data) > 0; b = c.queue.take(b) {
		_ = wire.SetWriteDeadline(time.Now().Add(c.pool.timeouts.write))
		if n, err := wire.Write(b.data); err != nil {
			c.report(err, "SIP connection failed")
			c.pool.retire(c)
			_ = c.socket.Close()
			b.fail(n)
			c.queue.take(batch{}).fail(0)
			return
		}
		c.wrote.Store(true)
	}
	if half, ok := wire.(interface{ CloseWrite() error }); ok && c.draining.Load() {
		_ = half.CloseWrite()
		return
	}
	_ = wire.Close()
}

// read delivers messages until the connection is of no more use, and says why.
func (c *Conn) read(wire net.Conn) error {
	limits := c.pool.timeouts
	var f framer
	var deadline time.Time // for the message that is arriving; zero between messages
	if c.stranger {
		deadline = time.Now().Add(limits.silent)
	}
	unheard := c.stranger
	for {
		if deadline.IsZero() {
			_ = wire.SetReadDeadline(time.Now().Add(limits.idle))
		} else {
			_ = wire.SetReadDeadline(deadline)
		}
		readErr := f.fill(wire)
		delivered, err := c.deliver(&f)
		if err != nil {
			return err
		}
		if err := c.fatal(readErr, deadline.IsZero()); err != nil {
			return err
		}
		unheard = unheard && !delivered
		switch {
		case unheard:
		case !f.partial():
			deadline = time.Time{}
		case delivered || deadline.IsZero():
			deadline = time.Now().Add(limits.partial)
		}
	}
}

// fatal lets a connection outlive its idle time if it was written to meanwhile.
func (c *Conn) fatal(err error, betweenMessages bool) error {
	switch {
	case !errors.Is(err, os.ErrDeadlineExceeded):
		return err
	case !betweenMessages:
		return fmt.Errorf("waiting for a whole message: %w", err)
	case c.wrote.Swap(false):
		return nil
	}
	return errIdle
}

// deliver hands over all that the framer holds, and reports whether there was a message.
func (c *Conn) deliver(f *framer) (delivered bool, err error) {
	for {
		next := f.next()
		switch {
		case next.ping:
			_ = c.queue.push(crlf, nil) // RFC 5626 §3.5.1
			continue
		case next.status != 0:
			if refuse := c.pool.options.Refuse; refuse != nil && len(next.data) > 0 {
				refuse(c, next.data, next.status)
			}
			if next.last {
				return delivered, errUnframed
			}
		case next.data != nil:
			c.pool.options.Receive(c, next.data)
		default:
			return delivered, nil
		}
		delivered = true
	}
}

// report keeps endings that were meant, and whatever strangers do, out of the usual log.
func (c *Conn) report(err error, what string) {
	if errors.Is(err, net.ErrClosed) || c.pool.ctx.Err() != nil {
		return
	}
	level := zerolog.WarnLevel
	if c.stranger || errors.Is(err, errIdle) {
		level = zerolog.DebugLevel
	}
	c.pool.log.WithLevel(level).Err(err).Stringer("peer", c.Remote()).Bool("dialled", c.Dialled()).Msg(what)
}
