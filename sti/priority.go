package sti

import (
	"context"
	"slices"
	"strings"
)

// priorityHeaders is what an rph token has to prove.
type priorityHeaders struct {
	values   []string
	callback bool
}

// VerifyPriority is Verify with an rph token at the root (RFC 8443 §4.2). The
// token must claim exactly the call's Resource-Priority values, and be a
// callback exactly if the call has "Priority: psap-callback". A call with no
// rph is Unsigned. One that passes in the ets or wps namespace has attestation
// A (ATIS-1000074 clause 5.3.4).
func (v *Verifier) VerifyPriority(ctx context.Context, call Call, values []string, callback bool) (Result, error) {
	if !slices.ContainsFunc(call.Tokens, func(t *Token) bool { return t.Type == TypeRPH }) {
		return Result{Reason: Unsigned, Detail: "the call has no rph token"}, nil
	}
	s := search{verifier: v, call: call, rootType: TypeRPH, priority: priorityHeaders{values, callback}}
	result, err := s.run(ctx)
	if result.Passed() && (inNamespace(values, "ets.") || inNamespace(values, "wps.")) {
		result.Attest = AttestA
	}
	return result, err
}

func (h priorityHeaders) check(t *Token) *fault {
	switch {
	case t.fault != nil:
		return t.fault
	case !includes(t.Priority, h.values) || !includes(h.values, t.Priority):
		return fail(PriorityMismatch, "the rph token claims %.100q, but Resource-Priority is %.100q",
			strings.Join(t.Priority, ", "), strings.Join(h.values, ", "))
	case t.Callback && !h.callback:
		return fail(PriorityMismatch, "the rph token claims a PSAP callback, but Priority is not %s", psapCallback)
	case h.callback && !t.Callback:
		return fail(PriorityMismatch, "Priority is %s, but the rph token has no sph claim", psapCallback)
	}
	return nil
}

// includes ignores order and case, as RFC 4412 §3.1 does.
func includes(all, some []string) bool {
	for _, value := range some {
		if !slices.ContainsFunc(all, func(other string) bool { return strings.EqualFold(value, other) }) {
			return false
		}
	}
	return true
}

func inNamespace(values []string, prefix string) bool {
	return slices.ContainsFunc(values, func(value string) bool {
		_, found := cutPrefixFold(value, prefix)
		return found
	})
}

// notPriorityValue refuses what is not an r-value of RFC 4412 §3.1.
func notPriorityValue(value string) bool {
	namespace, priority, _ := strings.Cut(value, ".")
	return namespace == "" || priority == "" || strings.ContainsFunc(namespace+priority, func(r rune) bool {
		return r > '~' || !isBase64URL(string(r)) && !strings.ContainsRune("!%*+`'~", r)
	})
}
