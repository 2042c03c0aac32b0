// Package replay counts the distinct uses of a token, and remembers how peers'
// tokens fared, on one node or on several.
//
// Count returns a member's rank: 1 for the first member that a key has seen, 2
// for the second, and the same again whenever that member comes back. So a
// retry of a call that was within a limit stays within it.
package replay

import (
	"container/heap"
	"context"
	"hash/maphash"
	"slices"
	"sync"
	"time"

	"github.com/stirgate/stirgate/policy"
)

const (
	defaultEntries = 500_000
	defaultMembers = 64
	maxShards      = 64
	minShardSize   = 1024
	sweepPerCount  = 4 // expired keys dropped by one Count; more than it can add
)

// Options bound the counts.
type Options struct {
	// Entries is the number of keys held; 500,000 if zero. Past it, the key that
	// is nearest to expiring is forgotten. As many passes and as many failures
	// are remembered.
	Entries int

	// Members is the number remembered for each key; 64 if zero. Any others rank
	// Members+1, so it must be at least the highest limit that is applied.
	Members int
}

// Local counts and remembers in memory.
type Local struct {
	policy.Arrivals

	members int
	seed    maphash.Seed
	born    time.Time
	shards  []shard
}

// NewLocal returns empty counts.
func NewLocal(options Options) *Local {
	if options.Entries <= 0 {
		options.Entries = defaultEntries
	}
	if options.Members <= 0 {
		options.Members = defaultMembers
	}
	shards := make([]shard, min(maxShards, max(1, options.Entries/minShardSize)))
	for i := range shards {
		shards[i].size, shards[i].entries = options.Entries/len(shards), map[[32]byte]*entry{}
	}
	return &Local{Arrivals: policy.NewArrivals(options.Entries), members: options.Members, seed: maphash.MakeSeed(), born: time.Now(), shards: shards}
}

// Count returns member's rank under key, and keeps key for at least ttl more.
// It never waits and never fails.
func (l *Local) Count(_ context.Context, key [32]byte, member [16]byte, ttl time.Duration) (int, error) {
	return l.rank(key, member, ttl), nil
}

// Len returns the number of keys held.
func (l *Local) Len() int {
	n := 0
	for i := range l.shards {
		s := &l.shards[i]
		s.mu.Lock()
		n += len(s.entries)
		s.mu.Unlock()
	}
	return n
}

func (l *Local) rank(key [32]byte, member [16]byte, ttl time.Duration) int {
	s := &l.shards[maphash.Comparable(l.seed, key)%uint64(len(l.shards))]
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.keep(key, time.Since(l.born), ttl)
	if i := slices.Index(e.members, member); i >= 0 {
		return i + 1
	}
	if len(e.members) == l.members {
		return l.members + 1
	}
	e.members = append(e.members, member)
	return len(e.members)
}

type entry struct {
	key     [32]byte
	members [][16]byte
	expires time.Duration // since Local.born
	index   int           // in its shard's queue
}

type shard struct {
	mu      sync.Mutex
	size    int
	entries map[[32]byte]*entry
	queue   byExpiry
}

// keep finds or makes the entry for key, and makes it last for ttl.
func (s *shard) keep(key [32]byte, now, ttl time.Duration) *entry {
	for n := 0; n < sweepPerCount && len(s.queue) > 0 && s.queue[0].expires <= now; n++ {
		s.dropSoonest()
	}
	if e := s.entries[key]; e != nil {
		if e.expires <= now {
			e.members = nil
		}
		e.expires = max(e.expires, now+ttl)
		heap.Fix(&s.queue, e.index)
		return e
	}
	if len(s.entries) >= s.size {
		s.dropSoonest()
	}
	e := &entry{key: key, expires: now + ttl}
	s.entries[key] = e
	heap.Push(&s.queue, e)
	return e
}

func (s *shard) dropSoonest() {
	delete(s.entries, s.queue[0].key)
	heap.Pop(&s.queue)
}

// byExpiry is a heap.Interface with the soonest to expire first.
type byExpiry []*entry

func (q byExpiry) Len() int           { return len(q) }
func (q byExpiry) Less(i, j int) bool { return q[i].expires < q[j].expires }

func (q byExpiry) Swap(i, j int) {
	q[i], q[j] = q[j], q[i]
	q[i].index, q[j].index = i, j
}

func (q *byExpiry) Push(x any) {
	e := x.(*entry)
	e.index = len(*q)
	*q = append(*q, e)
}

func (q *byExpiry) Pop() any {
	last := len(*q) - 1
	e := (*q)[last]
	*q = slices.Delete(*q, last, last+1)
	return e
}
