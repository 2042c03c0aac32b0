// Package transport is the transport layer of RFC 3261 §18: listeners, flows
// over UDP, TCP and TLS, and the way from a next hop's name to its addresses.
package transport

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/transport/datagram"
	"github.com/stirgate/stirgate/sip/internal/transport/locate"
	"github.com/stirgate/stirgate/sip/internal/transport/stream"
)

// Options configure a Layer.
type Options struct {
	Listeners      []*Listener
	MaxConnections int
	DNSServers     []netip.AddrPort
	Monitor        *monitor.Monitor

	// Receive gets each message, valid only during the call. The messages of one call come in order.
	Receive func(in Arrival, data []byte)
	// Refuse gets the head of a stream's message that is too large (513) or has no end (400).
	Refuse func(in Arrival, head []byte, status int)

	Known       func(netip.Addr) bool // reports whether an address is some trunk's
	ServerTLS   func() *tls.Config
	AnswersSTUN func() bool
	Mirror      func(protocol string, source, destination netip.AddrPort, data []byte) // may be nil
}

// Layer holds the sockets.
type Layer struct {
	options   Options
	listeners []*Listener
	streams   *stream.Pool
	resolver  *locate.Resolver
	readers   sync.WaitGroup

	sources     sync.Map // a neighbour's address to the local one that reaches it
	sourceCount atomic.Uint64
}

// New returns a Layer that has bound nothing yet.
func New(options Options) *Layer {
	t := &Layer{options: options, listeners: options.Listeners}
	t.resolver = locate.New(locate.Options{Servers: options.DNSServers, Log: options.Monitor.Log})
	t.streams = stream.NewPool(stream.Options{
		Receive: func(conn *stream.Conn, data []byte) { t.Deliver(arrivalOn(conn), data) },
		Refuse:  func(conn *stream.Conn, head []byte, status int) { options.Refuse(arrivalOn(conn), head, status) },
		Known:   options.Known, MaxConnections: options.MaxConnections, Log: options.Monitor.Log,
	})
	return t
}

// Listen opens every datagram socket before anything is read, since a message
// may leave by another socket than it came in on.
func (t *Layer) Listen() (err error) {
	for _, l := range t.listeners {
		if l.Protocol != UDP {
			continue
		}
		if l.socket, err = datagram.Listen(l.Address); err != nil {
			return fmt.Errorf("cannot listen on %s: %w", l, err)
		}
	}
	for _, l := range t.listeners {
		var config *tls.Config
		switch l.Protocol {
		case UDP:
			t.readers.Go(func() { t.serveDatagrams(l) })
			continue
		case TLS:
			config = &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return t.options.ServerTLS(), nil }}
		}
		if _, err := t.streams.Listen(l.Address, config, int(l.Index)); err != nil {
			return fmt.Errorf("cannot listen on %s: %w", l, err)
		}
	}
	return nil
}

func (t *Layer) serveDatagrams(l *Listener) {
	spreader := datagram.NewSpreader(runtime.NumCPU(), message.PeekCallID, func(p datagram.Packet, waited time.Duration) {
		t.Deliver(Arrival{Source: Flow{Listener: l.Index, Addr: p.Source, Local: p.Local}, Waited: waited}, p.Data)
	}, func() { t.options.Monitor.Count(monitor.QueueFull) })
	defer spreader.Close()
	l.socket.Serve(spreader.Take)
}

// Deliver hands up what a socket has read, on the goroutine that read it.
func (t *Layer) Deliver(in Arrival, data []byte) {
	defer func() { t.options.Monitor.Recovered(recover()) }()
	if isKeepAlive(data) {
		return
	}
	if in.Conn == nil && isBindingRequest(data) {
		if t.options.AnswersSTUN() {
			t.sendDatagram(&in.Source, bindingResponse(data, in.Source.Addr), nil)
		}
		return
	}
	if mirror := t.options.Mirror; mirror != nil {
		mirror(in.Source.Protocol.String(), in.Source.Addr, t.mirrorAddress(&in.Source, in.Conn), data)
	}
	t.options.Receive(in, data)
}

func isKeepAlive(data []byte) bool {
	for _, c := range data {
		if c != '\r' && c != '\n' && c != 0 {
			return false
		}
	}
	return len(data) <= 4
}

func (t *Layer) localAddress(flow *Flow) netip.AddrPort {
	address := t.Local(flow).Address
	return netip.AddrPortFrom(cmp.Or(flow.Local, address.Addr()), address.Port())
}

// mirrorAddress is the gateway's end of a flow as a capture would show it. The connection may be nil.
func (t *Layer) mirrorAddress(flow *Flow, conn *stream.Conn) netip.AddrPort {
	if conn != nil {
		return conn.Local()
	}
	address := t.localAddress(flow)
	if address.Addr().IsUnspecified() {
		return netip.AddrPortFrom(cmp.Or(t.sourceFor(flow.Addr.Addr()), address.Addr()), address.Port())
	}
	return address
}

// Called returns the gateway's address that a message came to. Only where a wildcard socket cannot tell is it unspecified.
func (t *Layer) Called(in *Arrival) netip.AddrPort {
	address := t.localAddress(&in.Source)
	if in.Conn != nil && address.Addr().IsUnspecified() {
		return netip.AddrPortFrom(in.Conn.Local().Addr(), address.Port())
	}
	return address
}

// Closed reports whether a flow is a connection that the neighbour opened, and that is gone.
func (t *Layer) Closed(flow *Flow) bool {
	return flow.Accepted() && !t.streams.Accepted(flow.Addr, int(flow.Listener))
}

// Send sends one message, and never blocks. Failed, which may be nil, is told on
// another goroutine if it could not be sent. It returns the connection that took it, if one did.
func (t *Layer) Send(path *Path, data []byte, failed func()) *stream.Conn {
	if mirror := t.options.Mirror; mirror != nil {
		mirror(path.Protocol.String(), t.mirrorAddress(&path.Flow, path.conn), path.Addr, data)
	}
	if path.Protocol == UDP {
		t.sendDatagram(&path.Flow, data, failed)
		return nil
	}
	return t.streams.Send(t.streamTarget(path), data, func() {
		if t.options.Monitor.Count(monitor.SendFailed); failed != nil {
			failed()
		}
	})
}

func (t *Layer) sendDatagram(flow *Flow, data []byte, failed func()) {
	var err error
	if l := t.Local(flow); flow.Local.IsValid() && l.Address.Addr().IsUnspecified() {
		err = l.socket.SendFrom(flow.Local, flow.Addr, data)
	} else {
		err = l.socket.Send(flow.Addr, data)
	}
	if err != nil {
		t.options.Monitor.Warn(monitor.SendFailed).Err(err).Str("to", flow.Addr.String()).Msg("a message could not be sent")
		if failed != nil {
			go failed()
		}
	}
}

func (t *Layer) streamTarget(path *Path) stream.Target {
	if path.conn != nil {
		return path.conn.Target()
	}
	target := stream.Target{Addr: path.Addr, Local: t.Local(&path.Flow).Address.Addr(), Listener: int(path.Listener), Accepted: path.Accepted()}
	if target.Accepted {
		target.Redial = netip.AddrPortFrom(path.Addr.Addr(), path.Redial)
	}
	if path.Protocol == TLS {
		target.TLS, target.ServerName = path.TLS, cmp.Or(path.TLS.ServerName, path.Name)
	}
	return target
}

// Buffer is memory to write a message into, for as long as it takes to send it.
type Buffer struct{ Data []byte }

// WriteString appends text.
func (b *Buffer) WriteString(text string) (int, error) {
	b.Data = append(b.Data, text...)
	return len(text), nil
}

var buffers = sync.Pool{New: func() any { return new(Buffer) }}

// NewBuffer returns an empty Buffer.
func NewBuffer() *Buffer { return buffers.Get().(*Buffer) }

// Release lets a later message have the memory.
func (b *Buffer) Release() {
	b.Data = b.Data[:0]
	buffers.Put(b)
}

// Write sends a message that no transaction has to repeat.
func (t *Layer) Write(path *Path, m *message.Message) {
	buffer := NewBuffer()
	buffer.Data = m.Append(buffer.Data)
	t.Send(path, buffer.Data, nil)
	buffer.Release()
}

// Reconfigure takes the next hops whose names to keep resolved, and the TLS
// configurations that are out of use, whose connections it closes.
func (t *Layer) Reconfigure(hops []Hop, retired map[*tls.Config]bool) {
	var names []locate.Name
	for i := range hops {
		if !hops[i].Addr.IsValid() {
			names = append(names, hops[i].name)
		}
	}
	t.resolver.Watch(names)
	t.sources.Clear()
	if len(retired) > 0 {
		t.streams.CloseDialled(retired)
	}
}

// Connections returns the number of TCP and TLS connections.
func (t *Layer) Connections() int { return t.streams.Count() }

// Close closes every socket, and waits for the messages that are being handled.
func (t *Layer) Close() {
	for _, l := range t.listeners {
		if l.socket != nil {
			_ = l.socket.Close() // nothing is buffered
		}
	}
	t.streams.Close()
	t.readers.Wait()
	t.resolver.Close()
}
