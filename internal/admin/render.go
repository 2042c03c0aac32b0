package admin

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/internal/report"
)

//go:embed web
var web embed.FS

// templates are parsed on first use: most runs of the binary never show a page.
var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(template.FuncMap{
		"number":       records.Dialable,
		"text":         records.Printable,
		"grouped":      grouped,
		"outcome":      outcomeName,
		"count":        func(n int64) string { return grouped(uint64(n)) },
		"share":        report.Percent,
		"farEndAdvice": farEndAdvice,
		"advice":       advice,
		"manyTrunks":   func(s Status) bool { return len(s.Trunks) > maxChoices },
		"add":          func(a, b int) int { return a + b },
		"stamp":        func(t time.Time) string { return t.UTC().Format(time.DateTime) },
		"micros":       func(n int64) time.Duration { return time.Duration(n) * time.Microsecond },
	}).ParseFS(web, "web/*.html"))
})

// frame is what every page has around its content.
type frame struct {
	Title, Tab string
	Search     string // the text in the search box
	Refresh    bool
	Status     Status
}

func (s *Server) frame(title, tab string) frame {
	return frame{Title: title, Tab: tab, Status: s.status()}
}

// render sends a whole page or an error, never half a page.
func (s *Server) render(w http.ResponseWriter, code int, name string, data any) {
	var page bytes.Buffer
	if err := templates().ExecuteTemplate(&page, name, data); err != nil {
		s.log.Error().Err(err).Msg("a console page could not be drawn")
		http.Error(w, "The page could not be drawn; the log has the cause.", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(code)
	_, _ = page.WriteTo(w) // the browser has gone
}

func (s *Server) refuse(w http.ResponseWriter, code int, cause error) {
	s.render(w, code, "problem.html", struct {
		frame
		Cause string
	}{s.frame(http.StatusText(code), ""), cause.Error()})
}

func asset(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, web, "web"+r.URL.Path) }

// grouped writes a count with a comma between thousands.
func grouped(n uint64) string {
	if n < 1000 {
		return strconv.FormatUint(n, 10)
	}
	return fmt.Sprintf("%s,%03d", grouped(n/1000), n%1000)
}

// roughly writes a duration in its largest whole unit.
func roughly(d time.Duration) string {
	count, unit := d/time.Second, "second"
	switch {
	case d >= 48*time.Hour:
		count, unit = d/(24*time.Hour), "day"
	case d >= 2*time.Hour:
		count, unit = d/time.Hour, "hour"
	case d >= time.Minute:
		count, unit = d/time.Minute, "minute"
	}
	if count != 1 {
		unit += "s"
	}
	return fmt.Sprintf("%d %s", count, unit)
}
