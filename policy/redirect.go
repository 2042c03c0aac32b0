package policy

import (
	"cmp"
	"context"
	"slices"

	"github.com/stirgate/stirgate/sti"
)

const (
	maxRedirects = 5 // 3xx responses followed for one call
	maxContacts  = 8 // numbers taken from one of them
)

var (
	loopDetected = Refusal{Status: 482, Phrase: "Loop Detected"}
	unavailable  = Refusal{Status: 480, Phrase: "Temporarily Unavailable"}
)

// Contact is one target that a 3xx offers.
type Contact struct {
	URI string
	Q   float64
}

// redirection is how a leg came from an earlier one.
type redirection struct {
	parent  *leg
	dialled sti.Party // the Contact's number, before translations
	contact string    // its URI, if a core gave it
	cause   string    // for the Diversion header
	owned   bool      // the trunk may speak for the number that it redirected
}

type triedNumber struct{ number, rn sti.Number }

// Redirect takes a 3xx from the attempt's trunk, and queues its Contacts ahead
// of any that an earlier 3xx left. Cause is the reason for a Diversion header.
// It returns true if the 3xx is to be passed to the caller instead.
func (d *Decision) Redirect(contacts []Contact, cause string) (relay bool) {
	d.Answered()
	parent, from := d.current, d.current.serving
	d.dead = unavailable
	if from.Kind == Peer {
		if !from.RelayRedirects {
			d.deadEnd(refusalCause{"redirect-refused", "trunk " + from.Name + " is a peer, whose redirects are not followed", settingOf(from, "redirects")})
		}
		return from.RelayRedirects
	}
	if d.redirects++; d.redirects > maxRedirects {
		d.dead = loopDetected
		d.deadEnd(refusalCause{"loop", "the call was redirected more than five times", ""})
		return false
	}
	slices.SortStableFunc(contacts, func(a, b Contact) int { return cmp.Compare(b.Q, a.Q) })
	var legs []*leg
	for _, contact := range contacts {
		dialled := from.Plan.ReadTarget(from.withoutPrefix(contact.URI))
		if dialled.Number == "" || len(legs) == maxContacts || from.Suspended && !dialled.Emergency {
			continue
		}
		legs = append(legs, d.redirected(parent, dialled, contact.URI, cause))
	}
	if len(legs) == 0 {
		d.deadEnd(refusalCause{"redirect-refused", "the redirect has no number that trunk " + from.Name + " may call", ""})
	}
	d.queue = slices.Concat(legs, d.queue[1:])
	return false
}

// redirected is the leg to one Contact.
func (r *request) redirected(parent *leg, dialled sti.Party, uri, cause string) *leg {
	from := parent.serving
	l := &leg{from: from, target: r.engine.translate(dialled), origin: &redirection{parent: parent, dialled: dialled, cause: cause}}
	l.origin.owned = parent.target.Number != "" && (from.Kind == Core || r.engine.owns(from, parent.target.Number))
	if from.Kind == Core && l.target.Number == dialled.Number {
		l.origin.contact, l.rn = uri, routingNumber(from, uri)
	}
	if l.rn != "" && l.target.Number == parent.target.Number {
		l.explain(parent.name, ruleDip, "trunk "+from.Name+" gave the routing number "+string(l.rn))
	} else {
		called := cmp.Or(string(parent.target.Number), "the call")
		l.explain(diverting, ruleRedirect, "trunk "+from.Name+" redirected "+called+" to "+string(dialled.Number))
	}
	return l
}

// alreadyTried ends loops. A number may be tried once more after a portability
// dip has given it a new routing number.
func (d *Decision) alreadyTried(l *leg) bool {
	times := 0
	for _, tried := range d.tried {
		if tried.number == l.target.Number {
			if times++; times > 1 || l.rn == "" || l.rn == tried.rn {
				return true
			}
		}
	}
	return false
}

// signRedirected gives a leg its parent's tokens and a div of its own
// (RFC 8946 §7: a proxy that follows a 3xx retargets the call).
func (r *request) signRedirected(ctx context.Context, l *leg) error {
	called := l.origin.parent.target
	l.proof = l.origin.parent.proof
	if called.Number == l.target.Number {
		return nil
	}
	if called.Number == "" && r.from.Kind == Peer {
		// No div can start at a name, so the shaken C that was made for it gives way to a new one.
		l.tokens, l.made, l.notSigned = l.arrived(), nil, ""
	}
	chain := l.chain(r.callers())
	var end sti.Number
	for _, party := range r.engine.sameDestination(called) {
		if end, _ = chain.Reaches(party); end != "" {
			break
		}
	}
	diversion := r.diversion(l, chain.Shaken(), end, called.Number, l.origin.dialled.Number, l.target.Number)
	diversion.Trunk.OwnsDiverter = l.origin.owned
	if !l.origin.owned && end != "" && end != l.target.Number && l.verdict.reason == "" {
		l.verdict = verdict{reason: sti.Retargeted, detail: "trunk " + l.from.Name + " redirected the call from " + string(called.Number) + ", which it does not own"}
	}
	return r.divert(ctx, l, l.from, diversion)
}
