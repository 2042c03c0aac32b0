package admission

import (
	"slices"
	"strings"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transaction"
)

// Validate makes the checks of RFC 3261 §16.3.
func (c *Control) Validate(r *transaction.Request) bool {
	scheme, _, _ := strings.Cut(r.URI, ":")
	switch strings.ToLower(scheme) {
	case "sip", "sips", "tel", "urn":
	default:
		c.Transactions.Reply(r, 416, "Unsupported URI Scheme")
		return false
	}
	if r.Hops == 0 && r.Method != "REGISTER" && !c.isPing(r.Message) {
		c.Transactions.Reply(r, 483, "Too Many Hops")
		return false
	}
	unknown := slices.DeleteFunc(r.Values(message.ProxyRequire), func(option string) bool {
		return strings.EqualFold(option, "privacy") || r.Method == "REGISTER" && strings.EqualFold(option, "gin")
	})
	if len(unknown) > 0 && r.Method != "ACK" {
		c.Transactions.Reply(r, 420, "Bad Extension", message.Header{Name: "Unsupported", Value: strings.Join(unknown, ", ")})
		return false
	}
	return true
}

// isPing is true of an OPTIONS for the gateway itself, which needs no hop to spare.
func (c *Control) isPing(m *message.Message) bool {
	uri := message.ParseURI(m.URI)
	return m.Method == "OPTIONS" && m.ToTag == "" && (uri.User == "" || c.Transport.NamesGateway(uri.Host))
}
