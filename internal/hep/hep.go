// Package hep mirrors SIP messages to a collector such as HOMER or sngrep, as
// HEP version 3 packets.
package hep

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/internal/spool"
)

const (
	bufferSize  = 8 << 20
	maxPassword = 255

	// Short, because a long burst of datagrams overruns the collector's socket.
	flushEvery = 20 * time.Millisecond

	lookUpTimeout = 2 * time.Second
	redialAfter   = time.Second
)

// Options say where the mirror goes.
type Options struct {
	To       string // host:port, over UDP
	ID       uint32 // the capture agent's ID
	Password string
	Log      zerolog.Logger
}

// Agent is a HEP capture agent.
type Agent struct {
	id        uint32
	password  string
	spool     *spool.Spool
	collector *collector
	buffers   sync.Pool
}

// New starts an Agent. It connects in the background, so a collector that is
// down is no error.
func New(options Options) (*Agent, error) {
	if _, port, err := net.SplitHostPort(options.To); err != nil || port == "" {
		return nil, fmt.Errorf("HEP collector %q: give a host and a port", options.To)
	}
	if len(options.Password) > maxPassword {
		return nil, fmt.Errorf("the HEP password has %d bytes; the limit is %d", len(options.Password), maxPassword)
	}
	a := &Agent{id: options.ID, password: options.Password, collector: &collector{address: options.To}}
	a.buffers.New = func() any { return new([]byte) }
	a.spool = spool.New(a.collector, spool.Options{
		Size:  bufferSize,
		Every: flushEvery,
		Report: func(lost uint64, cause error) {
			options.Log.Warn().Err(cause).Str("collector", options.To).Uint64("lost", lost).Msg("HEP packets were dropped")
		},
	})
	a.collector.lose = a.spool.Lose
	return a, nil
}

// Mirror queues a copy of a message that went from source to destination over
// transport: udp, tcp or tls. It never waits.
func (a *Agent) Mirror(transport string, source, destination netip.AddrPort, message []byte) {
	a.MirrorCall(transport, source, destination, message, "")
}

// MirrorCall is Mirror with a correlation ID, by which a collector shows the
// legs of a call together: the caller's Call-ID, on a leg that has another.
func (a *Agent) MirrorCall(transport string, source, destination netip.AddrPort, message []byte, correlationID string) {
	buffer, _ := a.buffers.Get().(*[]byte)
	*buffer = appendPacket((*buffer)[:0], &capture{time.Now(), transport, source, destination, message, correlationID}, a.id, a.password)
	_, _ = a.spool.Write(*buffer) // a spool counts what it drops and never fails
	a.buffers.Put(buffer)
}

// Dropped returns how many packets could not be sent.
func (a *Agent) Dropped() uint64 { return a.spool.Dropped() }

// Close sends what is queued and closes the connection.
func (a *Agent) Close() error {
	if err := a.spool.Close(); err != nil {
		return fmt.Errorf("HEP mirror: %w", err)
	}
	a.collector.hangUp()
	return nil
}

// collector is the connection to the far end, used by the spool's goroutine.
type collector struct {
	address string
	lose    func(packets int, cause error)

	conn     net.Conn
	failure  error
	redialAt time.Time
}

// Write sends a run of packets. It counts its own losses, since they are not lines.
func (c *collector) Write(packets []byte) (int, error) {
	c.connect()
	for rest := packets; len(rest) > 0; {
		var packet []byte
		packet, rest = cutPacket(rest)
		if c.conn != nil {
			if _, c.failure = c.conn.Write(packet); c.failure == nil {
				continue
			}
			c.hangUp()
		}
		c.lose(1, c.failure)
	}
	return len(packets), nil
}

// connect dials if need be, which also looks the collector's name up again.
func (c *collector) connect() {
	if c.conn == nil && !time.Now().Before(c.redialAt) {
		dialer := net.Dialer{Timeout: lookUpTimeout}
		c.conn, c.failure = dialer.DialContext(context.Background(), "udp", c.address)
		c.redialAt = time.Now().Add(redialAfter)
	}
}

func (c *collector) hangUp() {
	if c.conn != nil {
		_ = c.conn.Close() // nothing more can be done for it
		c.conn = nil
	}
}
