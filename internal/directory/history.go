package directory

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/stirgate/stirgate/internal/database"
)

// ErrNoHistory means that the node has no database.
var ErrNoHistory = errors.New("no history is kept without a database; set admin.api_token or database")

// Event is when a change was made, and by whom.
type Event struct {
	Time   time.Time
	Source string
}

// Period is a time during which something held.
type Period struct {
	Origin      Origin
	From, Until Event // Until is zero while it holds
}

// Overlaps reports whether the period held at start, or at any time from then until before end.
func (p Period) Overlaps(start, end time.Time) bool {
	return (!p.From.Time.After(start) || p.From.Time.Before(end)) && (p.Until.Time.IsZero() || p.Until.Time.After(start))
}

// Holding is a period in which an entry was the narrowest for a number.
type Holding struct {
	Period
	Entry
}

// Version is a period in which a trunk had some settings.
type Version struct {
	Period
	Settings string
}

// Holdings returns who has held all of a range, the earliest first.
func (s *Store) Holdings(ctx context.Context, r Range) ([]Holding, error) {
	const columns = `SELECT first_number, last_number, trunk, added, removed FROM @numbers WHERE `
	const entries = columns + `first_number = $1 AND last_number = $1 AND last_number = $2
		UNION ALL ` + columns + `last_number > first_number AND last_number >= $2 AND first_number + 0 <= $1` // "+ 0": by the index of ranges
	var all []Holding
	var e Entry
	err := s.readPeriods(ctx, "first_number, last_number, trunk", entries, []any{int64(r.First), int64(r.Last)},
		[]any{&e.First, &e.Last, &e.Trunk}, func(p Period) { all = append(all, Holding{p, e}) })
	return narrowestOverTime(all), err
}

// Versions returns the settings that a trunk has had, the earliest first.
func (s *Store) Versions(ctx context.Context, name string) (versions []Version, err error) {
	var settings string
	err = s.readPeriods(ctx, "settings", `SELECT settings, added, removed FROM @trunks WHERE name = $1`, []any{name},
		[]any{&settings}, func(p Period) { versions = append(versions, Version{p, settings}) })
	slices.SortStableFunc(versions, func(a, b Version) int { return a.From.Time.Compare(b.From.Time) })
	return versions, err
}

// readPeriods runs a query for rows in each origin, the file's first.
func (s *Store) readPeriods(ctx context.Context, names, rows string, args, columns []any, found func(Period)) error {
	db := s.db.Load()
	if db == nil {
		return ErrNoHistory
	}
	if _, err := s.probe(db); err != nil {
		return s.note(err)
	}
	ctx, cancel := context.WithTimeout(ctx, singleTime)
	defer cancel()
	query := `SELECT ` + names + `, a.made_at, a.source, coalesce(z.made_at, 0), coalesce(z.source, '') FROM (` + rows + `) AS r
		JOIN revisions AS a ON a.revision = r.added LEFT JOIN revisions AS z ON z.revision = r.removed`
	err := db.Read(ctx, func(tx *sql.Tx) error {
		for _, origin := range []Origin{File, Database} {
			var from, until int64
			p := Period{Origin: origin}
			err := database.Each(ctx, tx, origin.sql(query), args, append(columns, &from, &p.From.Source, &until, &p.Until.Source), func() {
				if p.From.Time, p.Until.Time = time.UnixMicro(from).UTC(), (time.Time{}); until != 0 {
					p.Until.Time = time.UnixMicro(until).UTC()
				}
				found(p)
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	return nil
}

// narrowestOverTime turns entries that may have held at once into the periods
// in which each decided. Of two that are as wide, the first given wins.
func narrowestOverTime(entries []Holding) (holdings []Holding) {
	var events []Event
	for _, e := range entries {
		if events = append(events, e.From); !e.Until.Time.IsZero() {
			events = append(events, e.Until)
		}
	}
	slices.SortStableFunc(events, func(a, b Event) int { return a.Time.Compare(b.Time) })
	var current *Holding
	for _, event := range events {
		var narrowest *Holding
		for i := range entries {
			if e := &entries[i]; e.Overlaps(event.Time, event.Time) && (narrowest == nil || e.Size() < narrowest.Size()) {
				narrowest = e
			}
		}
		if narrowest == current {
			continue
		}
		if current != nil {
			holdings[len(holdings)-1].Until = event
		}
		if current = narrowest; current != nil {
			holdings = append(holdings, Holding{Period{Origin: current.Origin, From: event}, current.Entry})
		}
	}
	return holdings
}
