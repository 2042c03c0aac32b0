package filter

import (
	"cmp"
	"strings"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sti"
)

// Invite is an initial INVITE, cleaned of what its sender may not say, and read.
type Invite struct {
	Call    policy.Call
	Message *message.Message

	sender   *policy.Trunk
	from, to message.Address
	asserted []message.Address // one for each of Call.Asserted
	standIns []message.Address // those of Call.Preferred and Call.RemoteParty
	garbled  bool              // some P-Asserted-Identity value could not be read, and must not go on
}

// ReadInvite cleans before it reads, so that what is verified is what goes on.
// It leaves m as it is, and returns nil if m cannot be cleaned.
func ReadInvite(m *message.Message, sender *policy.Trunk) *Invite {
	if routing := sender.Kind == policy.Customer; hasForbiddenParameters(m, routing) {
		if m = m.Clone(); !cleanParameters(m, routing) {
			return nil
		}
	}
	in := &Invite{Message: m, sender: sender}
	in.from, _ = message.ParseAddress(m.Get(message.From)) // the parser and the cleaner have both read them
	in.to, _ = message.ParseAddress(m.Get(message.To))
	call := &in.Call
	*call = policy.Call{ID: m.CallID, Tag: m.FromTag, Target: m.URI, From: in.from.URI, To: in.to.URI, Query: queryType(in.from), Private: IsPrivate(m)}
	for _, header := range m.Headers {
		switch header.Kind {
		case message.Identity:
			call.Identity = append(call.Identity, header.Value)
		case message.AttestationInfo:
			call.Attest, _ = message.CutParams(header.Value)
		case message.OriginationID:
			call.OrigID, _ = message.CutParams(header.Value)
		case message.Priority:
			call.Callback = strings.EqualFold(header.Value, "psap-callback")
		}
	}
	for _, value := range m.Values(message.AssertedIdentity) {
		if address, ok := message.ParseIdentity(value); ok {
			in.asserted, call.Asserted = append(in.asserted, address), append(call.Asserted, address.URI)
		} else {
			in.garbled = true
		}
	}
	in.readStandIns()
	call.Diversion, call.History = ReadDiversions(m)
	call.Priority = m.Values(message.ResourcePriority)
	return in
}

func (in *Invite) readStandIns() {
	for _, value := range in.Message.Values(message.PreferredIdentity) {
		if address, ok := message.ParseIdentity(value); ok {
			in.standIns, in.Call.Preferred = append(in.standIns, address), append(in.Call.Preferred, address.URI)
		}
	}
	for _, value := range in.Message.Values(message.RemotePartyID) {
		address, ok := message.ParseAddress(value)
		if party := address.Params.Value("party"); ok && (party == "" || strings.EqualFold(party, "calling")) {
			in.standIns, in.Call.RemoteParty = append(in.standIns, address), append(in.Call.RemoteParty, address.URI)
		}
	}
}

// queryType finds qtype wherever in From an SBC puts it.
func queryType(from message.Address) string {
	uri := message.ParseURI(from.URI)
	return cmp.Or(uri.Params.Value("qtype"), uri.UserParams.Value("qtype"), from.Params.Value("qtype"))
}

// ReadDiversions reads Diversion and History-Info as a policy.Call has them.
func ReadDiversions(m *message.Message) (diversion []string, history []policy.HistoryEntry) {
	for _, value := range m.Values(message.Diversion) {
		diversion = append(diversion, message.URIOf(value))
	}
	for _, value := range m.Values(message.HistoryInfo) {
		history = append(history, readHistoryEntry(value))
	}
	return diversion, history
}

func readHistoryEntry(value string) policy.HistoryEntry {
	address, _ := message.ParseAddress(value)
	bare, headers, _ := strings.Cut(address.URI, "?")
	uri := message.ParseURI(bare)
	entry := policy.HistoryEntry{
		URI: message.URIOf(value), Index: address.Params.Value("index"), MappedFrom: address.Params.Value("mp"),
		SameUserAs: address.Params.Value("rc") + address.Params.Value("np"),
		Cause:      uri.Params.Has("cause") || uri.UserParams.Has("cause"),
	}
	for header := range strings.SplitSeq(headers, "&") {
		entry.Reason = entry.Reason || message.HasPrefixFold(header, "reason=")
	}
	return entry
}

// ReadContacts reads what a 3xx offers, and why, as Diversion would say it (RFC 5806 §4).
func ReadContacts(m *message.Message, sender *policy.Trunk) (contacts []policy.Contact, cause string) {
	cleanParameters(m, sender.Kind == policy.Customer)
	for _, value := range m.Values(message.Contact) {
		address, _ := message.ParseAddress(value)
		contacts = append(contacts, policy.Contact{URI: message.URIOf(value), Q: address.Params.Q()})
	}
	diversion, _ := message.ParseAddress(m.First(message.Diversion))
	if cause = diversion.Params.Value("reason"); !message.IsToken(cause) || len(cause) > 32 {
		cause = "unconditional"
	}
	return contacts, cause
}

var shownInRecords = message.Kinds(message.From, message.To, message.AssertedIdentity, message.Privacy, message.Diversion,
	message.HistoryInfo, message.AttestationInfo, message.OriginationID, message.ResourcePriority, message.PriorityVerstat)

// PartyHeaders is what a call record shows of a message.
func PartyHeaders(m *message.Message) []policy.Header {
	headers := make([]policy.Header, 0, 6)
	if m.Status == 0 {
		headers = append(headers, policy.Header{Name: "Request-URI", Value: m.URI})
	}
	for _, header := range m.Headers {
		if shownInRecords.Has(header.Kind) {
			headers = append(headers, policy.Header{Name: header.Kind.String(), Value: header.Value})
		}
	}
	return headers
}

// VerifiedCaller returns the caller's number if an attempt tells its receiver that the call passed.
func VerifiedCaller(a *policy.Attempt, event *policy.Event) string {
	if a.Verstat == "" || sti.Reason(event.Reason) != "" {
		return ""
	}
	return event.Caller
}
