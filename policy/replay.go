package policy

import (
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/stirgate/stirgate/sti"
)

// Replay limits how often one token may be used while it is fresh.
type Replay struct {
	Counter Counter // nil: no limit. It may implement [Arrivals] too
	Calls   int     // distinct calls with one token to one target
	Divs    int     // div tokens that one trunk earns from one shaken
}

// Counter counts the distinct members of short-lived sets.
type Counter interface {
	// Count adds member to the set under key, and returns its rank from 1.
	Count(ctx context.Context, key [32]byte, member [16]byte, ttl time.Duration) (int, error)
}

// rank counts this call among the uses of a token. Whoever copies a token can copy
// Call-ID and tag too, so each transaction counts. Only a core's retries do not.
func (r *request) rank(ctx context.Context, token *sti.Token, use string, target sti.Number) (int, error) {
	transaction := r.call.Transaction
	if r.from.Kind == Core && !r.inbound() {
		transaction = ""
	}
	id := token.ID()
	key := sha256.Sum256(append(id[:], use...))
	member := sha256.Sum256([]byte(r.call.ID + "\n" + r.call.Tag + "\n" + transaction + "\n" + string(target)))
	rank, err := r.engine.replay.Counter.Count(ctx, key, [16]byte(member[:16]), r.tokenLifetime())
	if err != nil {
		return 0, onlyCancelled(err)
	}
	return rank, nil
}

// countCall turns a passed result into a replayed one, past the limit.
func (r *request) countCall(ctx context.Context, result sti.Result) (sti.Result, error) {
	limit := r.engine.replay.Calls
	if r.engine.replay.Counter == nil || limit == 0 {
		return result, nil
	}
	use := "call to "
	if !r.inbound() {
		use = "own call to " // a second pass does not use up the count of the first
	}
	rank, err := r.rank(ctx, result.Path[0], use+string(r.target.Number), "")
	if rank > limit {
		result.Reason, result.Failed = sti.Replayed, result.Path[0]
		result.Detail = fmt.Sprintf("more than %d calls to %s have used this token", limit, r.target.Number)
	}
	return result, err
}

// countDiv reports whether the trunk has had all the div tokens that one
// shaken earns, and marks the leg if so.
func (r *request) countDiv(ctx context.Context, l *leg, trunk *Trunk, shaken *sti.Token) (bool, error) {
	limit := r.engine.replay.Divs
	if r.engine.replay.Counter == nil || limit == 0 {
		return false, nil
	}
	rank, err := r.rank(ctx, shaken, "div for "+trunk.Name, l.target.Number)
	if err != nil || rank <= limit {
		return false, err
	}
	l.verdict.reason, l.verdict.caller, l.verdict.root = sti.Replayed, "", nil
	l.verdict.detail = fmt.Sprintf("trunk %s has had %d div tokens for this shaken", trunk.Name, limit)
	return true, nil
}
