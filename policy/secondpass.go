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

// remember notes how the tokens of another provider's call fared.
func (r *request) remember(ctx context.Context, l *leg, rph sti.Result) error {
	tokens := r.received
	if len(tokens) > maxTokens {
		tokens = l.arrived() // without the provider's own, the rest may come back as a call that can pass
	}
	if !r.inbound() || len(tokens) == 0 || len(tokens) > maxTokens {
		return nil
	}
	records := make([]Arrival, 0, len(tokens))
	for _, t := range tokens {
		result := l.arrival.result
		if isPriority(t) || rph.Passed() && slices.Contains(rph.Path, t) {
			result = rph
		}
		reason, known := r.fared(t, l.arrival, result)
		if !known {
			continue
		}
		record := Arrival{Key: t.ID(), Reason: reason, IssuedAt: t.IssuedAt}
		if reason == "" && isShaken(t) {
			record.Caller = result.Caller
		}
		records = append(records, record)
		if reason == sti.Replayed {
			// The token has passed before, so only this call can be known again.
			records = append(records, Arrival{Key: r.copyKey(t), Reason: reason, IssuedAt: t.IssuedAt})
		}
		if r.service.verifies() {
			records = append(records, r.byClaims(t, record, l.arrival)...)
		}
	}
	if len(records) == 0 {
		return nil
	}
	return onlyCancelled(r.engine.arrivals.Remember(ctx, records, r.tokenLifetime()))
}

// fared says what a result tells of one of the call's tokens.
func (r *request) fared(t *sti.Token, a *arrival, result sti.Result) (reason sti.Reason, known bool) {
	onPath, outage := slices.Contains(result.Path, t), forward.Outage(result.Reason)
	switch {
	case !isShaken(t) && t.Type != sti.TypeDiv && !isPriority(t):
		return "", false
	case result.Passed() && (onPath || t.Type == sti.TypeDiv):
		return "", onPath // a div on a fork of a good call is not at fault
	case !result.Passed() && !outage && result.Reason != sti.Unsigned:
		return cmp.Or(result.Reason, sti.PriorityMismatch), true // empty for an rph with no Resource-Priority
	case a.Stale(t, r.at) && (!onPath || arrivesAt(t, a.Call.Targets)):
		// Anybody can forge a token whose repository is down, to stand beside this one.
		return sti.Stale, true
	}
	return sti.NumberMismatch, !onPath
}

func arrivesAt(t *sti.Token, targets []sti.Party) bool {
	return slices.ContainsFunc(t.Dest, func(dest sti.Number) bool { return names(targets, dest) })
}

// byClaims repeats a record under what a REST client names when it orders a div,
// for which it sends no token. Of the failures, only those that a div would cure
// are noted: a token that is stale, or was signed for another target.
func (r *request) byClaims(t *sti.Token, record Arrival, a *arrival) (records []Arrival) {
	curable := a.Stale(t, r.at) || a.Call.Targets != nil && !arrivesAt(t, a.Call.Targets)
	if isPriority(t) || record.Reason != "" && !curable || len(t.Dest) > maxClaimRecords {
		return nil
	}
	for _, dest := range t.Dest {
		record.Key = claimsKey(t.Orig, dest)
		records = append(records, record)
	}
	return records
}

// maxClaimRecords bounds the records that one token may add by its destinations.
const maxClaimRecords = 8

func claimsKey(orig, dest sti.Number) [32]byte {
	return sha256.Sum256([]byte("claims\n" + orig + "\n" + dest))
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
	for i, t := range l.tokens {
		if records[i].Reason = cmp.Or(records[count+i].Reason, records[i].Reason); records[i].Reason != "" {
			a.Failed = append(a.Failed, t)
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
