package sti

import "slices"

// unnest returns t and the tokens nested in it, innermost first.
func (t *Token) unnest() []*Token {
	var tokens []*Token
	for ; t != nil; t = t.Inner {
		tokens = append(tokens, t)
	}
	slices.Reverse(tokens)
	return tokens
}

// checkNesting links a div-o to the token inside it (RFC 8946 §5.1). Claims
// that could not be read are left for the check of the form to report.
func checkNesting(t *Token) *fault {
	inner := t.Inner
	switch {
	case inner == nil || t.fault != nil || inner.fault != nil:
		return nil
	case inner.Type == TypeDiv:
		return fail(BrokenChain, "the innermost token is a div, which says nothing of the caller")
	case inner.Orig != t.Orig:
		return fail(BrokenChain, "the div-o is for the caller %s, but the token inside it is for %s", t.Orig, inner.Orig)
	case !inner.leadsTo(t.Div):
		return fail(BrokenChain, "the div-o diverts from %s, but the token inside it leads to %s", t.Div, list(inner.Dest))
	}
	return nil
}
