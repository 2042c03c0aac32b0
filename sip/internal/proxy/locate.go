package proxy

import (
	"context"
	"slices"

	"github.com/stirgate/stirgate/sip/internal/dialog"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// locate lists a trunk's bindings, and then its next hops. Its only error is
// context.Canceled, if it would have to wait for DNS or for the other nodes' bindings.
func (p *Proxy) locate(ctx context.Context, s *trunk.Snapshot, t *trunk.Trunk) ([]transport.Destination, error) {
	hops, err := p.Locator.Locate(ctx, t)
	if err != nil || !t.HasBindings() {
		return hops, err
	}
	bound := p.Bindings.Destinations(s, t)
	if len(bound)+len(hops) == 0 { // it may just have registered at another node
		if err := p.Bindings.Refresh(ctx); err != nil {
			return nil, err
		}
		bound = p.Bindings.Destinations(s, t)
	}
	return append(bound, hops...), nil
}

func (p *Proxy) isDown(s *trunk.Snapshot, t *trunk.Trunk) bool {
	return p.Locator.TrunkDown(t) && len(p.Bindings.Of(s, t)) == 0
}

// wayTo returns the flow for a request within a dialog, and adds any Route that it needs.
func (p *Proxy) wayTo(s *trunk.Snapshot, to *dialog.Side, m *message.Message) transport.Flow {
	if !to.Trunk.HasBindings() {
		return to.Next
	}
	way := p.Bindings.Follow(s, to.Trunk, to.Next)
	for _, route := range slices.Backward(way.Routes) {
		m.Push(message.Route, route)
	}
	return way.Flow
}

// withContact gives a Request-URI the parameters of a registered Contact, by
// which a PBX knows its trunk (RFC 6140 §5.2). The contact may be empty.
func withContact(uri, contact string) string {
	if contact == "" {
		return uri
	}
	u := message.ParseURI(uri)
	if !u.IsSIP() {
		return uri
	}
	registered := message.ParseURI(contact)
	kept := registered.Params.Without("bnc")
	u.Host, u.Params = registered.Host, u.Params.Keep(func(name, _ string) bool { return !kept.Has(name) })+kept
	return u.String()
}
