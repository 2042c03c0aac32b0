// Package admission finds the trunk that sent a request, by source, certificate
// or digest, and turns away what the gateway cannot or may not take.
package admission

import (
	"github.com/stirgate/stirgate/sip/internal/admission/digest"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// Control admits requests. Each of its checks answers a request that fails, and keeps nothing.
type Control struct {
	Transport    *transport.Layer
	Transactions *transaction.Layer
	Locator      *trunk.Locator
	Digest       *digest.Authenticator
	Monitor      *monitor.Monitor
}

// Admit returns the trunk that a request outside a dialog belongs to, or nil.
func (c *Control) Admit(s *trunk.Snapshot, r *transaction.Request) *trunk.Trunk {
	matched := s.Sources.Match(&r.In)
	// A PBX that watches its trunk with OPTIONS takes a challenge for a failure.
	needsNoPassword := matched != nil && (matched.Username == "" || r.Method == "OPTIONS")
	from := matched
	switch {
	case needsNoPassword && (!s.HasPasswords() || !r.Has(message.ProxyAuthorization)):
	case matched == nil && !s.Roaming:
		c.Monitor.Warn(monitor.UnknownSource).Str("call_id", r.CallID).
			Msgf("%s from %s refused: no trunk's from matches this address", r.Method, r.In.Source.Addr)
		c.Transactions.Reply(r, 403, "Forbidden")
		return nil
	default:
		proven, outcome := c.check(s, r)
		if outcome == digest.Accepted {
			from = proven
		} else if !needsNoPassword || outcome != digest.Missing {
			c.refuseCredentials(s, r, matched, outcome)
			return nil
		}
	}
	r.In.Admitted()
	return from
}

// Authenticate reports whether a request within a dialog proves the trunk's password.
func (c *Control) Authenticate(s *trunk.Snapshot, r *transaction.Request, t *trunk.Trunk) bool {
	proven, outcome := c.check(s, r)
	if outcome == digest.Accepted && proven != t {
		outcome = digest.Wrong
	}
	if outcome != digest.Accepted {
		c.refuseCredentials(s, r, t, outcome)
	}
	return outcome == digest.Accepted
}

func digestRequest(r *transaction.Request) digest.Request {
	return digest.Request{Method: r.Method, URI: r.URI, CallID: r.CallID, FromTag: r.FromTag, Source: r.In.Source.Addr.Addr()}
}

func (c *Control) check(s *trunk.Snapshot, r *transaction.Request) (*trunk.Trunk, digest.Outcome) {
	username, outcome := c.Digest.Check(digestRequest(r), r.Lines(message.ProxyAuthorization), func(username string) (string, bool) {
		if t := s.ByUsername(username); t != nil && MayProve(&r.In, t) {
			return t.Password, true
		}
		return "", false
	})
	return s.ByUsername(username), outcome
}

// MayProve reports whether the trunk's password would admit a request that came that way.
func MayProve(in *transport.Arrival, t *trunk.Trunk) bool {
	return t.Username != "" && t.Takes(in) && (len(t.From) == 0 || t.SendsFrom(in.Source.Addr))
}

// refuseCredentials challenges a request, or refuses a wrong answer. Expected may be nil.
func (c *Control) refuseCredentials(s *trunk.Snapshot, r *transaction.Request, expected *trunk.Trunk, outcome digest.Outcome) {
	if outcome == digest.Wrong || outcome == digest.Throttled {
		c.Monitor.Warn(monitor.BadCredentials).Str("source", r.In.Source.Addr.String()).Str("call_id", r.CallID).
			Stringer("credentials", outcome).Msg("digest authentication failed")
		c.Transactions.Reply(r, 403, "Forbidden")
		return
	}
	if expected == nil { // a trunk with no from is known only by the name that it gives
		expected = s.ByUsername(message.ParseURI(message.URIOf(r.Get(message.From))).User)
	}
	var algorithms []string
	if expected != nil {
		algorithms = expected.DigestAlgorithms
	}
	var challenges []message.Header
	for _, challenge := range c.Digest.Challenges(digestRequest(r), outcome == digest.Stale, algorithms...) {
		challenges = append(challenges, message.Header{Name: "Proxy-Authenticate", Value: challenge})
	}
	c.Transactions.Reply(r, 407, "Proxy Authentication Required", challenges...)
}

// RemoveCredentials takes out those that were meant for the gateway. Others are the next hop's.
func (c *Control) RemoveCredentials(m *message.Message) {
	if m.Has(message.ProxyAuthorization) {
		m.DeleteFunc(func(h message.Header) bool { return h.Kind == message.ProxyAuthorization && c.Digest.Ours(h.Value) })
	}
}

// SentBy reports whether a message within a call is from the trunk that the flow leads to.
func (c *Control) SentBy(s *trunk.Snapshot, in *transport.Arrival, t *trunk.Trunk, flow *transport.Flow) bool {
	source := in.Source.Addr
	if flow.Protocol == transport.TLS && !in.Dialled() && !t.Certified(in) {
		return false
	}
	if source == flow.Addr || s.Sources.Match(in) == t || c.Locator.Belongs(s, source, t) {
		return true
	}
	// A host may send from another port than it listens on, and on a stream it must.
	return !s.Sources.TellsPortsApart(in, t) && (source.Addr() == flow.Addr.Addr() || c.Locator.IsHost(source.Addr(), t))
}

// RefuseStray answers a request for a call that is not there. A stranger is not told that much.
func (c *Control) RefuseStray(s *trunk.Snapshot, r *transaction.Request) {
	if s.Roaming || s.Sources.Match(&r.In) != nil {
		c.Transactions.Reply(r, 481, "Call/Transaction Does Not Exist")
	} else {
		c.Transactions.Reply(r, 403, "Forbidden")
	}
}
