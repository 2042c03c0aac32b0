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
	Root   *sti.Token    // of the path that passed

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

// caller returns the party that the shaken was verified for. There is none after
// a mismatch, which asserting the token's orig would cure.
func (a *Arrival) caller(shaken *sti.Token) sti.Party {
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
	arrivedAt := func(number sti.Number) bool {
		return slices.ContainsFunc(a.Call.Targets, func(target sti.Party) bool { return target.Is(number) })
	}
	elsewhere := slices.DeleteFunc(slices.Clone(path[:len(path)-1]), arrivedAt)
	reached := false
	for _, t := range a.Call.Tokens {
		if !slices.Contains(tokens, t) {
			continue
		}
		// In an outage this may be an honest call that comes back to an earlier number.
		if leadsTo(t, elsewhere) && !Outage(a.Reason) {
			return false
		}
		reached = reached || slices.ContainsFunc(t.Dest, arrivedAt)
	}
	return reached
}
