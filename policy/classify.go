package policy

import (
	"cmp"
	"context"
	"slices"

	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/sti"
)

// The legs of a call, as events name them.
const (
	originating = "originating"
	diverting   = "diverting"
	terminating = "terminating"
	transit     = "transit"
)

// The rules, as events name them. docs/forwarding.md has a section for each.
const (
	ruleVerify       = "verify"
	ruleOriginate    = "originate"
	ruleRedirect     = "redirect"
	ruleDip          = "portability-dip"
	ruleTranslate    = "translation"
	ruleCoreReplace  = "core-replace"
	ruleCoreDivert   = "core-divert"
	ruleCoreKeep     = "core-keep"
	ruleEcho         = "pbx-identity"
	ruleHeaders      = "pbx-headers"
	ruleUnknownPBX   = "pbx-unknown"
	ruleSuspended    = "suspended"
	ruleSigningOrder = "signing-request"
)

// classifier finds the row of the forwarding table that applies to a new INVITE,
// and carries it out on the first leg. The row for a 3xx is [Decision.Redirect].
type classifier struct {
	*request
	leg *leg
}

func (c *classifier) classify(ctx context.Context) error {
	if c.from.Kind == Peer || c.service.verifies() {
		return c.fromPeer(ctx)
	}
	if err := c.prove(ctx); err != nil {
		return err
	}
	switch from, l := c.from, c.leg; {
	case from.Kind == Core:
		return c.fromCore(ctx)

	case from.Forwarding == Unknown:
		c.dropIdentity()
		c.originate(sti.AttestA)
		l.explain(originating, ruleUnknownPBX, "with forwarding: unknown, every call is an originating one")

	case from.Forwarding == ByIdentity && len(l.tokens) > 0:
		objection, err := c.echo(ctx)
		if err != nil || objection == "" {
			return err
		}
		c.dropIdentity()
		c.byHeaders(sti.AttestC)
		l.evidence = "its Identity was dropped, as " + objection + "; " + l.evidence

	default:
		c.dropIdentity()
		c.byHeaders(sti.AttestA)
	}
	return nil
}

// dropIdentity removes a customer's tokens. With no signer there is nothing
// to put in their place, so they go on.
func (c *classifier) dropIdentity() {
	if c.from.Signer != nil {
		c.leg.tokens = nil
	}
}

// originate signs a call that begins on this trunk, giving no more than ceiling.
func (c *classifier) originate(ceiling sti.Attest) {
	defaulted := c.useDefaultCaller()
	caller := c.pickCaller(c.callers())
	attest, why := c.attestation(caller)
	if defaulted {
		why = "the call has no caller, and gets default_caller; " + why
	}
	c.leg.explain(originating, ruleOriginate, why)
	path := []sti.Number{c.target.Number}
	switch {
	case c.emergency && c.target.Number == "":
		path[0] = c.to.Number
	case c.service.query() && c.to.Number != "" && !c.emergency:
		// The sender keeps its To, and verifiers hold dest against that.
		if path[0] = c.to.Number; c.owns(c.to.Number) && c.target.Number != "" {
			path = append(path, c.target.Number)
		}
	}
	c.leg.sign(c.from, caller, c.origID(), forward.Grant{Attest: lower(attest, ceiling), Path: path, IssuedAt: c.engine.now()})
}

// byHeaders is the rows for a call that brings no usable tokens. If it is an
// originating call, it gets no more than ceiling.
func (c *classifier) byHeaders(ceiling sti.Attest) {
	l := c.leg
	hops, source := c.diverters()
	if len(hops) == 0 {
		c.originate(ceiling)
		return
	}
	evidence := "the trunk owns the diverter " + string(hops[0]) + " in " + source
	diversion := forward.Diversion{
		Arrival: l.arrival.Arrival, Trunk: forward.Trunk{OwnsDiverter: true, Attest: c.capped(c.claimedAttest())},
		Path: []sti.Number{c.target.Number}, Now: c.engine.now(),
	}
	caller := c.divertedCaller(hops)
	if c.emergency && c.from.Kind == Customer && len(c.callers()) == 0 { // the diverter is then its only callback number
		c.assertInstead(string(hops[0]), sti.Party{Number: hops[0]})
	}
	switch {
	case c.emergency && c.pickCaller(c.callers()).Callback():
		c.originate(ceiling)
		return

	case caller == "" && c.mayAssert(hops[0]):
		caller, diversion.Trunk.Attest = hops[0], ""
		evidence += ", and the caller cannot be known"

	case !c.mayAssert(caller):
		caller = c.pickCaller(c.callers())
		evidence += ", but " + keepsItsCaller
		diversion.Path[0] = cmp.Or(c.target.Number, c.to.Number)

	default:
		slices.Reverse(hops)
		diversion.Path = append(hops, c.target.Number)
	}
	if c.from.Kind == Core {
		diversion.Chain.Tokens = l.tokens // an rph, perhaps
	}
	l.explain(diverting, ruleHeaders, evidence)
	l.sign(c.from, caller, c.origID(), forward.Decide(diversion))
}
