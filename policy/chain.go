package policy

import (
	"context"
	"slices"

	"github.com/stirgate/stirgate/sti"
)

func isShaken(token *sti.Token) bool { return token.Type == "shaken" }

// chain links a leg's tokens from the shaken that speaks for its caller. Anybody
// can add a second one, and a div puts its orig into P-Asserted-Identity: beside
// a verdict that another token earned, that would be a green tick on a spoofed number.
func (d *Decision) chain(l *leg) sti.Chain {
	root, callers := l.verdict.root, d.callers()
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
func (d *Decision) ownedEnd(ends []sti.Number) sti.Number {
	for _, end := range ends {
		if d.owns(end) || d.owns(d.engine.translations[end]) {
			return end
		}
	}
	return ""
}

// translator is the trunk whose signer vouches for a translation of a peer's call.
func (d *Decision) translator() *Trunk {
	if owner := d.engine.owner(d.target.Number); owner != nil && owner.Kind != Peer && owner.Signer != nil {
		return owner
	}
	return d.from
}

// divert extends a chain from its end to the leg's target, by way of the
// number as it was dialled if that was translated.
func (d *Decision) divert(ctx context.Context, l *leg, trunk *Trunk, shaken *sti.Token, end sti.Number) error {
	if end == l.target.Number || l.verdict.reason == sti.Replayed {
		return nil
	}
	if !slices.Contains(l.made, shaken) {
		if replayed, err := d.countDiv(ctx, l, trunk, shaken); replayed || err != nil {
			return err
		}
	}
	dialled := d.dialled
	if l.origin != nil {
		dialled = l.origin.dialled
	}
	path := []sti.Number{end, dialled.Number, l.target.Number}
	if l.rule == ruleTranslate {
		path[1] = end // the dialled number, as the token writes it
	}
	d.signDivs(l, trunk, shaken.Orig, path)
	return nil
}
