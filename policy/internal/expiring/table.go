// Package expiring is a bounded map whose entries expire. It holds no pointers
// if its values hold none, so a large one costs the garbage collector nothing.
package expiring

import (
	"hash/maphash"
	"sync"
	"time"
)

const (
	maxShards    = 64
	minShardSize = 1024
)

// Table is safe for concurrent use. When it is full, it forgets the older half.
type Table[V any] struct {
	seed   maphash.Seed
	born   time.Time
	half   int // of the entries of a shard
	shards []shard[V]
}

type shard[V any] struct {
	mu           sync.Mutex
	newer, older generation[V]
}

type generation[V any] struct {
	entries map[[16]byte]entry[V]
	expires time.Duration // the latest of its entries
}

type entry[V any] struct {
	value   V
	expires time.Duration // since Table.born
}

// New returns a Table for at most that many entries, and no fewer than two.
func New[V any](entries int) *Table[V] {
	shards := min(maxShards, max(1, entries/minShardSize))
	return &Table[V]{seed: maphash.MakeSeed(), born: time.Now(), half: max(1, entries/shards/2), shards: make([]shard[V], shards)}
}

func (t *Table[V]) lock(key [16]byte) *shard[V] {
	s := &t.shards[maphash.Comparable(t.seed, key)%uint64(len(t.shards))]
	s.mu.Lock()
	return s
}

// Set keeps value under key for at least ttl.
func (t *Table[V]) Set(key [16]byte, value V, ttl time.Duration) {
	s, now := t.lock(key), time.Since(t.born)
	defer s.mu.Unlock()
	expires := max(now+ttl, s.newer.entries[key].expires, s.older.entries[key].expires)
	if _, held := s.newer.entries[key]; !held && (len(s.newer.entries) >= t.half || s.older.expires <= now) {
		s.older, s.newer = s.newer, generation[V]{entries: map[[16]byte]entry[V]{}}
	}
	s.newer.entries[key] = entry[V]{value, expires}
	s.newer.expires = max(s.newer.expires, expires)
}

// Get returns the value under key, unless it has expired or been forgotten.
func (t *Table[V]) Get(key [16]byte) (value V, found bool) {
	s, now := t.lock(key), time.Since(t.born)
	defer s.mu.Unlock()
	e, held := s.newer.entries[key]
	if !held {
		e = s.older.entries[key]
	}
	if e.expires <= now {
		return value, false
	}
	return e.value, true
}
