package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
)

// ErrNewer means that a later stirgate has migrated the database.
var ErrNewer = errors.New("the database is from a later stirgate")

// Schema is the tables of one package. Its version is its number of steps.
type Schema struct {
	Name string

	// Steps are migrations, of statements that end in ";". A step that has been
	// released never changes. WITHOUT ROWID is left out for PostgreSQL, and BLOB is BYTEA there.
	Steps []string
}

var toPostgres = strings.NewReplacer(" WITHOUT ROWID", "", " BLOB", " BYTEA")

// Migrate applies the steps that the database lacks: all of them, or none.
func (db *DB) Migrate(ctx context.Context, schema Schema) error {
	if version, err := db.Version(ctx, schema); err != nil || version == len(schema.Steps) {
		return err
	}
	return db.Write(ctx, "schema", func(tx *sql.Tx) error {
		if _, err := tx.ExecContext(ctx, `CREATE TABLE IF NOT EXISTS schema_versions (name TEXT PRIMARY KEY, version BIGINT NOT NULL)`); err != nil {
			return err
		}
		version, err := readVersion(ctx, tx, schema) // another node may have been quicker
		if err != nil {
			return err
		}
		for i, step := range schema.Steps[version:] {
			if db.postgres {
				step = toPostgres.Replace(step)
			}
			if _, err := tx.ExecContext(ctx, step); err != nil {
				return fmt.Errorf("migrating the %s tables to version %d: %w", schema.Name, version+i+1, err)
			}
		}
		_, err = tx.ExecContext(ctx, `INSERT INTO schema_versions VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET version = $2`, schema.Name, len(schema.Steps))
		return err
	})
}

// Version returns how many of the schema's steps have been applied.
func (db *DB) Version(ctx context.Context, schema Schema) (version int, err error) {
	tables := `SELECT count(*) FROM sqlite_schema WHERE name = 'schema_versions'`
	if db.postgres {
		tables = `SELECT count(to_regclass('schema_versions'))`
	}
	err = db.Read(ctx, func(tx *sql.Tx) error {
		var found int
		if err := tx.QueryRowContext(ctx, tables).Scan(&found); err != nil || found == 0 {
			return err
		}
		version, err = readVersion(ctx, tx, schema)
		return err
	})
	return version, err
}

func readVersion(ctx context.Context, tx *sql.Tx, schema Schema) (version int, err error) {
	err = tx.QueryRowContext(ctx, `SELECT coalesce(max(version), 0) FROM schema_versions WHERE name = $1`, schema.Name).Scan(&version)
	if err == nil && version > len(schema.Steps) {
		err = fmt.Errorf("%w: its %s tables have version %d, and this one knows %d; upgrade this node", ErrNewer, schema.Name, version, len(schema.Steps))
	}
	return version, err
}
