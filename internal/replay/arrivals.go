package replay

import (
	"context"
	"encoding/hex"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

// The number in a prefix is the format's version. A pass holds the caller, and a
// failure the reason and the token's iat, with a space between them.
const (
	passedPrefix = "stirgate:passed:1:"
	failedPrefix = "stirgate:failed:1:"

	maxQueuedPasses = 16384
	maxBatch        = 256
)

type pass struct {
	policy.Arrival
	ttl time.Duration
}

// Remember waits for Redis only to write a failure, which another node must know
// before the call comes back to it. Its only error is that of [Shared.Count].
func (s *Shared) Remember(ctx context.Context, arrivals []policy.Arrival, ttl time.Duration) error {
	failures := slices.ContainsFunc(arrivals, func(a policy.Arrival) bool { return a.Reason != "" })
	down := s.down.Load()
	if failures && !down && errors.Is(ctx.Err(), context.Canceled) {
		return context.Canceled
	}
	_ = s.local.Remember(ctx, arrivals, ttl) // it never fails
	switch {
	case down:
		s.errors.Add(1)
	case failures:
		s.exchange(ctx, func(ctx context.Context, batch redis.Pipeliner) {
			for _, a := range arrivals {
				write(ctx, batch, a, ttl)
			}
		})
	default:
		for _, a := range arrivals {
			a.Caller = sti.Number(strings.Clone(string(a.Caller))) // it may be a view into a message
			select {
			case s.passes <- pass{a, ttl}:
			default:
				s.errors.Add(1)
			}
		}
	}
	return nil
}

func write(ctx context.Context, batch redis.Pipeliner, a policy.Arrival, ttl time.Duration) {
	key := hex.EncodeToString(a.Key[:])
	if a.Reason == "" {
		batch.Set(ctx, passedPrefix+key, string(a.Caller), ttl)
	} else {
		batch.Set(ctx, failedPrefix+key, string(a.Reason)+" "+strconv.FormatInt(a.IssuedAt.Unix(), 10), ttl)
	}
}

// writePasses sends the queued passes, as many at a time as are waiting.
func (s *Shared) writePasses(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case first := <-s.passes:
			s.exchange(ctx, func(ctx context.Context, batch redis.Pipeliner) {
				write(ctx, batch, first.Arrival, first.ttl)
				for range min(len(s.passes), maxBatch) {
					next := <-s.passes
					write(ctx, batch, next.Arrival, next.ttl)
				}
			})
		}
	}
}

// Recall adds what other nodes know to this one's memory. Its only error is that
// of [Shared.Count].
func (s *Shared) Recall(ctx context.Context, arrivals []policy.Arrival) error {
	down := s.down.Load()
	if !down && errors.Is(ctx.Err(), context.Canceled) {
		return context.Canceled
	}
	_ = s.local.Recall(ctx, arrivals) // it never fails
	if down {
		s.errors.Add(1)
		return nil
	}
	keys := make([]string, 0, 2*len(arrivals))
	for _, a := range arrivals {
		key := hex.EncodeToString(a.Key[:])
		keys = append(keys, passedPrefix+key, failedPrefix+key)
	}
	var values *redis.SliceCmd
	if !s.exchange(ctx, func(ctx context.Context, batch redis.Pipeliner) { values = batch.MGet(ctx, keys...) }) {
		return nil
	}
	var known []policy.Arrival
	for i, value := range values.Val()[:min(len(values.Val()), len(keys))] {
		if text, held := value.(string); held {
			known = append(known, read(arrivals[i/2].Key, text, i%2 == 0))
		}
	}
	// The local memory weighs a pass against a failure, whichever node saw either.
	_ = s.local.Remember(ctx, known, borrowedTime)
	return s.local.Recall(ctx, arrivals)
}

// borrowedTime is how long a record from Redis is kept here after each reading.
// It must not cut short this node's own record, so the memory takes the later end.
const borrowedTime = time.Minute

func read(key [32]byte, value string, passed bool) policy.Arrival {
	if passed {
		return policy.Arrival{Key: key, Caller: sti.Number(value)}
	}
	reason, iat, _ := strings.Cut(value, " ")
	seconds, _ := strconv.ParseInt(iat, 10, 64) // a damaged one reads as long ago
	if reason == "" {
		reason = string(sti.Malformed)
	}
	return policy.Arrival{Key: key, Reason: sti.Reason(reason), IssuedAt: time.Unix(seconds, 0)}
}

// exchange sends commands in one round trip, and reports whether Redis took them.
func (s *Shared) exchange(ctx context.Context, commands func(context.Context, redis.Pipeliner)) bool {
	// A caller's own deadline says nothing about the server's health.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), s.timeout)
	defer cancel()
	batch := s.client.Pipeline()
	commands(ctx, batch)
	if _, err := batch.Exec(ctx); err != nil {
		s.fall(err)
		s.errors.Add(1)
		return false
	}
	return true
}
