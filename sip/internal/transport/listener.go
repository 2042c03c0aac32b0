package transport

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transport/datagram"
)

// MaxListeners is how many listeners a Flow can tell apart.
const MaxListeners = 255

var (
	viaPrefixes   = [...]string{"SIP/2.0/UDP ", "SIP/2.0/TCP ", "SIP/2.0/TLS "}
	uriTransports = [...]string{"", ";transport=tcp", ";transport=tls"}
)

// Listener is one socket of the gateway.
type Listener struct {
	Index    uint8
	Protocol Protocol
	Address  netip.AddrPort

	Host, HostPort string // what others reach it as, written as in a URI

	socket *datagram.Socket
}

// NewListener describes a socket. The advertised host and port may be empty.
func NewListener(index int, protocol Protocol, address netip.AddrPort, advertisedHost string, advertisedPort uint16) *Listener {
	host := cmp.Or(advertisedHost, address.Addr().WithZone("").String())
	return &Listener{
		Index: uint8(index), Protocol: protocol, Address: address,
		Host: message.HostPort(host, 0), HostPort: message.HostPort(host, cmp.Or(advertisedPort, address.Port())),
	}
}

func (l *Listener) String() string { return l.Protocol.String() + "://" + l.Address.String() }

// URI is the listener's address for Record-Route and Contact, in angle brackets.
func (l *Listener) URI(user, params string) string {
	if user == "" {
		return "<sip:" + l.HostPort + uriTransports[l.Protocol] + params + ">"
	}
	return "<sip:" + user + "@" + l.HostPort + uriTransports[l.Protocol] + params + ">"
}

// Via is the gateway's Via for a request that leaves by the listener's address.
func (l *Listener) Via(protocol Protocol, branch string) string {
	return viaPrefixes[protocol] + l.HostPort + ";branch=" + branch + ";rport"
}

// Reaches reports whether a message to addr can leave from the listener's address.
func (l *Listener) Reaches(protocol Protocol, addr netip.Addr) bool {
	return l.Address.Addr().Is4() == addr.Is4() && (protocol != UDP || l.Protocol == UDP)
}

// Local returns the listener of a flow.
func (t *Layer) Local(flow *Flow) *Listener { return t.listeners[flow.Listener] }

// IsListener reports whether an address is the gateway's own.
func (t *Layer) IsListener(addr netip.AddrPort) bool {
	return slices.ContainsFunc(t.listeners, func(l *Listener) bool {
		return l.Address == addr || l.HostPort == addr.String() ||
			l.Address.Addr().IsUnspecified() && l.Address.Port() == addr.Port() && t.sourceFor(addr.Addr()) == addr.Addr()
	})
}

// ListenerAt returns the listener that takes what is sent to an address, or nil if that is not the gateway's.
func (t *Layer) ListenerAt(protocol Protocol, addr netip.AddrPort) *Listener {
	for _, l := range t.listeners {
		ip, own := addr.Addr(), l.Address.Addr()
		if l.Protocol == protocol && l.Address.Port() == addr.Port() &&
			(own == ip || own.IsUnspecified() && own.Is4() == ip.Is4() && (ip.IsLoopback() || t.sourceFor(ip) == ip)) {
			return l
		}
	}
	return nil
}

// NamesGateway reports whether a URI's host is there only to get a request to the gateway.
func (t *Layer) NamesGateway(hostport string) bool {
	host, _, _ := message.SplitHost(hostport)
	_, literal := message.HostAddr(host)
	return literal || slices.ContainsFunc(t.listeners, func(l *Listener) bool { return strings.EqualFold(l.Host, host) })
}

// ListenerFor chooses the listener from which to reach a next hop: the
// trunk's own, else one on the address that the kernel would send from, and
// among equals one with the hop's protocol. It is nil if none reaches the hop.
func (t *Layer) ListenerFor(pinned *Listener, protocol Protocol, addr netip.Addr) *Listener {
	var best *Listener
	bestScore := -1
	multihomed := slices.ContainsFunc(t.listeners, func(l *Listener) bool { return l.Address.Addr() != t.listeners[0].Address.Addr() })
	for _, l := range t.listeners {
		if !l.Reaches(protocol, addr) {
			continue
		}
		score := 0
		for _, merit := range [...]bool{
			pinned != nil && l.Address.Addr() == pinned.Address.Addr(),
			multihomed && l.Address.Addr() == t.sourceFor(addr),
			l.Protocol == protocol,
			pinned != nil && l.Address == pinned.Address,
		} {
			if score *= 2; merit {
				score++
			}
		}
		if score > bestScore {
			best, bestScore = l, score
		}
	}
	return best
}

// maxSources bounds the routing table's answers that are remembered.
const maxSources = 1 << 16

// sourceFor asks the routing table. Connecting a UDP socket sends nothing.
func (t *Layer) sourceFor(addr netip.Addr) netip.Addr {
	if known, ok := t.sources.Load(addr); ok {
		return known.(netip.Addr)
	}
	var source netip.Addr
	if conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, 5060))); err == nil {
		source = conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
		_ = conn.Close() // nothing was written
	}
	if t.sourceCount.Add(1)%maxSources == 0 {
		t.sources.Clear()
	}
	t.sources.Store(addr, source)
	return source
}

// Adapt fits a flow that another process stored to this one, whose listeners may differ.
func (t *Layer) Adapt(flow *Flow, pinned *Listener) bool {
	if int(flow.Listener) < len(t.listeners) {
		if l := t.Local(flow); l.Protocol == flow.Protocol && l.Reaches(flow.Protocol, flow.Addr.Addr()) {
			return true
		}
	}
	l := t.ListenerFor(pinned, flow.Protocol, flow.Addr.Addr())
	if l != nil {
		flow.Listener = l.Index
	}
	return l != nil
}
