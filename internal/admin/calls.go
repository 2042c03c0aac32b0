package admin

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/sti"
)

// The console shares its processor with the calls, so its reading is bounded.
const (
	pageLength   = 50
	searchBudget = 64 << 20
	maxSearches  = 2 // at once; others wait their turn
)

var errNoRecords = errors.New("this gateway keeps no call records; set records.enabled to true")

// listing is a table of calls, or the reason why there is none.
type listing struct {
	records.Page
	Problem string
}

type callList struct {
	frame
	Query        records.Query
	Since, Until string // as typed
	Outcomes     []records.Outcome
	Reasons      []sti.Reason
	Causes       []string
	Listing      listing
	Newest       string // links to other pages of the same search
	Older        string
}

func (s *Server) callsPage(w http.ResponseWriter, r *http.Request) {
	form := r.URL.Query()
	before, err := records.ParsePosition(form.Get("before"))
	if err != nil {
		s.refuse(w, http.StatusBadRequest, err)
		return
	}
	page := callList{frame: s.frame("Calls", "calls"), Outcomes: records.Outcomes[:], Reasons: sti.Reasons(), Causes: records.Causes}
	page.Search = strings.TrimSpace(form.Get("q"))
	page.Query = records.Query{
		Terms:   terms(page.Search, s.settings.Load().Plan),
		Verdict: records.Verdict(form.Get("verdict")),
		Reason:  form.Get("reason"),
		Trunk:   strings.TrimSpace(form.Get("trunk")),
		Outcome: records.Outcome(form.Get("outcome")),
		Status:  strings.TrimSpace(form.Get("status")),
	}
	page.Since, page.Until = form.Get("since"), form.Get("until")
	if err := cmp.Or(records.CheckStatus(page.Query.Status), page.readPeriod(time.Now())); err != nil {
		page.Listing.Problem = err.Error()
		s.render(w, http.StatusBadRequest, "calls.html", page)
		return
	}
	page.Listing = s.list(r, page.Query, before, pageLength)
	if before != (records.Position{}) {
		page.Newest = pageLink(form, records.Position{})
	}
	if page.Listing.Older != (records.Position{}) {
		page.Older = pageLink(form, page.Listing.Older)
	}
	s.render(w, http.StatusOK, "calls.html", page)
}

func (p *callList) readPeriod(now time.Time) (err error) {
	if p.Since != "" {
		p.Query.Since, _, err = records.ReadMoment(p.Since, now)
	}
	if p.Until != "" && err == nil {
		if _, p.Query.Until, err = records.ReadMoment(p.Until, now); err == nil && !p.Query.Since.Before(p.Query.Until) {
			return errors.New("the period ends before it begins")
		}
	}
	return err
}

func pageLink(form url.Values, before records.Position) string {
	form.Set("before", before.String())
	return "calls?" + form.Encode()
}

// terms returns what typed text may mean: itself, a UUID in the other case, a
// whole number in any national form, or some digits of one.
func terms(typed string, plan *sti.Plan) []string {
	if typed == "" {
		return nil
	}
	list := []string{typed, strings.ToLower(typed), strings.ToUpper(typed)}
	if digits, ok := records.Digits(typed); ok {
		list = append(list, digits)
	}
	if plan != nil {
		if number := records.ReadNumber(plan, typed); number != "" {
			list = append(list, number)
		}
	}
	return slices.Compact(list)
}

func (s *Server) list(r *http.Request, q records.Query, before records.Position, limit int) (l listing) {
	err := s.browse(r, limit, func(b records.Browser) (err error) {
		l.Page, err = b.Recent(q, before)
		return err
	})
	if err != nil {
		l.Problem = err.Error()
	}
	return l
}

// browse lets read at the records, when its turn has come.
func (s *Server) browse(r *http.Request, limit int, read func(records.Browser) error) error {
	dir := s.settings.Load().RecordsDir
	if dir == "" {
		return errNoRecords
	}
	select {
	case s.searches <- struct{}{}:
		defer func() { <-s.searches }()
		return read(records.Browser{Dir: dir, Limit: limit, Budget: searchBudget})
	case <-r.Context().Done():
		return r.Context().Err()
	}
}
