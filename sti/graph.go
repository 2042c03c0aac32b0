package sti

import (
	"cmp"
	"math/bits"
	"slices"
)

// set holds places in a graph's tokens.
type set uint16

const _ set = 1<<maxTokens - 1 // every token has a bit

func (s set) has(i int) bool { return s>>i&1 == 1 }
func (s *set) add(i int)     { *s |= 1 << i }
func (s set) size() int      { return bits.OnesCount16(uint16(s)) }

func (s set) all(yield func(int) bool) {
	for s != 0 && yield(bits.TrailingZeros16(uint16(s))) {
		s &= s - 1
	}
}

// graph links root tokens and div tokens. RFC 8946 §4.2: link by claims, since
// header order means nothing.
type graph struct {
	tokens      [maxTokens]*Token // best first
	roots, divs set
	next        [maxTokens]set // the divs that carry on from each token
}

// compareTokens puts sound before faulty, A before C and new before old. The
// order is total, so that no verdict depends on the order of the headers.
func compareTokens(a, b *Token) int {
	if (a.fault == nil) != (b.fault == nil) {
		if a.fault == nil {
			return -1
		}
		return 1
	}
	return cmp.Or(cmp.Compare(a.Attest, b.Attest), b.IssuedAt.Compare(a.IssuedAt), cmp.Compare(a.Raw, b.Raw))
}

// link builds the graph of at most maxTokens tokens. When guessing, a claim
// that could not be read matches anything.
func (g *graph) link(tokens []*Token, rootType string, guess bool) {
	sorted := g.tokens[:copy(g.tokens[:], tokens)]
	slices.SortFunc(sorted, compareTokens)
	for i, t := range sorted {
		switch {
		case !guess && !t.linkable():
		case t.Type == rootType:
			g.roots.add(i)
		case t.Type == TypeDiv:
			g.divs.add(i)
		}
	}
	for i := range (g.roots | g.divs).all {
		for j := range g.divs.all {
			if i != j && follows(sorted[i], sorted[j]) {
				g.next[i].add(j)
			}
		}
	}
}

// follows reports whether div carries on from parent, as far as can be read.
func follows(parent, div *Token) bool {
	return (div.Orig == parent.Orig || div.Orig == "" || parent.Orig == "") &&
		(parent.leadsTo(div.Div) || div.Div == "" || !parent.destRead)
}

// descendants returns from and every token that a path leads to from there.
func (g *graph) descendants(from set) set {
	for before := set(0); before != from; {
		before = from
		for i := range before.all {
			from |= g.next[i]
		}
	}
	return from
}

// arrivals returns the tokens that may end a path to one of targets.
func (g *graph) arrivals(targets []Party) (ends set) {
	for i := range (g.roots | g.divs).all {
		if _, ok := g.tokens[i].destFor(targets...); ok || !g.tokens[i].destRead {
			ends.add(i)
		}
	}
	return ends
}

// path is a way through a graph, root first.
type path struct {
	steps  [maxTokens]int
	length int
}

// shortest finds a shortest path from root to one of ends that avoids some
// tokens. It visits each token once, so loops cost nothing.
func (g *graph) shortest(root int, ends, avoid set) (p path, found bool) {
	if avoid.has(root) {
		return p, false
	}
	var queue, parent, depth [maxTokens]int
	queue[0] = root
	seen := avoid
	seen.add(root)
	for head, tail := 0, 1; head < tail; head++ {
		i := queue[head]
		if ends.has(i) {
			p.length = depth[i] + 1
			for step := depth[i]; step >= 0; step-- {
				p.steps[step], i = i, parent[i]
			}
			return p, true
		}
		for j := range (g.next[i] &^ seen).all {
			seen.add(j)
			queue[tail], parent[j], depth[j] = j, i, depth[i]+1
			tail++
		}
	}
	return p, false
}

func (g *graph) tokensOn(p *path) []*Token {
	tokens := make([]*Token, p.length)
	for step := range tokens {
		tokens[step] = g.tokens[p.steps[step]]
	}
	return tokens
}
