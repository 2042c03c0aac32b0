package sip

import (
	"errors"
	"fmt"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/admission"
	"github.com/stirgate/stirgate/sip/internal/filter"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/proxy"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

var (
	allow = message.Header{Name: "Allow", Value: "INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE, INFO, REFER, NOTIFY"}

	uncleanable = &message.Fault{Status: 400, Phrase: "Verstat In A Required Header"}
)

// receive is the dispatcher. It handles one message, on the goroutine that read it.
func (s *Server) receive(in transport.Arrival, data []byte) {
	m, fault := message.Parse(data)
	defer m.Release() // what outlives this call is a clone
	switch {
	case fault != nil:
		s.refuse(in, m, fault)
	case m.Status == 0:
		r := s.transactions.NewRequest(m, in)
		s.receiveRequest(s.snapshot.Load(), &r)
	case filter.HoldsVerstat(m.ToTag):
		s.refuse(in, m, uncleanable)
	case s.transactions.Receive(m, &in), s.edge.Response(s.snapshot.Load(), m, &in), s.registrar.Response(s.snapshot.Load(), m, in.Source.Addr):
	default:
		s.monitor.Count(monitor.StrayResponse)
		s.monitor.Sampled.Debug().Str("source", in.Source.Addr.String()).Str("call_id", m.CallID).Int("status", m.Status).
			Msg("a response matches no transaction, or is not from the trunk that was asked")
	}
}

// receiveRequest gives a request to its transaction, its dialog, or policy.
func (s *Server) receiveRequest(snapshot *trunk.Snapshot, r *transaction.Request) {
	switch {
	case snapshot.Binding && s.edge.Request(snapshot, r), s.transactions.Absorb(r):
	case r.Method == "CANCEL", r.Method == "ACK" && r.ToTag == "":
		// RFC 3261 §16.10 would have such a CANCEL sent on, but where its INVITE went is not known.
		s.admission.RefuseStray(snapshot, r)
	case r.ToTag != "":
		s.proxy.ForwardInDialog(snapshot, r)
	default:
		from, proven := s.admission.Admit(snapshot, r)
		if from == nil || !s.admission.Validate(from, r) {
			return
		}
		if r.Method == "REGISTER" && from.Register {
			s.registrar.Register(snapshot, from, r)
			return
		}
		if from.NAT && proven {
			s.registrar.Admitted(snapshot, from, r)
		}
		if r.Method == "INVITE" {
			s.receiveInvite(snapshot, from, r)
		} else {
			s.answer(from, r)
		}
	}
}

// receiveInvite takes a trunk's new call. Its way goes on in [proxy.Proxy.Invite].
func (s *Server) receiveInvite(snapshot *trunk.Snapshot, from *trunk.Trunk, r *transaction.Request) {
	undoStrictRouting(r.Message)
	if s.admission.Shed(snapshot, from, r, admission.Load{Dialogs: s.proxy.Dialogs.Len(), Draining: s.draining.Load()}) {
		return
	}
	request := r.Keep()
	s.admission.RemoveCredentials(request)
	invite := filter.ReadInvite(request, from.Policy)
	if invite == nil {
		s.monitor.Count(monitor.Malformed)
		s.admission.Refuse(from, r, admission.BadRequest(uncleanable.Status, uncleanable.Phrase))
		return
	}
	invite.Call.Transaction = r.ID()
	if from.Redirect != nil {
		s.redirect.Invite(snapshot, from, r, request, invite)
	} else {
		s.proxy.Invite(snapshot, from, r, request, invite)
	}
}

// undoStrictRouting finds the called number of a sender that takes the gateway
// for a strict router, and so puts it into the last Route (RFC 3261 §12.2.1.1).
func undoStrictRouting(m *message.Message) {
	if !m.Has(message.Route) || message.ParseURI(m.URI).User != "" {
		return
	}
	if routes := m.Values(message.Route); len(routes) > 0 {
		last := message.URIOf(routes[len(routes)-1])
		if uri := message.ParseURI(last); uri.User != "" && !uri.Params.Has("lr") && (uri.IsSIP() || uri.Is("tel") || uri.Is("urn")) {
			m.URI = last
		}
	}
}

// answer takes a trunk's request that is neither a new call nor part of one.
func (s *Server) answer(from *trunk.Trunk, r *transaction.Request) {
	reply := s.transactions.Reply
	switch r.Method {
	case "OPTIONS":
		if s.draining.Load() {
			reply(r, 503, "Service Unavailable")
		} else {
			reply(r, 200, "OK", allow)
		}
	case "BYE", "PRACK", "UPDATE", "INFO":
		reply(r, 481, "Call/Transaction Does Not Exist")
	case "REGISTER":
		s.monitor.Sampled.Warn().Str("call_id", r.CallID).Msgf("REGISTER from %s refused: trunk %s does not have register: true", r.In.Source.Addr, from.Name())
		reply(r, 405, "Method Not Allowed", allow)
	case "SUBSCRIBE", "NOTIFY", "PUBLISH", "MESSAGE", "REFER":
		if r.Method == "REFER" && !proxy.MayRefer(from, nil) {
			reply(r, 403, "Forbidden")
		} else {
			reply(r, 405, "Method Not Allowed", allow)
		}
	default:
		reply(r, 501, "Not Implemented", allow)
	}
}

// refuseUnframed answers a stream's message that is too large, or whose end cannot be found.
func (s *Server) refuseUnframed(in transport.Arrival, head []byte, status int) {
	fault := &message.Fault{Status: status, Phrase: "Bad Content-Length"}
	if status == 513 {
		fault.Phrase = "Message Too Large"
	}
	m, _ := message.Parse(head)
	s.refuse(in, m, fault)
}

func (s *Server) refuse(in transport.Arrival, m *message.Message, fault *message.Fault) {
	s.monitor.Warn(monitor.Malformed).Str("source", in.Source.Addr.String()).Str("fault", fault.Phrase).Msg("a message is malformed")
	if m != nil && m.Status == 0 && m.Top.Host != "" {
		r := s.transactions.NewRequest(m, in)
		s.admission.Refuse(s.snapshot.Load().Sources.Match(&in), &r, admission.BadRequest(fault.Status, fault.Phrase))
	}
}

// ReadInvite reads an INVITE as the gateway would. Data is one message, with CRLF line ends.
func ReadInvite(data []byte) (policy.Call, error) {
	m, fault := message.Parse(data)
	if fault == nil {
		if m.Method != "INVITE" {
			return policy.Call{}, errors.New("the message is not an INVITE")
		}
		undoStrictRouting(m)
		if invite := filter.ReadInvite(m, &policy.Trunk{Kind: policy.Peer}); invite != nil {
			return invite.Call, nil
		}
		fault = uncleanable
	}
	return policy.Call{}, fmt.Errorf("the gateway would refuse this message: %d %s", fault.Status, fault.Phrase)
}
