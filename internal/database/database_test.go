package database

import (
	"database/sql"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/stirgate/stirgate/internal/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, o Options) *DB {
	db, err := Open(o)
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func TestMigrationsAndWritesInBothDialects(t *testing.T) {
	t.Run("sqlite", func(t *testing.T) { exercise(t, Options{Dir: filepath.Join(t.TempDir(), "odd ?#% name")}) })
	t.Run("postgres", func(t *testing.T) { exercise(t, Options{URL: testenv.StartPostgres(t).URL}) })
}

func exercise(t *testing.T, o Options) {
	ctx, db := t.Context(), open(t, o)
	first := Schema{"counters", []string{`CREATE TABLE counters (n BIGINT PRIMARY KEY, data BLOB) WITHOUT ROWID; INSERT INTO counters (n) VALUES (0);`}}
	must(t, db.Migrate(ctx, first))

	broken := Schema{first.Name, []string{first.Steps[0], `ALTER TABLE counters ADD note TEXT;`, `NONSENSE;`}}
	if err := db.Migrate(ctx, broken); err == nil || !strings.Contains(err.Error(), "to version 3") {
		t.Errorf("a broken step: %v", err)
	}

	// Nodes that start together migrate once, and lose none of each other's writes.
	var nodes errgroup.Group
	for range 4 {
		node := open(t, o)
		nodes.Go(func() error {
			return errors.Join(node.Migrate(ctx, Schema{first.Name, broken.Steps[:2]}), node.Write(ctx, "counters", func(tx *sql.Tx) error {
				var n int
				if err := tx.QueryRowContext(ctx, `SELECT n FROM counters`).Scan(&n); err != nil {
					return err
				}
				_, err := tx.ExecContext(ctx, `UPDATE counters SET n = $1, note = $2`, n+1, "it's")
				return err
			}))
		})
	}
	must(t, nodes.Wait())
	var n int
	var note string
	must(t, db.Read(ctx, func(tx *sql.Tx) error {
		return Each(ctx, tx, `SELECT n, note FROM counters`, nil, []any{&n, &note}, func() {})
	}))
	if n != 4 || note != "it's" {
		t.Errorf("got %d, %q", n, note)
	}
	if err := db.Migrate(ctx, first); !errors.Is(err, ErrNewer) {
		t.Errorf("an earlier stirgate: %v", err)
	}
}

func TestSQLiteFileIsPrivateAndMadeOnlyForWriting(t *testing.T) {
	o := Options{Dir: t.TempDir(), ReadOnly: true}
	if _, err := open(t, o).Version(t.Context(), Schema{}); err == nil || o.Exists() {
		t.Errorf("reading gave %v, and made a file: %v", err, o.Exists())
	}
	open(t, Options{Dir: o.Dir})
	info, err := os.Stat(filepath.Join(o.Dir, sqliteFile))
	if must(t, err); info.Mode().Perm() != 0o600 {
		t.Errorf("the mode is %v", info.Mode())
	}
}

func TestBadURLDoesNotShowThePassword(t *testing.T) {
	for _, url := range []string{"postgres://me:hunter%2@127.0.0.1/db", "postgres://me:hunter2@127.0.0.1/db?sslmode=maybe"} {
		if _, err := Open(Options{URL: url}); err == nil || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%s: %v", url, err)
		}
	}
}
