package directory

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/stirgate/stirgate/internal/database"
)

const (
	entriesPerRevision = 20_000 // of the file's; a change by API waits for one such write at most
	maxWaitingFiles    = 4      // each may hold millions of entries
)

// A fileVersion is the file's trunks and numbers, as a start or a reload put them in force.
type fileVersion struct {
	state    *State
	at       time.Time
	source   string
	recorded chan struct{}
}

type fileQueue struct {
	mu      sync.Mutex
	waiting []fileVersion
	wake    chan struct{}
}

// RecordFile adds to the history how the file's trunks and numbers differ from
// those last recorded. That happens in the background, once there is a database
// and it is up, and then the channel is closed.
func (s *Store) RecordFile(state *State, source string) <-chan struct{} {
	q, version := &s.files, fileVersion{state, time.Now(), source, make(chan struct{})}
	q.mu.Lock()
	defer q.mu.Unlock()
	if !s.Connected() {
		q.waiting = nil // history begins with the database
	} else if len(q.waiting) == maxWaitingFiles {
		s.options.Log.Warn().Time("reload", q.waiting[len(q.waiting)-1].at).Msg("a reload is left out of the history, since the database has not taken the earlier ones")
		q.waiting = q.waiting[:len(q.waiting)-1]
	}
	q.waiting = append(q.waiting, version)
	select {
	case q.wake <- struct{}{}:
	default:
	}
	return version.recorded
}

func (q *fileQueue) take() (version fileVersion, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if ok = len(q.waiting) > 0; ok {
		version, q.waiting = q.waiting[0], slices.Clone(q.waiting[1:])
	}
	return version, ok
}

func (s *Store) recordFiles(db *database.DB) {
	for {
		version, ok := s.files.take()
		if !ok {
			select {
			case <-s.files.wake:
				continue
			case <-s.ctx.Done():
				return
			}
		}
		for logged := false; ; {
			err := s.recordFile(db, version)
			if err == nil {
				break
			}
			if !s.pause(time.Second) {
				return
			}
			if !logged && !errors.Is(err, errOvertaken) && s.Outage() == "" {
				logged = true
				s.options.Log.Warn().Err(err).Msg("cannot add the file's trunks and numbers to the history; trying on")
			}
		}
		close(version.recorded)
	}
}

var errOvertaken = errors.New("another node has recorded its file meanwhile")

func (s *Store) recordFile(db *database.DB, version fileVersion) error {
	var recorded *State
	ctx, cancel := context.WithTimeout(s.ctx, bulkTime)
	defer cancel()
	err := db.Read(ctx, func(tx *sql.Tx) (err error) {
		recorded, err = File.load(ctx, tx)
		return err
	})
	if err != nil {
		return err
	}
	seen := recorded.Revision
	return recorded.changes(version.state, entriesPerRevision, func(part Change) error {
		// SQLite gives its lock to whoever asks first, so writers of this node queue here.
		return s.Hold(func(*State) error {
			ctx, cancel := context.WithTimeout(s.ctx, singleTime)
			defer cancel()
			return db.Write(ctx, writeLock, func(tx *sql.Tx) error {
				others, err := File.since(ctx, tx, seen.Number)
				if err != nil {
					return err
				}
				if !others.IsZero() {
					return errOvertaken
				}
				seen, err = File.write(ctx, tx, recorded, part, version.at, version.source)
				return err
			})
		})
	})
}
