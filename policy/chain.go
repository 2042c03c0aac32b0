package policy

import (
	"context"
	"slices"

	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/sti"
)

func isShaken(token *sti.Token) bool { return token.Type == sti.TypeShaken }

// chain links a leg's tokens from the shaken that speaks for its caller. Anybody
// can add a second one, and a div puts its orig into P-Asserted-Identity: beside
// a verdict that another token earned, that would be a green tick on a spoofed number.
func (l *leg) chain(callers []sti.Party) sti.Chain {
	root := l.verdict.root
	stray := func(t *sti.Token) bool {
		switch {
		case !isShaken(t):
			return false
		case root == nil:
			return !names(callers, t.Orig)
		}
		return t != root && (isShaken(root) || t.Orig != root.Orig)
	}
	if slices.ContainsFunc(l.tokens, stray) {
		if chain := sti.Link(without(l.tokens, stray)); chain.Shaken() != nil || root != nil {
			return chain
		}
	}
	return sti.Link(l.tokens)
}

// without leaves tokens as they are, since the legs of a call share them.
func without(tokens []*sti.Token, unwanted func(*sti.Token) bool) []*sti.Token {
	if !slices.ContainsFunc(tokens, unwanted) {
		return tokens
	}
	return slices.DeleteFunc(slices.Clone(tokens), unwanted)
}

// ownedEnd returns an end of the chain that the trunk owns, itself or as the
// number that it translates to.
func (r *request) ownedEnd(ends []sti.Number) sti.Number {
	for _, end := range ends {
		if r.owns(end) || r.owns(r.engine.translations[end]) {
			return end
		}
	}
	return ""
}

// diversion describes a leg's chain, which leads to end, on its way along path.
// The trunk is taken to own the diverting number.
func (r *request) diversion(l *leg, shaken *sti.Token, end sti.Number, path ...sti.Number) forward.Diversion {
	d := forward.Diversion{
		Arrival: l.arrival.Arrival, Trunk: forward.Trunk{OwnsDiverter: true}, Path: path, Now: r.engine.now(),
		Chain: forward.Chain{Tokens: l.tokens, Shaken: shaken, End: end, Own: slices.Contains(l.made, shaken)},
	}
	if l.verdict.reason == sti.Replayed {
		d.Arrival.Reason = sti.Replayed // perhaps only since an earlier hop
	}
	return d
}

// divert signs for a leg what its diversion is granted, under the trunk's signer.
func (r *request) divert(ctx context.Context, l *leg, trunk *Trunk, diversion forward.Diversion) error {
	shaken := diversion.Chain.Shaken
	if diversion.Chain.End == l.target.Number {
		return nil // RFC 8946 §3: no div where the number does not change
	}
	grant := forward.Decide(diversion)
	if grant.Note != "" {
		l.evidence += "; " + grant.Note
	}
	if grant.Attest != "" {
		r.signGateway(l, trunk, grant)
	}
	if grant.Attest != "" || grant.Path == nil {
		return nil
	}
	if !diversion.Chain.Own {
		if replayed, err := r.countDiv(ctx, l, trunk, shaken); replayed || err != nil {
			return err
		}
	}
	if l.sign(trunk, shaken.Orig, "", grant) && grant.Caller.Number != "" {
		l.assert(grant.Caller, shaken)
	}
	return nil
}
