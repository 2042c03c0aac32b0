package config

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
)

func texts(err error) (all []string) {
	var problems Problems
	errors.As(err, &problems)
	for _, p := range problems {
		all = append(all, p.Text)
	}
	return all
}

const besideOthers = `trunks:
  a: {kind: peer, from: 192.0.2.7}
  b: {kind: customer, auth: {username: b, password: hunter2}, country: GB, hide_topology: yes, caller_ids: +18005550199}`

// JSON is YAML too, so one text can be given both ways.
func TestProvisionedTrunkIsReadAsTheFileReadsIt(t *testing.T) {
	s := mustLoad(t, completed(besideOthers))
	for _, keys := range []string{
		`{"kind": "customer", "from": ["192.0.2.8"], "to": "tcp://192.0.2.8", "numbers": [12025550100], "calls_per_second": 5, "hide_topology": true}`,
		`{"kind": "customer", "auth": {"username": "c", "password": "x"}, "listener": "udp://192.0.2.1"}`,
		`{"kind": "customer", "numbrs": [], "to": ["192.0.2.8"], "signer": "nobody"}`,
		`{"from": [null], "auth": {"username": "c"}, "kind": "peer", "kind": "core"}`,
		`{"kind": "peer", "from": "192.0.2.7"}`,
		`{"kind": "peer", "auth": {"username": "b", "password": "x"}}`,
	} {
		file, fileErr := load(t, completed(besideOthers+"\n  c: "+keys))
		got, err := s.ReadTrunk("c", []byte(keys), "", Place{"stirgate.yaml", 4})
		problems := texts(err)
		if err == nil {
			if conflict := Conflicts([]*Trunk{&s.Trunks[0], &s.Trunks[1], &got.Trunk})["c"]; conflict != "" {
				problems = []string{conflict}
			}
		}
		if equal(t, problems, texts(fileErr)); fileErr == nil {
			if got.Listener != nil {
				got.Listener.Place = file.Trunks[2].Listener.Place
			}
			equal(t, got.Trunk, file.Trunks[2])
			equal(t, got.Keys, file.Definition("c").Keys)
		}
	}
}

func TestProvisionedTrunkNamesNothingOnTheHost(t *testing.T) {
	s := mustLoad(t, completed(""), "n.csv", "2025550100")
	t.Setenv("SET", "value")
	for _, key := range []string{
		`"numbers_file": "n.csv"`, `"tls": {"roots": "n.csv"}`, `"treatment": {"do_not_originate": {"file": "n.csv"}}`,
		`"auth": {"username": "u", "password_file": "n.csv"}`, `"auth": {"username": "u", "password_env": "SET"}`,
	} {
		if _, err := s.ReadTrunk("c", []byte(`{"kind": "core", `+key+"}"), "", Place{}); len(texts(err)) != 1 || !strings.Contains(err.Error(), "only the configuration file may") {
			t.Errorf("%s: %v", key, err)
		}
	}
}

func TestSecretsAreKeptApartAndKeptWhenLeftOut(t *testing.T) {
	s := mustLoad(t, completed(besideOthers))
	equal(t, s.Definition("b").Keys, `{"auth":{"username":"b"},"caller_ids":"+18005550199","country":"GB","hide_topology":"yes","kind":"customer"}`)
	read := func(keys, secrets string) *Provisioned {
		p, err := s.ReadTrunk("c", []byte(keys), secrets, Place{})
		if err != nil {
			t.Fatal(err)
		}
		return p
	}
	first := read(`{"kind": "peer", "auth": {"username": "u", "password": "p\/\ud83d\ude00"},
		"treatment": {"analytics": {"url": "https:\/\/a.example.com", "token": "t"}}}`, "")
	equal(t, first.Definition, Definition{
		`{"auth":{"username":"u"},"kind":"peer","treatment":{"analytics":{"url":"https://a.example.com"}}}`, `{"auth.password":"p/😀","treatment.analytics.token":"t"}`,
	})
	equal(t, read(first.Keys, first.Secrets), first)
	utf16 := "\xFF\xFE" + strings.Join(strings.Split(first.Keys, ""), "\x00") + "\x00" // as PowerShell saves it
	equal(t, read(utf16, first.Secrets), first)
	cleared := read(`{"kind": "peer", "treatment": {"analytics": {"url": "https://a.example.com", "token": null}}}`, first.Secrets)
	equal(t, read(cleared.Keys, cleared.Secrets).Treatment.Analytics.Token, Secret{})
	if strings.Contains(cleared.Secrets, "password") {
		t.Errorf("a trunk with no auth keeps %s", cleared.Secrets)
	}
}

func TestBulkNumbers(t *testing.T) {
	s := mustLoad(t, completed(besideOthers))
	for _, test := range []struct{ owner, data, want string }{
		{"", "\uFEFF" + `[{"number": 2025550100, "trunk": "a"}, {"trunk": "Ｂ", "number": "020 7946 0000"}]`, "+12025550100 a +442079460000 b <nil>"},
		{"a", `["+12025550100..+12025550109", {"number": "2025550110"}]`, "+12025550100..+12025550109 a +12025550110 a <nil>"},
		{"a", "number\n2025550100", "+12025550100 a <nil>"},
		{"a", `[{"number": "2025550100", "trunk": "b"}]`, `list:1: trunk: "b" is another trunk than "a"`},
		{"", `["2025550100"]`, "list:1: the item names no trunk"},
		{"a", `[null, 1.2026E+10]`, "list:1: the list has an empty item; fill it in or remove it\n" + `list:2: "1.2026E+10" is in scientific notation`},
		{"a", `["2025550100"`, "+12025550100 a list: not valid JSON: it is empty, or ends too early"},
		{"a", `[] []`, "list: not valid JSON: more follows"},
		{"a", `{"numbers": []}`, "list: a list of numbers is a JSON array"},
	} {
		got := ""
		_, err := s.ReadNumbers(NumberInput{"list", []byte(test.data), []*Trunk{&s.Trunks[0], &s.Trunks[1]}, test.owner},
			func(r Range, trunk string, _ int) { got += fmt.Sprint(r, " ", trunk, " ") })
		if got += fmt.Sprint(err); !strings.HasPrefix(got, test.want) {
			t.Errorf("%s\n got %s\nwant %s", test.data, got, test.want)
		}
	}
}

func TestOneFileForAllTrunks(t *testing.T) {
	const trunks = "numbers_file: all.csv\ntrunks:\n  a: {kind: core, numbers: +12025550100}\n  b: {kind: core}"
	s := mustLoad(t, completed(trunks), "all.csv", "trunk,number\nb,2025550102\na,2025550101\n")
	equal(t, [][]Range{s.Trunks[0].Numbers, s.Trunks[1].Numbers}, [][]Range{{{12025550100, 12025550100}, {12025550101, 12025550101}}, {{12025550102, 12025550102}}})
	_, err := load(t, completed(trunks), "all.csv", "trunk,number\nb,2025550100\n")
	if !strings.Contains(fmt.Sprint(err), `all.csv:2: trunk "b": numbers: +12025550100 ties with +12025550100 of trunk "a" (stirgate.yaml:3)`) {
		t.Errorf("got %v", err)
	}

	s = mustLoad(t, completed("trunks: {a: {kind: core, numbers_file: all.csv}, b: {kind: core, numbers_file: all.csv}}"), "all.csv", "trunk,number\nb,2025550102\na,2025550101\n")
	equal(t, [][]Range{s.Trunks[0].Numbers, s.Trunks[1].Numbers}, [][]Range{{{12025550101, 12025550101}}, {{12025550102, 12025550102}}})
}

func TestLocateOverlooksOtherFaults(t *testing.T) {
	if _, err := load(t, "state_dir: /var/lib/x\nadmin: {api_token: t}\ntrunks: {a: {knd: 1}}"); err == nil {
		t.Fatal("the file is good")
	}
	s, err := Locate("stirgate.yaml")
	if err != nil || s.StateDir != "/var/lib/x" || s.Admin.APIToken.Reveal() != "t" {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestKeysOfDialogsFailoverAndProvisioning(t *testing.T) {
	s := mustLoad(t, completed(`database: postgres://db.example.com/stirgate
tls: {certificate: c.pem, key: c.key}
admin: {listen: "https://192.0.2.1", password: p, api_token: a-token-of-some-length}
limits: {dialogs: 7}
trust: {priority_spcs: [123x]}
trunks:
  a:
    kind: peer
    failover_on: [403, 503]
    dialog_probe_interval: 5m
    auth: {username: a, password: p, algorithms: [sha-256, MD5]}
    treatment: {own_numbers: block}
  b: {kind: peer, failover_on: []}
  c: {kind: peer}`))
	a := s.Trunks[0]
	equal(t, []any{s.Database.Reveal(), s.Admin.HTTPS, s.Admin.Address.Port(), s.Admin.APIToken.Reveal(), s.Limits.Dialogs, s.Trust.PrioritySPCs},
		[]any{"postgres://db.example.com/stirgate", true, uint16(9090), "a-token-of-some-length", 7, []string{"123X"}})
	equal(t, []any{a.DialogProbeInterval, a.DigestAlgorithms, a.Treatment.OwnNumbersAction}, []any{5 * time.Minute, []string{"SHA-256", "MD5"}, "block"})
	equal(t, [][]int{a.FailoverOn, s.Trunks[1].FailoverOn, s.Trunks[2].FailoverOn}, [][]int{{403, 503}, {}, nil})

	for yaml, want := range map[string]string{
		"trunks: {a: {kind: peer, failover_on: 302}}":                                   "from 400 to 599",
		"trunks: {a: {kind: peer, dialog_probe_interval: 10ms}}":                        "use 1s to 12h",
		"trunks: {a: {kind: peer, auth: {username: a, password: p, algorithms: sha1}}}": `"sha1" is not known`,
		"trunks: {a: {kind: peer, treatment: {own_numbers: drop}}}":                     `"drop" is not known`,
		"trunks: {a: {kind: peer, to: 'tls://192.0.2.9'}}":                              "add a tls:// address to listen",
		"limits: {dialogs: 0}":                                  "from 1 to",
		"trust: {priority_spcs: 12-3}":                          "is not a service provider code",
		"database: mysql://me:hunter2@db":                       "database: the URL is not valid",
		"admin: {listen: 'https://127.0.0.1'}":                  "needs a certificate",
		"admin: {api_token: short}":                             "under 16 characters",
		"admin: {api_token: same, password: same}":              "is also the password",
		"admin: {listen: 192.0.2.1, password: p, api_token: t}": "crosses the network unencrypted",
	} {
		s, err := load(t, completed(yaml))
		if err == nil {
			err = Problems(s.Warnings)
		}
		if !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s\n got %v\nwant %s", yaml, err, want)
		}
	}
}
