package transaction

import (
	"sync"
	"time"
)

const shards = 16

// table is a concurrent map whose keys are already hashes.
type table[V comparable] [shards]shard[V]

type shard[V comparable] struct {
	sync.Mutex
	entries map[uint64]V
}

func (t *table[V]) lock(key uint64) *shard[V] {
	s := &t[key>>1%shards]
	s.Lock()
	return s
}

func (t *table[V]) get(key uint64) V {
	s := t.lock(key)
	defer s.Unlock()
	return s.entries[key]
}

// add stores the value, unless the key is taken.
func (t *table[V]) add(key uint64, value V) bool {
	s := t.lock(key)
	defer s.Unlock()
	if _, taken := s.entries[key]; taken {
		return false
	}
	if s.entries == nil {
		s.entries = map[uint64]V{}
	}
	s.entries[key] = value
	return true
}

// remove deletes the key if it still holds the value.
func (t *table[V]) remove(key uint64, value V) {
	s := t.lock(key)
	defer s.Unlock()
	if s.entries[key] == value {
		delete(s.entries, key)
	}
}

func (t *table[V]) values() []V {
	var values []V
	for i := range t {
		t[i].Lock()
		for _, value := range t[i].entries {
			values = append(values, value)
		}
		t[i].Unlock()
	}
	return values
}

const (
	recentBytes = 64 << 20 // of one generation; a flood shortens the lifetime instead
	entryBytes  = 48
)

// recent remembers keys for between one lifetime and two, with no timer for each.
type recent[V any] struct {
	mu         sync.Mutex
	young, old map[uint64]V
	bytes      int
	turned     time.Time
}

func (r *recent[V]) put(key uint64, value V, size int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.bytes += size + entryBytes; r.bytes > recentBytes {
		r.turn(time.Now())
	}
	if r.young == nil {
		r.young = map[uint64]V{}
	}
	r.young[key] = value
}

func (r *recent[V]) get(key uint64) (V, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	value, found := r.young[key]
	if !found {
		value, found = r.old[key]
	}
	return value, found
}

func (r *recent[V]) len() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.young) + len(r.old)
}

func (r *recent[V]) age(now time.Time, lifetime time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if now.Sub(r.turned) >= lifetime {
		r.turn(now)
	}
}

func (r *recent[V]) turn(now time.Time) { r.young, r.old, r.bytes, r.turned = nil, r.young, 0, now }
