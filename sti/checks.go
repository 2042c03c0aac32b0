package sti

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/stirgate/stirgate/certs"
)

// Check is one step of verification and what came of it.
type Check struct {
	// Name is "caller" or "path" for the call, and for a token "form",
	// "freshness", "certificate", "authority", "signature" or "nesting".
	Name  string
	Token *Token // nil for a check of the call

	Skipped bool   // it needs something that an earlier check did not give
	Reason  Reason // empty unless it failed
	Detail  string // what was found, with the values

	Certificate *certs.Certificate // of a certificate check that passed
}

// Checks lists the checks behind a verdict, for people. It runs the steps that
// Verify runs, but on every token, nested or off the path, and goes on past a
// failure. The verdict tells which tokens are on the path, and so their windows.
func (v *Verifier) Checks(ctx context.Context, call Call, verdict Result) ([]Check, error) {
	if f := checkCount(call.Tokens); f != nil {
		return []Check{newCheck("path", nil, f, "")}, nil
	}
	call.At = orNow(call.At)
	checks := v.callChecks(call, verdict)
	for _, outer := range call.Tokens {
		for t := outer; t != nil; t = t.Inner {
			last := t == outer && call.endsWith(t)
			if i := slices.Index(verdict.Path, t); i >= 0 {
				last = i == len(verdict.Path)-1
			}
			more, err := v.tokenChecks(ctx, &call, t, last)
			if err != nil {
				return nil, err
			}
			checks = append(checks, more...)
		}
	}
	return checks, nil
}

// endsWith reports whether a token off the path would be the last on its own.
func (c *Call) endsWith(t *Token) bool {
	_, arrives := t.destFor(c.Targets...)
	return arrives || !slices.ContainsFunc(c.Tokens, func(div *Token) bool { return div.Type == TypeDiv && div != t && follows(t, div) })
}

func newCheck(name string, t *Token, f *fault, passed string, args ...any) Check {
	if f != nil {
		return Check{Name: name, Token: t, Reason: f.reason, Detail: f.detail}
	}
	return Check{Name: name, Token: t, Detail: fmt.Sprintf(passed, args...)}
}

func skipped(name string, t *Token, why string) Check {
	return Check{Name: name, Token: t, Skipped: true, Detail: why}
}

func (v *Verifier) callChecks(call Call, verdict Result) []Check {
	root := Link(call.Tokens).Shaken()
	if root == nil {
		const why = "no shaken token can be read"
		if verdict.Reason == BrokenChain && verdict.Failed != nil && verdict.Failed.Type == TypeDiv {
			return []Check{skipped("caller", nil, why), {Name: "path", Reason: verdict.Reason, Detail: verdict.Detail}}
		}
		return []Check{skipped("caller", nil, why), skipped("path", nil, why)}
	}
	for _, t := range slices.Concat(verdict.Path, []*Token{verdict.Failed}, call.Tokens) {
		if t != nil && t.Type == TypeShaken && t.linkable() && call.checkCaller(t) == nil {
			root = t
			break
		}
	}
	caller := newCheck("caller", nil, call.checkCaller(root), "the shaken token's orig is the caller, %s", root.Orig)
	if caller.Reason != "" {
		call.Callers = []Party{{Number: root.Orig}} // the path is worth checking all the same
	}
	s := search{verifier: v, call: call, rootType: TypeShaken}
	s.prepare()
	var f *fault
	if s.descendants(s.starts)&s.ends == 0 {
		result := s.unlinked()
		f = &fault{result.Reason, result.Detail}
	}
	return []Check{caller, newCheck("path", nil, f, "the tokens lead to the target, %s", listParties(call.Targets))}
}

func (v *Verifier) tokenChecks(ctx context.Context, call *Call, t *Token, last bool) ([]Check, error) {
	checks := []Check{newCheck("form", t, t.fault, "a well-formed %s token", t.name())}
	if t.Inner != nil && t.fault == nil && t.Inner.fault == nil {
		checks = append(checks, newCheck("nesting", t, checkNesting(t), "it carries on from the token inside it"))
	}
	if window := v.window(!last || call.Forwarded); t.IssuedAt.IsZero() {
		checks = append(checks, skipped("freshness", t, "iat cannot be read"))
	} else {
		checks = append(checks, newCheck("freshness", t, checkFreshness(t, call.At, window),
			"its age is %d s, and %.0f s is allowed", call.At.Unix()-t.IssuedAt.Unix(), window.Seconds()))
	}
	j := judgement{token: t}
	if !absoluteURI(t.X5U) {
		checks = append(checks, skipped("certificate", t, "x5u cannot be read"))
	} else if err := j.lookUp(ctx, v, call.At); err != nil {
		return nil, err
	} else {
		check := newCheck("certificate", t, j.fault, "it is valid and chains to a trusted root")
		check.Certificate = j.certificate
		checks = append(checks, check)
	}
	if j.certificate == nil {
		return append(checks, skipped("authority", t, "there is no valid certificate"), skipped("signature", t, "there is no valid certificate")), nil
	}
	subject := call.subject(t)
	return append(checks,
		newCheck("authority", t, cmp.Or(checkAuthority(t, j.certificate, subject), checkRole(t, j.certificate, false)), "the certificate may sign for %s", list([]Number{subject})),
		newCheck("signature", t, checkSignature(t, j.certificate), "it verifies under the certificate's key")), nil
}
