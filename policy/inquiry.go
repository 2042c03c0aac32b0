package policy

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/stirgate/stirgate/sti"
)

// requestWindow is how far a client's time may be from now (ATIS-1000082, case E3).
const requestWindow = time.Minute

// Inquiry asks for a verdict, for a client that sends no SIP.
type Inquiry struct {
	Call
	At time.Time // when the client saw the call

	MoreTargets []string // the last token must name these beside the target
	LoneTypes   []string // the types that a lone token may have; nil: any
}

// Verdict answers an Inquiry.
type Verdict struct {
	Reason  sti.Reason // empty if the call passed; the finding, if treatment blocks it
	Detail  string
	Verstat string     // as the trunk's show_attestation has it
	Attest  sti.Attest // of a call that passed

	PriorityVerstat string // if the call has Resource-Priority values

	Tokens  []TokenVerdict // one for each value that came
	Refusal Refusal        // set if treatment blocks the call
	Event   *Event
}

// TokenVerdict is one token's part in a Verdict. A token off the path, or
// behind one that failed, is not judged: it is not Valid and has no Reason.
type TokenVerdict struct {
	Token  *sti.Token
	Valid  bool
	Reason sti.Reason
	Detail string
}

// Verify judges a call for any trunk. It rejects nothing by on_failure: that is
// the client's to do. On an error the Verdict is [sti.Unreachable], with the Event.
func (e *Engine) Verify(ctx context.Context, from *Trunk, asked *Inquiry) (*Verdict, error) {
	began := time.Now()
	d := open(e.read(from, &asked.Call, inquiry))
	d.first.explain(terminating, ruleVerify, askedForVerdict)

	tokens, err := d.inquire(ctx, asked)
	if err == nil {
		err = d.treat(ctx)
	}
	d.spent(began)
	if err != nil {
		return &Verdict{Reason: sti.Unreachable, Verstat: sti.Unreachable.Verstat(), Event: d.Event(nil)}, err
	}
	v := d.first.verdict
	if d.screening.refusal.Status != 0 {
		// A client that knows no 603 carries the call on, and must not mark it as good.
		v = verdict{reason: d.screening.blockedAs}
		v.detail = "the call is blocked as " + string(v.reason)
	}
	answer := &Verdict{
		Reason: v.reason, Detail: v.detail, Verstat: from.verstat(v), PriorityVerstat: d.priority.verstat,
		Tokens: tokens, Refusal: d.screening.refusal, Event: d.Event(nil),
	}
	if v.reason == "" {
		answer.Attest = v.attest
	}
	return answer, nil
}

// inquire verifies the call's chain and its priority.
func (d *Decision) inquire(ctx context.Context, asked *Inquiry) ([]TokenVerdict, error) {
	if flaw := d.flaw(asked); flaw.Reason != "" {
		d.first.verdict = verdictOf(flaw)
		if len(asked.Priority) > 0 {
			d.priority.verstat = priorityVerstat(flaw.Reason, asked.Callback)
		}
		d.arrival.conclude(flaw)
		return apportion(d.received, flaw), d.remember(ctx, &d.first, flaw)
	}
	if err := d.classifier().verify(ctx, d.asSignalled(false)); err != nil {
		return nil, err
	}
	chain := d.reachesAll(d.arrival.result, asked.MoreTargets)
	d.arrival.conclude(chain)
	d.first.verdict = verdictOf(chain)

	priority, err := d.inquirePriority(ctx)
	if err != nil {
		return nil, err
	}
	if narrowed := d.reachesAll(priority, asked.MoreTargets); narrowed.Reason != priority.Reason {
		priority, d.first.verdict, d.priority.exempt = narrowed, verdictOf(chain), false
		if d.priority.verstat != "" {
			d.priority.verstat = priorityVerstat(priority.Reason, asked.Callback)
		}
	}
	return apportion(d.received, chain, priority), d.remember(ctx, &d.first, priority)
}

// flaw finds what ends an inquiry before any token is checked (ATIS-1000082,
// cases E3, E5 and E13).
func (r *request) flaw(asked *Inquiry) sti.Result {
	if why := r.staleness(asked.At); why != "" {
		return sti.Result{Reason: sti.Stale, Detail: why}
	}
	if len(r.received) != 1 || asked.LoneTypes == nil {
		return sti.Result{}
	}
	// The verifier has a better sentence for a token too broken to have a type.
	lone := r.received[0]
	if slices.Contains(asked.LoneTypes, lone.Type) || lone.Type == "" && sti.Link(r.received).Signed() {
		return sti.Result{}
	}
	return sti.Result{Reason: sti.Malformed, Failed: lone, Detail: fmt.Sprintf("the only token's ppt is %.40q, not shaken", lone.Type)}
}

// staleness says what is wrong with a client's time, or nothing.
func (r *request) staleness(at time.Time) string {
	age, allowed := r.at.Unix()-at.Unix(), int64(requestWindow.Seconds())
	switch {
	case age > allowed:
		return fmt.Sprintf("the request's time is %d s ago, and %d s is allowed", age, allowed)
	case r.at.Sub(time.UnixMilli(at.Unix())).Abs() < requestWindow:
		return "the request's time is in milliseconds, and must be in seconds"
	case -age > allowed:
		return fmt.Sprintf("the request's time is %d s ahead, and %d s is allowed", -age, allowed)
	}
	return ""
}

// reachesAll fails a passed result that does not hold for every target
// (ATIS-1000082, case E16).
func (r *request) reachesAll(result sti.Result, targets []string) sti.Result {
	if result.Reason != "" {
		return result
	}
	last := result.Path[len(result.Path)-1]
	for _, target := range targets {
		if party := r.from.Plan.ReadTarget(target); !slices.ContainsFunc(last.Dest, party.Is) {
			result.Reason, result.Failed = sti.NumberMismatch, last
			result.Detail = fmt.Sprintf("the %s token's dest does not hold the target %s", last.Type, party.Number)
			break
		}
	}
	return result
}

// inquirePriority verifies the rph token. With no Resource-Priority to hold it
// against, it is judged by its own claims, and changes no verdict.
func (d *Decision) inquirePriority(ctx context.Context) (sti.Result, error) {
	if len(d.call.Priority) > 0 {
		err := d.prioritiser().prioritise(ctx)
		return d.priority.result, err
	}
	for _, token := range d.received {
		if isPriority(token) {
			return d.engine.verifier.VerifyPriority(ctx, d.arrival.Call, token.Priority, token.Callback)
		}
	}
	return sti.Result{Reason: sti.Unsigned}, nil
}

// apportion shares results out among the tokens. The first result to speak of a token stands.
func apportion(tokens []*sti.Token, results ...sti.Result) []TokenVerdict {
	verdicts := make([]TokenVerdict, len(tokens))
	for i, token := range tokens {
		verdicts[i].Token = token
		for _, result := range results {
			if result.Failed == token || result.Failed == nil && result.Reason.Code() != 0 {
				verdicts[i].Reason, verdicts[i].Detail = result.Reason, result.Detail
				break
			}
			// A result blames the first invalid token on its path.
			place := slices.Index(result.Path, token)
			if place >= 0 && (result.Reason == "" || place < slices.Index(result.Path, result.Failed)) {
				verdicts[i].Valid = true
				break
			}
		}
	}
	return verdicts
}
