package policy

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/stirgate/stirgate/sti"
)

// priority is what became of a call's Resource-Priority (RFC 8443).
type priority struct {
	values  []string // those that go on
	exempt  bool     // from treatment
	verstat string
	result  sti.Result
}

func isPriority(token *sti.Token) bool  { return token.Type == sti.TypeRPH }
func notPriority(token *sti.Token) bool { return !isPriority(token) }

func namespace(value string) string {
	name, _, _ := strings.Cut(value, ".")
	return strings.ToLower(name)
}

// nationalSecurity is true of the NS/EP namespaces (ATIS-1000074 §5.3.4).
func nationalSecurity(value string) bool {
	return namespace(value) == "ets" || namespace(value) == "wps"
}

// urgent is true of the namespaces whose calls may skip treatment.
func urgent(value string) bool { return nationalSecurity(value) || namespace(value) == "esnet" }

func (t *Trunk) mayClaim(value string) bool { return slices.Contains(t.Priority, namespace(value)) }

// prioritiser settles the priority of a call that has been classified.
type prioritiser struct {
	*request
	leg *leg
	*priority
}

// prioritise verifies a call's rph token, or makes one for a trunk that is
// allowed the namespace. A customer loses what is not proven either way.
func (p *prioritiser) prioritise(ctx context.Context) error {
	if p.values = p.call.Priority; len(p.values) == 0 {
		return nil
	}
	result, err := p.verifyPriority(ctx)
	if err != nil {
		return err
	}
	switch {
	case result.Passed():
		p.exempt = slices.ContainsFunc(p.values, urgent) && p.vouchedFor(result) || p.allowed()
		p.countAsFull(result)
	case p.from.Kind != Peer && !p.service.verifies():
		allowed := slices.DeleteFunc(slices.Clone(p.values), func(value string) bool { return !p.from.mayClaim(value) })
		if p.exempt = p.allowed(); p.from.Kind == Customer {
			p.values = allowed
		}
		// An rph for only some of the values would fail where none goes unverified.
		if len(allowed) > 0 && len(allowed) == len(p.values) && p.signPriority() {
			result = sti.Result{}
		}
	}
	if p.result = result; len(p.values) > 0 {
		p.verstat = priorityVerstat(result.Reason, p.call.Callback)
	}
	return nil
}

// allowed reports whether the provider itself lets the trunk place this priority call.
func (p *prioritiser) allowed() bool {
	return p.from.Kind != Peer && !p.service.verifies() &&
		slices.ContainsFunc(p.call.Priority, func(value string) bool { return urgent(value) && p.from.mayClaim(value) })
}

// vouchedFor reports whether a verified rph is the provider's own, or from a
// signer that it names. Any holder of a certificate can make one.
func (p *prioritiser) vouchedFor(rph sti.Result) bool {
	listed := slices.ContainsFunc(p.engine.prioritySPCs, func(spc string) bool { return strings.EqualFold(spc, rph.Certificate.SPC()) })
	return listed || p.ownToken(rph.Path[0])
}

// countAsFull gives a verified ets or wps call the verdict of a shaken A
// (ATIS-1000074 §5.3.4), unless the call leaves with another caller than the rph's.
func (p *prioritiser) countAsFull(rph sti.Result) {
	l := p.leg
	sameCaller := l.caller == "" || l.caller == rph.Caller
	if !sameCaller || l.verdict.reason == sti.Replayed || !slices.ContainsFunc(p.values, nationalSecurity) {
		return
	}
	shaken := l.verdict
	l.verdict = verdictOf(rph)
	l.arrival.Reason, l.arrival.Path, l.arrival.Remembered, l.arrival.reported = "", rph.Path, false, false
	l.verdict.attest = sti.AttestA
	if shaken.reason == "" && shaken.caller == rph.Caller {
		l.verdict.origID = shaken.origID
	}
}

// verifyPriority checks the rph token that came, through the div tokens that
// came and up to the number at which they arrived here.
func (p *prioritiser) verifyPriority(ctx context.Context) (sti.Result, error) {
	l := p.leg
	if !slices.ContainsFunc(l.tokens, isPriority) {
		return sti.Result{Reason: sti.Unsigned}, nil
	}
	call := l.arrival.Call
	if call.Targets == nil {
		call = p.asSignalled(p.from.Kind == Core)
	}
	call.At, call.Tokens = p.at, l.arrived()
	result, err := p.engine.verifier.VerifyPriority(ctx, call, p.call.Priority, p.call.Callback)
	if failed := l.arrival.failedOn(result); err == nil && failed != nil {
		result = l.arrival.asEarlier(result, failed)
	}
	if !result.Passed() {
		return result, err
	}
	return p.countCall(ctx, result)
}

// signPriority makes an rph with the shaken's orig and dest, so that one div
// serves both (RFC 8946 §4.1). It takes the place of one that did not verify.
func (p *prioritiser) signPriority() bool {
	l, values := p.leg, p.values
	if !p.earnsPriority() {
		return false
	}
	l.tokens = without(l.tokens, isPriority)
	if !l.add(p.from.Signer.Priority(l.caller, l.dest, values, p.call.Callback, p.engine.now())) {
		return false
	}
	if slices.ContainsFunc(values, nationalSecurity) {
		l.verdict.attest = sti.AttestA
	}
	return true
}

// earnsPriority keeps an rph from vouching for more than the trunk does. The
// Resource-Priority of a call that only comes by again may be anybody's.
func (p *prioritiser) earnsPriority() bool {
	l, values := p.leg, p.values
	switch {
	case l.dest == "": // the shaken was not made here
		return false
	case p.call.Callback && slices.ContainsFunc(values, func(value string) bool { return namespace(value) != "esnet" }):
		return false // RFC 9027 §4
	case l.rule == ruleCoreReplace:
		return slices.ContainsFunc(l.tokens, p.madeWithReplaced)
	}
	// Verifiers count ets and wps as A, which a customer gets only for its own numbers.
	return p.from.Kind == Core || l.verdict.attest == sti.AttestA || !slices.ContainsFunc(values, nationalSecurity)
}

// madeWithReplaced is true of the rph that the provider made, for the same
// values, together with the shaken that was just replaced.
func (p *prioritiser) madeWithReplaced(token *sti.Token) bool {
	shaken := sti.Link(p.received).Shaken()
	return isPriority(token) && !p.leg.arrival.failedEarlier(token) && token.Orig == shaken.Orig && slices.Equal(token.Dest, shaken.Dest) &&
		token.IssuedAt.Sub(shaken.IssuedAt).Abs() <= time.Second &&
		slices.EqualFunc(token.Priority, p.values, strings.EqualFold) && token.Callback == p.call.Callback && p.signedLately(token)
}

// priorityVerstat is the value of Priority-Verstat (3GPP TS 24.229 §7.2.21).
func priorityVerstat(reason sti.Reason, callback bool) string {
	subject := "RPH"
	if callback {
		subject = "ECB-RPH"
	}
	if reason == sti.PriorityMismatch {
		reason = sti.BadSignature // the header claims what the token does not
	}
	return strings.Replace(reason.Verstat(), "TN", subject, 1)
}
