package policy

import (
	"slices"

	"github.com/stirgate/stirgate/policy/internal/uritext"
	"github.com/stirgate/stirgate/sti"
)

// Call is a new call as it was signalled. Parties are URIs or bare numbers.
type Call struct {
	ID, Tag string // Call-ID and From tag

	// Transaction tells apart INVITEs that share ID and Tag. A retransmission has
	// the same value as the INVITE that it repeats. It may be empty.
	Transaction string

	Target   string // the Request-URI
	To, From string
	Asserted []string // P-Asserted-Identity, one for each value

	// P-Preferred-Identity and the calling Remote-Party-ID, in which a customer may give its caller.
	Preferred, RemoteParty []string

	Identity  []string       // Identity headers, each of which may hold several values
	Diversion []string       // the latest diverter first
	History   []HistoryEntry // the oldest first

	Query string // qtype in From: what an SBC asks of the redirect server

	Private bool // Privacy is id, user or header

	Attest, OrigID string // Attestation-Info and Origination-Id

	Priority []string // Resource-Priority values
	Callback bool     // Priority: psap-callback
}

// HistoryEntry is one value of History-Info (RFC 7044).
type HistoryEntry struct {
	URI        string
	Index      string
	MappedFrom string // mp: the index of the user that this one stands in for
	SameUserAs string // rc or np: the index of an entry for the same user
	Cause      bool   // the URI has a cause parameter (RFC 4458)
	Reason     bool   // the URI has a Reason header
}

// routingNumber is the rn that a portability dip put into a URI (RFC 4694 §4).
func routingNumber(from *Trunk, uri string) sti.Number {
	return from.Plan.Read(uritext.Parameter(uri, "rn")).Number
}

// parties is a call's numbers in canonical form.
type parties struct {
	dialled, to, shown sti.Party   // Request-URI, To and From
	asserted           []sti.Party // one for each P-Asserted-Identity value, number or not
}

func readParties(plan *sti.Plan, call *Call) parties {
	p := parties{dialled: plan.ReadTarget(call.Target), to: plan.ReadTarget(call.To), shown: plan.Read(call.From)}
	for _, uri := range call.Asserted {
		p.asserted = append(p.asserted, plan.Read(uri))
	}
	return p
}

// callers lists who the call may be from: the numbers in P-Asserted-Identity,
// else the one in From (ATIS-1000074 §5.2.2).
func (p *parties) callers() []sti.Party {
	numbers := p.asserted
	if slices.ContainsFunc(numbers, noCaller) {
		numbers = slices.DeleteFunc(slices.Clone(numbers), noCaller)
	}
	if len(numbers) == 0 && !noCaller(p.shown) {
		return []sti.Party{p.shown}
	}
	return numbers
}

// names reports whether a token's claim is one of the parties.
func names(parties []sti.Party, claim sti.Number) bool {
	return slices.ContainsFunc(parties, func(party sti.Party) bool { return party.Is(claim) })
}

// noCaller is true of a party that cannot be an orig claim, which is always a number.
func noCaller(party sti.Party) bool {
	return party.Number == "" || isURN(string(party.Number))
}
