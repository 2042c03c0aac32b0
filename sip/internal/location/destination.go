package location

import (
	"cmp"
	"slices"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// Destinations lists the ways to a trunk's bindings, in the order to try them: by q, and then the latest first.
func (t *Table) Destinations(s *trunk.Snapshot, owner *trunk.Trunk) (found []transport.Destination) {
	bindings := t.Of(s, owner)
	slices.SortStableFunc(bindings, func(x, y *Binding) int {
		return cmp.Compare(message.Params(y.Params).Q(), message.Params(x.Params).Q())
	})
	var last []transport.Destination
	for _, b := range bindings {
		if way, ok := t.byFlow(s, owner, b); ok {
			found = append(found, way)
		}
		if way, ok := t.withoutFlow(owner, b); ok {
			last = append(last, way)
		}
	}
	return append(found, last...)
}

func (b *Binding) destination(owner *trunk.Trunk, flow transport.Flow) transport.Destination {
	way := transport.Destination{Flow: flow, Bound: true, Contact: b.Contact, Routes: b.Path}
	switch {
	case b.Registered():
		way.HostPort = message.ParseURI(b.Contact).Host
	case len(owner.To) > 0:
		way.HostPort = owner.To[0].HostPort
	default:
		way.HostPort = message.HostPort(b.Addr.Addr().WithZone("").String(), b.Addr.Port())
	}
	return way
}

// byFlow is the way by the flow that made the binding: on this node, or through the one that holds it.
func (t *Table) byFlow(s *trunk.Snapshot, owner *trunk.Trunk, b *Binding) (transport.Destination, bool) {
	if b.Local() {
		flow := b.Flow()
		return b.destination(owner, flow), !t.transport.Closed(&flow)
	}
	flow := transport.Flow{Addr: b.Node, Name: b.NodeName, Protocol: transport.ProtocolNamed(b.Protocol)}
	ok := t.setListener(&flow, owner)
	way, token := b.destination(owner, flow), FlowToken{Trunk: b.Trunk, Near: End{b.Addr, b.Redial}}
	node := message.HostPort(b.Node.Addr().WithZone("").String(), b.Node.Port())
	way.Routes = append([]string{"<sip:" + token.Seal(s, b.Node, "", "") + "@" + node + ";lr>"}, b.Path...)
	return way, ok
}

// withoutFlow is the way to a binding whose connection has closed, or whose node is down. Only some NATs let it in, and none a connection.
func (t *Table) withoutFlow(owner *trunk.Trunk, b *Binding) (transport.Destination, bool) {
	flow := transport.Flow{Addr: b.Addr, Redial: b.Redial, Protocol: transport.ProtocolNamed(b.Protocol)}
	if b.Local() {
		if flow = b.Flow(); !t.transport.Closed(&flow) {
			return transport.Destination{}, false
		}
	}
	ok := (b.Local() || t.setListener(&flow, owner)) && (flow.Protocol == transport.UDP || !b.BehindNAT)
	return b.destination(owner, flow), ok
}

func (t *Table) setListener(flow *transport.Flow, owner *trunk.Trunk) bool {
	l := t.transport.ListenerFor(owner.Listener, flow.Protocol, flow.Addr.Addr())
	if l != nil {
		flow.Listener = l.Index
	}
	return l != nil
}

// Follow returns the way to a trunk's side of a call, which was last reached by
// flow. That changes if its binding has moved, or its connection has closed and it has registered another.
func (t *Table) Follow(s *trunk.Snapshot, owner *trunk.Trunk, flow transport.Flow) transport.Destination {
	var successor *Binding
	closed := t.transport.Closed(&flow)
	for _, b := range t.Of(s, owner) {
		switch sameHost := b.Addr.Addr() == flow.Addr.Addr(); {
		case b.Addr == flow.Addr && closed:
		case b.Addr == flow.Addr && b.Local(), b.Node == flow.Addr && !b.Local():
			return transport.Destination{Flow: flow}
		case b.Protocol != flow.Protocol.String():
		case slices.Contains(b.Earlier, flow.Addr), closed && (successor == nil || sameHost && successor.Addr.Addr() != b.Addr.Addr()):
			successor = b
		}
	}
	if successor != nil {
		if way, ok := t.byFlow(s, owner, successor); ok {
			way.Routes = way.Routes[:len(way.Routes)-len(successor.Path)] // the dialog has its own route set
			return way
		}
	}
	return transport.Destination{Flow: flow}
}
