package report

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/stirgate/stirgate/internal/database"
)

var schema = database.Schema{Name: "report", Steps: []string{`
CREATE TABLE report_hours (
	kind TEXT NOT NULL, start BIGINT NOT NULL, name TEXT NOT NULL, part BIGINT NOT NULL, reasons TEXT NOT NULL,
	calls BIGINT NOT NULL, refused BIGINT NOT NULL, signed BIGINT NOT NULL,
	attest_a BIGINT NOT NULL, attest_b BIGINT NOT NULL, attest_c BIGINT NOT NULL,
	passed BIGINT NOT NULL, unverified BIGINT NOT NULL, failed BIGINT NOT NULL,
	sent BIGINT NOT NULL, answered BIGINT NOT NULL, ended BIGINT NOT NULL, short BIGINT NOT NULL, duration_ms BIGINT NOT NULL,
	unowned BIGINT NOT NULL, far_end BIGINT NOT NULL,
	PRIMARY KEY (kind, start, name, part)
) WITHOUT ROWID;
CREATE TABLE report_numbers (
	kind TEXT NOT NULL, start BIGINT NOT NULL, name TEXT NOT NULL, part BIGINT NOT NULL, callers TEXT NOT NULL, unowned TEXT NOT NULL,
	PRIMARY KEY (kind, start, name, part)
);`}}

const totalsColumns = "reasons, calls, refused, signed, attest_a, attest_b, attest_c, passed, unverified, failed, " +
	"sent, answered, ended, short, duration_ms, unowned, far_end"

var (
	putHour    = upsert("report_hours", totalsColumns)
	putNumbers = upsert("report_numbers", "callers, unowned")
)

func upsert(table, columns string) string {
	var values, updates []string
	for i, column := range strings.Split(columns, ", ") {
		values, updates = append(values, fmt.Sprintf("$%d", i+5)), append(updates, column+" = excluded."+column)
	}
	return "INSERT INTO " + table + " (kind, start, name, part, " + columns + ") VALUES ($1, $2, $3, $4, " + strings.Join(values, ", ") +
		") ON CONFLICT (kind, start, name, part) DO UPDATE SET " + strings.Join(updates, ", ")
}

// place gives the totals a SQLite file of their own, so that they never hold up
// a change of trunks, nor wait for an import of numbers.
func place(options database.Options) database.Options {
	options.Dir = filepath.Join(options.Dir, "reports")
	return options
}

// storedRow is a copy of a part, on its way to the database.
type storedRow struct {
	key rowKey
	part
}

func (r *storedRow) write(ctx context.Context, tx *sql.Tx, view View) error {
	// PostgreSQL takes neither NUL nor broken UTF-8, and a signer's name may be a stranger's text.
	name := strings.ReplaceAll(strings.ToValidUTF8(r.name, "\ufffd"), "\x00", "\ufffd")
	statement, values := putNumbers, []any{string(view), r.key.start, name, r.id}
	if r.callers != nil {
		values = append(values, countsText(r.callers), countsText(r.unowned))
	} else {
		statement, values = putHour, append(values, countsText(r.reasons))
		for _, column := range r.columns() {
			values = append(values, *column)
		}
	}
	_, err := tx.ExecContext(ctx, statement, values...)
	return err
}

func countsText(counts map[string]int64) string {
	if len(counts) == 0 {
		return ""
	}
	text, _ := json.Marshal(counts) // such a map cannot fail
	return string(text)
}

func readCounts(text string) (counts frequent) {
	if text != "" && json.Unmarshal([]byte(text), &counts) != nil {
		return nil // the row's totals still count
	}
	return counts
}

// keepTotals is how long hourly totals stay. They hold no telephone number.
const keepTotals = 400 * 24 * time.Hour

func expire(ctx context.Context, tx *sql.Tx, now time.Time, keepNumbers time.Duration) error {
	for table, before := range map[string]int64{"report_hours": now.Add(-keepTotals).Unix(), "report_numbers": now.Add(-keepNumbers).Unix() - daySeconds} {
		for _, view := range Views {
			if _, err := tx.ExecContext(ctx, "DELETE FROM "+table+" WHERE kind = $1 AND start < $2", string(view), before); err != nil {
				return err
			}
		}
	}
	return nil
}
