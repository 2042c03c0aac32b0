package directory

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/stirgate/stirgate/internal/database"
)

const (
	entriesPerRevision = 20_000 // of the file's; a change by API waits for one such write at most
	maxWaitingFiles    = 4      // each may hold millions of entries
	maxSavedFiles      = 100    // these wait on disk
)

// A fileVersion is the file's trunks and numbers, as a start or a reload put them in force.
type fileVersion struct {
	state    *State // nil while it waits on disk
	path     string // where it is saved, if it is
	stored   *Index // the database's entries at a start; else nil
	at       time.Time
	source   string
	recorded chan struct{}
}

type fileQueue struct {
	mu      sync.Mutex
	waiting []fileVersion
	wake    chan struct{}
	started bool
}

// RecordFile adds to the history how the file's trunks and numbers differ from
// those last recorded. That happens in the background, once there is a database
// and it is up, and then the channel is closed. What waits for PostgreSQL outlives a restart.
func (s *Store) RecordFile(state *State, source string) <-chan struct{} {
	q, version := &s.files, fileVersion{state: state, at: time.Now(), source: source, recorded: make(chan struct{})}
	limit := maxWaitingFiles
	if s.Connected() && s.options.Database.URL != "" {
		if err := version.save(s.options.Database.Dir); err != nil {
			s.options.Log.Warn().Err(err).Msg("cannot save the file's trunks and numbers; a restart before the database has them would leave them out of the history")
		} else {
			limit = maxSavedFiles
		}
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.started {
		q.started, version.stored = true, s.state.Load().Numbers
	}
	if version.path != "" && len(q.waiting) > 0 {
		version.state = nil
	}
	if !s.Connected() {
		q.waiting = nil // history begins with the database
	} else if last := len(q.waiting) - 1; last+1 >= limit {
		s.options.Log.Warn().Err(q.waiting[last].discard()).Time("reload", q.waiting[last].at).Msg("a reload is left out of the history, since the database has not taken the earlier ones")
		q.waiting = q.waiting[:last]
	}
	q.waiting = append(q.waiting, version)
	select {
	case q.wake <- struct{}{}:
	default:
	}
	return version.recorded
}

// resumeFiles queues the versions that an earlier process could not record.
func (s *Store) resumeFiles() {
	saved, err := savedVersions(s.options.Database.Dir)
	if err != nil {
		s.options.Log.Error().Err(err).Msg("cannot list the reloads that wait to enter the history")
	}
	s.files.mu.Lock()
	defer s.files.mu.Unlock()
	s.files.waiting = append(saved, s.files.waiting...)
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
		if version.state == nil {
			if err := version.load(); err != nil {
				s.options.Log.Error().Err(err).Time("reload", version.at).Msg("a reload is left out of the history")
				continue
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
		if err := version.discard(); err != nil {
			s.options.Log.Warn().Err(err).Msg("a reload is in the history, but the next start would add it again; delete its file")
		}
		close(version.recorded)
	}
}

// Inheritances warns of the trunks that are new in the file, and whose names already have entries in the database.
func Inheritances(before, after *State, stored *Index) (warnings []string) {
	for _, t := range after.Trunks {
		if _, known := before.Trunk(t.Name); !known && stored.Count(t.Name) > 0 {
			warnings = append(warnings, fmt.Sprintf(`trunk %q is new in the file, and gets the database's entries (%d) of an earlier trunk of that name; if it is another customer, see "stirgate number list --trunk %[1]s" and remove them`,
				t.Name, stored.Count(t.Name)))
		}
	}
	return warnings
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
	if version.stored != nil {
		for _, warning := range Inheritances(recorded, version.state, version.stored) {
			s.options.Log.Warn().Msg(warning)
		}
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
