package directory

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/internal/database"
)

const (
	pollInterval = 200 * time.Millisecond
	probeTime    = 3 * time.Second // for the database to show that it is there
	singleTime   = 45 * time.Second
	bulkTime     = 4 * time.Minute
	writeLock    = "directory"
)

// ErrUnavailable means that the database did not answer, or failed.
var ErrUnavailable = errors.New("the database is unavailable")

// Options describe a Store.
type Options struct {
	Database database.Options
	Log      zerolog.Logger

	// Adopt puts a new state in force. No two calls overlap, nor one with Hold.
	Adopt func(*State)
}

// Store holds the present state, writes changes, and follows those of other
// nodes. It has no database, and costs nothing, until Connect.
type Store struct {
	options Options
	ctx     context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup

	db       atomic.Pointer[database.DB]
	migrated atomic.Bool
	outage   atomic.Pointer[string] // why the latest contact failed
	state    atomic.Pointer[State]

	mu       sync.Mutex // held to replace state
	lastCopy *lastCopy  // nil with SQLite, which is never away
	mark     mark       // of the state that was served last, perhaps by an earlier process
	files    fileQueue
}

// NewStore returns a Store with an empty state.
func NewStore(options Options) *Store {
	s := &Store{options: options, files: fileQueue{wake: make(chan struct{}, 1)}}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.state.Store(Empty())
	return s
}

// Connect opens or creates the database and adopts its state, unless that has
// been done. While PostgreSQL is down, it adopts the node's last copy.
func (s *Store) Connect() error {
	if s.Connected() {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.Connected() || s.ctx.Err() != nil {
		return s.ctx.Err()
	}
	db, err := database.Open(s.options.Database)
	if err != nil {
		return err
	}
	if s.mark = readMark(s.options.Database.Dir); s.options.Database.URL != "" {
		s.lastCopy = &lastCopy{dir: s.options.Database.Dir, log: s.options.Log}
	}
	if _, err = s.probe(db); err == nil {
		err = s.follow(db)
	}
	if err != nil && (s.lastCopy == nil || errors.Is(err, database.ErrNewer)) {
		return errors.Join(fmt.Errorf("the database cannot be opened: %w", err), db.Close())
	}
	if s.note(err) != nil {
		s.adoptLastCopy()
	}
	s.resumeFiles()
	s.db.Store(db)
	s.workers.Go(func() { s.poll(db) })
	s.workers.Go(func() { s.recordFiles(db) })
	return nil
}

func (s *Store) adoptLastCopy() {
	state, err := ReadLastCopy(s.options.Database.Dir)
	if err != nil {
		s.options.Log.Error().Err(err).Msg("there is no last copy of the database, so only the file's trunks are served until it is back")
		return
	}
	s.options.Log.Warn().Int64("revision", state.Revision.Number).Msg("serving from the last copy of the database")
	s.mark = markOf(state)
	s.state.Store(state)
	s.options.Adopt(state)
}

// Connected reports whether Connect has succeeded.
func (s *Store) Connected() bool { return s.db.Load() != nil }

// Outage says why the database cannot be reached, or is empty.
func (s *Store) Outage() string {
	if cause := s.outage.Load(); cause != nil {
		return *cause
	}
	return ""
}

// Hold runs f while no change is adopted.
func (s *Store) Hold(f func(*State) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return f(s.state.Load())
}

// Close stops following the database.
func (s *Store) Close() {
	s.stop()
	s.workers.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastCopy.close()
	if db := s.db.Load(); db != nil {
		_ = db.Close() // every acknowledged change is committed
	}
}

// note logs the start and the end of an outage, and returns err as one.
func (s *Store) note(err error) error {
	if err == nil {
		if s.outage.Swap(nil) != nil {
			s.options.Log.Info().Msg("the database is back")
		}
		return nil
	}
	if cause := err.Error(); s.outage.Swap(&cause) == nil && s.ctx.Err() == nil {
		s.options.Log.Error().Err(err).Msg("the database is unavailable; calls go on, and changes are refused")
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// probe returns the database's latest revision, quickly or not at all.
func (s *Store) probe(db *database.DB) (latest Revision, err error) {
	ctx, cancel := context.WithTimeout(s.ctx, probeTime)
	defer cancel()
	if !s.migrated.Load() {
		if _, err := db.Version(ctx, schema); err != nil {
			return latest, err
		}
		migration, cancel := context.WithTimeout(s.ctx, bulkTime)
		defer cancel()
		if err := db.Migrate(migration, schema); err != nil {
			return latest, err
		}
		s.migrated.Store(true)
		return s.probe(db)
	}
	err = db.Read(ctx, func(tx *sql.Tx) (err error) {
		latest, err = latestRevision(ctx, tx)
		return err
	})
	return latest, err
}

func (s *Store) poll(db *database.DB) {
	for s.pause(pollInterval) {
		latest, err := s.probe(db)
		if err == nil && latest != s.state.Load().Revision {
			err = s.Hold(func(*State) error { return s.follow(db) })
		}
		_ = s.note(err) // the next round tries again
	}
}

// pause is false once the Store is closed.
func (s *Store) pause(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-s.ctx.Done():
		return false
	}
}

func (s *Store) follow(db *database.DB) error {
	ctx, cancel := context.WithTimeout(s.ctx, bulkTime)
	defer cancel()
	return db.Read(ctx, func(tx *sql.Tx) error { return s.catchUp(ctx, tx) })
}

// catchUp adopts what the database has and this node lacks. The caller holds s.mu.
func (s *Store) catchUp(ctx context.Context, tx *sql.Tx) error {
	held := s.state.Load()
	latest, err := latestRevision(ctx, tx)
	if err != nil || latest == held.Revision && latest == s.mark.Revision {
		return err
	}
	descends, err := descendsFrom(ctx, tx, held.Revision)
	if err != nil {
		return err
	}
	if descends {
		change, err := Database.since(ctx, tx, held.Revision.Number)
		if err == nil {
			s.advance(change, latest)
		}
		return err
	}
	state, err := Database.load(ctx, tx)
	if err == nil {
		err = s.checkDescent(ctx, tx, state)
	}
	if err != nil {
		return err
	}
	s.state.Store(state)
	s.options.Adopt(state)
	s.lastCopy.replace(state)
	s.setMark(state)
	return nil
}

func (s *Store) advance(change Change, revision Revision) {
	state := s.state.Load().With(change)
	state.Revision = revision
	s.state.Store(state)
	s.options.Adopt(state)
	s.lastCopy.add(change, state)
	s.setMark(state)
}

// Update asks plan for a change to the latest state, which no other node can
// alter meanwhile. When it returns, the change is committed and adopted. An
// error of plan is returned as it is. With bulk, the change may take minutes.
func (s *Store) Update(source string, bulk bool, plan func(*State) (Change, error)) (Revision, error) {
	if err := s.Connect(); err != nil {
		return Revision{}, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	db, limit := s.db.Load(), singleTime
	if _, err := s.probe(db); err != nil { // so that writers do not queue for a database that hangs
		return Revision{}, s.note(err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if bulk {
		limit = bulkTime
	}
	ctx, cancel := context.WithTimeout(s.ctx, limit)
	defer cancel()
	var change Change
	var revision Revision
	var refusal error
	err := db.Write(ctx, writeLock, func(tx *sql.Tx) (err error) {
		if err := s.catchUp(ctx, tx); err != nil {
			return err
		}
		state := s.state.Load()
		if change, refusal = plan(state); refusal != nil || change.IsZero() {
			return refusal
		}
		revision, err = Database.write(ctx, tx, state, change, time.Now(), source)
		return err
	})
	switch {
	case refusal != nil:
		return Revision{}, refusal
	case err != nil:
		return Revision{}, s.note(err)
	case !change.IsZero():
		s.advance(change, revision)
	}
	return s.state.Load().Revision, nil
}

// Read returns the state that a node would start with, and writes nothing.
// With an ErrUnavailable, that is the last copy or else empty.
func Read(options database.Options) (*State, error) {
	if options.ReadOnly = true; !options.Exists() {
		return Empty(), nil
	}
	db, err := database.Open(options)
	if err != nil {
		return Empty(), err
	}
	defer db.Close()
	probe, cancel := context.WithTimeout(context.Background(), probeTime)
	defer cancel()
	state := Empty()
	version, err := db.Version(probe, schema)
	if err == nil && version > 0 {
		ctx, cancel := context.WithTimeout(context.Background(), bulkTime)
		defer cancel()
		err = db.Read(ctx, func(tx *sql.Tx) (err error) {
			state, err = Database.load(ctx, tx)
			return err
		})
	}
	if err == nil || errors.Is(err, database.ErrNewer) {
		return state, err
	}
	if state, _ = ReadLastCopy(options.Dir); state == nil || options.URL == "" {
		state = Empty()
	}
	return state, fmt.Errorf("%w: %w", ErrUnavailable, err)
}
