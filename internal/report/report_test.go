package report

import (
	"context"
	"database/sql"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/database"
	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/policy"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

var (
	today = time.Now().UTC().Truncate(24 * time.Hour)
	week  = Query{Since: today.AddDate(0, 0, -6), Until: today.AddDate(0, 0, 1)}
)

// node is a Store that writes only when a test says so.
func node(t testing.TB, options database.Options) *Store {
	s := Open(Options{Database: options, KeepNumbers: 30 * 24 * time.Hour, IsPeer: func(trunk string) bool { return trunk == "carrier" }})
	s.stop()
	<-s.stopped
	t.Cleanup(s.Close)
	return s
}

func (s *Store) written(t testing.TB) {
	t.Helper()
	_, err := s.flush(t.Context(), time.Now())
	must(t, err)
}

func (s *Store) call(e policy.Event, lasts time.Duration) {
	e.Door, e.Final = "proxy", true
	if s.Observe(&e); e.Status == 200 {
		s.End(&records.End{CallID: e.CallID, FromTrunk: e.FromTrunk, ToTrunk: e.ToTrunk, Answered: e.Time, Ended: e.Time.Add(lasts)})
	}
}

func traffic(s *Store, at time.Time) {
	for n := range 60 {
		office := policy.Event{Time: at, FromTrunk: "office", ToTrunk: "carrier", Caller: "12025550100", Attest: "A", SPC: "100A", Status: 200}
		if n < 10 {
			office.Caller, office.Attest, office.Unowned = "18005550199", "B", true
		}
		s.call(office, time.Minute)
		dialler := policy.Event{Time: at, FromTrunk: "dialler", ToTrunk: "carrier", Caller: strconv.Itoa(13035550000 + n), Attest: "B", SPC: "100A", Unowned: true, Status: 486}
		if n < 20 {
			dialler.Status = 200
		}
		s.call(dialler, ShortCall)
		inbound := policy.Event{Time: at, FromTrunk: "carrier", ToTrunk: "office", Attest: "C", SPC: "100A", Verstat: "No-TN-Validation", Reason: "unsigned", Status: 486}
		if n < 25 {
			inbound.Attest, inbound.SPC, inbound.ClaimedSPC, inbound.Verstat, inbound.Reason = "A", "", "=777\x00\xff", "TN-Validation-Failed", "untrusted"
		}
		s.call(inbound, 0)
	}
	s.call(policy.Event{Time: at, FromTrunk: "dialler", Cause: "rate", Count: 7, Status: 503}, 0)
	s.Observe(&policy.Event{Time: at, Door: "proxy", FromTrunk: "office", ToTrunk: "carrier", SPC: "100A", Status: 437, FarEndCode: 437})
}

func made(t testing.TB, options database.Options, q Query, view View) *Report {
	t.Helper()
	q.View = view
	r, err := Read(t.Context(), options, q)
	must(t, err)
	return r
}

func testTwoNodes(t *testing.T, options database.Options) {
	equal(t, "before any call", len(made(t, options, week, ByCustomer).Rows), 0)
	a, b := node(t, options), node(t, options)
	traffic(a, today.AddDate(0, 0, -30))
	traffic(a, today.Add(-time.Hour))
	traffic(b, today.Add(-time.Hour))
	a.written(t)
	b.expired = time.Now() // so that it keeps the rows that it has written
	rows := b.changed(b.hours)
	b.unwritten(rows)
	b.written(t)
	b.unwritten(rows) // as if the commit's answer had been lost
	b.written(t)

	r := made(t, options, week, ByCustomer)
	dialler, office := r.Rows[0], r.Rows[1]
	equal(t, "the dialler", dialler.Totals, Totals{Calls: 134, Refused: 14, Signed: 120, B: 120, Sent: 120, Answered: 40, Ended: 40, Short: 40, Duration: 240_000, Unowned: 120})
	equal(t, "its signs", dialler.Signs, []string{"mostly short calls", "few answers", "mostly unowned caller IDs"})
	equal(t, "its reasons", dialler.Reasons, []Count{{"rate", 14}})
	equal(t, "the office", fmt.Sprint(office.Signs, office.Average(), office.FarEnd, office.TopUnowned, office.TopCallers[0]), "[] 1m0s 2 [{18005550199 20}] {12025550100 100}")
	equal(t, "yesterday and today", []int64{r.Steps[5].Calls, r.Steps[6].Calls}, []int64{254, 0})

	carrier := made(t, options, week, ByCarrier).Rows[0]
	equal(t, "the carrier", carrier.Totals, Totals{Calls: 120, Signed: 50, A: 50, Unverified: 70, Failed: 50, Sent: 120})

	r = made(t, options, week, BySigner)
	equal(t, "the worst signer", fmt.Sprint(r.Rows[0].Name, r.Rows[0].Signs), "=777\ufffd\ufffd[tokens fail]")
	equal(t, "the own signer", []int64{r.Rows[1].Calls, r.Rows[1].Ended, r.Rows[1].FarEnd}, []int64{240, 160, 2})
	var sheet strings.Builder
	must(t, r.WriteCSV(&sheet))
	cells, err := csv.NewReader(strings.NewReader(sheet.String())).ReadAll()
	must(t, err)
	equal(t, "in CSV", []string{cells[1][0][:2], cells[1][slices.Index(cells[0], "failed")]}, []string{"'=", "50"})

	one := week
	one.Name = "office"
	equal(t, "one name", len(made(t, options, one, ByCustomer).Rows), 1)
}

func TestTwoNodesOnSQLite(t *testing.T) { testTwoNodes(t, database.Options{Dir: t.TempDir()}) }

func TestTwoNodesOnPostgres(t *testing.T) {
	testTwoNodes(t, database.Options{URL: testenv.StartPostgres(t).URL})
}

func TestTotalsWaitForTheDatabase(t *testing.T) {
	options := database.Options{Dir: t.TempDir()}
	obstacle := filepath.Join(options.Dir, "reports")
	must(t, os.WriteFile(obstacle, nil, 0o600))
	s := node(t, options)
	traffic(s, today.Add(-5*time.Hour))
	if _, err := s.flush(t.Context(), time.Now()); err == nil {
		t.Fatal("the database was written")
	}
	s.forget(time.Now())
	must(t, os.Remove(obstacle))
	s.written(t)
	equal(t, "calls", made(t, options, week, ByCustomer).Total.Calls, 127)
	equal(t, "rows left in memory", len(s.hours), 0)
}

func TestNumbersExpireBeforeTotals(t *testing.T) {
	options := database.Options{Dir: t.TempDir()}
	s := node(t, options)
	traffic(s, today.AddDate(0, 0, -40))
	traffic(s, today.AddDate(0, 0, -402))
	s.written(t)
	row := made(t, options, Query{Name: "office", Since: today.AddDate(-2, 0, 0), Until: today}, ByCustomer).Rows[0]
	equal(t, "calls and top callers", []int{int(row.Calls), len(row.TopCallers)}, []int{60, 0})
}

func TestAFloodOfNamesTakesBoundedMemoryAndHidesNoHeavyCaller(t *testing.T) {
	c := newCounter()
	const calls = 100_000
	for n := range calls {
		e := policy.Event{Time: today, FromTrunk: "carrier", Caller: strconv.Itoa(n), X5U: fmt.Sprintf("https://%d.example.com/", n), Final: true}
		if n%10 == 0 {
			e.Caller = "heavy"
		}
		c.Observe(&e)
	}
	callers := c.days[rowKey{start: today.Unix(), name: "carrier"}].callers
	if top := callers.top(1)[0]; len(callers) > maxNumbers || top.Item != "heavy" || top.Calls > calls/10 || top.Calls < calls/10-calls/maxNumbers {
		t.Errorf("%d numbers, led by %v", len(callers), top)
	}
	equal(t, "rows", len(c.hours), maxSigners+2)
	equal(t, "calls of other signers", c.hours[rowKey{today.Unix(), true, Other}].Calls, calls-maxSigners)
}

func TestDaysAreThoseOfTheZone(t *testing.T) {
	q, err := ReadQuery("Signer", "", "2026-03-01", "2026-03-31", "ET", time.Now())
	must(t, err)
	r := newReport(q)
	equal(t, "the period", r.Period(), "2026-03-01 00:00 EST to 2026-04-01 00:00 EDT")
	equal(t, "steps", len(r.Steps), 31)
	for want, args := range map[string][5]string{
		"by:": {"trunk"}, "zone:": {4: "Eastern"}, "is not before": {2: "1h", 3: "2h"}, "longer than": {2: "1999-01-01"}, "name:": {1: "a\x00"},
	} {
		if _, err := ReadQuery(args[0], args[1], args[2], args[3], args[4], time.Now()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v", args, err)
		}
	}
}

func BenchmarkObserve(b *testing.B) {
	c := newCounter()
	e := &policy.Event{Time: today, Door: "proxy", CallID: "a84b4c76e66710", FromTrunk: "office", ToTrunk: "carrier", Caller: "12025550100", SPC: "100A", Status: 200, Final: true}
	end := &records.End{CallID: e.CallID, FromTrunk: e.FromTrunk, ToTrunk: e.ToTrunk, Answered: today, Ended: today}
	b.ReportAllocs()
	for b.Loop() {
		c.Observe(e)
		c.End(end)
	}
}

// BenchmarkMonth reads a report of 300 trunks that had calls in every hour of 30 days.
func BenchmarkMonth(b *testing.B) {
	options := database.Options{Dir: b.TempDir()}
	db, err := node(b, options).connect(b.Context())
	must(b, err)
	must(b, db.Write(b.Context(), "", func(tx *sql.Tx) error {
		for n := range 300 * 24 * 30 {
			row := storedRow{rowKey{start: today.Unix() - int64(n/300)*hourSeconds}, part{name: strconv.Itoa(n % 300), reasons: map[string]int64{"no-route": 2}}}
			must(b, row.write(context.Background(), tx, ByCustomer))
		}
		return nil
	}))
	for b.Loop() {
		made(b, options, Query{Since: today.AddDate(0, 0, -30), Until: week.Until}, ByCustomer)
	}
}

func TestSampledRefusalsCountForTheirCallers(t *testing.T) {
	options := database.Options{Dir: t.TempDir()}
	s := node(t, options)
	for _, e := range []policy.Event{{Caller: "1", Count: 200, Unowned: true}, {Caller: "2", Count: 100}, {Caller: "3", Count: 50, Mixed: true}} {
		e.Time, e.FromTrunk, e.Cause, e.Status = today, "dialler", "rate", 503
		s.call(e, 0)
	}
	s.written(t)
	row := made(t, options, week, ByCustomer).Rows[0]
	equal(t, "the row", fmt.Sprint(row.Calls, row.Unowned, row.TopCallers, row.TopUnowned, row.Signs), "350 200 [{1 200} {2 100} {3 1}] [{1 200}] [mostly unowned caller IDs]")

	full := frequent{"a": 2, "b": 5}
	full.add("c", 9, 2)
	equal(t, "a heavy caller in a full table", full, frequent{"b": 3, "c": 7})
}

func TestACallThatOutlivesItsProcessIsAnsweredWithNoDuration(t *testing.T) {
	options := database.Options{Dir: t.TempDir()}
	before, after := node(t, options), node(t, options)
	before.call(policy.Event{Time: today, FromTrunk: "office", ToTrunk: "carrier", Status: 200}, time.Minute)
	before.Observe(&policy.Event{Time: today, Door: "proxy", CallID: "long", FromTrunk: "office", ToTrunk: "carrier", Status: 200, Final: true})
	before.written(t)
	after.End(&records.End{CallID: "long", FromTrunk: "office", ToTrunk: "carrier", Ended: today.Add(time.Hour)})
	after.written(t)
	equal(t, "totals", made(t, options, week, ByCustomer).Total, Totals{Calls: 2, Sent: 2, Answered: 2, Ended: 1, Duration: 60_000})
}
