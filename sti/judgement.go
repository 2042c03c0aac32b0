package sti

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/stirgate/stirgate/certs"
)

const (
	freshWindow            = time.Minute // RFC 8224 §6.2
	defaultForwardedWindow = 10 * time.Minute
	maxForwardedWindow     = 3 * time.Hour
)

// noWait asks a source of certificates to start a load and not wait for it.
var noWait = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

// judgement is what has been learnt of one token. Several paths may run
// through a token, and its certificate and signature are checked only once.
type judgement struct {
	token   *Token
	subject Number // the number that the signer must have authority over
	asProof bool   // it only has to show that its signer holds the number

	certificate *certs.Certificate
	fault       *fault // of the certificate, the authority or the signature
	looked      bool
	checked     bool
}

// judge runs the checks, cheapest first, up to the first that fails.
func (j *judgement) judge(ctx context.Context, v *Verifier, at time.Time, window time.Duration) (*fault, error) {
	if j.token.fault != nil {
		return j.token.fault, nil
	}
	if f := checkFreshness(j.token, at, window); f != nil {
		return f, nil
	}
	if err := j.lookUp(ctx, v, at); err != nil {
		return nil, err
	}
	if j.checked || j.fault != nil {
		return j.fault, nil
	}
	j.checked = true
	if j.check(); j.fault != nil && j.fault.reason == BadSignature {
		if err := j.refetch(ctx, v, at); err != nil {
			return nil, err
		}
	}
	return j.fault, nil
}

func (j *judgement) check() {
	if j.fault = cmp.Or(checkAuthority(j.token, j.certificate, j.subject), checkRole(j.token, j.certificate, j.asProof)); j.fault == nil {
		j.fault = checkSignature(j.token, j.certificate)
	}
}

// refetcher is a source of certificates with a cache, such as a *certs.Store.
type refetcher interface {
	Refetch(ctx context.Context, x5u string, at time.Time) (*certs.Certificate, error)
}

// refetch gives a bad signature a second check if the signer has put another key
// at its x5u. No other outcome excuses the signature.
func (j *judgement) refetch(ctx context.Context, v *Verifier, at time.Time) error {
	source, ok := v.Certificates.(refetcher)
	if !ok {
		return nil
	}
	certificate, err := source.Refetch(ctx, j.token.X5U, at)
	if errors.Is(err, context.Canceled) && errors.Is(ctx.Err(), context.Canceled) {
		return context.Canceled
	}
	if err == nil && !certificate.PublicKey().Equal(j.certificate.PublicKey()) {
		j.certificate = certificate
		j.check()
	}
	return nil
}

// prefetch starts the look-up for a token that may turn out valid.
func (j *judgement) prefetch(v *Verifier, at time.Time) {
	if j.token.fault == nil && fresh(j.token, at, v.window(true)) {
		_ = j.lookUp(noWait, v, at) // judge asks again for what is not in memory
	}
}

func (j *judgement) lookUp(ctx context.Context, v *Verifier, at time.Time) error {
	if j.looked {
		return nil
	}
	certificate, err := v.Certificates.Lookup(ctx, j.token.X5U, at)
	if errors.Is(err, context.Canceled) && errors.Is(ctx.Err(), context.Canceled) {
		return context.Canceled
	}
	if j.looked, j.certificate = true, certificate; err != nil {
		j.certificate, j.fault = nil, &fault{certificateReason(err), err.Error()}
	}
	return nil
}

func certificateReason(err error) Reason {
	switch {
	case errors.Is(err, certs.ErrRevocationUnknown): // first, since it may wrap why the CRL was refused
		return RevocationUnknown
	case errors.Is(err, certs.ErrForbidden):
		return BadInfo
	case errors.Is(err, certs.ErrRevoked):
		return Revoked
	case errors.Is(err, certs.ErrUntrusted):
		return Untrusted
	}
	return Unreachable
}

func (v *Verifier) window(forwarded bool) time.Duration {
	switch {
	case !forwarded:
		return freshWindow
	case v.ForwardedWindow == 0:
		return defaultForwardedWindow
	}
	return min(max(v.ForwardedWindow, freshWindow), maxForwardedWindow)
}

// fresh counts in whole seconds, as iat does. Forwarding explains a token that
// is old, never one from the future.
func fresh(t *Token, at time.Time, window time.Duration) bool {
	age := at.Unix() - t.IssuedAt.Unix()
	return age <= int64(window.Seconds()) && -age <= int64(freshWindow.Seconds())
}

func checkFreshness(t *Token, at time.Time, window time.Duration) *fault {
	if fresh(t, at, window) {
		return nil
	}
	age := at.Unix() - t.IssuedAt.Unix()
	switch {
	case t.IssuedAt.Unix() == latestIssue:
		return fail(Stale, "the %s token's iat is past the year 9999, so it cannot be in seconds", t.name())
	case age < 0:
		return fail(Stale, "the %s token is dated %d s in the future, and %.0f s is allowed", t.name(), -age, freshWindow.Seconds())
	}
	return fail(Stale, "the %s token is %d s old, and %.0f s is allowed", t.name(), age, window.Seconds())
}

// subject is the diverting number of a diversion (RFC 8946 §3), else the caller.
func (t *Token) subject() Number {
	if t.Div != "" {
		return t.Div
	}
	return t.Orig
}

// name is the type as a sentence may hold it.
func (t *Token) name() string {
	switch {
	case t.Type == "":
		return "base"
	case len(t.Type) > 20 || !isBase64URL(t.Type):
		return "unknown"
	}
	return t.Type
}

func checkAuthority(t *Token, certificate *certs.Certificate, subject Number) *fault {
	if !certificate.Covers(string(subject)) {
		return fail(Unauthorized, "the certificate at %s does not cover the number %s", t.X5U, subject)
	}
	// RFC 8443 §7.2 wants authority over the namespace, which holding a number does not give.
	if t.Type == TypeRPH && certificate.Delegate() {
		return fail(Unauthorized, "the certificate at %s is a delegate certificate, which cannot grant priority", t.X5U)
	}
	if err := certificate.CheckClaims(t.claim); err != nil {
		return &fault{Unauthorized, err.Error()}
	}
	return nil
}

// checkRole keeps providers and delegates apart. Attestation is a provider's word
// about its customer, and a proof is a delegate's about its own numbers.
func checkRole(t *Token, certificate *certs.Certificate, asProof bool) *fault {
	switch {
	case asProof && (!certificate.Delegate() || len(certificate.Numbers()) == 0):
		return fail(Unauthorized, "the certificate at %s is not a delegate certificate for numbers", t.X5U)
	case !asProof && t.Type == TypeShaken && certificate.Delegate():
		return fail(Unauthorized, "the certificate at %s is a delegate certificate, which cannot sign a shaken token", t.X5U)
	}
	return nil
}

func checkSignature(t *Token, certificate *certs.Certificate) *fault {
	if t.SignedBy(certificate.PublicKey()) {
		return nil
	}
	if size := base64url.DecodedLen(len(t.signature)); size != signatureBytes {
		return fail(BadSignature, "the %s token's signature has %d bytes, and ES256 has %d", t.name(), size, signatureBytes)
	}
	return fail(BadSignature, "the %s token's signature does not verify under the certificate at %s", t.name(), t.X5U)
}
