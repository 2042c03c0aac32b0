package report

import (
	"context"
	"database/sql"
	"fmt"
	"maps"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/internal/database"
)

const (
	// The pause between writes grows with their size.
	leastPause = time.Second
	rowPause   = 20 * time.Millisecond
	mostPause  = 30 * time.Second

	writeTime = time.Minute
	closeTime = 3 * time.Second

	copyBatch = 64 // rows copied while calls wait for the lock
)

// Options describe a Store.
type Options struct {
	Database    database.Options
	KeepNumbers time.Duration           // how long the top callers stay
	IsPeer      func(trunk string) bool // called from any goroutine
	Log         zerolog.Logger
}

// Store counts calls in memory, and writes the totals in the background. While
// the database is down it keeps them. It opens the database when first it must.
type Store struct {
	*counter
	options Options
	stop    context.CancelFunc
	stopped chan struct{}
	lock    string

	connecting sync.Mutex
	db         *database.DB
	migrated   bool

	// Only the writer uses these.
	expired time.Time
	failing bool
}

// Open starts a Store.
func Open(options Options) *Store {
	ctx, stop := context.WithCancel(context.Background())
	s := &Store{counter: newCounter(), options: options, stop: stop, stopped: make(chan struct{}), lock: fmt.Sprint("report ", rand.Int64())}
	go s.keepWriting(ctx)
	return s
}

// Close writes what is left, giving up after three seconds.
func (s *Store) Close() {
	s.stop()
	<-s.stopped
	ctx, cancel := context.WithTimeout(context.Background(), closeTime)
	defer cancel()
	if _, err := s.flush(ctx, time.Now()); err != nil {
		s.options.Log.Error().Err(err).Msg("the latest totals for reports were lost")
	}
	s.connecting.Lock()
	defer s.connecting.Unlock()
	if s.db != nil {
		_ = s.db.Close() // all is committed
	}
}

// Lost returns how many counts found no room in memory.
func (s *Store) Lost() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lost
}

// Read makes a report from the database.
func (s *Store) Read(ctx context.Context, q Query) (*Report, error) {
	db, err := s.connect(ctx)
	if err != nil {
		return nil, fmt.Errorf("the database is unavailable: %w", err)
	}
	return read(ctx, db, q)
}

func (s *Store) connect(ctx context.Context) (db *database.DB, err error) {
	s.connecting.Lock()
	defer s.connecting.Unlock()
	if s.db == nil {
		if s.db, err = database.Open(place(s.options.Database)); err != nil {
			return nil, err
		}
	}
	if !s.migrated {
		err = s.db.Migrate(ctx, schema)
		s.migrated = err == nil
	}
	return s.db, err
}

func (s *Store) keepWriting(ctx context.Context) {
	defer close(s.stopped)
	for pause := leastPause; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		attempt, cancel := context.WithTimeout(ctx, writeTime)
		rows, err := s.flush(attempt, time.Now())
		if cancel(); err != nil && !s.failing && ctx.Err() == nil {
			s.options.Log.Warn().Err(err).Msg("the totals for reports cannot be written, and wait in memory")
		}
		s.failing, pause = err != nil, min(leastPause+time.Duration(rows)*rowPause, mostPause)
	}
}

// flush writes the rows that have changed, and returns how many they were.
func (s *Store) flush(ctx context.Context, now time.Time) (int, error) {
	rows := append(s.changed(s.hours), s.changed(s.days)...)
	if len(rows) == 0 && (s.expired.IsZero() || now.Sub(s.expired) < time.Hour) {
		return 0, nil
	}
	due := now.Sub(s.expired) >= time.Hour
	db, err := s.connect(ctx)
	if err == nil {
		err = db.Write(ctx, s.lock, func(tx *sql.Tx) error {
			for i := range rows {
				if err := rows[i].write(ctx, tx, s.viewOf(rows[i].key)); err != nil {
					return err
				}
			}
			return nil
		})
	}
	if err != nil {
		s.unwritten(rows)
	} else if due {
		s.expired = now
		s.forget(now)
		err = db.Write(ctx, "report expiry", func(tx *sql.Tx) error { return expire(ctx, tx, now, s.options.KeepNumbers) })
	}
	return len(rows), err
}

func (s *Store) viewOf(key rowKey) View {
	switch {
	case key.signer:
		return BySigner
	case s.options.IsPeer(key.name):
		return ByCarrier
	}
	return ByCustomer
}

// sweep visits a map of the counter's, letting calls have the lock now and then.
func sweep[K comparable, V any](c *counter, m map[K]V, visit func(K, V)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	n := 0
	for key, value := range m {
		visit(key, value)
		if n++; n%copyBatch == 0 {
			c.mu.Unlock()
			c.mu.Lock()
		}
	}
}

func (c *counter) changed(parts map[rowKey]*part) (rows []storedRow) {
	sweep(c, parts, func(key rowKey, p *part) {
		if p.dirty {
			p.dirty = false
			row := storedRow{key, *p}
			row.reasons, row.callers, row.unowned = maps.Clone(p.reasons), maps.Clone(p.callers), maps.Clone(p.unowned)
			rows = append(rows, row)
		}
	})
	return rows
}

func (c *counter) unwritten(rows []storedRow) {
	for i := range rows {
		parts := c.hours
		if rows[i].callers != nil {
			parts = c.days
		}
		c.mu.Lock()
		parts[rows[i].key].dirty = true
		c.mu.Unlock()
	}
}

// forget drops the stored rows of past hours and days. A late count begins a new part.
func (c *counter) forget(now time.Time) {
	for length, parts := range map[int64]map[rowKey]*part{hourSeconds: c.hours, daySeconds: c.days} {
		sweep(c, parts, func(key rowKey, p *part) {
			if !p.dirty && key.start+length < now.Unix() {
				delete(parts, key)
				delete(c.signers, key.start)
			}
		})
	}
	sweep(c, c.up, func(key uint64, call callUp) {
		const longestCall = 48 // hours
		if now.Unix()/hourSeconds-call.hour > longestCall {
			delete(c.up, key)
		}
	})
}
