package policy

import (
	"cmp"
	"slices"

	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/policy/internal/uritext"
	"github.com/stirgate/stirgate/sti"
)

// Attempt is the next trunk for a call, and the edits that its INVITE needs.
// Numbers are written as that trunk wants them; an empty one changes nothing.
type Attempt struct {
	Trunk  *Trunk
	Screen Screen

	Target     string // the Request-URI's number, or an sos URN
	Emergency  bool
	Retargeted bool   // it is another number than the one that came
	Contact    string // the core's Contact that the target came from, for its rn, npdi and cic
	To         string

	Caller      string // the number that P-Asserted-Identity must hold
	Asserted    []bool // which of its values stay; nil: all
	CallerShown bool   // From holds the caller
	StandIn     string // the URI of the P-Preferred-Identity or Remote-Party-ID that the caller came from

	Identity []string
	Signed   bool // a token was made here

	Diversions    []Diversion // to add, the latest first
	DropDiversion bool
	DropHistory   bool

	Delivery

	Private  bool   // P-Asserted-Identity is set to a caller who is withheld: assert Privacy id
	Withheld string // digits of that caller, which no header to a customer may hold
	Restored bool   // the caller came out of a sealed token: assert privacy, and hide it from the sender too

	Priority     []string // the Resource-Priority values that stay
	DropPriority bool     // some do not
}

// Diversion is one hop that stirgate followed.
type Diversion struct{ Number, Cause string }

// attempt is the edits for a leg on its way to the trunk that serves it.
func (d *Decision) attempt(l *leg) *Attempt {
	next := l.serving
	padded := len(l.tokens) > maxTokens && !slices.ContainsFunc(l.tokens, isShaken)
	if d.from.Kind == Peer && next.getsIdentity() && (padded || l.origin == nil && !sti.Link(l.tokens).Signed()) {
		signer := d.from
		if signer.Signer == nil {
			signer = next
		}
		dest := cmp.Or(l.target.Number, d.to.Number)
		d.signGateway(l, signer, forward.Grant{Attest: sti.AttestC, Path: []sti.Number{dest}, IssuedAt: d.engine.now()})
	}
	if next.Kind != Peer {
		l.tokens = shakenFirst(l.tokens)
	}
	a := d.edits(l, next, &d.priority)
	a.Trunk, a.Screen = next, Between(d.from, next, d.private)
	a.Emergency, a.Retargeted = d.emergency, l.target.Number != d.dialled.Number
	a.Target, a.To = d.calledNumbers(l, next)
	for hop := l; hop.origin != nil; hop = hop.origin.parent {
		if called := hop.origin.parent.target.Number; hop.rule == ruleRedirect && hop.origin.owned {
			a.Diversions = append(a.Diversions, Diversion{next.write(called), hop.origin.cause})
		}
	}
	if l.origin != nil {
		a.Contact = l.origin.contact
	}
	a.DropDiversion, a.DropHistory = d.foreignDiversion()
	a.Restored = d.restored != nil
	if a.Screen.Caller || a.Restored {
		a.Withheld = subscriberDigits(d.callerOf(l))
	}
	switch {
	case !next.getsIdentity():
		a.Identity = nil
	case a.Screen.Caller:
		a.Identity = d.conceal(l.tokens, next)
	}
	if next.Kind != Peer {
		d.deliver(a, l, next, &d.priority)
	}
	return a
}

// edits is what every interface does to a call whose answer goes to a trunk.
func (r *request) edits(l *leg, to *Trunk, p *priority) *Attempt {
	a := &Attempt{
		Identity: rawValues(l.tokens), Signed: len(l.made) > 0,
		Priority: p.values, DropPriority: len(p.values) != len(r.call.Priority),
	}
	if r.standIn != "" && (l.caller == "" || l.caller == r.asserted[0].Number) {
		// The header that it came in does not go on, and so it is asserted even if the call is not signed.
		caller := r.asserted[0].Number
		a.Caller, a.CallerShown, a.StandIn, a.Private = to.write(caller), r.shown.Number == caller, r.standIn, r.private
		a.Asserted = r.holding(caller)
		return a
	}
	if l.caller == "" || r.emergency && (slices.ContainsFunc(r.asserted, isCaller) || len(l.made) == 0) {
		return a
	}
	a.Asserted = r.holding(l.caller)
	a.Private = r.private && (l.name == diverting || !slices.Contains(a.Asserted, true))
	// National digits must stay as they are: after a "+" they would be another number.
	if l.national == "" || !slices.ContainsFunc(r.asserted, func(party sti.Party) bool { return party.National == l.national }) {
		a.Caller, a.CallerShown = cmp.Or(l.national, to.write(l.caller)), r.shown.Number == l.caller
	}
	return a
}

// holding says which P-Asserted-Identity values may stand beside a proven
// number: those that hold it and, if one does, those that hold just a name.
func (r *request) holding(number sti.Number) []bool {
	holds := func(party sti.Party) bool { return party.Number == number }
	if r.standIn != "" {
		return make([]bool, r.signalledAsserted)
	}
	stay := make([]bool, len(r.asserted))
	if !slices.ContainsFunc(r.asserted, holds) {
		return stay
	}
	for i, party := range r.asserted {
		stay[i] = holds(party) || !uritext.HasDigits(r.call.Asserted[i])
	}
	return stay
}

// subscriberDigits is the part of a number that every way of writing it holds.
func subscriberDigits(number sti.Number) string {
	return string(number[min(max(3, len(number)-9), max(0, len(number)-7)):])
}
