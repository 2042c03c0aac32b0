// Package filter makes the edits that concern identity and privacy. Every
// message that crosses the gateway, in either direction, goes through [Apply].
// It works on parsed addresses and parameters, and keeps no state.
package filter

import (
	"strings"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/message"
)

var (
	// verdicts is what only the gateway may say. P-Preferred-Identity is for the gateway alone (RFC 3325 §6).
	verdicts = message.Kinds(message.AttestationInfo, message.OriginationID, message.PriorityVerstat, message.OtherVerdict,
		message.PreferredIdentity)

	billing = message.Kinds(message.Billing, message.ChargingVector, message.RemotePartyID)
)

// Rules say what a message loses on its way from one trunk to another.
type Rules struct {
	policy.Screen

	FromCore   bool // the sender's word on a Call-Info is believed
	ToCustomer bool // so the message's own Privacy header is obeyed
	// SenderPrivate is set if an earlier message asked for privacy. That holds until Privacy: none.
	SenderPrivate bool

	// With Screen.Caller, the receiver may not learn who the caller is.
	PrivateNumber string // digits of that caller
	FromCaller    bool   // the sender is that caller
	SenderUnaware bool   // the sender may not learn it either, and so might be guessing

	DropDiversion, DropHistory, DropPriority bool
}

// Result is what Apply found.
type Result struct {
	// Malformed is set if From, To or the Request-URI holds a verdict that cannot be taken out.
	// The message must not go on.
	Malformed bool
	// AnonymousContact is set if the sender's Contact was replaced.
	AnonymousContact bool
	// SenderPrivate is for the Rules of the sender's next message.
	SenderPrivate bool
}

// Apply edits a message for its receiver. Of a response it leaves From, To and
// Via alone, which must come from the request.
func Apply(m *message.Message, rules Rules) Result {
	result := Result{Malformed: !cleanParameters(m, rules.Billing)}
	if rules.Billing && privateParty(m) {
		requestPrivacy(m) // the header that asked for it is about to go
	}
	result.SenderPrivate = rules.ToCustomer && (IsPrivate(m) || rules.SenderPrivate && !hasPrivacyValue(m.Get(message.Privacy), "none"))
	result.AnonymousContact = protectPrivacy(m, &rules, result.SenderPrivate)

	unwanted := verdicts | dropIf(rules.Billing, billing) | dropIf(rules.Identity, message.Kinds(message.Identity)) |
		dropIf(rules.DropDiversion, message.Kinds(message.Diversion)) | dropIf(rules.DropHistory, message.Kinds(message.HistoryInfo)) |
		dropIf(rules.DropPriority, message.Kinds(message.ResourcePriority))
	m.Remove(unwanted)
	if !rules.FromCore && m.Has(message.CallInfo) {
		removeVerified(m)
	}
	if rules.Mark != "" {
		removeMarks(m, rules.Mark)
	}
	return result
}

func dropIf(drop bool, kinds message.Set) message.Set {
	if drop {
		return kinds
	}
	return 0
}

// removeVerified takes out the sender's claim that rich call data was checked (RFC 9796 §7).
func removeVerified(m *message.Message) {
	for i := range m.Headers {
		h := &m.Headers[i]
		if h.Kind != message.CallInfo || !holdsParameter(h.Value, "verified") {
			continue
		}
		var kept []string
		for rest := h.Value; rest != ""; {
			var value string
			value, rest = message.CutList(rest)
			end := strings.IndexByte(value, '>') + 1
			tail, params := message.CutParams(value[end:])
			params = params.Keep(func(_, whole string) bool { return !holdsParameter(";"+whole, "verified") })
			if value = value[:end] + tail + string(params); !holdsParameter(value, "verified") {
				kept = append(kept, value)
			}
		}
		h.Value = strings.Join(kept, ", ")
	}
	m.DeleteFunc(func(h message.Header) bool { return h.Kind == message.CallInfo && h.Value == "" })
}

// editAddresses edits each value of a header. Values that stay as they are keep their bytes.
func editAddresses(m *message.Message, kind message.Kind, edit func(message.Address) (message.Address, bool), keepUnreadable func(string) bool) {
	if !m.Has(kind) {
		return
	}
	var kept []string
	changed := false
	for _, value := range m.Values(kind) {
		address, readable := message.ParseValue(kind, value)
		edited, keep := address, !readable && keepUnreadable(value)
		if readable {
			edited, keep = edit(address)
		}
		if edited != address {
			value = edited.String()
		}
		if changed = changed || !keep || edited != address; keep {
			kept = append(kept, value)
		}
	}
	if changed {
		m.Set(kind, kept...)
	}
}

func never(string) bool { return false }
