package sti_test

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/sti"
)

func TestAResultWithAnErrorHasNotPassed(t *testing.T) {
	w := newWorld(t)
	w.lab.Repository.Handle(w.credential.URL, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	token := w.shaken(a, b)
	priority := w.sign(sti.Token{Type: sti.TypeRPH, Orig: a, Dest: []sti.Number{b}, Priority: []string{"ets.0"}})
	for name, verify := range map[string]func() (sti.Result, error){
		"Verify":      func() (sti.Result, error) { return w.verifier.Verify(cancelled(), w.call(b, token)) },
		"VerifyToken": func() (sti.Result, error) { return w.verifier.VerifyToken(cancelled(), token, w.now) },
		"VerifyProof": func() (sti.Result, error) { return w.verifier.VerifyProof(cancelled(), token, w.now) },
		"VerifyPriority": func() (sti.Result, error) {
			return w.verifier.VerifyPriority(cancelled(), w.call(b, priority), priority.Priority, false)
		},
	} {
		if result, err := verify(); !errors.Is(err, context.Canceled) || result.Passed() || result.Reason.Verstat() != "No-TN-Validation" {
			t.Errorf("%s: %+v, %v", name, result, err)
		}
	}
	if (sti.Result{}).Passed() {
		t.Error("the zero Result has passed")
	}
}

func TestAZeroTimeIsNow(t *testing.T) {
	w := newWorld(t)
	token, err := w.signer.Shaken(a, b, sti.AttestA, origID, time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	for want, token := range map[string]*sti.Token{"": token, "stale": w.ago(90).shaken(a, b)} {
		call := w.call(b, token)
		call.At = time.Time{}
		expect(t, "Verify", w.verify(call), want)
		alone, _ := w.verifier.VerifyToken(t.Context(), token, time.Time{})
		if expect(t, "VerifyToken", alone, want); alone.Passed() != (want == "") {
			t.Errorf("Passed is %v for %q", alone.Passed(), want)
		}
	}
}

func TestABadSignatureFetchesTheChainOnceMore(t *testing.T) {
	w := newWorld(t)
	verify := func(token *sti.Token) sti.Result {
		call := w.call(b, token)
		call.At = time.Now()
		return w.verify(call)
	}
	old := w.shaken(a, b)
	expect(t, "the old key", verify(old), "")
	next := w.lab.PKI.Provider(lab.Profile{SPC: "1234"})
	next.URL = w.lab.Repository.Put(w.credential.URL, next.ChainPEM())
	expect(t, "the new key", verify(w.holder(next).shaken(a, b)), "")
	for range 5 {
		expect(t, "the old key again", verify(old), "bad-signature")
	}
	if hits := w.lab.Repository.Hits(next.URL); hits != 2 {
		t.Errorf("the chain was fetched %d times", hits)
	}
}
