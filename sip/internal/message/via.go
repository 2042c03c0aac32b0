package message

import (
	"net/netip"
	"strconv"
	"strings"
)

// ViaValue is one value of Via (RFC 3261 §20.42).
type ViaValue struct {
	Host   string
	Port   uint16
	Branch string
	Params Params

	head string // all before the parameters
}

// ParseVia reads one Via value, with white space wherever it is allowed.
func ParseVia(value string) (ViaValue, bool) {
	var via ViaValue
	via.head, via.Params = CutParams(value)
	via.Branch = via.Params.Value("branch")
	slash := strings.LastIndexByte(via.head, '/')
	if slash < 0 || !HasPrefixFold(via.head, "SIP") {
		return via, false
	}
	rest := trim(via.head[slash+1:])
	space := blanks.index(rest)
	if space < 0 {
		return via, false
	}
	var ok bool
	via.Host, via.Port, ok = SplitHost(trim(rest[space:]))
	return via, ok
}

func (v ViaValue) String() string { return v.head + string(v.Params) }

// Stamp writes a request's real source into its top Via, over anything that
// the sender put there (RFC 3261 §18.2.1, RFC 3581 §4). It returns the port
// that the sender listens on, and whether responses go to the source port instead.
func (m *Message) Stamp(source netip.AddrPort, defaultPort uint16) (port uint16, symmetric bool) {
	via := m.Top
	if port = via.Port; port == 0 {
		port = defaultPort
	}
	claimed, _ := HostAddr(via.Host)
	rport := via.Params.Has("rport")
	if !rport && claimed == source.Addr() && !via.Params.Has("received") {
		return port, false
	}
	var scratch [256]byte
	b := append(append(scratch[:0], via.head...), via.Params.Without("received", "rport")...)
	b = source.Addr().WithZone("").AppendTo(append(b, ";received="...))
	if rport {
		b = strconv.AppendUint(append(b, ";rport="...), uint64(source.Port()), 10)
	}
	header := &m.Headers[m.index(Via)]
	if _, rest := CutList(header.Value); rest != "" {
		b = append(append(b, ", "...), rest...)
	}
	header.Value = string(b)
	// A sender that gives another address for its own is behind NAT, and its Via port leads nowhere.
	return port, rport || claimed.IsValid() && claimed != source.Addr()
}
