package cache

import (
	"sync/atomic"
	"time"
)

const (
	// Grace is how long past its expiry the last good copy serves while no
	// new one can be had.
	Grace = 7 * 24 * time.Hour
	// FailureTime is how long a failure is remembered.
	FailureTime = 15 * time.Second

	maxRetryDelay = 5 * time.Minute
	idleLifetimes = 7 // a copy that is unused for this many of its lifetimes is left to expire
)

// Copy is a validated document.
type Copy[T any] struct {
	Value            T
	Fetched, Expires time.Time

	used   atomic.Int64 // in Unix seconds, so that a busy copy is hardly ever written to
	outage atomic.Pointer[outage]
	timer  atomic.Pointer[time.Timer]

	refetch *atomic.Pointer[refetch] // shared with the copies that replace this one
}

// outage is a run of failed refreshes.
type outage struct {
	since time.Time
	err   error
	stale bool // the copy had expired by the latest of them
}

// Err returns why the latest refresh failed, if it did.
func (c *Copy[T]) Err() error {
	if o := c.outage.Load(); o != nil {
		return o.err
	}
	return nil
}

// Stale reports whether the copy has expired and serves for want of a new one.
func (c *Copy[T]) Stale(now time.Time) bool { return !now.Before(c.Expires) && c.usable(now) }

// usable lets an expired copy serve only once its server is known to be down.
func (c *Copy[T]) usable(now time.Time) bool {
	return now.Before(c.Expires) || c.outage.Load() != nil && c.inGrace(now)
}

func (c *Copy[T]) inGrace(now time.Time) bool { return now.Before(c.Expires.Add(Grace)) }

// touch notes a use, and reports whether it is the first in this second.
func (c *Copy[T]) touch(now time.Time) bool {
	used := c.used.Load()
	return used != now.Unix() && c.used.CompareAndSwap(used, now.Unix())
}

func (c *Copy[T]) idle(now time.Time) bool {
	return now.Sub(time.Unix(c.used.Load(), 0))/idleLifetimes > max(c.Expires.Sub(c.Fetched), time.Minute)
}

func (c *Copy[T]) setTimer(timer *time.Timer) {
	if old := c.timer.Swap(timer); old != nil {
		old.Stop()
	}
}

// RetryDelay is the pause before the next try, in an outage of that length so far.
func RetryDelay(outage time.Duration) time.Duration {
	return min(max(outage/2, FailureTime), maxRetryDelay)
}
