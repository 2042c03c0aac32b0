// Package bindings keeps the SIP edge's registrations in the database.
package bindings

import (
	"context"
	"database/sql"
	"path/filepath"
	"time"

	"github.com/stirgate/stirgate/internal/database"
	"github.com/stirgate/stirgate/sip"
)

// Each save takes the next revision, so that a node asks only for what is new to it.
var schema = database.Schema{Name: "bindings", Steps: []string{`
CREATE TABLE bindings (key TEXT PRIMARY KEY, value TEXT NOT NULL, expires BIGINT NOT NULL, revision BIGINT NOT NULL);
CREATE INDEX bindings_by_revision ON bindings (revision);
CREATE TABLE bindings_revision (revision BIGINT NOT NULL);
INSERT INTO bindings_revision VALUES (0);
`}}

const pruneInterval = time.Minute

// Store is a [sip.BindingStore]. It opens the database at its first use, so a gateway with no registrations needs none.
type Store struct {
	options       database.Options
	db            *database.DB
	ready, loaded bool
	pruned        time.Time

	copy *Store // of PostgreSQL's bindings, for a start while that is down; nil with SQLite
}

// NewStore returns a Store that has opened nothing yet.
func NewStore(options database.Options) *Store {
	s := &Store{options: options}
	if options.URL != "" {
		s.copy = &Store{options: database.Options{Dir: filepath.Join(options.Dir, "bindings")}}
	}
	return s
}

func (s *Store) open(ctx context.Context) (err error) {
	if s.db == nil {
		if s.db, err = database.Open(s.options); err != nil {
			return err
		}
	}
	if !s.ready {
		err = s.db.Migrate(ctx, schema)
		s.ready = err == nil
	}
	return err
}

// Save also deletes, now and then, the bindings that have expired.
func (s *Store) Save(ctx context.Context, bindings []sip.StoredBinding) error {
	s.keepCopy(ctx, bindings)
	if err := s.open(ctx); err != nil {
		return err
	}
	return s.db.Write(ctx, "bindings", func(tx *sql.Tx) error {
		var revision int64
		if err := tx.QueryRowContext(ctx, `UPDATE bindings_revision SET revision = revision + 1 RETURNING revision`).Scan(&revision); err != nil {
			return err
		}
		for _, b := range bindings {
			if _, err := tx.ExecContext(ctx, `INSERT INTO bindings VALUES ($1, $2, $3, $4) ON CONFLICT (key) DO UPDATE SET value = $2, expires = $3, revision = $4`,
				b.Key, b.Value, b.Expires.Unix()+1, revision); err != nil {
				return err
			}
		}
		if time.Since(s.pruned) < pruneInterval {
			return nil
		}
		s.pruned = time.Now()
		_, err := tx.ExecContext(ctx, `DELETE FROM bindings WHERE expires < $1`, s.pruned.Unix())
		return err
	})
}

func (s *Store) keepCopy(ctx context.Context, bindings []sip.StoredBinding) {
	if s.copy != nil && len(bindings) > 0 {
		_ = s.copy.Save(ctx, bindings) // the database is what counts
	}
}

// Load returns every binding if the database has gone back, as after a restore.
// If it is down at the first try, the node's own copy comes with the error.
func (s *Store) Load(ctx context.Context, after int64) ([]sip.StoredBinding, int64, error) {
	bindings, revision, err := s.load(ctx, after)
	if err == nil {
		s.keepCopy(ctx, bindings)
	} else if s.copy != nil && !s.loaded {
		bindings, _, _ = s.copy.load(context.WithoutCancel(ctx), 0) // with no copy either, there are none
	}
	s.loaded = true
	return bindings, revision, err
}

func (s *Store) load(ctx context.Context, after int64) (bindings []sip.StoredBinding, revision int64, err error) {
	if err := s.open(ctx); err != nil {
		return nil, 0, err
	}
	err = s.db.Read(ctx, func(tx *sql.Tx) error {
		if err := tx.QueryRowContext(ctx, `SELECT revision FROM bindings_revision`).Scan(&revision); err != nil || revision == after {
			return err
		}
		if revision < after {
			after = 0
		}
		var key, value string
		var expires int64
		return database.Each(ctx, tx, `SELECT key, value, expires FROM bindings WHERE revision > $1`, []any{after}, []any{&key, &value, &expires}, func() {
			bindings = append(bindings, sip.StoredBinding{Key: key, Value: value, Expires: time.Unix(expires, 0)})
		})
	})
	s.ready = err == nil // its tables may be what is missing
	return bindings, revision, err
}

// Close must not be called while the store is in use.
func (s *Store) Close() {
	if s.copy != nil {
		s.copy.Close()
	}
	if s.db != nil {
		_ = s.db.Close() // every save has been committed
	}
}
