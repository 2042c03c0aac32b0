package dialog

import (
	"encoding/binary"
	"net/netip"
	"strings"

	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// encoder writes the plain text of a token. Tokens travel in most messages of
// a call, so it is as short as it can simply be.
type encoder []byte

// The flags of a flow, above its protocol.
const (
	isIPv6 = 4 << iota
	hasRedial
	hasName
	hasLocal
)

func bit(set bool, value byte) byte {
	if set {
		return value
	}
	return 0
}

func (e encoder) uint32(value uint32) encoder { return binary.BigEndian.AppendUint32(e, value) }

func (e encoder) text(text string) encoder {
	return append(binary.AppendUvarint(e, uint64(len(text))), text...)
}

func (e encoder) textIf(needed bool, text string) encoder {
	if !needed {
		text = ""
	}
	return e.text(text)
}

func (e encoder) list(texts []string) encoder { return e.text(strings.Join(texts, "\n")) }

func (e encoder) addr(addr netip.Addr) encoder {
	if addr.Is4() {
		four := addr.As4()
		return append(e, four[:]...)
	}
	six := addr.As16()
	return append(e, six[:]...).text(addr.Zone())
}

func (e encoder) flow(f *transport.Flow) encoder {
	flags := bit(f.Addr.Addr().Is6(), isIPv6) | bit(f.Redial != 0, hasRedial) | bit(f.Name != "", hasName) | bit(f.Local.IsValid(), hasLocal)
	e = append(e, f.Listener, byte(f.Protocol)|flags).addr(f.Addr.Addr())
	if e = binary.BigEndian.AppendUint16(e, f.Addr.Port()); f.Redial != 0 {
		e = binary.BigEndian.AppendUint16(e, f.Redial)
	}
	if f.Name != "" {
		e = e.text(f.Name)
	}
	if f.Local.IsValid() {
		e = e.addr(f.Local)
	}
	return e
}

// decoder reads what an encoder wrote. Past the end it gives zeros, and is bad.
type decoder struct {
	rest string
	bad  bool
}

func (in *decoder) take(n int) string {
	if n < 0 || n > len(in.rest) {
		in.bad = true
		return ""
	}
	taken := in.rest[:n]
	in.rest = in.rest[n:]
	return taken
}

func (in *decoder) fixed(size int) (value uint32) {
	for _, b := range []byte(in.take(size)) {
		value = value<<8 | uint32(b)
	}
	return value
}

func (in *decoder) number() int {
	value, size := binary.Uvarint([]byte(in.rest[:min(len(in.rest), 3)]))
	in.bad = in.bad || size <= 0
	in.take(size)
	return int(value)
}

func (in *decoder) text() string { return in.take(in.number()) }

func (in *decoder) list() []string {
	if joined := in.text(); joined != "" {
		return strings.Split(joined, "\n")
	}
	return nil
}

func (in *decoder) addr(six bool) netip.Addr {
	if !six {
		addr, _ := netip.AddrFromSlice([]byte(in.take(4)))
		return addr
	}
	addr, _ := netip.AddrFromSlice([]byte(in.take(16)))
	return addr.WithZone(in.text())
}

func (in *decoder) flow() transport.Flow {
	f := transport.Flow{Listener: uint8(in.fixed(1))}
	flags := in.fixed(1)
	f.Protocol = min(transport.Protocol(flags&3), transport.TLS)
	addr := in.addr(flags&isIPv6 != 0)
	if f.Addr = netip.AddrPortFrom(addr, uint16(in.fixed(2))); flags&hasRedial != 0 {
		f.Redial = uint16(in.fixed(2))
	}
	if flags&hasName != 0 {
		f.Name = in.text()
	}
	if flags&hasLocal != 0 {
		f.Local = in.addr(flags&isIPv6 != 0)
	}
	return f
}

func (in *decoder) trunksAndFlows(s *trunk.Snapshot, d *Dialog) {
	for i := range d.Sides {
		side, id := &d.Sides[i], trunk.ID(in.fixed(4))
		if side.Trunk = s.ByID(id); side.Trunk == nil {
			side.Trunk = trunk.Removed(id)
		}
		side.Next = in.flow()
	}
}
