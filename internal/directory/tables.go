package directory

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/stirgate/stirgate/internal/database"
)

// Origin says where a trunk or an entry was written. Each has tables of its own.
type Origin string

// The origins.
const (
	Database Origin = "database"
	File     Origin = "file"
)

// No row is ever deleted. It holds from the revision that added it to the one
// that removed it, so the tables are the present, the history and the log that
// other nodes follow, all at once.
var schema = database.Schema{Name: "directory", Steps: []string{
	`CREATE TABLE revisions (revision BIGINT PRIMARY KEY, made_at BIGINT NOT NULL, source TEXT NOT NULL) WITHOUT ROWID;` +
		Database.sql(tablesV1) + File.sql(tablesV1),
}}

const tablesV1 = `
CREATE TABLE @trunks (
	name TEXT NOT NULL, added BIGINT NOT NULL, removed BIGINT, settings TEXT NOT NULL, secrets TEXT NOT NULL,
	PRIMARY KEY (name, added));
CREATE INDEX @trunks_added ON @trunks (added);
CREATE INDEX @trunks_removed ON @trunks (removed) WHERE removed IS NOT NULL;
CREATE TABLE @numbers (
	first_number BIGINT NOT NULL, last_number BIGINT NOT NULL, added BIGINT NOT NULL, removed BIGINT, trunk TEXT NOT NULL,
	PRIMARY KEY (first_number, last_number, added)) WITHOUT ROWID;
CREATE INDEX @numbers_added ON @numbers (added);
CREATE INDEX @numbers_removed ON @numbers (removed) WHERE removed IS NOT NULL;
CREATE INDEX @numbers_ranges ON @numbers (last_number, first_number) WHERE last_number > first_number;`

// rowsPerStatement is past the point where more make a bulk change no faster.
const rowsPerStatement = 200

// sql puts the origin's prefix on the names that start with "@".
func (o Origin) sql(text string) string { return strings.ReplaceAll(text, "@", string(o)+"_") }

func latestRevision(ctx context.Context, tx *sql.Tx) (r Revision, err error) {
	err = tx.QueryRowContext(ctx, `SELECT revision, made_at FROM revisions ORDER BY revision DESC LIMIT 1`).Scan(&r.Number, &r.Time)
	if errors.Is(err, sql.ErrNoRows) {
		err = nil
	}
	return r, err
}

// descendsFrom is false for a database that has been replaced or restored since r.
func descendsFrom(ctx context.Context, tx *sql.Tx, r Revision) (bool, error) {
	var found int
	err := tx.QueryRowContext(ctx, `SELECT count(*) FROM revisions WHERE revision = $1 AND made_at = $2`, r.Number, r.Time).Scan(&found)
	return found > 0, err
}

// load reads the whole present state.
func (o Origin) load(ctx context.Context, tx *sql.Tx) (*State, error) {
	revision, err := latestRevision(ctx, tx)
	if err != nil {
		return nil, err
	}
	var trunks []Trunk
	numbers := Empty().Numbers.Edit()
	err = o.readPresent(ctx, tx, "", nil, func(t Trunk) { trunks = append(trunks, t) }, numbers.Set)
	return &State{revision, withTrunks(nil, trunks), numbers.Index()}, err
}

func (o Origin) readPresent(ctx context.Context, tx *sql.Tx, condition string, args []any, trunk func(Trunk), entry func(Entry)) error {
	var t Trunk
	err := database.Each(ctx, tx, o.sql(`SELECT name, settings, secrets FROM @trunks WHERE removed IS NULL`+condition), args,
		[]any{&t.Name, &t.Settings, &t.Secrets}, func() { trunk(t) })
	if err != nil {
		return err
	}
	var first, last int64 // scanned several times faster than uint64
	var name string
	return database.Each(ctx, tx, o.sql(`SELECT first_number, last_number, trunk FROM @numbers WHERE removed IS NULL`+condition), args,
		[]any{&first, &last, &name}, func() { entry(Entry{Range{uint64(first), uint64(last)}, name}) })
}

// since returns what has changed after a revision. What was replaced is there
// twice: as a removal, and then as an addition.
func (o Origin) since(ctx context.Context, tx *sql.Tx, revision int64) (c Change, err error) {
	var t Trunk
	var e Entry
	args := []any{revision}
	err = database.Each(ctx, tx, o.sql(`SELECT name FROM @trunks WHERE removed > $1`), args,
		[]any{&t.Name}, func() { c.Trunks = append(c.Trunks, t) })
	if err != nil {
		return c, err
	}
	err = database.Each(ctx, tx, o.sql(`SELECT first_number, last_number FROM @numbers WHERE removed > $1`), args,
		[]any{&e.First, &e.Last}, func() { c.Numbers = append(c.Numbers, e) })
	if err != nil {
		return c, err
	}
	// With both bounds, a planner that has no statistics still takes the index.
	err = o.readPresent(ctx, tx, ` AND added > $1 AND added <= (SELECT max(revision) FROM revisions)`, args,
		func(t Trunk) { c.Trunks = append(c.Trunks, t) }, func(e Entry) { c.Numbers = append(c.Numbers, e) })
	return c, err
}

// write adds a revision that makes a change to the origin's present state, which is before.
func (o Origin) write(ctx context.Context, tx *sql.Tx, before *State, c Change, at time.Time, source string) (Revision, error) {
	latest, err := latestRevision(ctx, tx)
	if err != nil {
		return latest, err
	}
	// History must not run backwards because one node's clock is behind.
	r := Revision{latest.Number + 1, max(at.UnixMicro(), latest.Time+1)}
	if o == File {
		r.Time = at.UnixMicro() // it took effect then, however long the database was down
	}
	if _, err := tx.ExecContext(ctx, `INSERT INTO revisions VALUES ($1, $2, $3)`, r.Number, r.Time, source); err != nil {
		return r, err
	}
	for _, t := range c.Trunks {
		if err := o.writeTrunk(ctx, tx, r.Number, t); err != nil {
			return r, err
		}
	}
	var ended, begun []Entry
	for _, e := range c.Numbers {
		if before.Numbers.Get(e.Range) != "" {
			ended = append(ended, e)
		}
		if e.Trunk != "" {
			begun = append(begun, e)
		}
	}
	if err := o.endEntries(ctx, tx, r.Number, ended); err != nil {
		return r, err
	}
	return r, o.beginEntries(ctx, tx, r.Number, begun)
}

func (o Origin) writeTrunk(ctx context.Context, tx *sql.Tx, revision int64, t Trunk) error {
	_, err := tx.ExecContext(ctx, o.sql(`UPDATE @trunks SET removed = $1, secrets = '' WHERE name = $2 AND removed IS NULL`), revision, t.Name)
	if err == nil && t.Settings != "" {
		_, err = tx.ExecContext(ctx, o.sql(`INSERT INTO @trunks VALUES ($1, $2, NULL, $3, $4)`), t.Name, revision, t.Settings, t.Secrets)
	}
	return err
}

func (o Origin) endEntries(ctx context.Context, tx *sql.Tx, revision int64, entries []Entry) error {
	for batch := range slices.Chunk(entries, rowsPerStatement) {
		rows := make([]string, len(batch))
		for i, e := range batch {
			rows[i] = fmt.Sprintf("(%d,%d)", e.First, e.Last)
		}
		statement := `WITH ended (a, b) AS (VALUES ` + strings.Join(rows, ",") + `)
			UPDATE @numbers SET removed = $1 WHERE (first_number, last_number) IN (SELECT a, b FROM ended) AND removed IS NULL`
		if _, err := tx.ExecContext(ctx, o.sql(statement), revision); err != nil {
			return err
		}
	}
	return nil
}

// beginEntries writes integers into the statement, and only the names as
// parameters: SQLite binds parameters in quadratic time.
func (o Origin) beginEntries(ctx context.Context, tx *sql.Tx, revision int64, entries []Entry) error {
	slices.SortFunc(entries, func(a, b Entry) int { return a.Compare(b.Range) })
	for batch := range slices.Chunk(entries, rowsPerStatement) {
		rows, places := make([]string, len(batch)), map[string]int{}
		var names []any
		for i, e := range batch {
			if places[e.Trunk] == 0 {
				names = append(names, e.Trunk)
				places[e.Trunk] = len(names)
			}
			rows[i] = fmt.Sprintf("(%d,%d,%d,NULL,$%d)", e.First, e.Last, revision, places[e.Trunk])
		}
		if _, err := tx.ExecContext(ctx, o.sql(`INSERT INTO @numbers VALUES `)+strings.Join(rows, ","), names...); err != nil {
			return err
		}
	}
	return nil
}
