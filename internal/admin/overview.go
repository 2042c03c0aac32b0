package admin

import (
	"fmt"
	"net/http"
	"time"

	"github.com/stirgate/stirgate/internal/records"
)

const (
	latestCalls    = 8
	notServedShown = 5

	// How long before its end an own certificate is shown as due for renewal.
	// CRLs and CA lists are short-lived, and renewed by the gateway itself.
	renewalNotice = 14 * 24 * time.Hour
)

type overview struct {
	frame
	Periods    []period
	Period     string
	Uptime     string
	Chart      chart
	Faults     []string
	Warnings   []string
	Trunks     []Trunk // the first few
	TrunksDown int
	Expiries   []expiryRow
	HitRate    string
	Latest     listing
}

type expiryRow struct {
	Expiry
	What, When string
	Tone       records.Verdict // borrows the verdicts' colours
}

func (s *Server) overviewPage(w http.ResponseWriter, r *http.Request) {
	now := time.Now()
	shown := s.history.choose(r.FormValue("period"), now)
	page := overview{
		frame:   s.frame("Overview", "overview"),
		Periods: periods[:],
		Period:  periods[shown].Name,
		Uptime:  roughly(now.Sub(s.history.began)),
		Chart:   drawChart(s.history.read(shown, now), periods[shown]),
		Latest:  s.list(r, records.Query{}, records.Position{}, latestCalls),
	}
	page.Refresh = r.FormValue("live") != ""
	page.Warnings = Warnings(&page.Status)
	page.Trunks, page.TrunksDown = byUrgency(page.Status.Trunks)
	page.Trunks = page.Trunks[:min(len(page.Trunks), overviewTrunks)]
	page.HitRate = percent(page.Status.Cache.Hits, page.Status.Cache.Hits+page.Status.Cache.Misses)
	page.Faults, page.Expiries = SignerFaults(&page.Status), expiryRows(&page.Status, now)
	s.render(w, http.StatusOK, "overview.html", page)
}

// Warnings says what an operator should look into.
func Warnings(s *Status) (list []string) {
	if s.Database.Outage != "" {
		list = append(list, "The database is unavailable, so changes are refused and calls go on: "+s.Database.Outage)
	}
	list = append(list, s.Database.Warnings...)
	for i, fault := range s.Database.NotServed {
		if i == notServedShown {
			list = append(list, fmt.Sprintf("More trunks that are not served: %d. The log names them.", len(s.Database.NotServed)-i))
			break
		}
		list = append(list, "Not served on this node: "+fault)
	}
	list = append(append(list, rtpengineWarnings(s)...), listWarnings(s)...)
	list = append(list, signerWarnings(s)...)
	if s.ReloadError != "" {
		list = append(list, "The latest reload was refused, and the earlier settings are still in force: "+s.ReloadError)
	}
	if s.RecordsDropped > 0 {
		list = append(list, fmt.Sprintf("Call records lost since the start: %s. The log has the cause.", grouped(s.RecordsDropped)))
	}
	list = append(list, recordsWarnings(s.RecordsReach)...)
	if s.Cache.Stale > 0 {
		list = append(list, fmt.Sprintf("Stale copies in use because a certificate or CRL server is down: %d.", s.Cache.Stale))
	}
	return list
}

// ExpiryWarnings names what has expired, is due for renewal or is not loaded.
func ExpiryWarnings(s *Status, now time.Time) (list []string) {
	for _, row := range expiryRows(s, now) {
		if row.Tone != records.Passed {
			list = append(list, fmt.Sprintf("%s %s: %s.", row.What, row.Name, row.When))
		}
	}
	return list
}

func describeExpiry(e Expiry, now time.Time) expiryRow {
	what := map[Kind]string{SignerCertificate: "Signer", TLSCertificate: "TLS", CRL: "CRL", CAList: "CA list"}[e.Kind]
	switch left := e.At.Sub(now); {
	case e.At.IsZero():
		return expiryRow{e, what, "not loaded", records.Failed}
	case left <= 0:
		return expiryRow{e, what, "expired " + roughly(-left) + " ago", records.Failed}
	case left < renewalNotice && (e.Kind == SignerCertificate || e.Kind == TLSCertificate):
		return expiryRow{e, what, roughly(left) + " left", records.Unverified}
	default:
		return expiryRow{e, what, roughly(left) + " left", records.Passed}
	}
}
