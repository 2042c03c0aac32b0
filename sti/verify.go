package sti

import (
	"context"
	"time"

	"github.com/stirgate/stirgate/certs"
)

// Verifier judges calls. Only Certificates must be set.
type Verifier struct {
	// Certificates is usually a *certs.Store. Under a cancelled context it
	// answers from memory, or starts to load and returns context.Canceled.
	Certificates interface {
		Lookup(ctx context.Context, x5u string, at time.Time) (*certs.Certificate, error)
	}

	// ForwardedWindow is how old the tokens before the last on a path may be:
	// 10 minutes if zero, and never more than 3 hours (RFC 8946 §4.2).
	ForwardedWindow time.Duration

	// RetargetedFails turns Retargeted into BrokenChain.
	RetargetedFails bool
}

// Call is what the signalling says of a call.
type Call struct {
	Tokens    []*Token
	Callers   []Party   // each is tried
	Targets   []Party   // the target, and numbers that are the same destination
	To        Party     // only tells Retargeted from NumberMismatch
	At        time.Time // the time to judge at; zero means now
	Forwarded bool      // the last token gets the forwarded window too
}

// Result is a verdict. One that comes with an error is [Unreachable].
type Result struct {
	Reason Reason // empty if the call passed
	Detail string // the reason in one sentence, with the values
	Failed *Token // the token at fault, if there is one

	// Where the claims link the caller to the target, even if the call then failed:
	Path   []*Token // root first
	Caller Number   // the one of the call's callers that the root names
	Attest Attest   // the root's

	// Certificate is the root token's signer, if that token is wholly valid.
	Certificate *certs.Certificate
}

// Passed reports whether the tokens held. It is false for the zero Result.
func (r Result) Passed() bool { return r.Reason == "" && len(r.Path) > 0 }

func interrupted(err error) (Result, error) {
	return Result{Reason: Unreachable, Detail: "verification was cancelled while it waited for a certificate"}, err
}

func orNow(at time.Time) time.Time {
	if at.IsZero() {
		return time.Now()
	}
	return at
}

func (f *fault) result(t *Token) Result { return Result{Reason: f.reason, Detail: f.detail, Failed: t} }

// Verify passes a call if a shaken token names its caller, and a path of valid
// tokens leads from there through any div tokens to its target. Tokens off
// that path spoil nothing.
//
// The only error is context.Canceled. Under a context that is already
// cancelled, Verify answers if it can do so without waiting.
func (v *Verifier) Verify(ctx context.Context, call Call) (Result, error) {
	if !Link(call.Tokens).Signed() {
		return Result{Reason: Unsigned, Detail: "the call has no shaken or div token"}, nil
	}
	s := search{verifier: v, call: call, rootType: TypeShaken}
	return s.run(ctx)
}

// VerifyToken judges one token of any type by itself: its form, freshness,
// certificate, authority and signature. For a div-o it judges the nested
// tokens too, and that each follows the one inside it. A zero time means now.
func (v *Verifier) VerifyToken(ctx context.Context, t *Token, at time.Time) (Result, error) {
	return v.verifyToken(ctx, t, orNow(at), false)
}

// VerifyProof is VerifyToken for a token by which a customer shows its provider
// that it holds a number (RFC 9060). The signer must have a delegate certificate
// for that number. The token may be a shaken, whose attest then means nothing.
func (v *Verifier) VerifyProof(ctx context.Context, t *Token, at time.Time) (Result, error) {
	return v.verifyToken(ctx, t, orNow(at), true)
}

func (v *Verifier) verifyToken(ctx context.Context, t *Token, at time.Time, asProof bool) (Result, error) {
	tokens := t.unnest()
	root := tokens[0]
	for _, t := range tokens {
		if f := checkNesting(t); f != nil {
			return f.result(t), nil
		}
	}
	judgements := make([]judgement, len(tokens))
	for i, t := range tokens {
		judgements[i] = judgement{token: t, subject: t.subject(), asProof: asProof && i == len(tokens)-1}
		if len(tokens) > 1 {
			judgements[i].prefetch(v, at)
		}
	}
	result := Result{Path: tokens, Caller: root.Orig, Attest: root.Attest}
	for i := range judgements {
		j := &judgements[i]
		f, err := j.judge(ctx, v, at, v.window(i < len(tokens)-1))
		if err != nil {
			return interrupted(err)
		}
		if f != nil {
			result.Reason, result.Detail, result.Failed = f.reason, f.detail, j.token
			break
		}
		result.Certificate = judgements[0].certificate
	}
	return result, nil
}
