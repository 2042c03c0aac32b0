package cache

import (
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/certs/internal/disk"
	"github.com/stirgate/stirgate/certs/internal/fetch"
)

// MaxLoads bounds the loads that run or wait, and with them the memory that a
// flood of new URLs can take.
const MaxLoads = 1024

var errClosed = errors.New("the store is closed")

// flight is one load, shared by all who want the URL.
type flight[T any] struct {
	done   chan struct{}
	result *Copy[T]
	err    error
}

func (c *Cache[T]) start(url string, refresh bool) (*flight[T], error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if f := c.flights[url]; f != nil {
		return f, nil
	}
	if c.ctx.Err() != nil {
		return nil, errClosed
	}
	if len(c.flights) >= MaxLoads && c.held(url) == nil {
		return nil, fetch.ErrBusy
	}
	if !refresh {
		c.counter.RecordMisses(1)
	}
	url = strings.Clone(url) // it may be a view into a whole message
	f := &flight[T]{done: make(chan struct{})}
	c.flights[url] = f
	c.working.Go(func() {
		var record *disk.Record
		f.result, record, f.err = c.load(url, refresh)
		c.mu.Lock()
		delete(c.flights, url)
		c.mu.Unlock()
		close(f.done)
		if record != nil {
			c.save(*record)
		}
	})
	return f, nil
}

// load returns a record too if there is something new to save.
func (c *Cache[T]) load(url string, refresh bool) (*Copy[T], *disk.Record, error) {
	epoch := c.epoch.Load()
	last := c.held(url)
	if last == nil {
		if err := c.recentFailure(url); err != nil { // of a flight that has only just landed
			return nil, nil, err
		}
		last = c.restore(url)
	}
	if last != nil && !refresh && last.usable(time.Now()) {
		return last, nil, nil
	}
	if last != nil && !last.inGrace(time.Now()) {
		c.good.Invalidate(url)
		last = nil
	}
	value, record, err := c.options.Load(c.ctx, url, last)
	switch {
	case err == nil:
		if last != nil && last.Err() != nil {
			c.options.Log.Info().Str("url", url).Msgf("the %s can be fetched again", c.options.Kind)
		}
		return c.keep(value, record, last), &record, nil
	case c.ctx.Err() != nil: // must not look like the cancelling of a caller's context
		return nil, nil, errClosed
	case last != nil:
		c.fallBack(url, last, err)
		return last, nil, nil
	case !errors.Is(err, fetch.ErrBusy):
		c.failures.Set(url, failure{err, time.Now().Add(FailureTime), epoch})
	}
	return nil, nil, err
}

func (c *Cache[T]) restore(url string) *Copy[T] {
	record, ok := c.options.Folder.Read(url)
	if !ok || time.Since(record.Expires) >= Grace {
		return nil
	}
	value, err := c.options.Restore(record)
	if err != nil {
		return nil
	}
	return c.keep(value, record, nil)
}

func (c *Cache[T]) keep(value T, record disk.Record, last *Copy[T]) *Copy[T] {
	fresh := &Copy[T]{Value: value, Fetched: record.Fetched, Expires: record.Expires}
	if fresh.touch(time.Now()); last != nil {
		fresh.used.Store(last.used.Load())
		fresh.refetch = last.refetch
	} else {
		fresh.refetch = new(atomic.Pointer[refetch])
	}
	// The delay keeps the timer of a copy from disk clear of the flight that read it.
	c.schedule(record.URL, fresh, max(time.Until(c.options.RefreshAt(record.Fetched, record.Expires)), time.Second))
	c.good.Set(record.URL, fresh)
	return fresh
}

// fallBack keeps the last good copy in service. It logs when the outage
// begins, and again when the copy has expired.
func (c *Cache[T]) fallBack(url string, last *Copy[T], err error) {
	now := time.Now()
	next := &outage{since: now, err: err, stale: !now.Before(last.Expires)}
	before := last.outage.Load()
	if before != nil {
		next.since = before.since
	}
	last.outage.Store(next)
	if before == nil || before.stale != next.stale {
		c.options.Log.Warn().Str("url", url).Err(err).Bool("stale", next.stale).Time("usable_until", last.Expires.Add(Grace)).
			Msgf("cannot refresh the %s; using the last good copy", c.options.Kind)
	}
	c.schedule(url, last, RetryDelay(now.Sub(next.since)))
}

func (c *Cache[T]) schedule(url string, held *Copy[T], delay time.Duration) {
	held.setTimer(time.AfterFunc(delay, func() {
		switch {
		case c.held(url) != held:
		case delay > 0 && held.idle(time.Now()):
			held.outage.Store(nil) // whoever comes next must try the server first
		default:
			_, _ = c.start(url, true) // fails only after Close
		}
	}))
}

func (c *Cache[T]) save(record disk.Record) {
	if err := c.options.Folder.Write(record); err != nil {
		c.options.Log.Warn().Str("url", record.URL).Err(err).Msgf("cannot save the %s; it will not outlive a restart", c.options.Kind)
		return
	}
	// Sweeping after each tenth keeps the folder within a tenth of the limit.
	if limit := min(c.good.GetMaximum(), 1<<30); (c.writes.Add(1)-1)%(limit/10+1) == 0 {
		c.options.Folder.Sweep(int(limit), slices.Collect(c.good.Keys()))
	}
}
