//go:build amd64 || arm64

package datagram

import (
	"errors"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// control is the one control message that is asked for: IP_PKTINFO or IPV6_PKTINFO.
type control struct {
	unix.Cmsghdr
	data [24]byte
}

const controlSize = uint64(unsafe.Sizeof(control{}))

func (s *Socket) askForLocalAddresses() (err error) {
	level, option := unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO
	if s.Address().Addr().Unmap().Is4() {
		level, option = unix.IPPROTO_IP, unix.IP_PKTINFO
	}
	controlErr := s.raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), level, option, 1) })
	return errors.Join(controlErr, err)
}

func (c *control) localAddress() netip.Addr {
	if c.Level == unix.IPPROTO_IP {
		return netip.AddrFrom4([4]byte(c.data[4:8])) // ipi_spec_dst
	}
	return netip.AddrFrom16([16]byte(c.data[:16]))
}

// SendFrom sends one datagram from one of a wildcard socket's addresses. If
// this host does not have that address, the system chooses.
func (s *Socket) SendFrom(local netip.Addr, to netip.AddrPort, data []byte) error {
	source := unix.PktInfo6(&unix.Inet6Pktinfo{Addr: local.As16()})
	if local.Is4() {
		source = unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: local.As4()})
	}
	if _, _, err := s.conn.WriteMsgUDPAddrPort(data, source, to); err != nil {
		return s.Send(to, data)
	}
	return nil
}
