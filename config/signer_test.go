package config

import (
	"strings"
	"testing"
	"time"
)

func TestACMEDefaultsFollowTheCA(t *testing.T) {
	read := func(keys string) *ACME {
		return mustLoad(t, completed("signers: {main: {acme: {spc: 123x, sti_pa: {user: u, password: p}, "+keys+"}}}")).Signers[0].ACME
	}
	p, m := read("ca: peeringhub, x5u_base: 'https://cr.example.com/sti'"), read("ca: martini, eab: {key_id: k, secret: 'a+b/cw=='}")
	equal(t, []any{p.SPC, p.STIPA.Account, p.STIPA.URL, p.X5UBase, p.CertifyAccountKey, p.Country}, []any{"123X", "123X", usSTIPA, "https://cr.example.com/sti/", true, "US"})
	equal(t, []any{m.Lifetime, m.SwitchAfter, m.CertifyAccountKey, m.BindingKey.Reveal()}, []any{90 * 24 * time.Hour, 5 * time.Minute, false, "a-b_cw"})
}

func TestSignerProblems(t *testing.T) {
	const files = "certificate: c, x5u: 'https://cr.example.com/c'"
	for signer, want := range map[string]string{
		"acme: {ca: peeringhub, spc: 123X}":                                            "either sti_pa or token_file",
		"acme: {ca: peeringhub, spc: 123X, sti_pa: {user: u}}":                         "add password_env",
		"acme: {ca: peeringhub, spc: 123X, sti_pa: {url: 'http://a', user: u}}":        "must start with https://",
		"acme: {ca: peerhub, spc: 123X, token_file: t}":                                "peeringhub",
		"acme: {ca: rfc9448, spc: 123X, token_file: t}":                                `"directory" is missing`,
		"acme: {ca: martini, spc: 123X, token_file: t}":                                "needs an external account binding",
		"acme: {ca: martini, spc: 123X, token_file: t, eab: {key_id: k, secret: '!'}}": "not base64url",
		"acme: {ca: peeringhub, spc: 123X, token_file: t}, key: k":                     "remove this, or acme",
		"agent: a, key: k, " + files:                                                   "remove this, or agent",
		"key: k, agent_timeout: 1s, " + files:                                          "no effect without agent",
	} {
		if _, err := load(t, completed("signers: {main: {"+signer+"}}")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", signer, err, want)
		}
	}
}
