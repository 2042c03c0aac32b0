// Package registrar takes REGISTER (RFC 3261 §10.3) with Path (RFC 3327), bulk
// contacts (RFC 6140) and flows (RFC 5626), and keeps NAT open for what is bound.
package registrar

import (
	"slices"
	"strconv"
	"time"

	"github.com/stirgate/stirgate/sip/internal/location"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// Registrar writes the location service.
type Registrar struct {
	Transport    *transport.Layer
	Transactions *transaction.Layer
	Bindings     *location.Table
	Monitor      *monitor.Monitor

	ticks uint64 // only KeepAlive uses it
}

// Register takes a REGISTER that proved a trunk's password. The trunk is the
// address-of-record, whatever To says: its numbers come from the settings.
func (g *Registrar) Register(s *trunk.Snapshot, from *trunk.Trunk, r *transaction.Request) {
	request, fault := readRequest(r)
	if fault == nil {
		server := g.Transactions.Serve(r, from.Path(r.In.Back), nil)
		if server == nil {
			return
		}
		g.Bindings.Update(s, from, func(held []*location.Binding) (changes []location.Binding) {
			changes, fault = g.changes(s, from, r, request, held)
			return changes
		})
		response := g.response(s, from, r, request, fault)
		g.Bindings.WhenSaved(func() { server.Respond(response) })
	} else {
		g.Transactions.Reply(r, fault.status, fault.phrase, fault.headers...)
	}
	if fault != nil {
		g.Monitor.Sampled.Warn().Str("trunk", from.Name()).Str("call_id", r.CallID).
			Msgf("REGISTER from %s refused: %d %s", r.In.Source.Addr, fault.status, fault.phrase)
	}
}

// changes returns all that a request does to the bindings, or nothing.
func (g *Registrar) changes(s *trunk.Snapshot, from *trunk.Trunk, r *transaction.Request, request *request, held []*location.Binding) ([]location.Binding, *refusal) {
	var changes []location.Binding
	for _, b := range held {
		at := slices.IndexFunc(request.contacts, func(c contact) bool { return c.key == b.Key })
		if !b.Registered() || at < 0 && !request.removeAll {
			continue
		}
		if b.CallID == r.CallID && r.Sequence <= b.Sequence {
			return nil, &refusal{status: 500, phrase: "CSeq Out Of Order"}
		}
		if request.removeAll || request.contacts[at].lifetime == 0 {
			changes = append(changes, b.Removal())
		}
	}
	for _, c := range request.contacts {
		if c.lifetime == 0 {
			continue
		}
		b := g.Bindings.New(s, from, &r.In, c.lifetime)
		b.Key, b.Contact, b.Params, b.Path = c.key, c.uri, string(c.params), request.path
		b.Agent, b.CallID, b.Sequence = userAgent(r.Message), r.CallID, r.Sequence
		locate(&b, r)
		if !slices.ContainsFunc(held, func(old *location.Binding) bool { return old.Key == b.Key && old.Addr == b.Addr }) {
			g.Monitor.Sampled.Info().Str("trunk", from.Name()).Str("source", b.Protocol+"://"+b.Addr.String()).Str("user_agent", b.Agent).Msg("a trunk has registered")
		}
		changes = append(changes, b)
	}
	return changes, nil
}

// locate notes whether the sender takes itself to be elsewhere than it is seen, and else on which port it takes connections.
func locate(b *location.Binding, r *transaction.Request) {
	own := b.Contact
	if len(b.Path) > 0 {
		own = message.URIOf(b.Path[0])
	}
	host, port, _ := message.SplitHost(message.ParseURI(own).Host)
	contact, _ := message.HostAddr(host)
	via, _ := message.HostAddr(r.Top.Host)
	source := b.Addr.Addr()
	if b.BehindNAT = r.In.BehindNAT || contact != source || via.IsValid() && via != source; b.Redial != 0 && !b.BehindNAT {
		if b.Redial = port; port == 0 {
			b.Redial = r.In.Back.Protocol.DefaultPort()
		}
	}
}

func (g *Registrar) response(s *trunk.Snapshot, from *trunk.Trunk, r *transaction.Request, request *request, fault *refusal) *message.Message {
	if fault != nil {
		return g.Transactions.Response(r.Message, fault.status, fault.phrase)
	}
	m, now := g.Transactions.Response(r.Message, 200, "OK"), time.Now()
	for _, b := range g.Bindings.Of(s, from) {
		if b.Registered() {
			m.Add(message.Contact, "<"+b.Contact+">"+b.Params+";expires="+seconds(b.Expires.Sub(now)))
		}
	}
	if len(request.contacts) == 1 { // some clients look nowhere else
		m.AddOther("Expires", seconds(request.contacts[0].lifetime))
	}
	for _, hop := range request.path {
		m.AddOther("Path", hop)
	}
	if request.outbound {
		m.AddOther("Require", "outbound")
	}
	m.Add(message.Date, now.UTC().Format(message.DateFormat))
	return m
}

func seconds(d time.Duration) string { return strconv.Itoa(int((d + time.Second - 1) / time.Second)) }
