package forward

import (
	"slices"
	"time"

	"github.com/stirgate/stirgate/sti"
)

// FreshWindow is how far from now the last token of a peer's call may be (RFC 8224 §6.2).
const FreshWindow = time.Minute

// Arrival is the verdict on a call's tokens as they came.
type Arrival struct {
	Call   sti.Call      // what they were verified against
	Window time.Duration // how old the last of them could be
	Reason sti.Reason    // empty if they passed
	Path   []*sti.Token  // the tokens that passed, root first

	// Failed is those that did not pass when a peer brought them earlier.
	// Remembered says that the Reason is the one from then.
	Failed     []*sti.Token
	Remembered bool
}

// Outage is true of the reasons that say nothing about the call itself.
func Outage(reason sti.Reason) bool {
	return reason == sti.Unreachable || reason == sti.RevocationUnknown
}

// Stale reports whether t could not have been the last token of a call that
// passed. Its age counts up to the arrival, so that ringing does not add to it.
func (a *Arrival) Stale(t *sti.Token, now time.Time) bool {
	window := a.Window
	// A div that was made here for an earlier hop is old only if it copied an iat.
	if a.Remembered || t.Type == sti.TypeDiv && !slices.Contains(a.Call.Tokens, t) {
		window = FreshWindow
	}
	return a.Call.At.Truncate(time.Second).Sub(t.IssuedAt) > window || t.IssuedAt.Sub(now) > FreshWindow
}

// Arrives reports whether t names the number at which the call arrived.
func (a *Arrival) Arrives(t *sti.Token) bool { return slices.ContainsFunc(t.Dest, a.arrivedAt) }

func (a *Arrival) arrivedAt(number sti.Number) bool {
	return slices.ContainsFunc(a.Call.Targets, func(target sti.Party) bool { return target.Is(number) })
}

// Carried reports whether t is on the path that passed, or one of that path's div
// tokens carries on from it. If t is genuine, it has then passed as well.
func (a *Arrival) Carried(t *sti.Token) bool {
	return slices.ContainsFunc(a.Path, func(step *sti.Token) bool { return step == t || Follows(step, t) })
}

// Outranks reports whether t is a better shaken for the caller than the one that passed.
func (a *Arrival) Outranks(t *sti.Token) bool {
	return t.Type == sti.TypeShaken && len(a.Path) > 0 && t.Orig == a.Path[0].Orig && t.Attest < a.Path[0].Attest
}

// Ends lists the tokens that are last on a path from t to the call's target.
func (a *Arrival) Ends(t *sti.Token) []*sti.Token {
	return slices.DeleteFunc(onward(t, a.Call.Tokens), func(last *sti.Token) bool { return !a.Arrives(last) })
}

// Fault is what the claims alone show to be wrong with t in this call. These are
// the faults that forwarding could cure: a bad signature stays bad. A token with
// none may be good, even if an outage or another token kept it from being checked.
func (a *Arrival) Fault(t *sti.Token, now time.Time) sti.Reason {
	switch ends := a.Ends(t); {
	case a.Carried(t):
		return ""
	case slices.ContainsFunc(ends, func(last *sti.Token) bool { return a.Stale(last, now) }):
		return sti.Stale
	case len(ends) == 0 || a.Caller(t).Number == "":
		return sti.NumberMismatch
	}
	return ""
}

// Follows reports whether div carries on from t (RFC 8946 §4.2).
func Follows(div, t *sti.Token) bool {
	return div.Type == sti.TypeDiv && div.Orig == t.Orig && slices.Contains(t.Dest, div.Div)
}

// onward lists t, and those of tokens that a path leads to from there.
func onward(t *sti.Token, tokens []*sti.Token) []*sti.Token {
	reached := []*sti.Token{t}
	for i := 0; i < len(reached); i++ {
		for _, div := range tokens {
			if Follows(div, reached[i]) && !slices.Contains(reached, div) {
				reached = append(reached, div)
			}
		}
	}
	return reached
}

// Caller returns the party that the shaken was verified for. There is none after
// a mismatch, which asserting the token's orig would cure.
func (a *Arrival) Caller(shaken *sti.Token) sti.Party {
	for _, party := range a.Call.Callers {
		if party.Is(shaken.Orig) {
			return party
		}
	}
	return sti.Party{}
}

// linked reports whether the tokens led to the number at which the call arrived,
// and no div for path would give a start to one that was pasted beside them.
func (a *Arrival) linked(tokens []*sti.Token, path []sti.Number) bool {
	elsewhere := slices.DeleteFunc(slices.Clone(path[:len(path)-1]), a.arrivedAt)
	reached := false
	for _, t := range a.Call.Tokens {
		if !slices.Contains(tokens, t) {
			continue
		}
		// In an outage this may be an honest call that comes back to an earlier number.
		if leadsTo(t, elsewhere) && !Outage(a.Reason) {
			return false
		}
		reached = reached || a.Arrives(t)
	}
	return reached
}
