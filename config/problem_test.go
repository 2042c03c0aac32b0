package config

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

const (
	oneSigner = "\nsigners: {main: {key: k, certificate: c, x5u: https://cr.example.com/c}}"
	withTLS   = "\nlisten: [udp://192.0.2.1, tls://192.0.2.1]\ntls: {certificate: c, key: k}"
	withREST  = "rest: {listen: http://127.0.0.1:8080, "
)

// Each has exactly one fault. want is its line, then the start of its text.
var faults = []struct{ yaml, want string }{
	{"trunks:\n  office:\n    kind: customer\n    numbrs: []", `4: trunk "office": unknown key "numbrs"; did you mean "numbers"?`},
	{"trunks:\n  office:\n    knid: customer", `3: trunk "office": unknown key "knid"; did you mean "kind"?`},
	{"trunks:\n  office:", `2: trunk "office": "kind" is missing`},
	{"trunks:\n  office: customer", `2: trunk "office": takes keys with values`},
	{"trunks: {}", `1: trunks: has no value`},
	{"trunks: {a b: {kind: peer}}", `1: trunks: "a b" is not a valid name`},
	{"log: {colour: red}", `1: log: unknown key "colour"; use one of level, format`},
	{"log: {level: Warning}", `1: log.level: "Warning" is not known; use one of info, debug, warn, error`},
	{"country: US\ncountry: GB", `2: "country" is given twice, first on line 1`},
	{"country: UK", `1: country: "UK" has no dial plan`},
	{"country: [US]", `1: country: takes one value, not a list`},
	{"state_dir: !env HOME", `1: state_dir: YAML tags are not supported`},
	{"state_dir: caf\xE9", `1: state_dir: holds bytes that are not UTF-8`},

	{"trunks:\n  a:\n    kind: peer\n    from: []\n   to: []", `5: not valid YAML: did not find expected key`},
	{"log:\n\tlevel: info", `2: not valid YAML: found character that cannot start any token; indent with spaces`},
	{"\n\nlog: *defaults", `3: not valid YAML: unknown anchor 'defaults'`},
	{"\nlisten: [udp://[::1]:5060]", `2: not valid YAML: did not find expected ',' or ']'; close each bracket, put commas between items, and quote an IPv6`},
	{"log: {}\n---\ncountry: US", `3: a second YAML document`},
	{"log: &a {<<: *a}", ` more than 4000000 values once aliases are expanded, or an alias inside its own anchor`},

	{"listen: 192.0.2.1:5060", `1: listen: "192.0.2.1:5060" must start with udp:// or tcp:// or tls://`},
	{"listen: udp://sip.example.com", `1: listen: "udp://sip.example.com" needs an IP address`},
	{"listen: udp://192.0.2.1:70000", `1: listen: "udp://192.0.2.1:70000" has a bad port`},
	{"listen: udp://0.0.0.0", `1: listen: "udp://0.0.0.0:5060" is a wildcard`},
	{"listen: tls://192.0.2.1", `1: listen: "tls://192.0.2.1:5061" needs a certificate`},
	{"listen:\n- tcp://192.0.2.1\n- tcp://0.0.0.0\nadvertise: a.example.com", `3: listen: 0.0.0.0:5060 is taken by the listener on line 2`},
	{"listen:\n- udp://192.0.2.1\n-", `3: listen: the list has an empty item`},
	{"listen: []\nrest: off", `1: listen: has no value`},
	{"tls: {certificate: c}", `1: tls: "key" is missing`},
	{"admin: {listen: 0.0.0.0:9090}", `1: admin.listen: 0.0.0.0:9090 is not loopback`},
	{"admin: {password: a, password_env: PATH}", `1: admin.password_env: give only one of`},
	{"admin: {password_env: STIRGATE_UNSET}", `1: admin.password_env: the environment variable "STIRGATE_UNSET" is not set`},
	{"admin:\n  password: #secret", `2: admin.password: has no value`},
	{"admin: {password: ''}", `1: admin.password: is empty`},

	{"signers: {main: {key: k, certificate: c, x5u: http://cr.example.com/c}}", `1: signer "main": x5u: "http://cr.example.com/c" must start with https://`},
	{"signers: {main: {key: k, certificate: c, x5u: 'https://cr.example.com/c?a'}}", `1: signer "main": x5u: "https://cr.example.com/c?a" would not be fetched`},
	{"signers: {main: {key: k, certificate: c, x5u: 'https://cr.example.com/c>;a'}}", `1: signer "main": x5u: "https://cr.example.com/c>;a" is not a valid URL`},
	{"trunks: {a: {kind: core, signer: mian}}" + oneSigner, `1: trunk "a": signer: "mian" is not a signer; did you mean "main"?`},
	{"trunks: {a: {kind: customer, from: 192.0.2.7}, b: {kind: peer}}\nsigners: {x: &s {key: k, certificate: c, x5u: https://a.example.com/c}, y: *s}",
		`1: trunk "a": signer: there are several signers and none is named; use one of x, y`},
	{"repository: {listen: http://192.0.2.1}", `1: repository: there is no certificate to publish`},
	{"trust: {ca_list: list.jwt}", `1: trust.ca_list: its signature cannot be checked`},
	{"trust: {forwarded_window: 4h}", `1: trust.forwarded_window: "4h" is out of range; use 1m to 3h`},
	{"trust: {forwarded_window: 600}", `1: trust.forwarded_window: "600" is not a duration`},
	{"trust: {fetch: {allow: [cr.example.com]}}", `1: trust.fetch.allow: "cr.example.com" has no port`},

	{"trunks: {a: {kind: customer, forwarding: identity}}", `1: trunk "a": forwarding: "identity" needs a signer`},
	{`trunks: {a: {kind: core, verified_mark: "V\r\nVia: x"}}`, `1: trunk "a": verified_mark: holds a line break`},
	{"trunks: {a: {kind: peer, on_failure: [revokd]}}", `1: trunk "a": on_failure: "revokd" is not known; did you mean "revoked"?`},
	{"trunks: {a: {kind: peer, on_failure: rejct}}", `1: trunk "a": on_failure: "rejct" is not known; did you mean "reject"?`},
	{"trunks: {a: {kind: peer, redirect: {code: 300}}}", `1: trunk "a": redirect: has no effect on a proxied trunk`},
	{"trunks: {a: {kind: peer, allow_refer: maybe}}", `1: trunk "a": allow_refer: "maybe" is neither true nor false`},
	{"trunks: {a: {kind: peer, from: pbx.example.com}}", `1: trunk "a": from: "pbx.example.com" is not a source`},
	{"trunks: {a: {kind: peer, to: udp://192.0.2.300}}", `1: trunk "a": to: "udp://192.0.2.300" has no valid host`},
	{"trunks: {a: {kind: peer, to: 'sip:a.example.com;transport=tcp'}}", `1: trunk "a": to: "sip:a.example.com;transport=tcp" may hold only a host and a port`},
	{"trunks: {a: {kind: peer, listener: udp://192.0.2.1:5062}}", `1: trunk "a": listener: "udp://192.0.2.1:5062" is not in listen, which has [udp://192.0.2.1:5060]; add it there`},
	{"trunks: {a: {kind: peer, auth: {username: a}}}", `1: trunk "a": auth: the password is missing`},
	{"trunks: {a: {kind: peer, tls: {client_names: [a]}}}", `1: trunk "a": tls.client_names: no certificate is presented without TLS`},
	{"trunks: {a: {kind: peer, treatment: {analytics: {url: 'https://a.example.com', action: block}}}}", `1: trunk "a": treatment.analytics.action: "block" must tell the caller`},
	{"trunks:\n  a: {kind: peer, auth: {username: u, password: p}}\n  b: {kind: peer, auth: {username: u, password: q}}",
		`3: trunk "b": auth.username: "u" is also the username of trunk "a" (stirgate.yaml:2)`},
	{"trunks:\n  a: {kind: peer, from: 192.0.2.7}\n  b: {kind: core, from: 192.0.2.7/32}", `3: trunk "b": from: "192.0.2.7/32" also admits to trunk "a" (stirgate.yaml:2)`},
	{"trunks:\n  a: {kind: peer, tls: {client_names: [x, y]}}\n  b: {kind: core, tls: {client_names: [Y]}}" + withTLS, `3: trunk "b": tls: a name in client_names also admits to trunk "a"`},
	{"trunks: {a: {kind: core, numbers: [1.2026E+10]}}", `1: trunk "a": numbers: "1.2026E+10" is in scientific notation`},
	{"trunks:\n  a: {kind: core, numbers: +12025550100}\n  b: {kind: core, numbers: 202-555-0100}",
		`3: trunk "b": numbers: +12025550100 ties with +12025550100 of trunk "a" (stirgate.yaml:2)`},

	{"translations: {+18005550100: front-desk}", `1: translations: "front-desk" is not a number`},
	{"translations: {+18005550100: }", `1: translations: "+18005550100" has no routing number`},
	{"translations:\n  +18005550100: +12025550100\n  800-555-0100: +12025550101", `3: translations: "800-555-0100" is the number that line 2 translates`},
	{"routes: [{to: carier}]", `1: route 1: to: "carier" is not a trunk; did you mean "carrier"?`},
	{"routes: [{to: a}]\ntrunks: {a: {kind: peer}}", `1: route 1: to: "a" has no next hop`},
	{"routes: [{to: carrier, prefix: 020}]", `1: route 1: prefix: "020" is not a prefix`},

	{withREST + "clients: [{trunk: carrier}]}", `1: rest client 1: anyone could be this client`},
	{withREST + "clients: [{trunk: carrier, token: t},\n {trunk: carrier, token: t}]}", `2: rest client 2: has the credentials of rest client 1 (stirgate.yaml:1)`},
	{withREST + "clients: [{trunk: carrier, certificate_name: a}]}", `1: rest client 1: certificate_name: the certificate cannot be verified`},
	{withREST + "clients: [{trunk: carrier, from: '192.0.2.7:80'}]}", `1: rest client 1: from: "192.0.2.7:80" has a port`},
	{withREST + "base_path: '/{a}', clients: [{trunk: carrier, token: t}]}", `1: rest.base_path: "/{a}" is not a plain path`},
	{"rest: {listen: http://127.0.0.1:9090, clients: [{trunk: carrier, token: t}]}", `1: rest.listen: 127.0.0.1:9090 is the admin listener's default`},
	{"records: {file_size: 2GiB, total_size: 1GiB}", `1: records.file_size: "2GiB" is more than total_size`},
	{"records: {file_size: 64M}", `1: records.file_size: "64M" is not a size`},
	{"records: {keep: 999999d}", `1: records.keep: "999999d" is out of range`},
	{"replay: {redis: 'hunter2@192.0.2.2'}", `1: replay: the Redis URL is not valid`},
	{"limits: {calls: 0}", `1: limits.calls: "0" is not allowed; write a whole number from 1 to`},
}

func TestEachFaultIsNamedOnce(t *testing.T) {
	for _, fault := range faults {
		_, err := load(t, completed(fault.yaml))
		if got := fmt.Sprint(err); !strings.HasPrefix(got, "stirgate.yaml:"+fault.want) || strings.Contains(got, "\n") || strings.Contains(got, "hunter2") {
			t.Errorf("%s\n got %s\nwant stirgate.yaml:%s...", fault.yaml, got, fault.want)
		}
	}
}

func TestAllFaultsComeAtOnceInOrder(t *testing.T) {
	_, err := load(t, completed("limits: {calls: x}\ntrunks:\n  a: {kind: core, auth: , numbers_file: n.csv}\ncountry: 1"), "n.csv", "+12025550100\n#N/A\n")
	var places []string
	problems, _ := errors.AsType[Problems](err)
	for _, problem := range problems {
		places = append(places, problem.Place.String())
	}
	equal(t, places, []string{"stirgate.yaml:1", "stirgate.yaml:3", "stirgate.yaml:3", "stirgate.yaml:4", absolute(t, "n.csv") + ":2"})
}

func TestFileLimits(t *testing.T) {
	bomb := "x-0: &a0 [a, a, a, a, a, a, a, a, a, a]\n"
	for i := 1; i < 30; i++ {
		bomb += fmt.Sprintf("x-%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 10))
	}
	for _, c := range []struct{ yaml, want string }{
		{"# nothing yet\n", "the file is empty"},
		{bomb, "more than 4000000 values"},
		{completed("listen: [" + strings.Repeat("x, ", 1000) + "]"), "more than 200 problems"},
		{completed("admin: {password_file: big}"), "larger than the limit of 8 KiB"},
	} {
		if _, err := load(t, c.yaml, "big", strings.Repeat("x", maxSecretSize+1)); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("got %.200v, want %q", err, c.want)
		}
	}
}

func TestTrunksThatShareASource(t *testing.T) {
	for _, apart := range []string{
		"from: 192.0.2.0/24",
		"from: '192.0.2.7:5062'",
		"from: 192.0.2.7, listener: tls://192.0.2.1",
		"from: 192.0.2.7, auth: {username: u, password: p}",
		"from: 192.0.2.7, tls: {client_names: b.example.com}",
	} {
		if _, err := load(t, "trunks: {a: {kind: peer, from: 192.0.2.7}, b: {kind: peer, "+apart+"}}"+withTLS); err != nil {
			t.Errorf("%s: %v", apart, err)
		}
	}
}

func TestWarnings(t *testing.T) {
	const trusting = "\ntrust: {roots: r, pa_roots: p}"
	for yaml, want := range map[string]string{
		"trust: {roots: r}":        "trust.revocation: required, but with no pa_roots",
		"trust: {revocation: off}": "trust: no roots and no ca_list",
		"trunks: {a: {kind: peer, from: 192.0.2.7/24}}" + trusting:                                `"192.0.2.7/24" admits all of 192.0.2.0/24`,
		"trunks: {a: {kind: customer, from: 0.0.0.0/0}}" + trusting:                               "lets anyone have calls signed",
		"trunks: {a: {kind: customer, numbers_file: empty.csv}}" + trusting:                       "empty.csv holds no numbers",
		"trunks: {a: {kind: customer, numbers_file: title.csv}}" + trusting:                       `title.csv:1: "pending" is skipped as a title`,
		"routes: [{to: carrier}, {to: carrier, emergency: true}]" + trusting:                      "route 2: route 1 takes all of its calls",
		"routes: [{to: carrier, prefix: 312}]" + trusting:                                         `"312" is read as "+312"`,
		"signers: {a: {key: k, certificate: c, x5u: 'https://a.example.com:444/c'}}" + trusting:   "will not fetch from port 444",
		"rest: {listen: 'http://192.0.2.1:80', clients: [{trunk: carrier, token: t}]}" + trusting: "tokens cross the network unencrypted",
	} {
		got := mustLoad(t, completed(yaml), "empty.csv", "number\n", "title.csv", "pending\n+12025550100").Warnings
		if len(got) != 1 || !strings.Contains(got[0].String(), want) {
			t.Errorf("%s\n got %v\nwant %s", yaml, got, want)
		}
	}
}

func TestKeyOfAnotherKindIsIgnored(t *testing.T) {
	for kind, keys := range map[string][]string{
		peer: {
			"forwarding: identity", "delegate_certificates: true", "caller_ids: +12025550100", "priority: ets",
			"trust_attestation: true", "verstat_in_from: true", "verified_mark: V",
		},
		customer: {"on_failure: reject", "redirects: relay", "reason_format: stir", "trust_attestation: true"},
		core:     {"on_failure: reject", "on_failure: [revoked]", "forwarding: unknown", "delegate_certificates: true"},
	} {
		with := func(key string) *Settings {
			return mustLoad(t, completed("trunks: {a: {kind: "+kind+", "+key+"}}\ntrust: {roots: r, pa_roots: p}"+oneSigner))
		}
		for _, key := range keys {
			got := with(key)
			equal(t, got.Trunks, with("").Trunks)
			if name, _, _ := strings.Cut(key, ":"); len(got.Warnings) != 1 || !strings.Contains(got.Warnings[0].Text, name+": is ignored") {
				t.Errorf("%s with %s: warnings %v", kind, key, got.Warnings)
			}
		}
	}
}

func TestPeerFallsBackOnTheFirstSigner(t *testing.T) {
	got := mustLoad(t, completed(`trunks: {in: {kind: peer, from: 192.0.2.7}, out: {kind: peer}, pbx: {kind: customer, signer: a}}
trust: {roots: r, pa_roots: p}
signers: {z: &s {key: k, certificate: c, x5u: https://a.example.com/c}, a: *s}`))
	equal(t, []string{got.Trunks[0].Signer, got.Trunks[1].Signer, got.Trunks[2].Signer}, []string{"z", "", "a"})
	if len(got.Warnings) != 1 || !strings.Contains(got.Warnings[0].Text, `trunk "in": signer: none is named, so the first, "z", signs`) {
		t.Errorf("warnings: %v", got.Warnings)
	}
}
