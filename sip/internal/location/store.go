package location

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"sync"
	"time"

	"github.com/stirgate/stirgate/sip/internal/transport"
)

const (
	// recordVersion is that of a stored Binding. A field may be added; any other change needs a new version, and must read the old.
	recordVersion = 1

	// maxWait is how long a REGISTER, a call or the start waits for the store.
	maxWait = 2 * time.Second

	storeTimeout = 10 * time.Second
	sweepTicks   = 30
)

// Record is a binding as a Store keeps it.
type Record struct {
	Key, Value string
	Expires    time.Time
}

// Store is where bindings outlive the process, and where nodes learn of each other's.
type Store interface {
	Save(ctx context.Context, records []Record) error
	Load(ctx context.Context, after int64) (records []Record, revision int64, err error)
}

type record struct {
	Version int `json:"version"`
	*Binding
}

// synchroniser is a Table's dealings with its Store. The Table's lock guards all but revision.
type synchroniser struct {
	store    Store
	unsaved  map[*Binding]bool
	savers   []func() // that wait for the next save
	loaders  []func() // and for the next load
	down     bool
	wake     chan struct{}
	revision int64
}

func (y *synchroniser) changed(b *Binding) {
	if y.store != nil {
		y.unsaved[b] = true
		y.signal()
	}
}

func (y *synchroniser) signal() {
	select {
	case y.wake <- struct{}{}:
	default:
	}
}

// WhenSaved calls done once every change so far is in the store, or that is found down or slow.
func (t *Table) WhenSaved(done func()) { t.when(&t.sync.savers, done) }

// Refresh waits until the table has what other nodes have saved, or the store is found down or slow.
// Its only error is that of a context that had already ended.
func (t *Table) Refresh(ctx context.Context) error {
	if t.sync.store == nil {
		return nil
	} else if ctx.Err() != nil {
		return ctx.Err()
	}
	loaded := make(chan struct{})
	t.when(&t.sync.loaders, func() { close(loaded) })
	<-loaded
	return nil
}

func (t *Table) when(waiters *[]func(), done func()) {
	t.mu.Lock()
	wait := t.sync.store != nil && !t.sync.down
	if wait {
		once := sync.OnceFunc(done)
		late := time.AfterFunc(maxWait, once)
		*waiters = append(*waiters, func() {
			late.Stop()
			once()
		})
		t.sync.signal()
	}
	t.mu.Unlock()
	if !wait {
		done()
	}
}

// Run saves changes as they come, many in one transaction, and loads the other
// nodes' at each tick while bindings are in use, until ctx ends. One goroutine
// does both, so that no load brings back what a save has just replaced.
func (t *Table) Run(ctx context.Context, tick time.Duration, inUse func() bool) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for ticks := 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-t.sync.wake:
			t.synchronise(ctx, false)
		case now := <-ticker.C:
			if ticks++; ticks%sweepTicks == 0 {
				t.dropExpired(now)
			}
			if inUse() {
				t.synchronise(ctx, true)
			}
		}
	}
}

func (t *Table) synchronise(life context.Context, due bool) {
	y := &t.sync
	t.mu.Lock()
	if y.store == nil || y.down && !due {
		t.mu.Unlock()
		return
	}
	batch, savers, loaders := make([]*Binding, 0, len(y.unsaved)), y.savers, y.loaders
	for b := range y.unsaved {
		batch = append(batch, b)
	}
	y.savers, y.loaders = nil, nil
	t.mu.Unlock()

	ctx, cancel := context.WithTimeout(life, storeTimeout)
	defer cancel()
	err := t.save(ctx, batch)
	release(savers)
	if err == nil && (due || len(loaders) > 0) {
		err = t.load(ctx)
	}
	if life.Err() == nil {
		t.note(err)
	}
	release(loaders)
}

func release(waiters []func()) {
	for _, done := range waiters {
		done()
	}
}

func (t *Table) note(err error) {
	t.mu.Lock()
	wasDown := t.sync.down
	t.sync.down = err != nil
	t.mu.Unlock()
	if err != nil && !wasDown {
		t.monitor.Log.Warn().Err(err).Msg("registrations cannot be stored, and are held in memory until they can")
	} else if err == nil && wasDown {
		t.monitor.Log.Info().Msg("registrations are stored again")
	}
}

func (t *Table) save(ctx context.Context, batch []*Binding) error {
	if len(batch) == 0 {
		return nil
	}
	records := make([]Record, len(batch))
	for i, b := range batch {
		value, err := json.Marshal(record{recordVersion, b})
		if err != nil {
			return err
		}
		key := sha256.Sum256([]byte(b.Key)) // a Contact may be longer than an index takes
		records[i] = Record{Key: fmt.Sprintf("%08x-%s", b.Trunk, hex.EncodeToString(key[:12])), Value: string(value), Expires: b.Expires}
	}
	if err := t.sync.store.Save(ctx, records); err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, b := range batch {
		delete(t.sync.unsaved, b)
	}
	return nil
}

func (t *Table) load(ctx context.Context) error {
	records, revision, err := t.sync.store.Load(ctx, t.sync.revision)
	if err == nil {
		t.sync.revision = revision
	}
	for _, stored := range records {
		r := record{Binding: new(Binding)}
		if err := json.Unmarshal([]byte(stored.Value), &r); err != nil || r.Version != recordVersion || !r.Addr.IsValid() {
			t.monitor.Sampled.Warn().Err(err).Str("key", stored.Key).Int("version", r.Version).Msg("a stored registration cannot be read")
			continue
		}
		r.listener = t.transport.ListenerAt(transport.ProtocolNamed(r.Protocol), r.Node)
		t.merge(r.Binding)
	}
	return err
}

// merge takes a stored binding if it is the later. If it is not, a node has saved late, and is corrected.
func (t *Table) merge(stored *Binding) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch held := t.find(stored); {
	case held == nil || stored.Updated.After(held.Updated):
		t.put(stored)
	case stored.Updated.Before(held.Updated):
		t.sync.changed(held)
	}
}
