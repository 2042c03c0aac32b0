package proxy

import (
	"slices"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/dialog"
	"github.com/stirgate/stirgate/sip/internal/filter"
	"github.com/stirgate/stirgate/sip/internal/media"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/topology"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// translate readies any message but the initial INVITE for the side opposite
// its sender, but for the headers that name the dialog or route the message.
func (p *Proxy) translate(s *trunk.Snapshot, m *message.Message, from *dialog.Side) (wellFormed bool) {
	d, to := from.Dialog(), from.Other()
	var hosts topology.Hosts
	if d.TopologyHidden {
		hosts = hostsOf(m, from) // before the filter takes any of them out
	}
	result := filter.Apply(m, rulesFor(s, m, from))
	from.AnonymousContact, from.Private = from.AnonymousContact || result.AnonymousContact, result.SenderPrivate
	if d.TopologyHidden {
		local := p.Transport.Local(&to.Flow)
		if hosts.Hide(m, local.Host, local.HostPort); d.Media != nil {
			media.Hide(m, negotiates(m), hosts.In)
		}
		if needsContact := m.SequenceMethod == "INVITE" && m.ToTag != ""; m.Status < 300 && (needsContact || m.Has(message.Contact)) {
			p.replaceContact(s, m, to, hosts)
		}
	}
	return !result.Malformed
}

func rulesFor(s *trunk.Snapshot, m *message.Message, from *dialog.Side) filter.Rules {
	d, to := from.Dialog(), from.Other()
	sender, receiver := from.Trunk.Policy, to.Trunk.Policy
	rules := filter.Rules{
		Screen:   policy.Between(sender, receiver, to.PrivacyApplies),
		FromCore: sender.Kind == policy.Core && !d.Recovered, ToCustomer: receiver.Kind == policy.Customer, SenderPrivate: from.Private,
		PrivateNumber: d.PrivateNumber, FromCaller: from.Role() == dialog.Caller, SenderUnaware: from.PrivacyApplies && to.PrivacyApplies,
	}
	if !rules.Billing {
		return rules
	}
	// No request within a dialog is a new diversion, or a new priority to be proven.
	rules.DropPriority = m.Status == 0 && len(sender.Priority) == 0
	rules.DropDiversion, rules.DropHistory = true, true
	if current := s.ByID(from.Trunk.ID); current != nil && m.Status != 0 && (m.Has(message.Diversion) || m.Has(message.HistoryInfo)) {
		call := policy.Call{Target: message.URIOf(m.Get(message.To))}
		call.Diversion, call.History = filter.ReadDiversions(m)
		rules.DropDiversion, rules.DropHistory = s.Engine.ForeignDiversion(current.Policy, &call)
	}
	return rules
}

// hostsOf lists what the B2BUA hides of a message's sender.
func hostsOf(m *message.Message, from *dialog.Side) topology.Hosts {
	hosts := topology.HostsOf(m)
	hosts.Add(from.Flow.Addr.Addr().WithZone("").String())
	if from.Role() == dialog.Caller {
		hosts.AddAddress(from.CallerAddress)
	}
	for i := range from.Trunk.To {
		hosts.Add(from.Trunk.To[i].Host())
	}
	return hosts
}

// replaceContact puts the B2BUA's Contact, with the holder's token, in place of the sender's.
func (p *Proxy) replaceContact(s *trunk.Snapshot, m *message.Message, holder *dialog.Side, hosts topology.Hosts) {
	contact, _ := message.ParseAddress(m.First(message.Contact))
	features := hosts.Params(contact.Params)
	if holder.PrivacyApplies {
		features = ""
	}
	m.Set(message.Contact, p.Transport.Local(&holder.Flow).URI(holder.Token(s.Secret), "")+string(features))
}

// translateRequest readies a request within a dialog for the other side, but for its Via.
func (p *Proxy) translateRequest(s *trunk.Snapshot, m *message.Message, from *dialog.Side) (wellFormed bool) {
	d, to := from.Dialog(), from.Other()
	callerKind, calleeKind := dialog.PartyHeaders(from.Role())
	p.Admission.RemoveCredentials(m)
	wellFormed = p.translate(s, m, from)
	// A private sender's From stays as it was known, whatever it now says (RFC 4916).
	if d.CallerRewritten || from.Private && from.Role() == dialog.Caller {
		m.Set(callerKind, to.CallerAddress)
	}
	if d.CalleeRewritten || from.Private && from.Role() == dialog.Callee {
		m.Set(calleeKind, message.WithTag(to.CalleeAddress, to.CalleeTag))
	}
	if from.Private && d.Recovered && !to.PrivacyApplies { // that knows From only from the sender
		filter.AnonymiseFrom(m)
	}
	m.Set(message.CallID, to.CallID)
	m.Remove(message.Kinds(message.RecordRoute)) // a route set never changes
	if d.TopologyHidden || to.PrivacyApplies {
		m.Remove(message.Kinds(message.Via)) // the response path puts them back
	}
	withdrawVerdict(m, from, callerKind)
	address(m, to)
	return wellFormed
}

// withdrawVerdict takes the verdict and the mark out of a message that names
// another caller, or whose dialog was recovered.
func withdrawVerdict(m *message.Message, from *dialog.Side, callerKind message.Kind) {
	d := from.Dialog()
	if from.Role() == dialog.Caller && (d.Recovered || d.VerifiedCaller != "" && filter.NamesOtherCaller(m, from.Trunk.Policy.Plan, d.VerifiedCaller)) {
		m.Set(callerKind, filter.WithoutVerdict(m.Get(callerKind), from.Other().Trunk.Policy.Mark))
	}
}

// cancelReasons returns those of a CANCEL's Reason values that the other side may see.
func (p *Proxy) cancelReasons(cancel *message.Message, from *dialog.Side) []string {
	if !cancel.Has(message.Reason) {
		return nil
	}
	m := cancel.Clone()
	defer m.Release()
	p.translate(p.Snapshot(), m, from)
	return m.Lines(message.Reason)
}

// responsePath is what the responses to a request must repeat (RFC 3261 §8.2.6.2).
// It is taken from the request, so that no responder can change or see it.
type responsePath struct {
	vias             []string
	from, to, callID string
	requester        dialog.Role
}

func responsePathOf(request *message.Message) responsePath {
	return responsePath{vias: request.Lines(message.Via), from: request.Get(message.From), to: request.Get(message.To), callID: request.CallID}
}

// translateResponse readies a response for the requester. The tag is for a request whose To had none.
func (p *Proxy) translateResponse(s *trunk.Snapshot, m *message.Message, from *dialog.Side, path *responsePath, tag string) {
	p.translate(s, m, from)
	m.Set(message.Via, path.vias...)
	m.Set(message.From, path.from)
	m.Set(message.To, message.WithTag(path.to, tag))
	m.Set(message.CallID, path.callID)
	callerKind, _ := dialog.PartyHeaders(path.requester)
	withdrawVerdict(m, from, callerKind)
}

// isTargetRefresh is true of the methods whose Contact, or that of their 2xx, moves a side.
func isTargetRefresh(method string) bool {
	return slices.Contains([]string{"INVITE", "UPDATE", "SUBSCRIBE", "NOTIFY"}, method)
}
