package cache

import (
	"context"
	"slices"
	"time"
)

// RefetchInterval is the least time between two fetches of one URL that callers ask for.
const RefetchInterval = time.Minute

// Refetch fetches a held document again, or joins the fetch under way, and waits
// as long as ctx allows. Within [RefetchInterval] of the last one it does nothing.
func (c *Cache[T]) Refetch(ctx context.Context, url string) error {
	held := c.held(url)
	if held == nil {
		return nil
	}
	asked := held.refetch.Load()
	if asked == nil || asked.round != c.round.Load() || time.Since(asked.at) >= RefetchInterval {
		f, err := c.start(url, true)
		if err != nil {
			return err
		}
		asked = &refetch{at: time.Now(), round: c.round.Load(), done: f.done}
		held.refetch.Store(asked)
	}
	select {
	case <-asked.done:
		return nil
	default:
	}
	select {
	case <-asked.done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// refetch is the latest fetch that a caller asked for.
type refetch struct {
	at    time.Time
	round uint64
	done  <-chan struct{}
}

// AllowRefetch lets the next [Cache.Refetch] of each URL through at once.
func (c *Cache[T]) AllowRefetch() { c.round.Add(1) }

// Refresh fetches a held document again, in the background.
func (c *Cache[T]) Refresh(url string) {
	if held := c.held(url); held != nil {
		c.schedule(url, held, 0)
	}
}

// URLs lists the documents in memory.
func (c *Cache[T]) URLs() []string { return slices.Collect(c.good.Keys()) }
