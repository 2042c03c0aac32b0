// Package datagram carries SIP over UDP. It keeps nothing for a source, and
// handles a message on the goroutine that read it until that falls behind.
package datagram

import (
	"net"
	"net/netip"
)

// MaxSize is the most that one datagram carries.
const MaxSize = 65507

const (
	batchSize  = 32
	bufferSize = 8 << 20 // asked of the kernel, which may give less
)

// Packet is one datagram.
type Packet struct {
	Source netip.AddrPort
	Data   []byte
	Local  netip.Addr // the address that was called, if the socket is a wildcard one on Linux
}

// Socket is a bound UDP socket.
type Socket struct {
	conn *net.UDPConn
	system
}

// Listen binds a socket.
func Listen(address netip.AddrPort) (*Socket, error) {
	network := "udp6"
	if address.Addr().Is4() {
		network = "udp4"
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(address))
	if err != nil {
		return nil, err
	}
	_ = conn.SetReadBuffer(bufferSize) // a smaller buffer only loses bursts sooner
	_ = conn.SetWriteBuffer(bufferSize)
	s := &Socket{conn: conn}
	if err := s.prepare(); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return s, nil
}

// Address returns the bound address.
func (s *Socket) Address() netip.AddrPort { return s.conn.LocalAddr().(*net.UDPAddr).AddrPort() }

// Close ends Serve.
func (s *Socket) Close() error { return s.conn.Close() }
