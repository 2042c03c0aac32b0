package transport

import (
	"cmp"
	"context"
	"net/netip"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transport/locate"
)

// NoWait asks for an answer from memory, or else for context.Canceled at once.
var NoWait = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

// Hop is a next hop as it is configured.
type Hop struct {
	Protocol Protocol
	Addr     netip.AddrPort // valid if the host is an address
	HostPort string         // for the Request-URI

	name locate.Name
}

// NewHop describes a next hop. A name with no port is found by SRV, and with
// no protocol by NAPTR too (RFC 3263 §4).
func NewHop(protocol, host string, port uint16) Hop {
	hop := Hop{Protocol: ProtocolNamed(protocol), HostPort: message.HostPort(host, port), name: locate.Name{Transport: protocol, Host: host, Port: port}}
	if addr, literal := message.HostAddr(host); literal {
		hop.Addr = netip.AddrPortFrom(addr, cmp.Or(port, hop.Protocol.DefaultPort()))
	}
	return hop
}

// Host returns the hop's name or address.
func (h *Hop) Host() string { return h.name.Host }

func (h *Hop) String() string {
	if h.name.Transport == "" {
		return "sip:" + h.HostPort
	}
	return h.name.Transport + "://" + h.HostPort
}

// Destination is one address of a next hop.
type Destination struct {
	Flow
	HostPort string // as configured, for the Request-URI

	// Of a binding:
	Bound   bool
	Contact string   // the URI that was registered, if one was
	Routes  []string // that lead to it
}

// Resolve appends a next hop's addresses, in the order to try them. The resolver
// logs its errors. Context.Canceled means that the name is being resolved for the first time.
func (t *Layer) Resolve(ctx context.Context, found []Destination, hop *Hop, pinned *Listener) ([]Destination, error) {
	addresses, name := []locate.Hop{{Transport: hop.name.Transport, Addr: hop.Addr}}, ""
	if !hop.Addr.IsValid() {
		var err error
		if addresses, err = t.resolver.Lookup(ctx, hop.name); err != nil {
			return found, err
		}
		name = hop.name.Host
	}
	for _, address := range addresses {
		flow := Flow{Protocol: ProtocolNamed(address.Transport), Addr: address.Addr}
		if flow.Protocol == TLS {
			flow.Name = name // RFC 5922 §7.3: the name that was looked up, not the SRV target
		}
		if l := t.ListenerFor(pinned, flow.Protocol, flow.Addr.Addr()); l != nil {
			flow.Listener = l.Index
			found = append(found, Destination{Flow: flow, HostPort: hop.HostPort})
		}
	}
	return found, nil
}
