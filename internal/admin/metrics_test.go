package admin

import (
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/policy"
)

const (
	alertsFile = "../../packaging/alerts.yml"
	manualFile = "../../docs/operations.md"
)

// eventful is a call that is counted in every way there is.
func eventful() *policy.Event {
	return &policy.Event{
		Time: time.Now(), Door: "proxy", FromTrunk: "carrier", ToTrunk: "office", Leg: "terminating", Attest: "A",
		Verstat: "TN-Validation-Failed", Reason: "revoked", PriorityVerstat: "RPH-Validation-Passed", NotSigned: "no key",
		Findings: []string{"analytics"}, Emergency: true, FarEndCode: 436, Signer: "100A", Status: 200, Final: true, Took: 70 * time.Microsecond,
	}
}

func scrape() string {
	status := busy()
	status.Trunks[1].Registers, status.RTPEngines, status.Lists = true, []Hop{{"udp://127.0.0.1:2223", true}}, []FetchedList{{}}
	s, event := New(Options{Status: func() Status { return status }}), eventful()
	s.Observe(&policy.Event{FromTrunk: "carrier", ToTrunk: "office", Status: 302, Took: time.Second})
	s.Observe(event)
	s.Observe(&policy.Event{FromTrunk: "office", Cause: "rate", Count: 40, Status: 503, Final: true})
	s.Observe(&policy.Event{Door: "rest", FromTrunk: "sbc\xff", Attest: "invented", Status: 200, Final: true})
	return get(s, "/metrics").Body.String()
}

func TestMetrics(t *testing.T) {
	got := scrape()
	for want := range strings.Lines(`stirgate_calls_total{attestation="A",door="proxy",leg="terminating",reason="revoked",trunk="carrier",verdict="failed"} 1
stirgate_calls_total{attestation="other",door="rest",leg="none",reason="none",trunk="sbc` + "\ufffd" + `",verdict="none"} 1
stirgate_attempts_total{status="2xx",trunk="office"} 1
stirgate_attempts_total{status="3xx",trunk="office"} 1
stirgate_decision_seconds_bucket{le="0.0001"} 2
stirgate_decision_seconds_count 3
stirgate_not_signed_total{trunk="carrier"} 1
stirgate_findings_total{finding="analytics",trunk="carrier"} 1
stirgate_priority_calls_total{trunk="carrier",verdict="passed"} 1
stirgate_emergency_calls_total{status="2xx",trunk="carrier"} 1
stirgate_refused_calls_total{cause="rate",trunk="office"} 40
stirgate_far_end_failures_total{code="436",signer="100A",trunk="office"} 1
stirgate_trunk_info{kind="customer",trunk="office"} 1
stirgate_ready 1
stirgate_calls_in_setup 37
stirgate_connections 4
stirgate_dialogs 812
stirgate_dialogs_limit 500000
stirgate_trunks 3
stirgate_number_entries 100
stirgate_database_up 1
stirgate_database_revision 12
stirgate_trunks_not_served 0
stirgate_sip_dropped_total{cause="malformed"} 3
stirgate_shed_calls_total{cause="calls"} 6
stirgate_next_hop_up{hop="udp://198.51.100.11:5060",trunk="carrier"} 0
stirgate_certificate_cache_entries 184
stirgate_certificate_lookups_total{result="miss"} 40
stirgate_fetches_total{result="unreachable"} 2
stirgate_reloads_total{result="failed"} 1
stirgate_output_dropped_total{output="log"} 7
stirgate_output_dropped_total{output="hep"} 8
stirgate_service_errors_total{service="replay"} 9
stirgate_service_errors_total{service="analytics"} 10
`) {
		if !strings.Contains(got, "\n"+want) {
			t.Errorf("missing: %s", want)
		}
	}
	if n := strings.Count(got, "\nstirgate_calls_total{"); n != 2 {
		t.Errorf("%d series of calls; an attempt that is not the last is no call", n)
	}
}

func TestRepeatedSeriesDoesNotSpoilAScrape(t *testing.T) {
	s := New(Options{Status: func() Status {
		return Status{Expiries: []Expiry{{CRL, "crl.pem", time.Time{}}, {CRL, "crl.pem", time.Time{}}, {SignerCertificate, "main", time.Unix(99, 0)}}}
	}})
	got := get(s, "/metrics").Body.String()
	if !strings.Contains(got, `{kind="crl",name="crl.pem"} 0`) || !strings.Contains(got, `{kind="signer",name="main"} 99`) {
		t.Errorf("got %s", got)
	}
}

func TestSeriesAreBounded(t *testing.T) {
	c := serve(Settings{}).metrics.notSigned
	for i := range maxSeries + 10 {
		c.add(labelValues{strconv.Itoa(i)})
	}
	if rest := testutil.ToFloat64(c.vec.WithLabelValues(overflow)); len(c.children) != maxSeries+1 || rest != 10 {
		t.Errorf("%d series, and %v calls beyond them", len(c.children), rest)
	}
}

func TestObserveAllocatesNothing(t *testing.T) {
	s, event := serve(Settings{}), eventful()
	if n := testing.AllocsPerRun(100, func() { s.Observe(event) }); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func TestAlertsAndManualNameTheMetricsThatExist(t *testing.T) {
	served, alerts, manual := scrape(), read(t, alertsFile), read(t, manualFile)
	for _, name := range regexp.MustCompile(`stirgate_\w+`).FindAllString(alerts+manual, -1) {
		if !regexp.MustCompile(`(?m)^(# TYPE )?` + name + `[ {]`).MatchString(served) {
			t.Errorf("%s is not served", name)
		}
	}
	for _, match := range regexp.MustCompile(`(?:# TYPE|alert:) ([Ss]tirgate\w+)`).FindAllStringSubmatch(served+alerts, -1) {
		if !strings.Contains(manual, "`"+match[1]+"`") {
			t.Errorf("%s is not in the manual", match[1])
		}
	}
}

func TestPromtool(t *testing.T) {
	promtool := testenv.Need(t, "promtool")
	config := t.TempDir() + "/prometheus.yml"
	_, example, _ := strings.Cut(read(t, manualFile), "```yaml\n# prometheus.yml\n")
	example, _, found := strings.Cut(example, "```")
	if !found {
		t.Fatal("the manual has no prometheus.yml")
	}
	must(t, os.WriteFile(config, []byte(example), 0o600))
	for _, args := range [][]string{
		{"check", "metrics"}, {"check", "rules", alertsFile}, {"test", "rules", "testdata/alerts.yml"}, {"check", "config", "--syntax-only", config},
	} {
		command := exec.CommandContext(t.Context(), promtool, args...)
		command.Stdin = strings.NewReader(scrape())
		if output, err := command.CombinedOutput(); err != nil {
			t.Errorf("promtool %v: %v\n%s", args, err, output)
		}
	}
}

func BenchmarkObserve(b *testing.B) {
	s := serve(Settings{})
	event := &policy.Event{Time: time.Now(), Door: "proxy", FromTrunk: "office", ToTrunk: "carrier", Leg: "originating", Attest: "A", Status: 200, Final: true}
	b.ReportAllocs()
	for b.Loop() {
		s.Observe(event)
	}
}
