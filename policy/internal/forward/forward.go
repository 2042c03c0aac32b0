// Package forward decides what may be signed for a call that is diverted, so
// that forwarding improves no verdict. Every row of the forwarding table asks
// [Decide], whichever interface the call came by.
package forward

import (
	"cmp"
	"slices"
	"time"

	"github.com/stirgate/stirgate/sti"
)

// Diversion is everything that the decision depends on.
type Diversion struct {
	Arrival Arrival
	Chain   Chain
	Trunk   Trunk
	Path    []sti.Number // from the diverting number to the new target
	Now     time.Time
}

// Chain is the tokens that the call carries now.
type Chain struct {
	Tokens []*sti.Token
	Shaken *sti.Token // the one that speaks for the caller; nil if none can be read
	End    sti.Number // the diverting number as the chain writes it; empty if the chain does not lead there
	Own    bool       // Shaken was signed here, for this call
}

// Trunk is the rights of the trunk that diverts.
type Trunk struct {
	OwnsDiverter bool
	MayReplace   bool       // Shaken is the provider's own, for a caller of this core
	Attest       sti.Attest // a trusted core's word for an unsigned call; else empty
}

// Grant is what may be signed. With no Path it is nothing.
type Grant struct {
	Attest   sti.Attest   // if set, a new shaken at this level to the first number of Path
	Path     []sti.Number // a div for each step at which the number changes
	IssuedAt time.Time
	Drop     []*sti.Token // those that the new tokens replace, or would revive

	// Caller is whom P-Asserted-Identity is to name after a div on a chain that
	// came with the call. If it is empty, the caller's headers stay as they are.
	Caller sti.Party

	Note string // why the grant is less than a fresh div
}

// Decide returns what may be signed for a diversion.
func Decide(d Diversion) Grant {
	a, c, target := &d.Arrival, &d.Chain, d.Path[len(d.Path)-1:]
	switch unsigned := c.Shaken == nil && !sti.Link(c.Tokens).Signed(); {
	case unsigned && !d.Trunk.OwnsDiverter:
		return Grant{Attest: sti.AttestC, Path: target, IssuedAt: d.Now, Note: notOwned}

	case unsigned:
		// Even the trunk's own number may be a spoof that it only passes on.
		return Grant{Attest: cmp.Or(d.Trunk.Attest, sti.AttestC), Path: d.Path, IssuedAt: d.Now, Drop: d.revived()}

	case d.Trunk.MayReplace && !slices.Contains(a.Failed, c.Shaken):
		return Grant{Attest: c.Shaken.Attest, Path: target, IssuedAt: d.Now, Drop: []*sti.Token{c.Shaken}}

	case c.Shaken == nil || c.End == "":
		// A div that does not link would turn an unverified call into a failed one.
		return Grant{Note: "no div, as no chain leads to " + cmp.Or(string(d.Path[0]), "the name that was called")}

	case !d.Trunk.OwnsDiverter:
		return Grant{Note: notOwned}

	case c.Own:
		return Grant{Path: d.links(), IssuedAt: d.Now, Drop: d.revived()}

	case a.Reason == "":
		return Grant{Path: d.links(), IssuedAt: d.Now, Drop: d.revived(), Caller: a.Caller(c.Shaken)}
	}
	return d.afterFailure()
}

const notOwned = "no div, as the trunk does not own the number that it was called at"

// links is the path as the div tokens must write it.
func (d *Diversion) links() []sti.Number {
	return slices.Compact(append([]sti.Number{cmp.Or(d.Chain.End, d.Path[0])}, d.Path[1:]...))
}

// afterFailure extends a chain that did not pass, in a way that cures none of
// its faults. A verifier gives every token but the last the forwarded window, so
// a fresh div would cure a stale one.
func (d *Diversion) afterFailure() Grant {
	a, grant := &d.Arrival, Grant{Path: d.links(), IssuedAt: d.Now, Drop: d.revived()}
	// A token that failed before gets no fresh div, whatever else is wrong now.
	failsByItself := !a.Remembered && a.Reason.Verstat() == sti.BadSignature.Verstat()
	a.Remembered = a.Remembered || slices.ContainsFunc(a.Failed, func(t *sti.Token) bool {
		return t.Type == sti.TypeShaken && t.Orig == d.Chain.Shaken.Orig || d.followed(t, grant.Path)
	})
	if !a.Remembered {
		grant.Caller = a.Caller(d.Chain.Shaken)
	}
	// The reason names only the first fault on one path, so every token that the
	// div would follow is looked at: a forged token must not shield a stale one.
	var last, stale *sti.Token
	for _, t := range d.Chain.Tokens {
		if !d.followed(t, grant.Path) {
			continue
		}
		if last == nil || t.IssuedAt.After(last.IssuedAt) {
			last = t
		}
		// The oldest, since a date in the future may be fresh by the next provider.
		if a.Stale(t, d.Now) && (stale == nil || t.IssuedAt.Before(stale.IssuedAt)) {
			stale = t
		}
	}
	switch {
	case a.Reason == sti.Replayed:
		return Grant{Note: "no div, as the token was replayed"}
	case !a.linked(d.Chain.Tokens, grant.Path):
		return Grant{Note: "no div, as the tokens were signed for another call"}
	case stale == nil && a.Remembered && !failsByItself:
		return Grant{Note: "no div, as the tokens did not pass when a peer brought them"}
	case stale != nil || last != nil && (a.Reason == sti.Stale || a.Remembered):
		grant.IssuedAt, grant.Note = cmp.Or(stale, last).IssuedAt, "the div copies the iat of a chain that did not pass"
	}
	return grant
}

// followed reports whether one of the div tokens for path would carry on from t.
func (d *Diversion) followed(t *sti.Token, path []sti.Number) bool {
	return (t.Type == sti.TypeShaken || t.Type == sti.TypeDiv) && t.Orig == d.Chain.Shaken.Orig && leadsTo(t, path[:len(path)-1])
}

// revived lists the roots that did not pass, and would raise the call's verdict
// once a fresh div stood behind them: an rph, or a better shaken than the one that
// passed. A root whose claims are in order stays, as it may have met an outage.
func (d *Diversion) revived() (tokens []*sti.Token) {
	a, links := &d.Arrival, d.links()
	followed := func(t *sti.Token) bool { return leadsTo(t, links[:len(links)-1]) }
	cured := func(t *sti.Token) bool { return followed(t) && a.Stale(t, d.Now) }
	for _, t := range d.Chain.Tokens {
		if t.Type != sti.TypeRPH && !a.Outranks(t) {
			continue
		}
		chain := onward(t, d.Chain.Tokens)
		faulty := a.Call.Targets != nil && a.Fault(t, d.Now) != "" && (t.Type == sti.TypeShaken || slices.ContainsFunc(chain, followed))
		if slices.Contains(a.Failed, t) || faulty || !a.Carried(t) && slices.ContainsFunc(chain, cured) {
			tokens = append(tokens, t)
		}
	}
	return tokens
}

func leadsTo(t *sti.Token, numbers []sti.Number) bool {
	return slices.ContainsFunc(t.Dest, func(dest sti.Number) bool { return slices.Contains(numbers, dest) })
}
