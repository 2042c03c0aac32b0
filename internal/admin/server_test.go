package admin

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// busy is the state of a gateway in which every part has something to say.
func busy() Status {
	const day = 24 * time.Hour
	now := time.Now().Add(time.Minute)
	return Status{
		Version: "1.0.0", Ready: true,
		Trunks: []Trunk{
			{Name: "carrier", Kind: "peer", Mode: "proxy", Hops: []Hop{{"udp://198.51.100.10:5060", true}, {"udp://198.51.100.11:5060", false}}, Origin: "file", Entries: 0},
			{Name: "office", Kind: "customer", Mode: "proxy", Hops: []Hop{{"tcp://203.0.113.7:5060", true}}, Origin: "database", Entries: 100},
			{Name: "sbc", Kind: "core", Mode: "redirect", Hops: nil, Origin: "file", Entries: 0},
		},
		Signers: []Signer{{Name: "main", Automatic: true}},
		Expiries: []Expiry{
			{SignerCertificate, "main", now.Add(212 * day)},
			{TLSCertificate, "sip.pem", now.Add(9 * day)},
			{CRL, "https://pa.example.com/crl", now.Add(19 * time.Hour)},
			{CAList, "https://pa.example.com/ca-list", now.Add(5 * day)},
		},
		Cache:        Cache{Entries: 184, Hits: 9960, Misses: 40, Fetches: map[string]uint64{"ok": 38, "unreachable": 2}},
		CallsInSetup: 37, CallLimit: 50000, Connections: 4, Dialogs: 812, DialogLimit: 500000,
		Entries: 100, Database: Database{Kind: "sqlite", Revision: 12},
		SIPDrops: map[string]uint64{"malformed": 3}, Shed: map[string]uint64{"calls": 6},
		Reloads: 2, FailedReloads: 1, LogDropped: 7, HEPDropped: 8, ReplayErrors: 9, AnalyticsErrors: 10,
	}
}

func serve(settings Settings) *Server { return New(Options{Settings: settings, Status: busy}) }

// get asks s for a path, or for a URL, without a socket.
func get(s *Server, target string, changes ...func(*http.Request)) *httptest.ResponseRecorder {
	if strings.HasPrefix(target, "/") {
		target = "http://127.0.0.1" + target
	}
	request, response := httptest.NewRequest(http.MethodGet, target, nil), httptest.NewRecorder()
	for _, change := range changes {
		change(request)
	}
	s.http.Handler.ServeHTTP(response, request)
	return response
}

func listen(t *testing.T, s *Server) (url string) {
	t.Helper()
	address, err := s.Listen("127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return "http://" + address.String()
}

func TestProbesFollowTheGatewayAndNeedNoPassword(t *testing.T) {
	var status atomic.Pointer[Status]
	url := listen(t, New(Options{Settings: Settings{Password: "secret"}, Status: func() Status { return *status.Load() }}))
	for _, test := range []struct {
		status     Status
		path, want string
	}{
		{Status{}, "/healthz", "200 OK ok\n"},
		{Status{}, "/readyz", "503 Service Unavailable starting\n"},
		{Status{Ready: true}, "/readyz", "200 OK ready\n"},
		{Status{Ready: true, Draining: true}, "/readyz", "503 Service Unavailable shutting down\n"},
		{Status{Draining: true}, "/healthz", "200 OK ok\n"},
	} {
		status.Store(&test.status)
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url+test.path, nil)
		must(t, err)
		request.Host = "balancer.example.com"
		response, err := http.DefaultClient.Do(request)
		must(t, err)
		body, _ := io.ReadAll(response.Body)
		response.Body.Close()
		if got := response.Status + " " + string(body); got != test.want {
			t.Errorf("%s: got %q, want %q", test.path, got, test.want)
		}
	}
}

func TestListenDemandsAPasswordOffLoopback(t *testing.T) {
	if _, err := serve(Settings{}).Listen("0.0.0.0:0"); err == nil || !strings.Contains(err.Error(), "set admin.password") {
		t.Errorf("got %v", err)
	}
}

func TestConsoleIsReadOnly(t *testing.T) {
	if code := get(serve(Settings{}), "/calls", func(r *http.Request) { r.Method = http.MethodPost }).Code; code != http.StatusMethodNotAllowed {
		t.Errorf("POST gets %d", code)
	}
}
