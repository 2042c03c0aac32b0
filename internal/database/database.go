// Package database connects to SQLite or PostgreSQL, and hides the few places
// where they differ. Each package that keeps tables brings its own [Schema].
//
// Statements are written once for both: parameters are $1, $2 and so on,
// integers and times are BIGINT, and text is TEXT.
package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite" // registers the driver
)

const (
	sqliteFile     = "stirgate.db"
	connectTime    = 3 * time.Second
	maxConnections = 8
)

// Options say where the database is.
type Options struct {
	URL      string // of PostgreSQL; empty for SQLite
	Dir      string // holds the SQLite file
	ReadOnly bool   // create and change nothing
}

// Exists reports whether there is a database to open without creating one.
func (o Options) Exists() bool {
	_, err := os.Stat(filepath.Join(o.Dir, sqliteFile))
	return o.URL != "" || !errors.Is(err, fs.ErrNotExist)
}

// DB is a pool of connections.
type DB struct {
	pool     *sql.DB
	postgres bool
}

// Open prepares the pool. PostgreSQL need not be up.
func Open(o Options) (*DB, error) {
	open := openSQLite
	if o.URL != "" {
		open = openPostgres
	}
	pool, err := open(o)
	if err != nil {
		return nil, err
	}
	pool.SetMaxOpenConns(maxConnections)
	return &DB{pool, o.URL != ""}, nil
}

func openPostgres(o Options) (*sql.DB, error) {
	settings, err := pgx.ParseConfig(o.URL)
	if err != nil {
		// The error itself quotes the URL, and may fail to hide a mistyped password.
		if cause := errors.Unwrap(err); cause != nil && !errors.As(cause, new(*url.Error)) {
			return nil, fmt.Errorf("the PostgreSQL URL cannot be used: %w", cause)
		}
		return nil, errors.New("the PostgreSQL URL cannot be used; check its form, and percent-encode the password")
	}
	if settings.ConnectTimeout == 0 {
		settings.ConnectTimeout = connectTime
	}
	// Prepared statements would not survive a pooler such as PgBouncer.
	settings.DefaultQueryExecMode = pgx.QueryExecModeExec
	return stdlib.OpenDB(*settings), nil
}

func openSQLite(o Options) (*sql.DB, error) {
	path, err := filepath.Abs(filepath.Join(o.Dir, sqliteFile))
	if err != nil {
		return nil, err
	}
	// With synchronous(FULL), a commit is on the disk when it returns.
	query := url.Values{"_pragma": {"busy_timeout(30000)", "journal_mode(WAL)", "synchronous(FULL)", "journal_size_limit(67108864)"}, "_txlock": {"immediate"}}
	if o.ReadOnly {
		query = url.Values{"_pragma": {"busy_timeout(30000)"}, "mode": {"ro"}}
	} else if err := createPrivate(path); err != nil {
		return nil, err
	}
	return sql.Open("sqlite", (&url.URL{Scheme: "file", Path: path, RawQuery: query.Encode()}).String())
}

// createPrivate makes the file before SQLite would, since it holds passwords.
// A file that exists is not opened: closing it would drop this process's locks on it.
func createPrivate(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	return file.Close()
}

// Close ends every connection.
func (db *DB) Close() error { return db.pool.Close() }

// Read runs queries that all see the database as it was at one moment.
func (db *DB) Read(ctx context.Context, read func(*sql.Tx) error) error {
	options := &sql.TxOptions{ReadOnly: true}
	if db.postgres {
		options.Isolation = sql.LevelRepeatableRead
	}
	return db.transact(ctx, options, read)
}

// Write runs a transaction, and commits it unless write fails. Writes under
// one lock name run one after the other, across all nodes.
func (db *DB) Write(ctx context.Context, lock string, write func(*sql.Tx) error) error {
	if !db.postgres {
		return db.transact(ctx, nil, write) // it has one writer at a time
	}
	return db.transact(ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted}, func(tx *sql.Tx) error {
		// A node that hangs must not hold the lock for good.
		if _, err := tx.ExecContext(ctx, `SELECT set_config('lock_timeout', '30s', true), set_config('idle_in_transaction_session_timeout', '60s', true)`); err != nil {
			return err
		}
		if _, err := tx.ExecContext(ctx, `SELECT pg_advisory_xact_lock(hashtext($1))`, "stirgate "+lock); err != nil {
			return err
		}
		return write(tx)
	})
}

func (db *DB) transact(ctx context.Context, options *sql.TxOptions, run func(*sql.Tx) error) error {
	tx, err := db.pool.BeginTx(ctx, options)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // does nothing after a commit
	if err := run(tx); err != nil {
		return err
	}
	return tx.Commit()
}

// Each runs a query, and calls row after scanning each row into columns.
func Each(ctx context.Context, tx *sql.Tx, query string, args, columns []any, row func()) error {
	rows, err := tx.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := rows.Scan(columns...); err != nil {
			return err
		}
		row()
	}
	return rows.Err()
}
