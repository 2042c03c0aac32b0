package admission

import (
	"slices"
	"strings"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// Validate makes the checks of RFC 3261 §16.3.
func (c *Control) Validate(from *trunk.Trunk, r *transaction.Request) bool {
	scheme, _, _ := strings.Cut(r.URI, ":")
	switch strings.ToLower(scheme) {
	case "sip", "sips", "tel", "urn":
	default:
		c.Refuse(from, r, BadRequest(416, "Unsupported URI Scheme"))
		return false
	}
	if r.Hops == 0 && r.Method != "REGISTER" && !c.isPing(r.Message) {
		c.Refuse(from, r, Refusal{Status: 483, Phrase: "Too Many Hops", Cause: "too-many-hops", Detail: "Max-Forwards has run out, as it does in a loop"})
		return false
	}
	unknown := slices.DeleteFunc(r.Values(message.ProxyRequire), func(option string) bool {
		return strings.EqualFold(option, "privacy") || r.Method == "REGISTER" && strings.EqualFold(option, "gin")
	})
	if len(unknown) > 0 && r.Method != "ACK" {
		options := strings.Join(unknown, ", ")
		c.Refuse(from, r, Refusal{Status: 420, Phrase: "Bad Extension", Cause: "bad-extension", Detail: "Proxy-Require asks for " + options},
			message.Header{Name: "Unsupported", Value: options})
		return false
	}
	return true
}

// isPing is true of an OPTIONS for the gateway itself, which needs no hop to spare.
func (c *Control) isPing(m *message.Message) bool {
	uri := message.ParseURI(m.URI)
	return m.Method == "OPTIONS" && m.ToTag == "" && (uri.User == "" || c.Transport.NamesGateway(uri.Host))
}
