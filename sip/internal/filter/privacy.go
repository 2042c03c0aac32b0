package filter

import (
	"slices"
	"strings"

	"github.com/stirgate/stirgate/sip/internal/message"
)

const (
	anonymousURI   = "sip:anonymous@anonymous.invalid" // RFC 3323 §4.1.1.3
	withheldPhrase = "Withheld"
)

var (
	assertions = message.Kinds(message.AssertedIdentity, message.PreferredIdentity, message.RemotePartyID)

	// identifying is the headers that name or describe a party.
	identifying = assertions | message.Kinds(message.Billing, message.ChargingVector, message.CallInfo, message.CallerInfo)

	// structural is the headers without which a message is lost.
	structural = message.Kinds(message.Via, message.From, message.To, message.CallID, message.CSeq, message.MaxForwards,
		message.Contact, message.Route, message.RecordRoute, message.Identity, message.SessionExpires, message.Opaque)
)

// asksPrivacy is true of the Privacy values that withhold a party (RFC 3323 §4.2, RFC 3325 §9.3).
func asksPrivacy(privacy string) bool { return hasPrivacyValue(privacy, "id", "user", "header") }

func hasPrivacyValue(privacy string, wanted ...string) bool {
	for value := range strings.FieldsFuncSeq(privacy, func(r rune) bool { return strings.ContainsRune(";, \t", r) }) {
		if slices.Contains(wanted, strings.ToLower(value)) {
			return true
		}
	}
	return false
}

// privateParty reports whether Remote-Party-ID asks for privacy. In a request, the called party's does not count.
func privateParty(m *message.Message) bool {
	return slices.ContainsFunc(m.Values(message.RemotePartyID), func(value string) bool {
		party, _ := message.ParseAddress(value)
		privacy := strings.ToLower(party.Params.Value("privacy"))
		return (strings.HasPrefix(privacy, "full") || strings.HasPrefix(privacy, "uri")) && (m.Status != 0 || party.Params.Value("party") != "called")
	})
}

// withholdsID reports whether Privacy keeps P-Asserted-Identity from those who are not trusted.
func withholdsID(m *message.Message) bool {
	return slices.ContainsFunc(m.Lines(message.Privacy), func(privacy string) bool { return hasPrivacyValue(privacy, "id") })
}

func requestPrivacy(m *message.Message) {
	if !withholdsID(m) {
		m.Set(message.Privacy, "id")
	}
}

// IsPrivate reports whether a message asks that its sender be withheld.
func IsPrivate(m *message.Message) bool {
	return slices.ContainsFunc(m.Lines(message.Privacy), asksPrivacy) || privateParty(m)
}

// protectPrivacy removes what would show a customer a withheld number, and reports whether Contact did.
func protectPrivacy(m *message.Message, rules *Rules, senderIsPrivate bool) (anonymousContact bool) {
	if rules.SenderUnaware {
		// What came back with some guesses missing would give the number away. So all of them go.
		m.DeleteFunc(func(h message.Header) bool { return h.Kind == message.Other && holdsNumber(h.Value) })
	}
	if !rules.Caller && !senderIsPrivate {
		return false
	}
	shows := showsPrivateNumber(m, rules, senderIsPrivate)
	m.Remove(identifying)
	// RFC 9410's ppi is a PASSporT's signature, against which a PBX could test guesses.
	m.Filter(message.Reason, func(reason string) bool { return !IsSTIRReason(reason) })
	m.DeleteFunc(func(h message.Header) bool {
		return !structural.Has(h.Kind) && (shows(h.Value) || holdsPASSporT(h.Value))
	})
	if shows(m.Phrase) {
		m.Phrase = withheldPhrase
	}
	if m.Status != 0 {
		m.Filter(message.RecordRoute, func(route string) bool { return !Shows(route, rules.PrivateNumber) })
	} else {
		trimOpaque(m, shows)
	}
	if m.Status >= 300 { // such a Contact is no target, and can go
		m.Filter(message.Contact, func(contact string) bool { return !strings.Contains(contact, "?") && !shows(contact) })
		return false
	}
	if !m.Has(message.Contact) || !senderIsPrivate && !rules.FromCaller && !slices.ContainsFunc(m.Lines(message.Contact), shows) {
		return false
	}
	anonymiseContact(m)
	return true
}

// trimOpaque takes the number out of the headers that describe the body or the session.
func trimOpaque(m *message.Message, shows func(string) bool) {
	for i := range m.Headers {
		h := &m.Headers[i]
		if h.Kind != message.Opaque && h.Kind != message.SessionExpires || !shows(h.Value) || strings.EqualFold(h.Name, "Geolocation") {
			continue
		}
		value, params := message.CutParams(h.Value)
		h.Value = value + string(params.Keep(func(name, whole string) bool { return strings.EqualFold(name, "boundary") || !shows(whole) }))
		if shows(value) {
			h.Kind, h.Value = message.Opaque, ""
		}
	}
	m.DeleteFunc(func(h message.Header) bool { return h.Kind == message.Opaque && h.Value == "" })
}

// showsPrivateNumber returns the test for text that may not reach the customer.
// It depends on the number only where the text cannot be the customer's own guess.
func showsPrivateNumber(m *message.Message, rules *Rules, senderIsPrivate bool) func(text string) bool {
	switch {
	case m.Status != 0: // a response may repeat what its request said
		return holdsNumber
	case rules.SenderUnaware:
		return never
	}
	numbers := []string{rules.PrivateNumber}
	for _, h := range m.Headers {
		if senderIsPrivate && assertions.Has(h.Kind) {
			for number := range numbersIn(message.ParseURI(message.URIOf(h.Value)).User) {
				numbers = append(numbers, number[len(number)-shortestNumber:])
			}
		}
	}
	return func(text string) bool {
		return slices.ContainsFunc(numbers, func(number string) bool { return Shows(text, number) })
	}
}

// AnonymiseFrom leaves nothing of a request's From but its tag.
func AnonymiseFrom(m *message.Message) {
	from, _ := message.ParseAddress(m.Get(message.From))
	m.Set(message.From, anonymous(from).String())
}

func anonymous(from message.Address) message.Address {
	return message.Address{Name: `"Anonymous"`, URI: anonymousURI, Params: from.Params.Only("tag")}
}

// anonymiseContact keeps only where the party is. The dialog knows its real URI.
func anonymiseContact(m *message.Message) {
	real := message.ParseURI(message.URIOf(m.First(message.Contact)))
	shown := message.ParseURI(anonymousURI)
	if host, _, _ := message.SplitHost(real.Host); host != "" {
		if _, literal := message.HostAddr(host); literal {
			shown.Host = real.Host
		}
	}
	if protocol := real.Params.Value("transport"); len(protocol) == len("udp") && message.IsToken(protocol) {
		shown.Params = message.Params(";transport=" + protocol)
	}
	m.Set(message.Contact, "<"+shown.String()+">")
}

// holdsPASSporT reports whether text may hold one, which names the caller in
// base64: there a payload's opening {" reads eyJ.
func holdsPASSporT(text string) bool { return strings.Contains(text, ".eyJ") }

// IsSTIRReason reports whether a Reason value is in the form of RFC 9410.
func IsSTIRReason(reason string) bool {
	protocol, _ := message.CutParams(reason)
	return strings.EqualFold(protocol, "STIR")
}
