// Package edge is the edge proxy of RFC 5626 §5, between another node and a trunk
// whose flow this node holds. It keeps no dialog: that node has the call, and makes every edit.
package edge

import (
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/sip/internal/location"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

const (
	branchPrefix   = "z9hG4bK-"
	maxWatchedByes = 10_000
)

// Proxy passes on the messages that carry one of this node's flow tokens.
type Proxy struct {
	Transport    *transport.Layer
	Transactions *transaction.Layer
	Bindings     *location.Table
	Silence      time.Duration // after which this node takes a BYE over

	byes    sync.Map // the branch of each BYE that another node has not answered
	waiting atomic.Int64
}

// Request reports whether a request's first Route has a flow token for this node, and handles it if so.
func (p *Proxy) Request(s *trunk.Snapshot, r *transaction.Request) bool {
	if !strings.Contains(r.Get(message.Route), ":"+location.FlowPrefix) {
		return false
	}
	sealed, node := message.ParseURI(message.URIOf(r.First(message.Route))).User, p.Transport.Called(&r.In)
	source := r.In.Source.Addr.Addr()
	// Only nodes see a token that is bound to no call. Both ends see the one in Record-Route, so its sender is checked.
	if token, ok := location.OpenFlowToken(s, sealed, node, "", ""); ok {
		p.toTrunk(s, r, token)
	} else if token, ok := location.OpenFlowToken(s, sealed, node, r.CallID, r.FromTag); ok && r.ToTag != "" && source == token.Far.Addr.Addr() {
		p.toTrunk(s, r, token)
	} else if token, ok := location.OpenFlowToken(s, sealed, node, r.CallID, r.ToTag); ok && r.ToTag != r.FromTag &&
		(source == token.Near.Addr.Addr() || source == p.trunkFlow(s, &r.In, token).Addr.Addr()) {
		if p.forward(s, r, token.Trunk, flowTo(&r.In, token.Far)) && r.Method == "BYE" {
			p.watchBye(s, r, token.Trunk)
		}
	} else {
		return false
	}
	return true
}

// flowTo returns the flow to a neighbour of the listener on which a message came.
func flowTo(in *transport.Arrival, end location.End) transport.Flow {
	return transport.Flow{Addr: end.Addr, Redial: end.Redial, Local: in.Source.Local, Listener: in.Source.Listener, Protocol: in.Source.Protocol}
}

func trunkOf(s *trunk.Snapshot, id trunk.ID) *trunk.Trunk {
	if t := s.ByID(id); t != nil {
		return t
	}
	return trunk.Removed(id)
}

func (p *Proxy) trunkFlow(s *trunk.Snapshot, in *transport.Arrival, token location.FlowToken) transport.Flow {
	flow := flowTo(in, token.Near)
	if way := p.Bindings.Follow(s, trunkOf(s, token.Trunk), flow); len(way.Routes) == 0 {
		return way.Flow
	}
	return flow
}

func (p *Proxy) toTrunk(s *trunk.Snapshot, r *transaction.Request, token location.FlowToken) {
	r.In.Admitted()
	flow := p.trunkFlow(s, &r.In, token)
	if p.Transport.Closed(&flow) {
		p.Transactions.Reply(r, 430, "Flow Failed")
		return
	}
	if r.Method == "INVITE" && r.ToTag == "" {
		token.Near, token.Far = location.End{Addr: flow.Addr, Redial: flow.Redial}, location.End{Addr: r.In.Back.Addr, Redial: r.In.Back.Redial}
		r.Push(message.RecordRoute, p.Transport.Local(&flow).URI(token.Seal(s, p.Transport.Called(&r.In), r.CallID, r.FromTag), ";lr"))
	}
	p.forward(s, r, token.Trunk, flow)
}

// forward follows RFC 3261 §16.11. The branch holds the way back, and is the same for an INVITE and its CANCEL.
func (p *Proxy) forward(s *trunk.Snapshot, r *transaction.Request, id trunk.ID, flow transport.Flow) (sent bool) {
	if r.Hops == 0 {
		p.Transactions.Reply(r, 483, "Too Many Hops")
		return false
	} else if r.Hops > 0 {
		r.Set(message.MaxForwards, strconv.Itoa(r.Hops-1))
	}
	back := location.FlowToken{Trunk: id, Near: location.End{Addr: r.In.Back.Addr, Redial: r.In.Back.Redial}}
	branch := branchPrefix + back.Seal(s, p.Transport.Called(&r.In), r.CallID, viaContext(r.Top.Branch))
	r.Pop(message.Route)
	r.Push(message.Via, p.Transport.Local(&flow).Via(flow.Protocol, branch))
	path := trunkOf(s, id).Path(flow)
	p.Transport.Write(&path, r.Message)
	return true
}

// watchBye sends a BYE that the other node leaves unanswered to this one, which recovers the dialog
// from its token. It goes by the network, since that dialog knows the trunk by this node's address.
func (p *Proxy) watchBye(s *trunk.Snapshot, r *transaction.Request, id trunk.ID) {
	via, _ := message.ParseVia(r.First(message.Via))
	if _, repeated := p.byes.Load(via.Branch); repeated || p.waiting.Load() >= maxWatchedByes {
		return
	}
	self := flowTo(&r.In, location.End{Addr: p.Transport.Called(&r.In)})
	if host := p.Transport.Local(&self).Host; self.Protocol == transport.TLS {
		if _, literal := message.HostAddr(host); !literal {
			self.Name = host
		}
	}
	path, data := trunkOf(s, id).Path(self), r.Bytes()
	p.byes.Store(via.Branch, true)
	p.waiting.Add(1)
	time.AfterFunc(p.Silence, func() {
		p.waiting.Add(-1)
		if _, unanswered := p.byes.LoadAndDelete(via.Branch); unanswered {
			p.Transport.Send(&path, data, nil)
		}
	})
}

// viaContext is no tag, so a branch's token never opens as a Route's.
func viaContext(branch string) string { return "\nbranch " + branch }

// Response reports whether a response answers a request that this proxy passed on, and passes it back if so.
func (p *Proxy) Response(s *trunk.Snapshot, m *message.Message, in *transport.Arrival) bool {
	sealed, ours := strings.CutPrefix(m.Top.Branch, branchPrefix)
	if !ours || !strings.HasPrefix(sealed, location.FlowPrefix) {
		return false
	}
	m.Pop(message.Via)
	next, _ := message.ParseVia(m.First(message.Via))
	back, ok := location.OpenFlowToken(s, sealed, p.Transport.Called(in), m.CallID, viaContext(next.Branch))
	if ok {
		p.byes.Delete(m.Top.Branch)
		path := trunkOf(s, back.Trunk).Path(flowTo(in, back.Near))
		p.Transport.Write(&path, m)
	}
	return ok
}
