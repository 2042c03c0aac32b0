package report

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/stirgate/stirgate/internal/database"
	"github.com/stirgate/stirgate/internal/records"
)

const (
	defaultDays = 7
	maxDays     = 3660
	maxSteps    = 92
	maxNames    = 20_000 // rows of a report; further ones count as Other

	// How many top numbers each row has, and the row of a report for one name.
	topInList, topAlone = 5, 25
)

// Query chooses a report.
type Query struct {
	View         View
	Name         string    // only this trunk or signer, if set
	Since, Until time.Time // the hours that begin from Since and before Until
}

// ReadQuery reads a query as a person gives it. Days are those of zone, and by default the last seven.
func ReadQuery(view, name, since, until, zone string, now time.Time) (q Query, err error) {
	q = Query{View: View(cmp.Or(strings.ToLower(strings.TrimSpace(view)), string(ByCustomer))), Name: strings.TrimSpace(name), Until: now}
	if !slices.Contains(Views, q.View) {
		return q, fmt.Errorf("by: %.40q is not one of customer, carrier, signer", view)
	}
	if len(q.Name) > maxName || records.Printable(q.Name) != q.Name {
		return q, fmt.Errorf("name: %.40q is no trunk's or signer's", name)
	}
	location, err := records.ReadZone(zone)
	if err != nil {
		return q, fmt.Errorf("zone: %w", err)
	}
	if until != "" {
		if _, q.Until, err = records.ReadMomentIn(until, now, location); err != nil {
			return q, fmt.Errorf("until: %w", err)
		}
	}
	q.Until = q.Until.In(location)
	year, month, day := q.Until.Add(-time.Nanosecond).Date()
	q.Since = time.Date(year, month, day+1-defaultDays, 0, 0, 0, 0, location)
	if since != "" {
		if q.Since, _, err = records.ReadMomentIn(since, now, location); err != nil {
			return q, fmt.Errorf("since: %w", err)
		}
	}
	q.Since = q.Since.In(location)
	switch {
	case !q.Since.Before(q.Until):
		return q, fmt.Errorf("since, %s, is not before until, %s", q.Since.Format(timeLayout), q.Until.Format(timeLayout))
	case q.Until.Sub(q.Since) > maxDays*24*time.Hour:
		return q, fmt.Errorf("the period is longer than %d days; give a later since", maxDays)
	}
	return q, nil
}

// Report is the answer to a Query.
type Report struct {
	View  View      `json:"by"`
	Since time.Time `json:"since"`
	Until time.Time `json:"until"`
	Total Totals    `json:"total"`
	Rows  []*Row    `json:"rows"` // those with most signs first, and then those with most calls

	Steps    []Step `json:"-"`
	StepDays int    `json:"-"` // 0 if each is an hour
}

// Row is one trunk or signer.
type Row struct {
	Name string `json:"name"`
	Totals
	Signs      []string `json:"signs,omitempty"`
	Reasons    []Count  `json:"reasons,omitempty"` // of verdicts, findings and refusals
	TopCallers []Count  `json:"top_callers,omitempty"`
	TopUnowned []Count  `json:"top_unowned,omitempty"`

	reasons, callers, unowned frequent
}

// Step is all rows together, over one part of the period.
type Step struct {
	Start time.Time
	Totals
}

// Read makes a report from a gateway's database, which it does not change. The gateway need not be running.
func Read(ctx context.Context, options database.Options, q Query) (*Report, error) {
	options = place(options)
	if options.ReadOnly = true; !options.Exists() {
		return newReport(q), nil
	}
	db, err := database.Open(options)
	if err != nil {
		return nil, err
	}
	defer db.Close()
	switch version, err := db.Version(ctx, schema); {
	case errors.Is(err, database.ErrNewer):
		return nil, err
	case err != nil:
		return nil, fmt.Errorf("the database is unavailable: %w", err)
	case version == 0:
		return newReport(q), nil
	}
	return read(ctx, db, q)
}

func newReport(q Query) *Report {
	r := &Report{View: q.View, Since: q.Since.Truncate(time.Hour), Until: q.Until.Truncate(time.Second), Rows: []*Row{}}
	next := func(t time.Time) time.Time { return t.Add(time.Hour) }
	if hours := int(q.Until.Sub(r.Since).Hours()); hours >= maxSteps {
		r.StepDays = hours/24/maxSteps + 1
		next = func(t time.Time) time.Time { return t.AddDate(0, 0, r.StepDays) }
	}
	for start := r.Since; start.Before(q.Until); start = next(start) {
		r.Steps = append(r.Steps, Step{Start: start})
	}
	return r
}

func read(ctx context.Context, db *database.DB, q Query) (*Report, error) {
	r, rows := newReport(q), map[string]*Row{}
	where, args := " WHERE kind = $1 AND start >= $2 AND start < $3", []any{string(q.View), r.Since.Unix(), q.Until.Unix()}
	top := topInList
	if q.Name != "" {
		where, args, top = where+" AND name = $4", append(args, q.Name), topAlone
	}
	err := db.Read(ctx, func(tx *sql.Tx) error {
		if err := r.readHours(ctx, tx, where, args, rows); err != nil {
			return err
		}
		args[1] = r.Since.Unix() / daySeconds * daySeconds
		var name, callers, unowned string
		return database.Each(ctx, tx, "SELECT name, callers, unowned FROM report_numbers"+where, args, []any{&name, &callers, &unowned}, func() {
			if row := rows[name]; row != nil {
				row.callers.merge(readCounts(callers), 4*top)
				row.unowned.merge(readCounts(unowned), 4*top)
			}
		})
	})
	if err != nil {
		return nil, fmt.Errorf("the totals cannot be read: %w", err)
	}
	for _, row := range rows {
		row.Signs, row.Reasons = row.signs(q.View), row.reasons.top(len(row.reasons))
		row.TopCallers, row.TopUnowned = row.callers.top(top), row.unowned.top(top)
		r.Rows = append(r.Rows, row)
	}
	slices.SortFunc(r.Rows, func(a, b *Row) int {
		return cmp.Or(cmp.Compare(len(b.Signs), len(a.Signs)), cmp.Compare(b.Calls, a.Calls), cmp.Compare(a.Name, b.Name))
	})
	return r, nil
}

func (r *Report) readHours(ctx context.Context, tx *sql.Tx, where string, args []any, rows map[string]*Row) error {
	var (
		start         int64
		name, reasons string
		totals        Totals
	)
	columns := []any{&start, &name, &reasons}
	for _, column := range totals.columns() {
		columns = append(columns, column)
	}
	return database.Each(ctx, tx, "SELECT start, name, "+totalsColumns+" FROM report_hours"+where, args, columns, func() {
		if rows[name] == nil && len(rows) >= maxNames {
			name = Other
		}
		if rows[name] == nil {
			rows[name] = &Row{Name: name, reasons: frequent{}, callers: frequent{}, unowned: frequent{}}
		}
		rows[name].add(&totals)
		rows[name].reasons.merge(readCounts(reasons), maxNumbers)
		r.Total.add(&totals)
		r.Steps[sort.Search(len(r.Steps), func(i int) bool { return r.Steps[i].Start.Unix() > start })-1].add(&totals)
	})
}
