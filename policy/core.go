package policy

import (
	"context"
	"slices"

	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/sti"
)

// fromCore is the rows for in-network diversion (ATIS-1000085 draft,
// "In-network Call Diversion").
func (c *classifier) fromCore(ctx context.Context) error {
	l := c.leg
	if err := c.recall(ctx, l); err != nil {
		return err
	}
	if !sti.Link(l.tokens).Signed() {
		c.byHeaders(sti.AttestA)
		return nil
	}
	chain := l.chain(c.callers())
	shaken, ends := chain.Shaken(), chain.Ends()
	switch arrived, owned := slices.IndexFunc(ends, c.dialled.Is), c.ownedEnd(ends); {
	case shaken == nil:
		l.explain(transit, ruleCoreKeep, "it has no readable shaken token")

	case arrived >= 0 && c.translated():
		l.explain(diverting, ruleTranslate, string(ends[arrived])+" translates to "+string(c.target.Number))
		return c.verifyAndDivert(ctx, shaken, ends[arrived], c.target.Number)

	case arrived >= 0 || c.dialled.Number == "":
		l.explain(transit, ruleCoreKeep, "the call was not diverted")

	case !c.mayAssert(shaken.Orig):
		l.explain(transit, ruleCoreKeep, keepsItsCaller)

	case c.replace(shaken):
		l.explain(originating, ruleCoreReplace, "the only token is the provider's own shaken, from the trunk's number "+string(shaken.Orig))
		return nil

	case owned != "":
		l.explain(diverting, ruleCoreDivert, "the trunk owns the chain's end, "+string(owned))
		return c.verifyAndDivert(ctx, shaken, owned, c.dialled.Number)

	default:
		l.explain(transit, ruleCoreKeep, "the trunk does not own the chain's end")
	}
	return c.verify(ctx, c.asSignalled(true))
}

// verifyAndDivert verifies a core's chain up to end, and extends it from there
// by way of via.
func (c *classifier) verifyAndDivert(ctx context.Context, shaken *sti.Token, end, via sti.Number) error {
	l, call := c.leg, c.byThemselves(shaken, end)
	// A core that forwards may assert a number of its own, but not a third party's.
	expected := func(party sti.Party) bool { return party.Number == call.Callers[0].Number || c.ownsParty(party) }
	if callers := c.callers(); len(callers) > 0 && !slices.ContainsFunc(callers, expected) && !names(callers, shaken.Orig) {
		call.Callers = callers
	}
	if err := c.verify(ctx, call); err != nil {
		return err
	}
	err := c.divert(ctx, l, c.from, c.diversion(l, shaken, end, end, via, c.target.Number))
	if err != nil || len(l.made) > 0 || l.verdict.reason != "" {
		return err
	}
	// No div could be made, so the verdict must be the one for the call as it leaves.
	return c.verify(ctx, c.asSignalled(true))
}

// replace signs the call anew to its target, if it may, or leaves it as it is.
func (c *classifier) replace(shaken *sti.Token) bool {
	if !c.replaceable(shaken) {
		return false
	}
	diversion := c.diversion(c.leg, shaken, "", c.target.Number)
	diversion.Trunk.MayReplace = true
	grant := forward.Decide(diversion)
	return grant.Attest != "" && c.leg.sign(c.from, shaken.Orig, shaken.OrigID, grant)
}

// replaceable is true of a lone shaken that the provider made a short while ago,
// for this call and a caller that the trunk owns. An rph beside it does not count.
func (c *classifier) replaceable(shaken *sti.Token) bool {
	other := func(t *sti.Token) bool { return t != shaken && notPriority(t) }
	return c.owns(shaken.Orig) && !slices.ContainsFunc(c.leg.tokens, other) && c.cameBy(shaken) && c.signedLately(shaken)
}

// cameBy reports whether To or a diversion header names a token's dest.
func (r *request) cameBy(token *sti.Token) bool {
	namesDest := func(uri string) bool {
		for _, party := range r.engine.sameDestination(r.from.Plan.ReadTarget(uri)) {
			if slices.ContainsFunc(token.Dest, party.Is) {
				return true
			}
		}
		routing := r.engine.translate(r.from.Plan.ReadTarget(uri)).Number
		return slices.Contains(token.Dest, routing) || token.DestURI != "" && uri == token.DestURI
	}
	return namesDest(r.call.To) || slices.ContainsFunc(r.call.Diversion, namesDest) ||
		slices.ContainsFunc(r.call.History, func(entry HistoryEntry) bool { return namesDest(entry.URI) })
}

// signedLately is true of a token that the provider made within the forwarded window.
func (r *request) signedLately(token *sti.Token) bool {
	signer := r.from.Signer
	return signer != nil && r.recent(token) && len(r.received) <= maxTokens &&
		(token.X5U == signer.X5U() && signer.Made(token) || r.ownToken(token))
}
