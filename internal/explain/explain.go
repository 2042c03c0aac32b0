package explain

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/stirgate/stirgate/internal/capture"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip"
	"github.com/stirgate/stirgate/sti"
)

// Explainer makes reports, one at a time.
type Explainer struct {
	Certificates *Certificates
	Verifier     sti.Verifier // its Certificates is not used
	Plan         *sti.Plan
	Translations map[string]string // dialled number to routing number
	Rehearsal    *Rehearsal        // nil unless the calls' trunk is known

	// These override what the input says, where they are set.
	At             time.Time
	Caller, Target sti.Party
	Forwarded      bool // judge as a core's call: the forwarded window throughout

	Only sti.Party // if set, calls that do not involve this number get no report
}

// Explain reports on a call that was found in the named input. Identity values
// with no message around them get a report for each target that they lead to.
func (e *Explainer) Explain(ctx context.Context, input string, found capture.Call) (reports []*Report, err error) {
	invite := policy.Call{Identity: found.Identity}
	if found.Invite != nil {
		if invite, err = sip.ReadInvite(found.Invite); err != nil {
			return nil, fmt.Errorf("%s: %w", found.Place, err)
		}
	}
	tokens, notes := parse(invite.Identity, found.Invite == nil)
	notes = slices.Concat([]string{}, found.Notes, notes)
	call := sti.Call{Tokens: tokens, Callers: e.callers(&invite), To: e.Plan.ReadTarget(invite.To), Forwarded: e.Forwarded}
	targets := []sti.Party{e.Plan.ReadTarget(invite.Target)}

	if e.Caller.Number != "" {
		call.Callers = []sti.Party{e.Caller}
	} else if found.Invite == nil {
		call.Callers, notes = claimedCaller(tokens), append(notes, noteNoCaller)
	}
	if e.Target.Number != "" {
		targets[0] = e.Target
	} else if found.Invite == nil {
		targets, notes = nil, append(notes, noteNoTarget)
		for _, n := range claimedTargets(tokens) {
			targets = append(targets, sti.Party{Number: n})
		}
	}
	for _, target := range targets {
		if call.Targets = e.sameDestination(target); !e.wanted(call) {
			continue
		}
		r := &Report{Version: version, Input: input, Place: found.Place, Source: found.From, Destination: found.To, CallID: found.CallID, Notes: slices.Clone(notes)}
		r.At, r.Clock = e.clock(found)
		call.At = r.At
		x := examination{Explainer: e, report: r, call: call, invite: &invite, alone: found.Invite == nil && !sti.Link(tokens).Signed()}
		if err := x.run(ctx); err != nil {
			return nil, err
		}
		reports = append(reports, r)
	}
	return reports, nil
}

func (e *Explainer) clock(found capture.Call) (time.Time, string) {
	switch {
	case !e.At.IsZero():
		return e.At.UTC(), "given"
	case !found.Time.IsZero():
		return found.Time.UTC(), "capture"
	}
	// Not the Date header: a replay would bring that along.
	return time.Now().UTC().Truncate(time.Second), "now"
}

func (e *Explainer) wanted(call sti.Call) bool {
	numbers := []sti.Number{call.To.Number}
	for _, p := range slices.Concat(call.Callers, call.Targets) {
		numbers = append(numbers, p.Number)
	}
	for _, t := range call.Tokens {
		numbers = append(append(numbers, t.Orig, t.Div), t.Dest...)
	}
	return e.Only.Number == "" || slices.ContainsFunc(numbers, e.Only.Is)
}

// examination fills in one report.
type examination struct {
	*Explainer
	report *Report
	call   sti.Call
	invite *policy.Call
	alone  bool // there is no call, and no token that could sign one

	verifier  sti.Verifier
	tokens    []*sti.Token // the call's and those nested in them, as the report numbers them
	delegated []*sti.Token // those that name a valid delegate certificate
}

func (x *examination) run(ctx context.Context) error {
	r := x.report
	for _, outer := range x.call.Tokens {
		for t := outer; t != nil; t = t.Inner {
			x.tokens = append(x.tokens, t)
		}
	}
	x.Certificates.begin(x.tokens)
	x.verifier = x.Verifier
	x.verifier.Certificates = x.Certificates

	result, err := x.judge(ctx)
	if err != nil {
		return err
	}
	checks, err := x.verifier.Checks(ctx, x.call, result)
	if err != nil {
		return err
	}
	if result, err = x.judgePriority(ctx, result); err != nil {
		return err
	}
	r.Callers, r.Target, r.To = []sti.Number{}, x.call.Targets[0].Number, x.call.To.Number
	for _, caller := range x.call.Callers {
		r.Callers = append(r.Callers, caller.Number)
	}
	r.Verdict = x.verdict(result)
	if x.alone {
		r.Verstat = "" // only a shaken gives a call a verstat
	}
	x.listChecks(ctx, checks)
	x.trace(result)
	x.annotate(result)
	if x.Rehearsal == nil {
		return nil
	}
	return x.rehearse(ctx)
}

func (x *examination) judge(ctx context.Context) (result sti.Result, err error) {
	if !x.alone {
		return x.verifier.Verify(ctx, x.call)
	}
	for _, t := range x.call.Tokens {
		if result, err = x.verifier.VerifyToken(ctx, t, x.call.At); err != nil || result.Reason != "" {
			break
		}
		var mismatch string
		if x.Caller.Number != "" && !x.Caller.Is(t.Orig) {
			mismatch = fmt.Sprintf("the token's orig is %s, but the caller is %s", t.Orig, x.Caller.Number)
		} else if x.Target.Number != "" && !slices.ContainsFunc(t.Dest, x.Target.Is) {
			mismatch = fmt.Sprintf("the token's dest is %s, but the target is %s", join(t.Dest), x.Target.Number)
		}
		if mismatch != "" {
			return sti.Result{Reason: sti.NumberMismatch, Detail: mismatch, Failed: t}, nil
		}
	}
	return result, err
}

// judgePriority returns the call's verdict, which a proven NS/EP priority
// replaces (ATIS-1000074 clause 5.3.4).
func (x *examination) judgePriority(ctx context.Context, result sti.Result) (sti.Result, error) {
	if len(x.invite.Priority) == 0 {
		return result, nil
	}
	priority, err := x.verifier.VerifyPriority(ctx, x.call, x.invite.Priority, x.invite.Callback)
	verdict := x.verdict(priority)
	if verdict.Verstat = ""; priority.Reason == sti.Unsigned {
		verdict.Advice = "" // it speaks of a missing shaken
	}
	if x.report.Priority = &verdict; priority.Reason == "" && priority.Attest != "" {
		x.report.Notes = append(x.report.Notes, "The verdict is the rph token's: a proven ets or wps call counts as attestation A.")
		return priority, err
	}
	return result, err
}

func (x *examination) number(t *sti.Token) int { return slices.Index(x.tokens, t) + 1 }

func (x *examination) verdict(result sti.Result) Verdict {
	v := Verdict{
		Passed: result.Passed(), Verstat: result.Reason.Verstat(), Reason: result.Reason, Code: result.Reason.Code(),
		Detail: result.Detail, Advice: advice[result.Reason], Path: []int{}, Failed: x.number(result.Failed),
	}
	if v.Passed {
		v.Attest = result.Attest
	}
	if result.Certificate != nil {
		v.SPC = result.Certificate.SPC()
	}
	for _, t := range result.Path {
		v.Path = append(v.Path, x.number(t))
	}
	return v
}

// annotate adds what the verdict alone would not tell.
func (x *examination) annotate(result sti.Result) {
	r := x.report
	if r.Reason == sti.Stale && r.Clock == "now" {
		last := result.Path[len(result.Path)-1].IssuedAt
		if last.Before(r.At.Add(-time.Minute)) {
			r.Advice = "If this call is from a log, give the time it arrived with --at; it was last signed at " + stamp(last) + ". " + r.Advice
		}
	}
	if r.Reason == sti.Unreachable && x.Certificates.options.Offline {
		r.Advice = "Give the signer's chain with --certificate, or leave out --offline and --certificate so that it is fetched."
	}
	if r.Passed && !x.alone && r.Attest != "A" && x.Rehearsal == nil {
		r.Notes = append(r.Notes, fmt.Sprintf("At attestation %s, a trunk is told Passed only if its show_attestation is header or suffix.", r.Attest))
	}
	if r.Passed && slices.ContainsFunc(result.Path, func(t *sti.Token) bool { return x.Certificates.revocation(t.X5U).Result == skipped }) {
		r.Notes = append(r.Notes, "Revocation was not checked.")
	}
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// show writes a number as people expect it.
func show(n sti.Number) string {
	switch {
	case n == "":
		return "no number"
	case n.Global():
		return "+" + string(n)
	}
	return string(n)
}

func join(numbers []sti.Number) string {
	if len(numbers) == 0 {
		return show("")
	}
	words := make([]string, len(numbers))
	for i, n := range numbers {
		words[i] = show(n)
	}
	return strings.Join(words, ", ")
}
