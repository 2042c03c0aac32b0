package admin

import (
	"fmt"
	"html"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

func headers(target, asserted string, more ...policy.Header) []policy.Header {
	return append([]policy.Header{
		{Name: "Request-URI", Value: "sip:+" + target + "@192.0.2.1;user=phone"},
		{Name: "From", Value: "<sip:+" + caller + "@198.51.100.10>;tag=1928301774"},
		{Name: "To", Value: "<sip:+" + office + "@192.0.2.1>"},
		{Name: "P-Asserted-Identity", Value: "<sip:+" + caller + asserted + "@198.51.100.10>"},
	}, more...)
}

// story is a call that the office forwards to a mobile, and a replay of its tokens.
func story() []policy.Event {
	ab, bc := shaken("A", office), div(office, mobile)
	first := policy.Event{
		Time: time.Now(), Door: "proxy", CallID: "a84b4c76e66710@198.51.100.10", Source: "198.51.100.10:5060",
		FromTrunk: "carrier", ToTrunk: "office", Caller: caller, Dialled: office, Target: office,
		Leg: "terminating", Rule: "verify", Evidence: "a peer's call is verified", IdentityIn: []string{ab},
		Attest: "A", OrigID: "123e4567-e89b-12d3-a456-426614174000", SPC: "1234", Verstat: passed, Status: 302, Took: 94 * time.Microsecond,
		Before: headers(office, ""), After: headers(office, ";verstat="+passed),
	}
	second, replay := first, first
	second.ToTrunk, second.Target, second.Leg, second.Status, second.Final = "carrier", mobile, "diverting", 200, true
	second.Rule, second.Evidence, second.IdentityOut = "redirect", "trunk office redirected "+office+" to "+mobile, []string{ab, bc}
	second.After = headers(mobile, "", policy.Header{Name: "Diversion", Value: "<sip:+" + office + "@192.0.2.1>;reason=unconditional"})
	step := func(ms int, callee, sent bool, line string) policy.Step {
		return policy.Step{Time: first.Time.Add(time.Duration(ms) * time.Millisecond), Callee: callee, Sent: sent, StartLine: line}
	}
	first.Ladder = []policy.Step{
		step(0, false, false, "INVITE sip:+"+office+"@192.0.2.1"), step(1, true, true, "INVITE sip:+"+office+"@203.0.113.7"), step(24, true, false, "302 Moved"),
	}
	second.Ladder = []policy.Step{
		step(25, true, true, "INVITE sip:+"+mobile+"@198.51.100.10"), step(900, true, false, "180 Ringing"), step(4200, true, false, "200 OK"), step(4200, false, true, "200 OK"),
	}
	replay.CallID, replay.Dialled, replay.Target, replay.Status, replay.Final = "5f1c09d2b7@198.51.100.10", other, other, 486, true
	replay.Verstat, replay.Reason, replay.Detail = failed, "broken-chain", "the chain ends at "+mobile+", but the target is "+other
	replay.IdentityIn, replay.Before, replay.After = []string{ab, bc}, headers(other, ""), headers(other, ";verstat="+failed)
	return []policy.Event{first, second, replay}
}

// console returns a Server that has seen and recorded events.
func console(t *testing.T, events []policy.Event) *Server {
	t.Helper()
	plan, err := sti.NewPlan("US")
	must(t, err)
	settings := Settings{RecordsDir: t.TempDir(), Plan: plan}
	s := serve(settings)
	writer, err := records.Open(records.Options{Dir: settings.RecordsDir})
	must(t, err)
	for i := range events {
		writer.Record(&events[i])
		s.Observe(&events[i])
	}
	must(t, writer.Close())
	return s
}

var callLink = regexp.MustCompile(`href="(call\?at=[^"]+)"`)

func TestSearch(t *testing.T) {
	s := console(t, story())
	for query, want := range map[string]int{
		"": 3, "q=(415)+555-0111": 1, "q=555-0188": 1, "q=tel:%2B1-312-555-0123": 2, "q=+a84b4c76+": 2, "q=123E4567-E89B": 3, "q=nobody": 0,
		"verdict=failed": 1, "reason=broken-chain": 1, "trunk=office": 2, "trunk=office&verdict=passed": 1,
		"status=486": 1, "status=3xx": 1, "outcome=passed": 2, "outcome=signed-a": 0, "since=1h": 3, "until=2020-01-01": 0, "status=2": 0,
	} {
		if got := len(callLink.FindAllString(get(s, "/calls?"+query).Body.String(), -1)); got != want {
			t.Errorf("%q: got %d rows, want %d", query, got, want)
		}
	}
}

func TestOlderKeepsTheSearch(t *testing.T) {
	var events []policy.Event
	for range pageLength + 3 {
		events = append(events, story()[1:]...)
	}
	s := console(t, events)
	older := regexp.MustCompile(`href="([^"]+)" rel="next"`)
	link := older.FindStringSubmatch(get(s, "/calls?verdict=failed").Body.String())
	if link == nil {
		t.Fatal("the first page has no link to the second")
	}
	page := get(s, "/"+html.UnescapeString(link[1])).Body.String()
	if rows := len(callLink.FindAllString(page, -1)); rows != 3 || older.MatchString(page) {
		t.Errorf("the last page has %d rows, or a link onwards", rows)
	}
}

func TestPagesSayWhatIsWrong(t *testing.T) {
	sick := New(Options{Status: func() Status {
		return Status{ReloadError: "line 3 is wrong", RecordsDropped: 1200, Cache: Cache{Stale: 2}, Expiries: []Expiry{
			{SignerCertificate, "main", time.Now().Add(-73 * time.Hour)}, {CAList, "list.jwt", time.Time{}},
		}}
	}})
	for _, test := range []struct {
		server *Server
		path   string
		code   int
		want   []string
	}{
		{sick, "/", 200, []string{"Starting", "line 3 is wrong", "lost since the start: 1,200", "is down: 2", "expired 3 days ago", "not loaded"}},
		{sick, "/calls", 200, []string{"set records.enabled"}},
		{console(t, nil), "/", 200, []string{"No calls in this period", "No calls have been recorded yet"}},
		{console(t, nil), "/call?at=0.gone.jsonl", 404, []string{"may have expired"}},
		{console(t, nil), "/calls?before=junk", 400, []string{"is not a place in the call records"}},
	} {
		response := get(test.server, test.path)
		for _, want := range test.want {
			if response.Code != test.code || !strings.Contains(response.Body.String(), want) {
				t.Errorf("%s: got %d, want %d and %q", test.path, response.Code, test.code, want)
			}
		}
	}
}

const markup = `</title></text></svg>"'><b id=injected>x</b><script>document.title="ran"</script>`

// marked is a call with markup wherever a sender can put text.
func marked() policy.Event {
	token := identity(markup, fmt.Sprintf(`"attest":%q,"dest":{"tn":[%q]},"origid":%[1]q`, markup, office))
	return policy.Event{
		Time: time.Now(), CallID: markup, Instance: markup, Caller: markup, Dialled: markup, Target: markup, Evidence: markup,
		Attest: markup, OrigID: markup, SPC: markup, Verstat: failed, Reason: "malformed", Detail: markup, NotSigned: markup, Final: true,
		FromTrunk: "carrier", ToTrunk: "office", OutCallID: markup, Chain: []string{markup}, X5U: markup, Phrase: markup, Reasons: []string{markup},
		Redress: markup, Cause: "loop", CauseDetail: markup, Ladder: []policy.Step{{Time: time.Now(), StartLine: markup}},
		IdentityIn: []string{token, markup, shaken(markup, office)}, Before: []policy.Header{{Name: markup, Value: markup}},
	}
}
