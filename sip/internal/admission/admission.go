// Package admission finds the trunk that sent a request, by source, certificate
// or digest, and turns away what the gateway cannot or may not take.
package admission

import (
	"cmp"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/admission/digest"
	"github.com/stirgate/stirgate/sip/internal/location"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// Control admits requests. Each of its checks answers a request that fails.
type Control struct {
	Transport     *transport.Layer
	Transactions  *transaction.Layer
	Locator       *trunk.Locator
	Bindings      *location.Table
	Digest        *digest.Authenticator
	Monitor       *monitor.Monitor
	Events        func(*policy.Event)
	TrunksMissing func() bool // reports whether there may be trunks that the settings lack; may be nil

	refusals refusals
}

// Admit returns the trunk that a request outside a dialog belongs to, or nil.
// Proven is false if the trunk has a password, and the request was let in without.
func (c *Control) Admit(s *trunk.Snapshot, r *transaction.Request) (from *trunk.Trunk, proven bool) {
	from = s.Sources.Match(&r.In)
	switch r.Method {
	case "OPTIONS":
		if owner, _ := c.Bindings.At(s, r.In.Back.Addr); from == nil && owner != nil && owner.Takes(&r.In) {
			from = owner
		}
	case "REGISTER": // it may share its NAT's address with a trunk that has no password
		if named := namedTrunk(s, r); from != nil && !from.Register && named != nil && named.Register && MayProve(&r.In, named) {
			from = named
		}
	}
	// A PBX that watches its trunk with OPTIONS takes a challenge for a failure.
	needsNoPassword := from != nil && (from.Username == "" || r.Method == "OPTIONS")
	switch {
	case needsNoPassword && (!s.HasPasswords() || !hasCredentials(r.Message)):
	case from == nil && !s.Roaming:
		c.Monitor.Warn(monitor.UnknownSource).Str("call_id", r.CallID).
			Msgf("%s from %s refused: no trunk's from matches this address", r.Method, r.In.Source.Addr)
		if !c.deferred(r, false) {
			c.Transactions.Reply(r, 403, "Forbidden")
		}
		return nil, false
	default:
		prover, outcome := c.check(s, r)
		if proven = outcome == digest.Accepted; proven {
			from = prover
		} else if !needsNoPassword || outcome != digest.Missing {
			c.refuseCredentials(s, r, from, outcome)
			return nil, false
		}
	}
	r.In.Admitted()
	return from, proven || from.Username == ""
}

// namedTrunk returns the trunk whose username is the user in From, or nil.
func namedTrunk(s *trunk.Snapshot, r *transaction.Request) *trunk.Trunk {
	return s.ByUsername(message.ParseURI(message.URIOf(r.Get(message.From))).User)
}

// Clients do not all keep to the header that their challenge asked for.
var credentials = message.Kinds(message.ProxyAuthorization, message.Authorization)

func hasCredentials(m *message.Message) bool {
	return m.Has(message.ProxyAuthorization) || m.Has(message.Authorization)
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
	bound := digest.Request{Method: r.Method, URI: r.URI, CallID: r.CallID, FromTag: r.FromTag, Source: r.In.Source.Addr.Addr()}
	if r.Method == "REGISTER" { // it makes no dialog, and so may have a new tag each time
		bound.FromTag = ""
	}
	return bound
}

func (c *Control) check(s *trunk.Snapshot, r *transaction.Request) (*trunk.Trunk, digest.Outcome) {
	given := append(r.Lines(message.ProxyAuthorization), r.Lines(message.Authorization)...)
	username, outcome := c.Digest.Check(digestRequest(r), given, func(username string) (string, bool) {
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
		if !c.deferred(r, outcome == digest.Throttled) {
			c.refusePassword(cmp.Or(expected, namedTrunk(s, r)), r, outcome)
		}
		return
	}
	if expected == nil { // a trunk with no from is known only by the name that it gives
		expected = namedTrunk(s, r)
	}
	status, phrase, name := 407, "Proxy Authentication Required", "Proxy-Authenticate"
	if r.Method == "REGISTER" {
		status, phrase, name = 401, "Unauthorized", "WWW-Authenticate"
	}
	var algorithms []string
	if expected != nil {
		algorithms = expected.DigestAlgorithms
	}
	var challenges []message.Header
	for _, challenge := range c.Digest.Challenges(digestRequest(r), outcome == digest.Stale, algorithms...) {
		challenges = append(challenges, message.Header{Name: name, Value: challenge})
	}
	c.Transactions.Reply(r, status, phrase, challenges...)
}

// deferred answers 503 to a REGISTER that may be good later, and reports whether it did. After a 403, some PBXs never try again.
func (c *Control) deferred(r *transaction.Request, throttled bool) bool {
	later := r.Method == "REGISTER" && (throttled || c.TrunksMissing != nil && c.TrunksMissing())
	if later {
		c.Transactions.Reply(r, 503, "Service Unavailable", message.Header{Name: "Retry-After", Value: "60"})
	}
	return later
}

// refusePassword answers credentials that may be meant for a trunk, which may be nil.
func (c *Control) refusePassword(t *trunk.Trunk, r *transaction.Request, outcome digest.Outcome) {
	why := Refusal{Status: 403, Phrase: "Forbidden", Cause: "bad-credentials", Detail: "the username or password is wrong, or not valid from this address"}
	if outcome == digest.Throttled {
		why.Detail = "this address has sent too many wrong passwords, so this one was not judged"
	}
	if t != nil {
		why.Setting = Setting(t, "auth")
	}
	c.Refuse(t, r, why)
}

// RemoveCredentials takes out those that were meant for the gateway. Others are the next hop's.
func (c *Control) RemoveCredentials(m *message.Message) {
	if hasCredentials(m) {
		m.DeleteFunc(func(h message.Header) bool { return credentials.Has(h.Kind) && c.Digest.Ours(h.Value) })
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
