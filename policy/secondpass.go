package policy

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/sti"
)

// remember notes how the tokens of another provider's call fared. Those that were
// removed cannot come back from this call, and an honest one may still hold them.
func (r *request) remember(ctx context.Context, l *leg, rph sti.Result) error {
	if !r.inbound() {
		return nil
	}
	a, tokens := l.arrival, l.arrived()
	records := make([]Arrival, 0, 2*min(len(tokens), maxTokens))
	var pairs []Arrival
	for _, t := range tokens {
		if !mayPass(t) {
			continue
		}
		result := a.result
		if isPriority(t) && len(r.received) <= maxTokens || rph.Passed() && slices.Contains(rph.Path, t) {
			result = rph
		}
		reason, known := r.fared(t, a, result)
		if !known {
			continue
		}
		if forward.Outage(reason) {
			for _, last := range a.Ends(t) {
				records = append(records, Arrival{Key: pathKey(t, last), Reason: reason, IssuedAt: t.IssuedAt})
			}
			if r.divertedHere(t, tokens) {
				continue
			}
		}
		record := Arrival{Key: t.ID(), Reason: reason, IssuedAt: t.IssuedAt}
		if reason == "" && isShaken(t) {
			record.Caller = a.Caller(t).Number
		}
		records = append(records, record)
		if reason == sti.Replayed {
			// The token has passed before, so only this call can be known again.
			records = append(records, Arrival{Key: r.copyKey(t), Reason: reason, IssuedAt: t.IssuedAt})
		}
		var err error
		if pairs, err = r.notePair(ctx, pairs, t, a, reason); err != nil {
			return err
		}
	}
	if len(records) == 0 {
		return nil
	}
	return onlyCancelled(r.engine.arrivals.Remember(ctx, append(records, pairs...), r.tokenLifetime()))
}

// encodedSignature is the length of an ES256 signature in base64url.
const encodedSignature = 86

// mayPass is true of a token that could be on a valid path in some call. Padding
// is not, and so the size of a message bounds the records that it adds.
func mayPass(t *sti.Token) bool {
	return (isShaken(t) || t.Type == sti.TypeDiv || isPriority(t)) && t.Orig != "" && len(t.Signature()) >= encodedSignature
}

// fared says what a result tells of one of the call's tokens. One that was not
// checked goes by its claims. If it is fresh and names caller and target, it counts
// as passed, which spares it no later check. If it leads there only by div tokens
// that were not checked, which anybody can forge, the reason is an outage.
func (r *request) fared(t *sti.Token, a *arrival, result sti.Result) (reason sti.Reason, known bool) {
	switch {
	case result.Passed() && slices.Contains(result.Path, t):
		return "", true
	case !result.Passed() && !forward.Outage(result.Reason) && result.Reason != sti.Unsigned:
		return cmp.Or(result.Reason, sti.PriorityMismatch), true // empty for an rph with no Resource-Priority
	}
	switch fault := a.Fault(t, r.at); {
	case fault != "":
		// A div on a fork of a good call is not at fault.
		return fault, t.Type != sti.TypeDiv || fault == sti.Stale && !result.Passed()
	case a.Arrives(t) || a.Carried(t):
		return "", true
	}
	return sti.Unreachable, true
}

// divertedHere reports whether one of the provider's own div tokens follows t.
// The trunk that earned it may still be hunting with t.
func (r *request) divertedHere(t *sti.Token, tokens []*sti.Token) bool {
	return slices.ContainsFunc(tokens, func(div *sti.Token) bool { return forward.Follows(div, t) && r.ownToken(div) })
}

// pathKey stands for a token that arrived in an outage, on a path that ended with last.
func pathKey(t, last *sti.Token) [32]byte {
	from, to := t.ID(), last.ID()
	return sha256.Sum256(slices.Concat([]byte("path\n"), from[:], to[:]))
}

// copyKey stands for a token in this very call.
func (r *request) copyKey(t *sti.Token) [32]byte {
	id := t.ID()
	return sha256.Sum256(append(id[:], r.call.ID+"\n"+r.call.Tag...))
}

// recall finds out which of the tokens that a core or a PBX sends have failed before.
func (r *request) recall(ctx context.Context, l *leg) error {
	if len(l.tokens) == 0 || len(l.tokens) > maxTokens {
		return nil
	}
	count := len(l.tokens)
	records := make([]Arrival, 2*count)
	for i, t := range l.tokens {
		records[i].Key, records[count+i].Key = t.ID(), r.copyKey(t)
	}
	if err := r.engine.arrivals.Recall(ctx, records); err != nil {
		return onlyCancelled(err)
	}
	a := l.arrival
	a.earlier, a.records = l.tokens, records[:count]
	if err := r.excuse(ctx, a); err != nil {
		return err
	}
	for i, t := range l.tokens {
		if records[i].Reason = cmp.Or(records[count+i].Reason, records[i].Reason); records[i].Reason != "" {
			a.Failed = append(a.Failed, t)
		}
	}
	return nil
}

// excuse clears the failures of tokens that arrived in an outage, and come back
// with the div that ended their path then.
func (r *request) excuse(ctx context.Context, a *arrival) error {
	var paths []Arrival
	var places []int
	for i, t := range a.earlier {
		for _, last := range a.earlier {
			if a.records[i].Reason != "" && last != t && last.Type == sti.TypeDiv {
				paths, places = append(paths, Arrival{Key: pathKey(t, last)}), append(places, i)
			}
		}
	}
	if len(paths) == 0 {
		return nil
	}
	if err := onlyCancelled(r.engine.arrivals.Recall(ctx, paths)); err != nil {
		return err
	}
	for j, path := range paths {
		if path.Reason != "" {
			a.records[places[j]].Reason = ""
		}
	}
	return nil
}

// record is what is remembered of a token.
func (a *arrival) record(t *sti.Token) Arrival {
	if i := slices.Index(a.earlier, t); i >= 0 {
		return a.records[i]
	}
	return Arrival{}
}

func (a *arrival) failedEarlier(t *sti.Token) bool { return slices.Contains(a.Failed, t) }

// failedOn returns a token that failed earlier, if a result that is good but for
// an outage rests on one.
func (a *arrival) failedOn(result sti.Result) *sti.Token {
	if i := slices.IndexFunc(result.Path, a.failedEarlier); i >= 0 && (result.Passed() || forward.Outage(result.Reason)) {
		return result.Path[i]
	}
	return nil
}

// asEarlier gives a result the reason for which one of its tokens failed before.
func (a *arrival) asEarlier(result sti.Result, failed *sti.Token) sti.Result {
	result.Reason, result.Failed = a.record(failed).Reason, failed
	result.Detail = "the " + failed.Type + " token was " + string(result.Reason) + " when a peer brought it"
	return result
}

// arrived is the tokens of a leg that were not made here.
func (p *proof) arrived() []*sti.Token {
	return without(p.tokens, func(t *sti.Token) bool { return slices.Contains(p.made, t) })
}

// tokenLifetime is how long a token may be good: it can be dated a minute ahead.
func (r *request) tokenLifetime() time.Duration {
	return r.engine.verifier.ForwardedWindow + forward.FreshWindow
}

// onlyCancelled drops the errors of a store: no call is lost for want of one.
func onlyCancelled(err error) error {
	if errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}
