//go:build amd64 || arm64

package datagram

import (
	"errors"
	"math/bits"
	"net"
	"net/netip"
	"runtime"
	"strconv"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The socket never blocks, so its calls are made raw. An ordinary system call
// wakes the runtime's monitor thread, which at a few thousand messages a
// second costs more than handling them does.
type system struct{ raw syscall.RawConn }

func (s *Socket) prepare() (err error) {
	if s.raw, err = s.conn.SyscallConn(); err != nil || !s.Address().Addr().IsUnspecified() {
		return err
	}
	return s.askForLocalAddresses()
}

type multiHeader struct {
	unix.Msghdr
	length uint32
	_      uint32
}

// batch is the memory of one recvmmsg call.
type batch struct {
	headers  [batchSize]multiHeader
	vectors  [batchSize]unix.Iovec
	sources  [batchSize]unix.RawSockaddrInet6
	controls [batchSize]control
	packets  [batchSize]Packet
	buffers  [][1 << 16]byte
}

func newBatch() *batch {
	b := &batch{buffers: make([][1 << 16]byte, batchSize)}
	for i := range b.headers {
		b.vectors[i] = unix.Iovec{Base: &b.buffers[i][0], Len: uint64(len(b.buffers[i]))}
		b.headers[i].Msghdr = unix.Msghdr{
			Name: (*byte)(unsafe.Pointer(&b.sources[i])), Namelen: unix.SizeofSockaddrInet6, Iov: &b.vectors[i], Iovlen: 1,
			Control: (*byte)(unsafe.Pointer(&b.controls[i])), Controllen: controlSize,
		}
	}
	return b
}

func (b *batch) receive(fd uintptr) ([]Packet, syscall.Errno) {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&b.headers[0])), batchSize, 0, 0, 0)
	if errno != 0 {
		return nil, errno
	}
	for i := range n {
		b.packets[i] = Packet{Source: sourceOf(&b.sources[i]), Data: b.buffers[i][:b.headers[i].length]}
		if b.headers[i].Controllen > 0 {
			b.packets[i].Local = b.controls[i].localAddress()
		}
		b.headers[i].Controllen = controlSize
	}
	return b.packets[:n], 0
}

func sourceOf(raw *unix.RawSockaddrInet6) netip.AddrPort {
	port := bits.ReverseBytes16(raw.Port)
	if raw.Family == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(raw)).Addr), port)
	}
	addr := netip.AddrFrom16(raw.Addr)
	if raw.Scope_id != 0 {
		addr = addr.WithZone(strconv.FormatUint(uint64(raw.Scope_id), 10))
	}
	return netip.AddrPortFrom(addr, port)
}

// Serve hands over what arrives, until Close. The packets are valid only
// during the call. Several at once mean that they had to wait.
func (s *Socket) Serve(handle func([]Packet)) {
	b := newBatch()
	read := func(fd uintptr) (done bool) {
		// The socket is emptied before the workers get a turn: a backlog left in
		// the kernel has no age, so no call would be shed for it.
		for range queueLength / batchSize {
			packets, errno := b.receive(fd)
			if errno != 0 {
				return errno != unix.EAGAIN
			}
			// A batch that is not full was the last, and whatever came since has
			// marked the socket ready. So wait, without a call that would find nothing.
			if handle(packets); len(packets) < batchSize {
				return false
			}
		}
		return true
	}
	for !errors.Is(s.raw.Read(read), net.ErrClosed) {
		runtime.Gosched() // raw calls never give the processor up
	}
}

// sending is the arguments of one sendto call, kept so that it allocates nothing.
type sending struct {
	to    unix.RawSockaddrInet6
	size  uintptr
	data  []byte
	errno syscall.Errno
	call  func(fd uintptr)
}

var sendings = sync.Pool{New: func() any {
	s := &sending{}
	s.call = func(fd uintptr) {
		_, _, s.errno = unix.RawSyscall6(unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(unsafe.SliceData(s.data))),
			uintptr(len(s.data)), 0, uintptr(unsafe.Pointer(&s.to)), s.size)
	}
	return s
}}

// Send sends one datagram. With the send buffer full it is lost, as it might
// be on the network, and retransmission makes up for it.
func (s *Socket) Send(to netip.AddrPort, data []byte) error {
	if to.Addr().Zone() != "" {
		_, err := s.conn.WriteToUDPAddrPort(data, to)
		return err
	}
	call := sendings.Get().(*sending)
	defer sendings.Put(call)
	port := bits.ReverseBytes16(to.Port())
	if to.Addr().Is4() {
		*(*unix.RawSockaddrInet4)(unsafe.Pointer(&call.to)) = unix.RawSockaddrInet4{Family: unix.AF_INET, Port: port, Addr: to.Addr().As4()}
		call.size = unix.SizeofSockaddrInet4
	} else {
		call.to, call.size = unix.RawSockaddrInet6{Family: unix.AF_INET6, Port: port, Addr: to.Addr().As16()}, unix.SizeofSockaddrInet6
	}
	call.data = data
	err := s.raw.Control(call.call)
	call.data = nil
	if err != nil || call.errno == 0 || call.errno == unix.EAGAIN || call.errno == unix.ENOBUFS {
		return err
	}
	return call.errno
}
