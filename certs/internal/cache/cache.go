// Package cache holds validated documents by URL, in memory and on disk. It
// loads each once for all who ask, refreshes it in the background, and falls
// back on the last good copy.
package cache

import (
	"context"
	"errors"
	"iter"
	"sync"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/maypok86/otter/v2/stats"
	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/certs/internal/disk"
)

const maxFailures = 4096

// Options configure a [Cache].
type Options[T any] struct {
	Kind    string // what the log calls a document
	Entries int
	Folder  disk.Folder
	Log     zerolog.Logger

	// Load fetches and validates a document. last is the copy to be replaced, or nil.
	Load func(ctx context.Context, url string, last *Copy[T]) (T, disk.Record, error)
	// Restore validates a record from disk.
	Restore func(disk.Record) (T, error)
	// RefreshAt says when to fetch again.
	RefreshAt func(fetched, expires time.Time) time.Time
}

// Cache is safe for concurrent use.
type Cache[T any] struct {
	options Options[T]
	// Failures are kept apart, so that no flood of bad URLs displaces a good
	// copy. Against a flood of good ones, otter keeps what is used most often.
	good     *otter.Cache[string, *Copy[T]]
	failures *otter.Cache[string, failure]
	epoch    atomic.Uint64 // failures from an earlier one are void
	round    atomic.Uint64 // so are refetches
	counter  *stats.Counter
	writes   atomic.Uint64

	ctx     context.Context
	cancel  context.CancelFunc
	working sync.WaitGroup
	mu      sync.Mutex
	flights map[string]*flight[T]
}

type failure struct {
	err   error
	until time.Time
	epoch uint64
}

// New returns an empty cache, which reads its folder on demand.
func New[T any](o Options[T]) *Cache[T] {
	c := &Cache[T]{options: o, counter: stats.NewCounter(), flights: map[string]*flight[T]{}}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	c.failures = otter.Must(&otter.Options[string, failure]{MaximumSize: maxFailures})
	c.good = otter.Must(&otter.Options[string, *Copy[T]]{
		MaximumSize:      o.Entries,
		OnAtomicDeletion: func(e otter.DeletionEvent[string, *Copy[T]]) { e.Value.setTimer(nil) },
	})
	return c
}

// Peek returns a usable copy from memory, or nil. It takes no lock.
func (c *Cache[T]) Peek(url string) *Copy[T] {
	held := c.held(url)
	if held == nil {
		return nil
	}
	now := time.Now()
	if held.touch(now) {
		// Telling the eviction policy of every use would wake its goroutine
		// all the time. Once a second is enough to rank the copies.
		c.good.GetIfPresent(url)
	}
	if !held.usable(now) {
		return nil
	}
	c.counter.RecordHits(1)
	return held
}

// Get returns what is in memory without looking at ctx. Otherwise it starts a
// load, which outlives ctx, and waits for it as long as ctx allows.
func (c *Cache[T]) Get(ctx context.Context, url string) (*Copy[T], error) {
	if held := c.Peek(url); held != nil {
		return held, nil
	}
	if err := c.recentFailure(url); err != nil {
		return nil, err
	}
	f, err := c.start(url, false)
	if err != nil {
		return nil, err
	}
	if ctx.Err() == nil {
		select {
		case <-f.done:
			return f.result, f.err
		case <-ctx.Done():
		}
	}
	if held := c.held(url); held != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) && held.inGrace(time.Now()) {
		return held, nil
	}
	return nil, ctx.Err()
}

func (c *Cache[T]) recentFailure(url string) error {
	if f, ok := c.failures.GetIfPresent(url); ok && f.epoch == c.epoch.Load() && time.Now().Before(f.until) {
		return f.err
	}
	return nil
}

func (c *Cache[T]) held(url string) *Copy[T] {
	entry, _ := c.good.GetEntryQuietly(url)
	return entry.Value
}

// ForgetFailures is for when the grounds of a failure may have gone.
func (c *Cache[T]) ForgetFailures() { c.epoch.Add(1) }

// RefreshAll fetches every document again, in the background.
func (c *Cache[T]) RefreshAll() {
	for url, held := range c.good.All() {
		c.schedule(url, held, 0)
	}
}

// Resize sets the number of copies that are kept.
func (c *Cache[T]) Resize(entries int) { c.good.SetMaximum(uint64(max(entries, 1))) }

// All yields the copies in memory.
func (c *Cache[T]) All() iter.Seq2[string, *Copy[T]] { return c.good.All() }

// Counts returns the look-ups answered from memory, and those that began a load.
func (c *Cache[T]) Counts() (hits, misses uint64) {
	counts := c.counter.Snapshot()
	return counts.Hits, counts.Misses
}

// Close ends the background work. Copies in memory still serve.
func (c *Cache[T]) Close() {
	c.mu.Lock()
	c.cancel()
	c.mu.Unlock()
	c.working.Wait()
	for held := range c.good.Values() {
		held.setTimer(nil)
	}
}
