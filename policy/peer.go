package policy

import (
	"context"

	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/sti"
)

// fromPeer is the rows for a call that another provider brings.
func (c *classifier) fromPeer(ctx context.Context) error {
	l := c.leg
	l.explain(terminating, ruleVerify, "a peer's call is verified")
	if err := c.verify(ctx, c.asSignalled(false)); err != nil || c.service.query() {
		return err
	}
	if c.removeOwnTokens() {
		l.evidence += "; the provider's own token was removed, as it did not pass"
	}
	if !c.translated() {
		return nil
	}
	chain := l.chain(c.callers())
	end, ok := chain.Reaches(c.dialled)
	if !ok {
		return nil
	}
	l.explain(diverting, ruleTranslate, string(end)+" translates to "+string(c.target.Number))
	return c.divert(ctx, l, c.translator(), c.diversion(l, chain.Shaken(), end, end, c.target.Number))
}

// translator is the trunk whose signer vouches for a translation of a peer's call.
func (r *request) translator() *Trunk {
	if owner := r.engine.owner(r.target.Number); owner != nil && owner.Kind != Peer && owner.Signer != nil {
		return owner
	}
	return r.from
}

// removeOwnTokens takes out of a peer's call the provider's own tokens that did
// not pass. A core could otherwise have a replayed one replaced by a fresh one.
func (c *classifier) removeOwnTokens() bool {
	l, reason := c.leg, c.leg.verdict.reason
	if forward.Outage(reason) {
		return false
	}
	before := len(l.tokens)
	l.tokens = without(l.tokens, func(t *sti.Token) bool {
		if l.arrival.Outranks(t) && l.arrival.Fault(t, c.at) == "" {
			return false // an outage may have let a lesser shaken pass in its place
		}
		// A div on a fork of a good call is not at fault.
		return (isShaken(t) && t != l.verdict.root || t.Type == sti.TypeDiv && reason != "") && c.ownToken(t)
	})
	return len(l.tokens) < before
}
