package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/test/harness"
)

func TestTreatmentReportsOrBlocksButSparesEmergencies(t *testing.T) {
	const listed, impossible = "+12025550166", "+12020550100"
	for action, status := range map[string]int{"report": 200, "block": 603} {
		t.Run(action, func(t *testing.T) {
			t.Parallel()
			l := harness.NewLab(t)
			l.File("dno.csv", listed+"\n")
			s := newSite(t, l, "", strings.ReplaceAll(
				"treatment: {do_not_originate: {file: dno.csv, action: ACT}, impossible_numbers: ACT, signers: {spcs: [666X], action: ACT}}", "ACT", action))
			good, bad := s.Provider(lab.Profile{SPC: "111A"}), s.Provider(lab.Profile{SPC: "666X"})
			place := s.in
			if action == "block" {
				place = s.refused
			}
			for finding, c := range map[string]struct {
				from   string
				signer *lab.Credential
			}{"do-not-originate": {listed, good}, "impossible-number": {impossible, good}, "blocked-signer": {caller, bad}} {
				message, record := place(c.from, target, s.sign(c.signer, "--orig", c.from, "--dest", target)...)
				equal(t, finding+" is declined", message[0] == "SIP/2.0 603 Decline", action == "block")
				equal(t, finding+": the record's status", record.Status, status)
				equal(t, "the record's findings", strings.Join(record.Findings, " "), finding)

				_, record = s.in(c.from, "911", s.sign(c.signer, "--orig", c.from, "--dest", "911")...)
				equal(t, "an emergency call's findings", strings.Join(record.Findings, " "), finding)
				s.counts(2, "findings", `trunk="carrier"`, `finding="`+finding+`"`)
			}
			_, record := s.in(caller, target, s.sign(good, "--orig", caller, "--dest", target)...)
			equal(t, "an honest call's findings", len(record.Findings), 0)
			s.counts(3, "emergency_calls", `status="2xx"`)
		})
	}
}

func TestOwnNumbersBlocksOnlyACallThatDoesNotPass(t *testing.T) {
	t.Parallel()
	s := newSite(t, harness.NewLab(t), "", "treatment: {own_numbers: block}")
	answer, record := s.refused(target, target)
	equal(t, "the spoof", answer[0]+" "+strings.Join(record.Findings, " "), "SIP/2.0 603 Decline own-number")
	_, record = s.in(target, target, s.sign(s.Provider(lab.Profile{SPC: "111A"}), "--orig", target, "--dest", target)...)
	equal(t, "a signed call's findings", len(record.Findings), 0)
}

func TestAListFromAURLAndACallersRate(t *testing.T) {
	t.Parallel()
	const listed = "+12025550166"
	var fetches atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if fetches.Add(1) > 1 {
			w.WriteHeader(http.StatusBadGateway)
		}
		_, _ = io.WriteString(w, "Number\r\n(202) 555-0166\r\n")
	}))
	defer server.Close()
	s := newSite(t, harness.NewLab(t), "", `treatment: {do_not_originate: {url: "`+server.URL+`", refresh: 1s, action: block}, caller_rate: {per_minute: 1, action: block}}`)
	harness.Eventually(t, "a second fetch", func() bool { return fetches.Load() > 1 })
	_, record := s.refused(listed, target)
	equal(t, "the listed caller", strings.Join(record.Findings, " "), "do-not-originate")
	s.in(caller, target)
	_, record = s.refused(caller, target)
	equal(t, "the second call", strings.Join(record.Findings, " "), "caller-rate")
}

// hook is an analytics service that blocks every call until it is broken.
type hook struct {
	asked  atomic.Int32
	broken atomic.Bool
}

func (h *hook) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	if h.asked.Add(1); h.broken.Load() {
		w.WriteHeader(http.StatusInternalServerError)
	}
	_, _ = io.WriteString(w, `{"action":"block"}`)
}

func analytics(server *httptest.Server, action string) string {
	return `treatment: {analytics: {url: "` + server.URL + `", timeout: 5s, action: ` + action + `, redress: {email: blocked@example.com}}}`
}

func TestAnalyticsBlocksWith603PlusAndFailsOpen(t *testing.T) {
	t.Parallel()
	var service hook
	server := httptest.NewServer(&service)
	defer server.Close()
	s := newSite(t, harness.NewLab(t), analytics(server, "report"), analytics(server, "block"))

	answer, record := s.refused(caller, target)
	equal(t, "status", answer[0], "SIP/2.0 603 Network Blocked")
	equal(t, "Reason", answer.Get("Reason"), `SIP;cause=603;text="v=analytics1;email=blocked@example.com";location=RLN`)
	equal(t, "blocked", strings.Join(record.Findings, " "), "analytics")
	_, record = s.out(target, caller)
	equal(t, "reported", strings.Join(record.Findings, " "), "analytics")
	s.in(caller, "911")
	equal(t, "requests, with none for the emergency call", service.asked.Load(), 2)

	for _, fail := range []func(){func() { service.broken.Store(true) }, server.Close} {
		fail()
		_, record = s.in(caller, target)
		equal(t, "findings when the service fails", len(record.Findings), 0)
	}
	s.counts(2, "findings", `finding="analytics"`)
	s.counts(2, "service_errors", `service="analytics"`)
}

func TestTheMarkIsEarnedAndCannotBeBrought(t *testing.T) {
	t.Parallel()
	s := newSite(t, harness.NewLab(t), `verified_mark: "[V]"`, "")
	signer := s.Provider(lab.Profile{SPC: "111A"})
	for attest, want := range map[string]string{"A": `"[V] Bank" `, "B": `"Bank" `} {
		token := s.sign(signer, "--orig", caller, "--dest", target, "--attest", attest)
		invite, record := s.in(caller, target, append(token, `P-Asserted-Identity: "[V] Bank" <tel:`+caller+">")...)
		name, _, _ := strings.Cut(invite.Get("P-Asserted-Identity"), "<")
		equal(t, "the name at "+attest, name, want)
		equal(t, "the record", record.Attest, attest)
		s.counts(1, "calls", `attestation="`+attest+`"`, `verdict="passed"`)
	}
}

func TestVerifyWithATrunkAsksNoService(t *testing.T) {
	t.Parallel()
	var service hook
	server := httptest.NewServer(&service)
	defer server.Close()
	l := harness.NewLab(t)
	l.Spawn("redis", testenv.Need(t, "redis-server"), "--bind", "127.0.0.1", "--port", l.Port("redis"), "--save", "").AwaitOutput("Ready to accept")
	s := newSite(t, l, "", analytics(server, "report"), `replay: {calls: 1, redis: "redis://${redis}"}`)
	token := s.sign(s.Provider(lab.Profile{SPC: "111A"}), "--orig", caller, "--dest", target)[0]

	report, code := s.Stirgate("verify", "--config", s.gateway.Config, "--trunk", "carrier", token)
	if code != 0 || !strings.Contains(report, "sent to office with "+passed) || strings.Count(report, "not known") != 2 {
		t.Errorf("verify exits with %d:\n%s", code, report)
	}
	equal(t, "requests to the analytics service", service.asked.Load(), 0)
	invite, _ := s.in(caller, target, token)
	equal(t, "the token's one call", invite.Verstat(), passed)
}
