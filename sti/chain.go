package sti

import "slices"

// Chain is a call's shaken and div tokens, linked by their claims alone: no
// signature is checked. It answers where a further div would have to start.
type Chain struct {
	tokens []*Token
	shaken *Token
}

// Link links tokens, in whatever order they are. Of several shaken tokens it
// follows those with the caller of the best one. To follow just what has been
// verified, link the Path of a Result.
func Link(tokens []*Token) Chain {
	c := Chain{tokens: tokens}
	for _, t := range tokens {
		if t.Type == TypeShaken && t.linkable() && (c.shaken == nil || compareTokens(t, c.shaken) < 0) {
			c.shaken = t
		}
	}
	return c
}

// Shaken returns the token at the root, or nil if no shaken can be read.
func (c Chain) Shaken() *Token { return c.shaken }

// Signed reports whether some token is a shaken or a div, claims to be one, or
// is so unreadable that it may be one. A call that is not signed is Unsigned.
func (c Chain) Signed() bool {
	return len(c.tokens) > maxTokens || slices.ContainsFunc(c.tokens, func(t *Token) bool {
		return t.Type == TypeShaken || t.Type == TypeDiv || t.opaque
	})
}

// Reaches reports whether a path leads from the shaken to p. It returns the
// claim that names p as it was written, which is what the next div must repeat.
func (c Chain) Reaches(p Party) (Number, bool) {
	var g graph
	for i := range c.reachable(&g).all {
		if dest, ok := g.tokens[i].destFor(p); ok {
			return dest, true
		}
	}
	return "", false
}

// Ends returns the reachable numbers with more arrivals than departures. A
// fork has several, and a call that went there and back ends where it began.
func (c Chain) Ends() []Number {
	var g graph
	return g.endsOf(c.reachable(&g))
}

func (g *graph) endsOf(among set) (ends []Number) {
	for i := range among.all {
		for _, n := range g.tokens[i].Dest {
			if !slices.ContainsFunc(ends, n.same) && g.surplus(among, n) > 0 {
				ends = append(ends, n)
			}
		}
	}
	return ends
}

// reachable fills g, and returns the tokens that hang from the shaken.
func (c Chain) reachable(g *graph) set {
	if c.shaken == nil || len(c.tokens) > maxTokens {
		return 0
	}
	g.link(c.tokens, TypeShaken, false)
	var roots set
	for i := range g.roots.all {
		if g.tokens[i].Orig == c.shaken.Orig {
			roots.add(i)
		}
	}
	return g.descendants(roots)
}

// surplus counts arrivals at n less departures from it. A header that was
// repeated on the way is still one diversion.
func (g *graph) surplus(among set, n Number) (count int) {
	for i := range among.all {
		t := g.tokens[i]
		if i > 0 && g.tokens[i-1].signed == t.signed {
			continue
		}
		if t.leadsTo(n) {
			count++
		}
		if t.Div.same(n) {
			count--
		}
	}
	return count
}
