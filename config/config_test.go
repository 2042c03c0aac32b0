package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/stirgate/stirgate/sti"
)

var vocabulary = Vocabulary{
	Plan: func(country string) (NumberReader, error) {
		plan, err := sti.NewPlan(country)
		return func(text string) (string, bool) {
			number := plan.Read(text).Number
			return string(number), number.Global()
		}, err
	},
	Reasons: []string{"stale", "revoked", "bad-signature", "broken-chain"},
}

// load writes stirgate.yaml, and pairs of name and content, into a new current folder.
func load(t testing.TB, yaml string, files ...string) (*Settings, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	files = append(files, "stirgate.yaml", yaml)
	for i := 0; i < len(files); i += 2 {
		if err := os.WriteFile(files[i], []byte(files[i+1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Load("stirgate.yaml", vocabulary)
}

func mustLoad(t testing.TB, yaml string, files ...string) *Settings {
	t.Helper()
	settings, err := load(t, yaml, files...)
	if err != nil {
		t.Fatal(err)
	}
	return settings
}

// completed adds the required keys that yaml lacks, after it, so that its lines keep their numbers.
func completed(yaml string) string {
	for key, value := range map[string]string{"listen": "udp://192.0.2.1", "trunks": "{carrier: {kind: peer, to: udp://192.0.2.9}}"} {
		if !strings.Contains("\n"+yaml, "\n"+key+":") {
			yaml += fmt.Sprintf("\n%s: %s", key, value)
		}
	}
	return yaml
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("\n got %+v\nwant %+v", got, want)
	}
}

func secret(text string) Secret { return Secret{&text} }

func absolute(t *testing.T, path string) string {
	path, err := filepath.Abs(path)
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func TestDefaults(t *testing.T) {
	got := mustLoad(t, "listen: udp://192.0.2.1\ntrunks:\n  office: {kind: customer}")
	got.Warnings, got.vocabulary, got.definitions = nil, Vocabulary{}, nil
	equal(t, got, &Settings{
		Listen:  []Listener{{"udp", netip.MustParseAddrPort("192.0.2.1:5060"), HostPort{}, Place{"stirgate.yaml", 1}}},
		Country: "US", StateDir: absolute(t, "state"), SecretFile: absolute(t, "state/secret"),
		Log:   Log{"info", "json"},
		Admin: &Admin{Endpoint: Endpoint{Address: netip.MustParseAddrPort("127.0.0.1:9090"), Place: Place{File: "stirgate.yaml"}}},
		Trust: Trust{ForwardedWindow: 10 * time.Minute},
		Trunks: []Trunk{{Name: "office", Place: Place{"stirgate.yaml", 3}, Kind: "customer", ProbeInterval: 30 * time.Second,
			Country: "US", NumberFormat: "e164", Forwarding: "headers", ReasonFormat: "sip", ShowAttestation: "none"}},
		Translations: map[string]string{},
		Records:      &Records{30 * 24 * time.Hour, 64 << 20, 10 << 30},
		Limits:       Limits{50000, 4096, 20000, 64, 8, 500000, 185 * time.Second, 30 * time.Second, 500000},
	})
}

func TestEveryKey(t *testing.T) {
	const path = "testdata/full.yaml"
	s, err := Load(path, vocabulary)
	if err != nil {
		t.Fatal(err)
	}
	at := func(line int) Place { return Place{path, line} }
	file := func(name string, line int) File { return File{absolute(t, "testdata/"+name), at(line)} }
	address, network := netip.MustParseAddrPort, netip.MustParsePrefix
	inFile := []Range{{12025550100, 12025550100}, {12025550110, 12025550119}, {442079460500, 442079460500}}

	equal(t, s.Warnings, nil)
	equal(t, s.Listen, []Listener{
		{"udp", address("192.0.2.1:5060"), HostPort{"sip.example.com", 0}, at(3)},
		{"tls", address("192.0.2.1:5061"), HostPort{"sip.example.com", 0}, at(4)},
		{"tcp", address("[::]:5062"), HostPort{"2001:db8::9", 5070}, at(5)},
	})
	equal(t, s.TLS, TLS{file("sip.pem", 7), File{"/keys/sip.key", at(7)}, []File{file("peers.pem", 7)}})
	equal(t, []string{s.Country, s.StateDir, s.SecretFile}, []string{"CA", absolute(t, "testdata/var"), absolute(t, "testdata/shared/secret")})
	equal(t, s.Log, Log{"debug", "text"})
	equal(t, s.Admin, &Admin{Endpoint{address("192.0.2.1:9191"), false, at(12)}, secret("0123"), []string{"console.example.com"}, Secret{}})
	equal(t, s.Signers[0], Signer{Name: "main", Place: at(14), Key: file("sp.key", 14), Certificate: file("sp.pem", 14), X5U: "https://cr.example.com/sp.pem"})
	equal(t, s.Repository, &Endpoint{address("192.0.2.1:8443"), true, at(16)})
	equal(t, s.Trust, Trust{
		Roots: []File{file("roots", 18)}, PARoots: []File{file("pa.pem", 19)}, CRLFiles: []File{file("crl.pem", 21)},
		CALists:       []File{file("list.jwt", 20), {"https://pa.example.com/ca-list", at(20)}},
		RevocationOff: true, StrictProfile: true, ForwardedWindow: 90 * time.Minute, RetargetedFails: true,
		TLSRoots: []File{file("web.pem", 26)}, Allow: []string{"127.0.0.1:9443"},
	})
	equal(t, s.Trunks[0], Trunk{
		Name: "carrier", Place: at(28), Kind: "peer", Signer: "main", Listener: &s.Listen[1],
		From: []Source{{network("198.51.100.0/24"), 0}, {network("2001:db8::1/128"), 5060}, {network("198.51.101.1/32"), 0}},
		To: []Hop{{"udp", HostPort{"198.51.100.10", 5060}}, {"tls", HostPort{"carrier.example.com", 0}},
			{"", HostPort{"carrier.example.com", 0}}, {"udp", HostPort{"carrier.example.com", 5080}}},
		TLS:           TrunkTLS{TLS{file("c.pem", 34), file("c.key", 34), []File{file("c-ca.pem", 34)}}, "sbc.example.com", []string{"sbc.example.com"}},
		RejectReasons: []string{"revoked", "stale"}, ReasonFormat: "stir", RelayRedirects: true, AllowRefer: true,
		LargeMessagesTCP: true, CallsPerSecond: 1000, Country: "CA", NumberFormat: "e164", Forwarding: "headers", ShowAttestation: "header",
		Treatment: Treatment{DoNotOriginate: inFile, DoNotOriginateAction: "block", ImpossibleNumbersAction: "report",
			SPCs: []string{"123A", "0456"}, SPCsAction: "report", Analytics: &Analytics{
				"https://analytics.example.com/calls?v=1", time.Second, "block", secret("t0ken"),
				Redress{"https://example.com/help", "help@example.com", "12025550199"}}, PriorityCalls: true},
	})
	equal(t, s.Trunks[1], Trunk{
		Name: "office", Place: at(53), Kind: "customer", Signer: "other", Auth: &Auth{"office", secret("pass word")},
		Country: "GB", NumberFormat: "national", CallerIDs: []Range{{448001111222, 448001111222}},
		Numbers:    append([]Range{{442079460000, 442079460099}, {13125550123, 13125550123}}, inFile...),
		Forwarding: "identity", DelegateCertificates: true, Priority: []string{"ets", "wps"}, HideTopology: true,
		ShowAttestation: "suffix", VerstatInFrom: true, VerifiedMark: "[V]", ReasonFormat: "sip", ProbeInterval: 30 * time.Second,
	})
	sbc := s.Trunks[2]
	equal(t, []any{sbc.Redirect, sbc.ShowAttestation, sbc.TrustAttestation}, []any{&Redirect{"contact", 300, 503}, "suffix", true})
	equal(t, s.Translations, map[string]string{"18005550100": "12025550100", "411": "12025550411"})
	equal(t, s.Routes, []Route{{nil, "", true, []string{"carrier"}}, {[]string{"office", "sbc"}, "1312", false, []string{"carrier"}}})
	equal(t, s.REST, &REST{Endpoint{address("192.0.2.1:443"), true, at(81)}, "/sti", []File{file("clients.pem", 83)},
		[]Client{{"sbc", secret("abc"), []netip.Prefix{network("203.0.113.0/24")}, "sbc.example.com"}}})
	equal(t, s.Records, &Records{36 * time.Hour, 1e6, 2 << 30})
	equal(t, s.HEP, &HEP{HostPort{"homer.example.com", 9060}, 2001, secret("hep")})
	equal(t, s.Replay, &Replay{3, 4, secret("redis://:pw@192.0.2.2:6379/1")})
	equal(t, s.Limits, Limits{1, 2, 3, 4, 5, 6, 7 * time.Second, 0, 500000})
}

func TestOffInEverySpelling(t *testing.T) {
	for _, off := range []string{"off", "'off'", "false", "No"} {
		s := mustLoad(t, completed(fmt.Sprintf(`
trust: {revocation: %[1]s}
admin: {listen: %[1]s}
records: {enabled: %[1]s}
replay: %[1]s
trunks: {a: {kind: peer, probe_interval: %[1]s, treatment: {impossible_numbers: %[1]s}}}`, off)))
		if !s.Trust.RevocationOff || s.Admin != nil || s.Records != nil || s.Replay != nil || s.Trunks[0].ProbeInterval != 0 {
			t.Errorf("%s left something on: %+v", off, s)
		}
	}
}

func TestGeneratedYAML(t *testing.T) {
	s := mustLoad(t, `---
country: NO
listen: []
replay: null
rest: {listen: "http://127.0.0.1:0", clients: [{from: &id001 [192.0.2.7], trunk: b}]}
routes: []
signers: {}
trunks:
  a: &a {kind: peer, from: *id001, to: null, on_failure: reject, number_format: digits}
  b:
    from: [192.0.2.8]
    <<: [{number_format: national, on_failure: stale}, *a]
...
---
`)
	a, b := s.Trunks[0], s.Trunks[1]
	equal(t, []any{s.Country, s.Replay, a.Reject, a.From[0].Network.String()}, []any{"NO", &Replay{Calls: 10, Divs: 20}, true, "192.0.2.7/32"})
	equal(t, []any{b.Kind, b.NumberFormat, b.RejectReasons, b.From[0].Network.String()}, []any{"peer", "national", []string{"stale"}, "192.0.2.8/32"})
}

func TestFileAsEditorsSaveIt(t *testing.T) {
	clean := completed("# Zürich\ntrunks:\n  café: {kind: customer, numbers: [+12025550100]}\n")
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	for name, text := range map[string]string{
		"mark":            "\uFEFF" + clean,
		"CRLF":            strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16":          utf16,
		"Latin-1 comment": strings.Replace(clean, "ü", "\xFC", 1),
	} {
		trunk := mustLoad(t, text).Trunks[0]
		equal(t, []any{name, trunk.Name, trunk.Place.Line, trunk.Numbers}, []any{name, "café", 3, []Range{{12025550100, 12025550100}}})
	}
}

func TestSecrets(t *testing.T) {
	t.Setenv("TEST_TOKEN", "from-environment\n")
	s := mustLoad(t, completed("admin: {password_file: pw}\nhep: {to: udp://192.0.2.1:9060, password_env: TEST_TOKEN}"), "pw", "\uFEFFfrom-file\r\n")
	equal(t, []string{s.Admin.Password.Reveal(), s.HEP.Password.Reveal()}, []string{"from-file", "from-environment"})

	encoded, err := json.Marshal(s)
	inUnexportedField := struct{ admin Admin }{*s.Admin}
	shown := fmt.Sprintf("%v %+v %#v %q %+v %s", s.Admin, s.HEP, s.Admin, s.HEP.Password, inUnexportedField, encoded)
	if err != nil || strings.Contains(shown, "from-") {
		t.Errorf("a secret shows (%v): %s", err, shown)
	}
}

func TestMissingFile(t *testing.T) {
	_, err := Load("testdata/absent.yaml", vocabulary)
	equal(t, err.Error(), "testdata/absent.yaml: no such file; check the path")
}

func FuzzLoad(f *testing.F) {
	full, err := os.ReadFile("testdata/full.yaml")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(string(full))
	outsidePath := regexp.MustCompile(`([^\w/:])/`) // Load opens the files that its input names
	for _, fault := range faults {
		f.Add(completed(fault.yaml))
	}
	f.Fuzz(func(t *testing.T, yaml string) {
		settings, err := load(t, outsidePath.ReplaceAllString(yaml, "${1}inside/"))
		var problems Problems
		if err != nil && (!errors.As(err, &problems) || len(problems) == 0) {
			t.Fatalf("the error is no list of problems: %#v", err)
		}
		if err != nil {
			return
		}
		for _, trunk := range settings.Trunks {
			if trunk.Kind == "" || trunk.Auth != nil && (trunk.Auth.Username == "" || trunk.Auth.Password.Reveal() == "") {
				t.Errorf("accepted %+v", trunk)
			}
		}
		if admin := settings.Admin; admin != nil && !admin.Address.Addr().IsLoopback() && admin.Password.Reveal() == "" {
			t.Errorf("accepted an open console on %s", admin.Address)
		}
	})
}
