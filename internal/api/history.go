package api

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/stirgate/stirgate/internal/directory"
	"github.com/stirgate/stirgate/internal/records"
)

// A historyPage gathers the periods that hold at the time that a request asks for.
type historyPage struct {
	History
	start, end time.Time // zero for all time
}

func newHistoryPage(r *request) (page *historyPage, err error) {
	page = &historyPage{History: History{Periods: []Period{}}}
	if at := r.query.Get("at"); at != "" {
		if page.start, page.end, err = records.ReadMoment(at, time.Now()); err != nil {
			return nil, Refuse(http.StatusBadRequest, "at: %.400v", err)
		}
	}
	return page, nil
}

func (h *historyPage) add(p directory.Period, what Period) {
	if h.end.IsZero() || p.Overlaps(h.start, h.end) {
		what.From, what.Source, what.Until, what.EndedBy, what.Origin = p.From.Time, p.From.Source, p.Until.Time, p.Until.Source, p.Origin
		h.Periods = append(h.Periods, what)
	}
}

func (s *Server) numberHistory(r *request) (any, error) {
	asked, err := s.gateway.ReadRange(r.PathValue("number"))
	if err != nil {
		return nil, err
	}
	page, err := newHistoryPage(r)
	if err != nil {
		return nil, err
	}
	holdings, err := s.store.Holdings(r.Context(), asked)
	for _, h := range holdings {
		page.add(h.Period, Period{Trunk: h.Trunk, Entry: h.String()})
	}
	return page.History, err
}

func (s *Server) trunkHistory(r *request) (any, error) {
	name := r.PathValue("name")
	page, err := newHistoryPage(r)
	if err != nil {
		return nil, err
	}
	if records.Printable(name) != name { // PostgreSQL would take it for a fault of ours
		return nil, noTrunk(name)
	}
	versions, err := s.store.Versions(r.Context(), name)
	if err == nil && versions == nil && !s.gateway.Directory().has(name) {
		return nil, noTrunk(name)
	}
	for _, v := range versions {
		page.add(v.Period, Period{Trunk: name, Settings: json.RawMessage(v.Settings)})
	}
	return page.History, err
}
