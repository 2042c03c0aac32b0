package admin

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/internal/report"
)

const (
	reportRows = 50
	searchTime = 25 * time.Second // under writeTimeout, so that a page can say that it passed
)

var errSearchTime = errors.New("the search took over 25 seconds; narrow it, or use the command line")

// inTurn runs a search for a page when its turn has come.
func (s *Server) inTurn(r *http.Request, turns chan struct{}, search func(context.Context) error) (err error) {
	ctx, cancel := context.WithTimeout(r.Context(), searchTime)
	defer cancel()
	select {
	case turns <- struct{}{}:
		defer func() { <-turns }()
		err = search(ctx)
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil && ctx.Err() != nil {
		return errSearchTime
	}
	return err
}

// formLinks makes links to a page with its form as it is, but for some fields.
type formLinks struct {
	path string
	Form url.Values
}

// With takes pairs of name and value.
func (l formLinks) With(pairs ...string) string {
	form := maps.Clone(l.Form)
	for i := 0; i+1 < len(pairs); i += 2 {
		form.Set(pairs[i], pairs[i+1])
	}
	maps.DeleteFunc(form, func(_ string, values []string) bool { return values[0] == "" })
	return l.path + "?" + form.Encode()
}

func download(w http.ResponseWriter, name, contentType string) {
	w.Header().Set("Content-Type", contentType+"; charset=utf-8")
	w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
}

type reportsPage struct {
	frame
	formLinks
	Views          []report.View
	Query          report.Query
	Problem        string
	Report         *report.Report
	Chart          chart
	Rows           []reportRow
	Previous, Next string
}

type reportRow struct {
	*report.Row
	Mix []mixPart
}

// mixPart is one outcome's stretch of a bar that is 100 wide.
type mixPart struct {
	Outcome  records.Outcome
	X, Width float64
}

func (s *Server) reportsPage(w http.ResponseWriter, r *http.Request) {
	form := r.URL.Query()
	page := reportsPage{frame: s.frame("Reports", "reports"), formLinks: formLinks{"reports", form}, Views: report.Views}
	var err error
	code, read := http.StatusBadRequest, s.settings.Load().Report
	page.Query, err = report.ReadQuery(form.Get("by"), form.Get("name"), form.Get("since"), form.Get("until"), form.Get("zone"), time.Now())
	if read == nil {
		code, err = http.StatusOK, errNoRecords
	} else if err == nil {
		code, err = http.StatusServiceUnavailable, s.inTurn(r, s.searches, func(ctx context.Context) (err error) {
			page.Report, err = read(ctx, page.Query)
			return err
		})
	}
	switch {
	case err != nil:
		page.Problem = err.Error()
		s.render(w, code, "reports.html", page)
	case form.Get("format") == "csv":
		download(w, "report-by-"+string(page.Query.View)+".csv", "text/csv")
		_ = page.Report.WriteCSV(w) // the browser has gone
	default:
		page.draw()
		s.render(w, http.StatusOK, "reports.html", page)
	}
}

func (p *reportsPage) draw() {
	r := p.Report
	step, layout := "1 hour", "Jan 2 15:04"
	if r.StepDays > 0 {
		step, layout = strconv.Itoa(r.StepDays)+" days", "Jan 2"
	}
	if r.StepDays == 1 {
		step = "1 day"
	}
	const labels = 8
	var columns []column
	for i, part := range r.Steps {
		c := column{calls: mixOf(r.View, &part.Totals), title: part.Start.Format(layout)}
		if i%((len(r.Steps)+labels-1)/labels) == 0 {
			c.label = c.title
		}
		columns = append(columns, c)
	}
	p.Chart = drawColumns(columns, step)

	number, _ := strconv.Atoi(p.Form.Get("page")) // anything else is the first
	number = max(1, min(number, (len(r.Rows)+reportRows-1)/reportRows))
	for _, row := range r.Rows[(number-1)*reportRows : min(number*reportRows, len(r.Rows))] {
		p.Rows = append(p.Rows, reportRow{row, drawMix(mixOf(r.View, &row.Totals))})
	}
	if number > 1 {
		p.Previous = p.With("page", strconv.Itoa(number-1))
	}
	if number*reportRows < len(r.Rows) {
		p.Next = p.With("page", strconv.Itoa(number+1))
	}
}

// mixOf splits a customer's calls by how they were signed, and others' by their
// verdict. A signer's mix leaves out the calls that had none.
func mixOf(view report.View, t *report.Totals) (mix tally) {
	left := t.Calls
	put := func(outcome records.Outcome, calls int64) {
		calls = min(calls, left)
		mix[slices.Index(records.Outcomes[:], outcome)] += uint64(calls)
		left -= calls
	}
	if view != report.ByCustomer {
		put(records.Outcome(records.Passed), t.Passed)
		put(records.Outcome(records.Unverified), t.Unverified)
		put(records.Outcome(records.Failed), t.Failed)
	}
	if view == report.BySigner {
		return mix
	}
	if view == report.ByCustomer {
		put(records.SignedA, t.A)
		put(records.SignedB, t.B)
		put(records.SignedC, t.C)
	}
	put(records.Refused, t.Refused)
	put(records.NotSigned, left)
	return mix
}

func drawMix(mix tally) (parts []mixPart) {
	var x float64
	for i, calls := range mix {
		if calls > 0 {
			width := float64(calls*1000/mix.total()) / 10
			parts, x = append(parts, mixPart{records.Outcomes[i], x, width}), x+width
		}
	}
	return parts
}
