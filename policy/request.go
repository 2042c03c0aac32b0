package policy

import (
	"slices"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/policy/internal/uritext"
	"github.com/stirgate/stirgate/sti"
)

// service is what the sender of a call wants of the gateway.
type service int

const (
	carrying       service = iota // the proxy and the B2BUA
	signingQuery                  // the redirect server
	verifyingQuery                // the redirect server
	signingOrder                  // REST
	inquiry                       // REST
)

// query reports whether the answer goes back to the sender, whose To stays as it is.
func (s service) query() bool { return s != carrying }

// verifies reports whether the sender asks for a verdict only, whatever its kind.
func (s service) verifies() bool { return s == verifyingQuery || s == inquiry }

// request is a call as it came. Once the call is being classified, only a default caller changes it.
type request struct {
	engine  *Engine
	from    *Trunk
	call    *Call
	at      time.Time
	service service

	parties
	target    sti.Party // dialled, after translations
	emergency bool
	private   bool

	stripped, toStripped bool   // the trunk's prefix was cut from the Request-URI, and from To
	standIn              string // the URI that stands in for P-Asserted-Identity, if one does
	signalledAsserted    int    // how many values, none of them a number, it stands in for

	received []*sti.Token
	restored []*sti.Token // from sealed tokens, which the sender may not see
	proofs   []*sti.Token // under delegate certificates
}

func (e *Engine) read(from *Trunk, call *Call, service service) request {
	r := request{engine: e, from: from, call: call, at: e.now(), service: service}
	r.stripPrefix()
	r.parties = readParties(from.Plan, r.call)
	r.target, r.emergency = r.dialled, from.callsForHelp(r.dialled, r.to)
	if from.Kind == Customer {
		r.findCaller()
	}
	r.private = call.Private || uritext.Anonymous(call.From)
	for _, header := range call.Identity {
		for _, value := range sti.Split(header) {
			r.received = append(r.received, sti.Parse(value))
		}
	}
	return r
}

// inbound reports whether the call comes from another provider, itself or by
// way of a core that asks for its verdict.
func (r *request) inbound() bool {
	return r.from.Kind == Peer || r.from.Kind == Core && r.service.verifies()
}

// translated reports whether translations changed the number that was dialled.
func (r *request) translated() bool { return r.target.Number != r.dialled.Number }

const keepsItsCaller = "an emergency call keeps the caller that it came with"

// mayAssert reports whether a token for this caller would hold as the call
// leaves. Only on an emergency call is P-Asserted-Identity not set to match.
func (r *request) mayAssert(caller sti.Number) bool {
	return !r.emergency || names(r.callers(), caller)
}

// owns reports whether the sender may speak for the number on this call.
func (r *request) owns(number sti.Number) bool {
	return r.engine.owns(r.from, number) || r.proven(number)
}

func (r *request) ownsParty(party sti.Party) bool { return r.owns(party.Number) }

// pickCaller takes the first number that the trunk owns, else the first.
func (r *request) pickCaller(callers []sti.Party) sti.Number {
	if len(callers) == 0 {
		return ""
	}
	if len(callers) == 1 {
		return callers[0].Number
	}
	return callers[max(0, slices.IndexFunc(callers, r.ownsParty))].Number
}

// recent reports whether a token is within the forwarded window. Forwarding
// explains an old token, never one from the future.
func (r *request) recent(token *sti.Token) bool {
	age := r.at.Truncate(time.Second).Sub(token.IssuedAt)
	return -forward.FreshWindow <= age && age <= r.engine.verifier.ForwardedWindow
}

// ownToken is true of a token that one of the provider's keys signed.
func (r *request) ownToken(token *sti.Token) bool {
	flood := len(r.received) > maxTokens // malformed anyway, and not worth a signature check each
	return slices.ContainsFunc(r.engine.keys, func(key *certs.Key) bool {
		public := key.PublicKey(token.X5U, r.at)
		return public != nil && (flood || token.SignedBy(public))
	})
}
