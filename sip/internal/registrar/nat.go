package registrar

import (
	"hash/maphash"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/stirgate/stirgate/sip/internal/location"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

const (
	// flowLifetime is how long the flow of a trunk with nat lasts with no sign of life.
	flowLifetime = 24 * time.Hour

	// keepAliveTicks is under the 30 seconds for which the strictest NATs keep a UDP mapping (RFC 5626 §4.4.2).
	keepAliveTicks = 25

	keepAliveBranch = "z9hG4bK-k."
)

var seed = maphash.MakeSeed()

// Admitted takes the flow of a request outside a dialog, for a trunk with nat.
func (g *Registrar) Admitted(s *trunk.Snapshot, from *trunk.Trunk, r *transaction.Request) {
	if owner, held := g.Bindings.At(s, r.In.Back.Addr); owner == from && held.Node == g.Transport.Called(&r.In) && (held.Registered() || !ageing(held)) {
		return
	}
	b := g.Bindings.New(s, from, &r.In, flowLifetime)
	b.Agent, b.BehindNAT = userAgent(r.Message), true
	g.Bindings.Update(s, from, func([]*location.Binding) []location.Binding { return []location.Binding{b} })
}

// ageing keeps a flow that stays as it is from being stored for each request.
func ageing(b *location.Binding) bool { return time.Since(b.Updated) > flowLifetime/24 }

// KeepAlive sends OPTIONS on those flows through NAT whose turn it is. One goroutine calls it, at each tick.
// They are in no transaction, since one that is lost is soon followed by the next.
func (g *Registrar) KeepAlive(s *trunk.Snapshot) {
	g.ticks++
	for _, addr := range g.Bindings.Flows(func(addr netip.AddrPort) bool { return (maphash.Comparable(seed, addr)>>1+g.ticks)%keepAliveTicks == 0 }) {
		owner, b := g.Bindings.At(s, addr)
		if owner == nil || !b.BehindNAT {
			continue
		}
		flow := b.Flow()
		if g.Transport.Closed(&flow) {
			continue
		}
		uri, local := b.Contact, g.Transport.Local(&flow)
		if uri == "" || len(b.Path) > 0 {
			uri = "sip:" + message.HostPort(addr.Addr().WithZone("").String(), addr.Port())
		}
		uri, _, _ = strings.Cut(uri, "?")
		serial := strconv.FormatUint(uint64(transaction.NewID()), 16)
		m := message.NewRequest("OPTIONS", uri, "keep-alive-"+serial, "<sip:stirgate@"+local.Host+">;tag="+serial, "<"+uri+">", 1)
		m.Push(message.Via, local.Via(flow.Protocol, keepAliveBranch+serial))
		path := owner.Path(flow)
		g.Transport.Write(&path, m)
	}
}

// Response reports whether a response answers a keep-alive, which so renews the flow of a trunk with nat.
func (g *Registrar) Response(s *trunk.Snapshot, m *message.Message, source netip.AddrPort) bool {
	if !strings.HasPrefix(m.Top.Branch, keepAliveBranch) {
		return false
	}
	if owner, b := g.Bindings.At(s, source); owner != nil && !b.Registered() && ageing(b) {
		g.Bindings.Update(s, owner, func(held []*location.Binding) (changes []location.Binding) {
			for _, current := range held {
				if renewed := *b; current == b {
					renewed.Updated, renewed.Expires = time.Now(), time.Now().Add(flowLifetime)
					changes = append(changes, renewed)
				}
			}
			return changes
		})
	}
	return true
}
