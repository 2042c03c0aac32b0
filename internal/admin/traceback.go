package admin

import (
	"context"
	"net/http"
	"time"

	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/internal/traceback"
)

type tracebackPage struct {
	frame
	formLinks
	Problem string
	Answer  *traceback.Answer
	Calls   []*traceback.Call // the first few
}

func (s *Server) tracebackPage(w http.ResponseWriter, r *http.Request) {
	form, settings := r.URL.Query(), s.settings.Load()
	page := tracebackPage{frame: s.frame("Traceback", "traceback"), formLinks: formLinks{"traceback", form}}
	if len(form) == 0 {
		s.render(w, http.StatusOK, "traceback.html", page)
		return
	}
	typed := traceback.Form{Calling: form.Get("calling"), Called: form.Get("called"), At: form.Get("at"), Zone: form.Get("zone"), Window: form.Get("window")}
	cluster := settings.Cluster
	if settings.RecordsDir != "" {
		cluster.Dirs = []string{settings.RecordsDir}
	}
	code, request, err := http.StatusOK, traceback.Request{}, errNoRecords
	if len(cluster.Dirs)+len(cluster.URLs) > 0 {
		code = http.StatusBadRequest
		request, err = typed.Read(settings.Plan, time.Now())
	}
	if err == nil {
		// Not s.searches: two nodes that ask each other would each hold what the other waits for.
		code, err = http.StatusServiceUnavailable, s.inTurn(r, s.tracebacks, func(ctx context.Context) (err error) {
			page.Answer, err = traceback.Run(ctx, cluster, request, contacts(page.Status.Trunks))
			return err
		})
	}
	// A failed write means that the browser has gone.
	switch format := form.Get("format"); {
	case err != nil:
		page.Problem = err.Error()
		s.render(w, code, "traceback.html", page)
	case format == "csv":
		download(w, "traceback.csv", "text/csv")
		_ = page.Answer.WriteCSV(w)
	case format == "json":
		download(w, "traceback.json", "application/json")
		_ = page.Answer.WriteJSON(w)
	case format == "text":
		download(w, "traceback.txt", "text/plain")
		_ = page.Answer.WriteText(w)
	default:
		page.Calls = page.Answer.Calls[:min(len(page.Answer.Calls), pageLength)]
		s.render(w, http.StatusOK, "traceback.html", page)
	}
}

func contacts(trunks []Trunk) map[string]traceback.Trunk {
	known := make(map[string]traceback.Trunk, len(trunks))
	for _, trunk := range trunks {
		known[trunk.Name] = traceback.Trunk{Kind: trunk.Kind, Contact: trunk.Contact}
	}
	return known
}

// serveSearch answers another node's trace or traceback.
func (s *Server) serveSearch(w http.ResponseWriter, r *http.Request) {
	settings := s.settings.Load()
	records.ServeSearch(w, r, settings.Cluster.Node, settings.RecordsDir, contacts(s.status().Trunks), s.searches)
}
