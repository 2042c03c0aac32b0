//go:build !linux || !(amd64 || arm64)

package datagram

import (
	"errors"
	"net"
	"net/netip"
)

type system struct{}

func (s *Socket) prepare() error { return nil }

// Serve hands over what arrives, until Close. The packets are valid only during the call.
func (s *Socket) Serve(handle func([]Packet)) {
	buffer := make([]byte, 1<<16)
	for {
		n, source, err := s.conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			handle([]Packet{{Source: source, Data: buffer[:n]}})
		}
	}
}

// Send sends one datagram.
func (s *Socket) Send(to netip.AddrPort, data []byte) error {
	_, err := s.conn.WriteToUDPAddrPort(data, to)
	return err
}

// SendFrom is Send: here the system always chooses the source address.
func (s *Socket) SendFrom(_ netip.Addr, to netip.AddrPort, data []byte) error {
	return s.Send(to, data)
}
