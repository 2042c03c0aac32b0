package policy

import (
	"context"
	"slices"

	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/sti"
)

// arrival is what verifying found of the tokens that a call came with.
type arrival struct {
	forward.Arrival
	result   sti.Result
	reported bool // the sender is told of a failure

	earlier []*sti.Token // the tokens that were looked up in [Arrivals]
	records []Arrival    // one for each of them
}

// asSignalled asks whether tokens hold from the call's caller to its target.
func (r *request) asSignalled(forwarded bool) sti.Call {
	targets := r.engine.sameDestination(r.dialled)
	if r.translated() {
		targets = append(targets, r.target)
	}
	return sti.Call{Callers: r.callers(), Targets: targets, To: r.to, Forwarded: forwarded}
}

// byThemselves asks whether tokens hold from their own orig to end.
func (c *classifier) byThemselves(shaken *sti.Token, end sti.Number) sti.Call {
	return sti.Call{Callers: []sti.Party{c.readOrig(shaken)}, Targets: []sti.Party{{Number: end}}, Forwarded: true}
}

// readOrig returns the party that a shaken's orig means. Digits that stood for a
// national number when a peer brought them, or do in this call, are not moved abroad.
func (c *classifier) readOrig(shaken *sti.Token) sti.Party {
	if caller := c.leg.arrival.record(shaken).Caller; caller != "" {
		return sti.Party{Number: caller, National: string(shaken.Orig)}
	}
	national := c.from.Plan.Read(string(shaken.Orig))
	for _, party := range append(slices.Clip(c.asserted), c.shown) {
		switch {
		case c.restored != nil: // what the PBX writes is a guess
		case party.Is(shaken.Orig):
			return party
		case party.Number == national.Number && national.Is(shaken.Orig):
			return national
		}
	}
	return sti.Party{Number: shaken.Orig}
}

// verify checks the first leg's tokens, counts the call, and makes the result its verdict.
func (c *classifier) verify(ctx context.Context, call sti.Call) error {
	l, a := c.leg, c.leg.arrival
	err := c.check(ctx, a, call, l.tokens)
	if err == nil && a.result.Passed() {
		var counted sti.Result
		counted, err = c.countCall(ctx, a.result)
		a.conclude(counted)
	}
	l.verdict, a.reported = verdictOf(a.result), true
	return err
}

// check verifies tokens into a. Those that failed when a peer brought them earn no pass.
func (r *request) check(ctx context.Context, a *arrival, call sti.Call, tokens []*sti.Token) error {
	call.Tokens, call.At = tokens, r.at
	a.Call, a.Remembered = call, false
	result, err := r.engine.verifier.Verify(ctx, call)
	if failed := a.failedOn(result); err == nil && failed != nil {
		call.Tokens = without(tokens, a.failedEarlier)
		var rest sti.Result
		if rest, err = r.engine.verifier.Verify(ctx, call); rest.Passed() {
			result = rest
		} else {
			result, a.Remembered = a.asEarlier(result, failed), true
		}
	}
	a.conclude(result)
	return err
}

func (a *arrival) conclude(result sti.Result) {
	if a.result, a.Reason, a.Path = result, result.Reason, nil; result.Passed() {
		a.Path = result.Path
	}
}

func verdictOf(result sti.Result) verdict {
	v := verdict{reason: result.Reason, detail: result.Detail}
	if result.Passed() {
		v.caller, v.root = result.Caller, result.Path[0]
	}
	if len(result.Path) > 0 {
		v.attest, v.origID = result.Path[0].Attest, result.Path[0].OrigID
	}
	if result.Certificate != nil {
		v.spc = result.Certificate.SPC()
	}
	return v
}
