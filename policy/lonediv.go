package policy

import (
	"context"
	"crypto/sha256"
	"slices"

	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/sti"
)

// pairKey stands for the calls from orig to dest. That is all that an order for a
// lone div names: it carries no token.
func pairKey(orig, dest sti.Number) [32]byte {
	return sha256.Sum256([]byte("claims\n" + orig + "\n" + dest))
}

// notePair adds to a call's pairs how t fared, if it names the target and passed
// or is stale. Within one call the oldest stale token stands, as a fresh div would cure it.
func (r *request) notePair(ctx context.Context, pairs []Arrival, t *sti.Token, a *arrival, reason sti.Reason) ([]Arrival, error) {
	if !a.Arrives(t) || reason != "" && !a.Stale(t, r.at) {
		return pairs, nil
	}
	if reason != "" {
		if marks, err := r.marksPair(ctx, t); !marks {
			return pairs, err
		}
		reason = sti.Stale
	}
	for _, called := range slices.Compact([]sti.Number{r.dialled.Number, r.target.Number}) {
		record := Arrival{Key: pairKey(t.Orig, called), Reason: reason, IssuedAt: t.IssuedAt}
		switch i := slices.IndexFunc(pairs, func(pair Arrival) bool { return pair.Key == record.Key }); {
		case i < 0:
			pairs = append(pairs, record)
		case reason != "" && (pairs[i].Reason == "" || t.IssuedAt.Before(pairs[i].IssuedAt)):
			pairs[i] = record
		}
	}
	return pairs, nil
}

// marksPair reports whether a stale token counts against its pair. For one of the
// provider's own callers it must be genuine: their honest calls come from no peer,
// and so leave no pass that would outweigh a forgery.
func (r *request) marksPair(ctx context.Context, stale *sti.Token) (bool, error) {
	if owner := r.engine.owner(stale.Orig); owner == nil || owner.Kind == Peer {
		return true, nil
	}
	if len(r.received) > maxTokens {
		return false, nil // not worth a fetch each
	}
	result, err := r.engine.verifier.VerifyToken(ctx, stale, stale.IssuedAt)
	return result.Passed(), err
}

// recallPair stands in for the chain that a lone div is to extend. Only a core's
// order is looked up: the answer would tell a customer who has called it.
func (r *request) recallPair(ctx context.Context, order *Order, d *forward.Diversion) error {
	records := []Arrival{{Key: pairKey(order.Orig, order.Div)}}
	if r.from.Kind == Core {
		if err := onlyCancelled(r.engine.arrivals.Recall(ctx, records)); err != nil {
			return err
		}
	}
	last := &sti.Token{Type: sti.TypeShaken, Orig: order.Orig, Dest: []sti.Number{order.Div}, IssuedAt: records[0].IssuedAt}
	d.Chain = forward.Chain{Tokens: []*sti.Token{last}, Shaken: last, End: order.Div}
	d.Arrival = forward.Arrival{
		Call:   sti.Call{Tokens: d.Chain.Tokens, Targets: []sti.Party{{Number: order.Div}}, At: r.at},
		Window: forward.FreshWindow, Reason: records[0].Reason,
	}
	return nil
}
