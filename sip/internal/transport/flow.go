package transport

import (
	"crypto/tls"
	"net/netip"
	"strings"
	"time"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transport/datagram"
	"github.com/stirgate/stirgate/sip/internal/transport/stream"
)

// Protocol is UDP, TCP or TLS.
type Protocol uint8

// The protocols. Recovery tokens hold these values.
const (
	UDP Protocol = iota
	TCP
	TLS
)

var protocolNames = [...]string{"udp", "tcp", "tls"}

// ProtocolNamed returns UDP for any name but tcp and tls.
func ProtocolNamed(name string) Protocol {
	for protocol, known := range protocolNames {
		if strings.EqualFold(name, known) {
			return Protocol(protocol)
		}
	}
	return UDP
}

func (p Protocol) String() string { return protocolNames[p] }

// Reliable reports whether the protocol needs no retransmissions.
func (p Protocol) Reliable() bool { return p != UDP }

// DefaultPort is the port of an address that names none.
func (p Protocol) DefaultPort() uint16 {
	if p == TLS {
		return 5061
	}
	return 5060
}

// Flow is the way to one neighbour (RFC 5626 §2.1).
type Flow struct {
	Addr     netip.AddrPort
	Local    netip.Addr // the address that the neighbour called, on a wildcard UDP listener
	Name     string     // that a dialled TLS connection must prove
	Redial   uint16     // of a connection that the neighbour opened: its port once that has closed
	Listener uint8
	Protocol Protocol
}

// Accepted reports whether the flow is a connection that the neighbour opened.
func (f *Flow) Accepted() bool { return f.Redial != 0 }

// Fits reports whether a message of that size can take the flow.
func (f *Flow) Fits(size int) bool {
	return size <= datagram.MaxSize || f.Protocol.Reliable() && size <= message.MaxSize
}

// Path is a flow with what it takes to dial it.
type Path struct {
	Flow
	TLS *tls.Config

	conn *stream.Conn // set to answer a stranger, who is never dialled
}

// Arrival is how a message came.
type Arrival struct {
	Source Flow
	Conn   *stream.Conn // nil on UDP
	Waited time.Duration

	// Of a request, once it is stamped:
	Back      Flow // where its responses go
	BehindNAT bool // they go to another port than the one that the sender thinks it has
}

func arrivalOn(conn *stream.Conn) Arrival {
	in := Arrival{Source: Flow{Listener: uint8(conn.Listener()), Protocol: TCP, Addr: conn.Remote()}, Conn: conn}
	if conn.Secure() {
		in.Source.Protocol = TLS
	}
	if conn.Dialled() {
		in.Source.Name = conn.Target().ServerName
	}
	return in
}

// Dialled reports whether the message came on a connection that the gateway opened.
func (in *Arrival) Dialled() bool { return in.Conn != nil && in.Conn.Dialled() }

// Admitted notes that the message proved to be a trunk's.
func (in *Arrival) Admitted() {
	if in.Conn != nil {
		in.Conn.Admitted()
	}
}

// Stamp notes a request's source in its Via, and works out the way back (RFC 3261 §18.2).
func (in *Arrival) Stamp(m *message.Message) {
	in.Back = in.Source
	port, symmetric := m.Stamp(in.Source.Addr, in.Source.Protocol.DefaultPort())
	switch {
	case in.Dialled():
	case in.Conn != nil:
		in.Back.Redial = port
	case symmetric:
		in.BehindNAT = port != in.Source.Addr.Port()
	default:
		in.Back.Addr = netip.AddrPortFrom(in.Source.Addr.Addr(), port)
	}
}

// ReplyPath is the way back for a response that is sent at once, to a sender who may be anybody.
func (in *Arrival) ReplyPath() Path { return Path{Flow: in.Back, conn: in.Conn} }
