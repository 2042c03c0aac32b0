package policy

import (
	"context"

	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/sti"
)

// echo handles a PBX that sends back the tokens it was given. It returns why
// they cannot be kept, or nothing if they were.
func (c *classifier) echo(ctx context.Context) (objection string, err error) {
	l, callers := c.leg, c.callers()
	if c.restored != nil {
		// Nothing that the PBX writes may meet the private caller: a token or a
		// From that linked only for the right number would test guesses at it.
		l.tokens, callers = c.restored, nil
	}
	chain := l.chain(callers)
	shaken, end := chain.Shaken(), c.ownedEnd(chain.Ends())
	switch {
	case c.dialled.Number == "":
		return "the target is not a number", nil
	case shaken == nil:
		return "it has no readable shaken token", nil
	case end == "":
		return "the trunk does not own the chain's end", nil
	case !c.mayAssert(shaken.Orig):
		return keepsItsCaller, nil
	}
	if err := c.recall(ctx, l); err != nil {
		return "", err
	}
	checked := *l.arrival
	if err := c.check(ctx, &checked, c.byThemselves(shaken, end), l.tokens); err != nil {
		return "", err
	}
	result := checked.result
	if forward.Outage(result.Reason) {
		if result, err = c.beyondOutage(ctx, result); err != nil {
			return "", err
		}
	}
	if result.Reason != "" && !forward.Outage(result.Reason) && !checked.Remembered {
		return "it failed as " + string(result.Reason) + " (" + result.Detail + ")", nil
	}
	shaken = result.Path[0]
	// Another shaken for this caller may have met an outage, here or on arrival.
	l.tokens = without(l.tokens, func(t *sti.Token) bool {
		return isShaken(t) && t != shaken && (t.Orig != shaken.Orig || checked.failedEarlier(t))
	})
	*l.arrival, l.verdict = checked, verdictOf(result)
	if !checked.Remembered {
		l.assert(checked.Call.Callers[0], shaken)
	}
	l.explain(diverting, ruleEcho, "the echoed tokens lead to the trunk's number "+string(end))
	return "", c.divert(ctx, l, c.from, c.diversion(l, shaken, end, end, c.dialled.Number, c.target.Number))
}

// beyondOutage looks past the first token that could not be checked, which
// must not shield a forged or stale one after it.
func (r *request) beyondOutage(ctx context.Context, first sti.Result) (sti.Result, error) {
	for _, token := range first.Path {
		if !r.recent(token) {
			return sti.Result{Reason: sti.Stale, Detail: "a token is outside the forwarded window"}, nil
		}
		result, err := r.engine.verifier.VerifyToken(ctx, token, token.IssuedAt)
		if err != nil || result.Reason != "" && !forward.Outage(result.Reason) {
			return result, err
		}
	}
	return first, nil
}
