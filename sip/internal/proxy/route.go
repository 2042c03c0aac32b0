package proxy

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/sip/internal/dialog"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// maxDialogState bounds the bytes that one message can make a dialog hold.
const maxDialogState = 8 << 10

var dialogState = message.Kinds(message.From, message.To, message.CallID, message.Contact, message.RecordRoute)

func fitsDialog(m *message.Message) bool {
	size := 0
	for i := range m.Headers {
		if dialogState.Has(m.Headers[i].Kind) {
			size += len(m.Headers[i].Value)
		}
	}
	return size <= maxDialogState
}

// ownRoutes returns the gateway's Record-Route values for a side, the callee's first.
// Where the two sides reach it at different addresses there are two (RFC 5658).
func (p *Proxy) ownRoutes(s *trunk.Snapshot, holder *dialog.Side) []string {
	d := holder.Dialog()
	inner, outer := p.Transport.Local(&d.Sides[dialog.Caller].Flow), p.Transport.Local(&d.Sides[dialog.Callee].Flow)
	if inner == outer {
		return []string{inner.URI(holder.Token(s.Secret), ";lr")}
	}
	return []string{outer.URI(holder.Reference().String(), ";lr;r2=on"), inner.URI(holder.Token(s.Secret), ";lr;r2=on")}
}

// hiddenRoutes returns the B2BUA's Record-Route for a side: none, unless the far side has a route set.
func (p *Proxy) hiddenRoutes(s *trunk.Snapshot, holder *dialog.Side) []string {
	if len(holder.Other().Routes) == 0 {
		return nil
	}
	return []string{p.Transport.Local(&holder.Flow).URI(holder.RoutesToken(s.Secret), ";lr")}
}

func (p *Proxy) recordRouteInvite(s *trunk.Snapshot, m *message.Message, d *dialog.Dialog) {
	routes := p.ownRoutes
	if d.TopologyHidden {
		routes = p.hiddenRoutes
	}
	for _, route := range slices.Backward(routes(s, &d.Sides[dialog.Callee])) {
		m.Push(message.RecordRoute, route)
	}
}

// recordRouteResponse gives the caller its route set, with a token of its own
// (RFC 3261 §16.7, step 4). It is whole even if the callee returned none.
func (p *Proxy) recordRouteResponse(s *trunk.Snapshot, m *message.Message, d *dialog.Dialog) {
	caller := &d.Sides[dialog.Caller]
	if d.TopologyHidden {
		m.Set(message.RecordRoute, append(p.hiddenRoutes(s, caller), caller.Routes...)...)
	} else {
		m.Set(message.RecordRoute, slices.Concat(downstreamRoutes(s, d, m), p.ownRoutes(s, caller), caller.Routes)...)
	}
}

// downstreamRoutes returns the Record-Route values that were added beyond the gateway, the farthest first.
func downstreamRoutes(s *trunk.Snapshot, d *dialog.Dialog, response *message.Message) []string {
	routes, upstream := response.Values(message.RecordRoute), d.Sides[dialog.Caller].Routes
	if own := slices.IndexFunc(routes, d.IsNamedBy); own >= 0 {
		return routes[:own]
	}
	callee := &d.Sides[dialog.Callee]
	return slices.DeleteFunc(routes, func(route string) bool {
		return slices.Contains(upstream, route) || d.TopologyHidden && callee.HoldsRoutesToken(s.Secret, route)
	})
}

// refreshTarget takes a side's Contact, if the message has one (RFC 3261 §12.2.2).
func (p *Proxy) refreshTarget(s *trunk.Snapshot, side *dialog.Side, m *message.Message) {
	side.Target = cmp.Or(message.URIOf(m.First(message.Contact)), side.Target)
	if !side.Dialog().Recovered { // that knows no route set of its own, and keeps to the token's address
		side.Next = p.nextHop(s, side, side.Flow, side.BehindNAT, side.Target)
	}
}

// nextHop chooses the way to a side: where its route set or Contact says, if
// that is one of its trunk's addresses, and else the flow by which it is known.
func (p *Proxy) nextHop(s *trunk.Snapshot, side *dialog.Side, flow transport.Flow, behindNAT bool, target string) transport.Flow {
	if len(side.Routes) > 0 {
		target = message.URIOf(side.Routes[0])
	}
	uri := message.ParseURI(target)
	host, port, _ := message.SplitHost(uri.Host)
	addr, literal := message.HostAddr(host)
	asked := netip.AddrPortFrom(addr, cmp.Or(port, flow.Protocol.DefaultPort()))
	if !literal || asked == flow.Addr || behindNAT || addr.Is4() != flow.Addr.Addr().Is4() {
		return flow
	}
	sameHost := addr == flow.Addr.Addr()
	switch {
	case flow.Accepted():
		if sameHost && !p.Transport.IsListener(asked) && transport.ProtocolNamed(uri.Params.Value("transport")) == flow.Protocol {
			flow.Redial = asked.Port() // for when the connection has closed
		}
	case flow.Protocol == transport.TLS, flow.Protocol == transport.TCP && sameHost: // the connection serves
	case transport.ProtocolNamed(uri.Params.Value("transport")) == flow.Protocol && !p.Transport.IsListener(asked) &&
		p.Locator.Belongs(s, asked, side.Trunk):
		flow.Addr = asked
	}
	return flow
}

// fallback returns the trunk's first next hop, for a side whose own connection
// has closed and cannot be dialled. It never goes from TLS to less.
func (p *Proxy) fallback(side *dialog.Side, closed transport.Flow) (transport.Flow, bool) {
	if closed.Accepted() {
		for _, next := range p.Locator.Known(side.Trunk) {
			if closed.Protocol != transport.TLS || next.Protocol == transport.TLS {
				return next.Flow, true
			}
		}
	}
	return closed, false
}

// address sends a request where the side asked for it, whatever its sender wrote.
func address(m *message.Message, to *dialog.Side) {
	m.URI = to.Target
	if m.URI == "" {
		m.URI = "sip:" + message.HostPort(to.Next.Addr.Addr().WithZone("").String(), to.Next.Addr.Port())
	}
	if len(to.Routes) == 0 || isLooseRoute(to.Routes[0]) {
		m.Set(message.Route, to.Routes...)
		return
	}
	// RFC 3261 §16.6, step 6: a strict router expects its own entry as the Request-URI.
	m.Set(message.Route, append(slices.Clone(to.Routes[1:]), "<"+m.URI+">")...)
	m.URI = message.URIOf(to.Routes[0])
}

func isLooseRoute(route string) bool {
	uri := message.URIOf(route)
	return uri == "" || message.ParseURI(uri).Params.Has("lr") || strings.HasSuffix(route, ";lr")
}
