package admin

import (
	"fmt"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/stirgate/stirgate/internal/database"
	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/internal/report"
	"github.com/stirgate/stirgate/policy"
)

// callOfTheDay is one of a provider's calls. Customer 7 is a robocaller, and customer 2 keeps hitting its rate.
func callOfTheDay(n int, at time.Time) (e policy.Event, lasts time.Duration) {
	customer := n * 7 % 297
	e = policy.Event{
		Time: at, Door: "proxy", CallID: strconv.Itoa(n), Source: "203.0.113.7:5060", FromTrunk: fmt.Sprintf("customer-%03d", customer), ToTrunk: "carrier",
		Caller: strconv.Itoa(12025550000 + customer), Dialled: mobile, Target: mobile, Leg: "originating", Attest: "A", SPC: "100A", Status: 200, Final: true,
	}
	switch lasts = time.Duration(20+n%200) * time.Second; {
	case n%10 == 0:
		e.FromTrunk, e.Attest, e.Unowned, e.Caller, lasts = "customer-007", "B", true, strconv.Itoa(13035550100+n%70), 3*time.Second
		if n%30 > 0 {
			e.Status = 486
		}
	case n%53 == 0:
		e = policy.Event{Time: at, Door: "proxy", CallID: e.CallID, FromTrunk: "customer-002", Caller: caller, Target: mobile, Status: 503, Final: true}
		e.Cause, e.CauseDetail, e.Setting, e.Count = "rate", "the trunk is over 5 calls a second", "trunks.customer-002.calls_per_second", 3
	case n%10 < 5:
		e.FromTrunk, e.ToTrunk, e.Leg, e.SPC, e.Verstat = "carrier", e.FromTrunk, "terminating", "1234", passed
		if n%10 == 1 {
			e.Attest, e.SPC, e.Verstat, e.Reason = "", "", "No-TN-Validation", "unsigned"
		} else if n%50 == 2 {
			e.SPC, e.ClaimedSPC, e.Verstat, e.Reason = "", "666X", failed, "untrusted"
		}
	case n%40 == 5:
		e.Attest = "C"
	}
	return e, lasts
}

// provider is a console with 300 trunks and a day of calls.
func provider(t *testing.T) *Server {
	options := report.Options{Database: database.Options{Dir: t.TempDir()}, KeepNumbers: time.Hour, IsPeer: func(trunk string) bool { return trunk == "carrier" }}
	totals, now := report.Open(options), time.Now()
	var events []policy.Event
	for at := now.Add(-24 * time.Hour); at.Before(now); {
		e, lasts := callOfTheDay(len(events), at)
		if events = append(events, e); e.Status == 200 {
			totals.End(&records.End{FromTrunk: e.FromTrunk, Answered: at.Add(-lasts), Ended: at})
		}
		at = at.Add(time.Duration(float64(4*time.Second) * (1.6 + math.Cos(float64(at.Sub(now))/float64(4*time.Hour)+1.5))))
	}
	events = append(slices.Insert(events, len(events)-latestCalls, marked()), story()...)
	for i := range events {
		totals.Observe(&events[i])
	}
	s := console(t, events)
	s.history.began = now.Add(-25 * time.Hour)
	status := busy()
	status.Trunks[0].Contact = "NOC, noc@carrier.example.com"
	for n := range 297 {
		status.Trunks = append(status.Trunks, Trunk{Name: fmt.Sprintf("customer-%03d", n), Kind: "customer", Hops: []Hop{{fmt.Sprintf("udp://203.0.113.%d:5060", n%250+1), true}}})
	}
	s.status = func() Status { return status }
	settings := *s.settings.Load()
	settings.Report = totals.Read
	s.Configure(settings)
	t.Cleanup(totals.Close)
	for deadline := now.Add(2 * time.Minute); !counted(t, totals, events); time.Sleep(200 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the totals were not written")
		}
	}
	return s
}

func counted(t *testing.T, totals *report.Store, events []policy.Event) bool {
	var calls int64
	for _, e := range events {
		if e.Final && e.FromTrunk != "carrier" {
			calls += int64(max(e.Count, 1))
		}
	}
	r, err := totals.Read(t.Context(), report.Query{View: report.ByCustomer, Since: events[0].Time, Until: time.Now().Add(time.Hour)})
	must(t, err)
	return r.Total.Calls == calls
}

func TestADayOfAProviderInChromium(t *testing.T) {
	s := provider(t)
	site, b := listen(t, s), openTab(t)
	messages := chromedp.Console(b.ctx)

	b.load(chromedp.Navigate(site + "/?period=24h"))
	b.expect(`texts(".tile .key")`, "Signed A|Signed B|Signed C|Not signed|Passed|Unverified|Failed|Refused")
	b.look("day")
	b.load(chromedp.Click(".tile.refused"))
	b.expect(`new Set(all(".calls .badge").map(e => e.textContent)).size + texts(".calls tr:first-child .badge")`, "1Refused")
	b.load(chromedp.Click(".calls a"))
	b.expect(`texts(".banner code")`, "trunks.customer-002.calls_per_second")
	b.look("refused")

	b.load(chromedp.Navigate(site + "/calls"))
	must(t, chromedp.Do(b.ctx, chromedp.EmulateViewport(390, 720)))
	b.expect(`all(".calls .badge").filter(e => e.getBoundingClientRect().right <= 390 && e.offsetWidth > 0).length`, "50")

	b.load(chromedp.Navigate(site + "/reports?since=24h"))
	b.expect(`texts("#report tbody tr:first-child td:first-child :is(a, .badge)")`, "customer-007|mostly short calls|few answers|mostly unowned caller IDs")
	b.expect(`all("#report tbody tr").length + " " + all("[rel=next]").length + " " + (all(".chart .signed-b").length >= 24)`, "50 1 true")
	b.look("reports")
	b.load(chromedp.Click("#report a"))
	b.expect(`all("#unowned .number").length`, "7")
	b.look("robocaller")
	b.load(chromedp.Click(".switch a:last-child"))
	b.expect(`texts("#report tbody tr:first-child td:first-child")`, "666X tokens fail")
	b.expect(`all("#injected, script").length`, "0")
	b.look("signers")

	b.load(chromedp.Click(`.top nav a[href="traceback"]`))
	b.load(chromedp.SendKeys(`input[name="called"]`, "(312) 555-0123"), chromedp.SendKeys(`input[name="at"]`, "1m"), chromedp.Click("button"))
	b.expect(`all(".answer").length + texts(".answer").match(/noc@[a-z.]*com/)`, "1noc@carrier.example.com")
	b.look("traceback")

	for _, page := range []string{"/traceback?called=", "/traceback?called=911&at=", "/reports?name=", "/reports?zone=", "/calls?since=", "/calls?status="} {
		if body := get(s, page+url.QueryEscape(markup[:45])).Body.String(); strings.Contains(body, "<b id=injected") || !strings.Contains(body, "&lt;/title&gt;") {
			t.Errorf("%s: %s", page, body)
		}
	}
	b.expectQuiet(messages)
}
