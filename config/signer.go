package config

import (
	"cmp"
	"encoding/base64"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/stirgate/stirgate/config/internal/tree"
)

const usSTIPA = "https://authenticate-api.iconectiv.com"

// Signer is one provider's signing credential. It has a Key, an Agent or ACME.
type Signer struct {
	Name             string
	Place            Place
	Key, Certificate File
	X5U              string

	Passphrase   Secret
	Agent        File // an ssh-agent's socket
	AgentTimeout time.Duration
	ACME         *ACME
	SkipX5UCheck bool
}

// ACME says how a signer's certificates are ordered.
type ACME struct {
	CA, Directory string // the profile's name, and the URL
	SPC           string
	STIPA         *STIPA // nil with a TokenFile
	TokenFile     File
	X5UBase       string // ends with a slash; empty for the CA's x5u
	Email, CRLURL string

	Country, State, Locality, Organization string

	BindingKeyID string
	BindingKey   Secret // in base64url with no padding

	Fingerprint           string // spki or jwk; empty for the profile's
	CertifyAccountKey     bool
	Lifetime, SwitchAfter time.Duration
}

// STIPA is a user of the STI-PA's API.
type STIPA struct {
	URL, User string // the URL has no final slash
	Password  Secret
	Account   string // the participant ID, for a signer
}

var (
	directories = map[string]string{
		"peeringhub": "https://stica.peeringhub.io/acme",
		"martini":    "https://wfe.prod.martinisecurity.com/v2/acme/directory",
	}
	parseCountryCode = tree.Matching(regexp.MustCompile(`^[A-Za-z]{2}$`), "is not a country code; write two letters, as in US")
	parseNamePart    = tree.Matching(regexp.MustCompile(`^\PC{1,64}$`), "is not allowed; write 1 to 64 characters on one line")
)

func (l *loader) readSigners(v tree.Value) {
	for name, signer := range named(v, "signer") {
		signer.Section(func(s *tree.Section) {
			read := Signer{Name: name, Place: l.place(signer), SkipX5UCheck: !s.Get("check_x5u").Bool(true)}
			if acme := s.Get("acme"); acme.Written() {
				acme.Section(func(s *tree.Section) { read.ACME = l.readACME(s) })
				for _, own := range []tree.Value{s.Get("key"), s.Get("agent"), s.Get("certificate"), s.Get("x5u")} {
					if own.Written() {
						own.Fail("with acme, stirgate keeps the key, the certificate and the x5u itself; remove this, or acme")
					}
				}
			} else {
				l.readSignerFiles(s, &read)
			}
			l.settings.Signers = append(l.settings.Signers, read)
		})
	}
}

func (l *loader) readSignerFiles(s *tree.Section, signer *Signer) {
	if timeout := s.Get("agent_timeout"); s.Get("agent").Written() {
		signer.Agent = l.file(s.Require("agent", "/run/stirgate-agent/socket"))
		signer.AgentTimeout = timeout.Duration(500*time.Millisecond, 10*time.Millisecond, 2*time.Second)
		if key := s.Get("key"); key.Written() {
			key.Fail("the agent holds the key; remove this, or agent")
		}
	} else if signer.Key = l.file(s.Require("key", "sp.key")); timeout.Written() {
		timeout.Fail("has no effect without agent; remove it")
	}
	signer.Certificate = l.file(s.Require("certificate", "sp-chain.pem"))
	signer.X5U = l.readX5U(s.Require("x5u", "https://cr.example.com/sp.pem"))
	signer.Passphrase, _ = l.secret(s, "passphrase")
}

func (l *loader) readACME(s *tree.Section) *ACME {
	a := &ACME{
		CA:     tree.Or(s.Require("ca", "peeringhub"), "", tree.Word("peeringhub", "martini", "rfc9448")),
		SPC:    strings.ToUpper(tree.Or(s.Require("spc", "123X"), "", parseSPC)),
		Email:  tree.Or(s.Get("email"), "", parseEmail),
		CRLURL: tree.Or(s.Get("crl_url"), "", parseURL("https")),

		Fingerprint: tree.Or(s.Get("fingerprint"), "", tree.Word("spki", "jwk")),
	}
	directory, keys := s.Get("directory"), []string{"new", "account"}
	var lifetime, switchAfter time.Duration
	switch a.CA { // the defaults are what each CA's own client does
	case "rfc9448":
		directory = s.Require("directory", "https://ca.example.com/acme/directory")
	case "martini":
		lifetime, switchAfter = 90*tree.Day, 5*time.Minute
	case "peeringhub":
		slices.Reverse(keys)
	}
	a.Directory = tree.Or(directory, directories[a.CA], parseURL("https"))
	a.CertifyAccountKey = s.Get("certificate_key").Choice(keys...) == "account"
	a.Lifetime = s.Get("lifetime").Duration(lifetime, time.Hour, 1096*tree.Day)
	a.SwitchAfter = s.Get("switch_after").Duration(switchAfter, 0, 5*time.Minute)
	if base := s.Get("x5u_base"); base.Given() {
		a.X5UBase = strings.TrimRight(l.readX5U(base), "/") + "/"
	} else if a.CA == "peeringhub" {
		l.warn(s.Value, "Peeringhub is not known to give an x5u; set x5u_base, and repository.listen")
	}
	s.Get("subject").Section(func(s *tree.Section) { l.readSubject(s, a) })
	l.readBinding(s.Get("eab"), a)
	l.readTokenSource(s, a)
	return a
}

func (l *loader) readSubject(s *tree.Section, a *ACME) {
	a.Country = strings.ToUpper(tree.Or(s.Get("country"), l.settings.Country, parseCountryCode))
	a.State, a.Locality = tree.Or(s.Get("state"), "", parseNamePart), tree.Or(s.Get("locality"), "", parseNamePart)
	a.Organization = tree.Or(s.Get("organization"), "", parseNamePart)
	switch {
	case a.CA == "martini" && s.Given():
		s.Fail("Martini Security takes no subject, and writes its own; remove this")
	case a.CA == "peeringhub" && slices.Contains([]string{a.State, a.Locality, a.Organization}, ""):
		l.warn(s.Value, "Peeringhub's own client sends state, locality and organization; add them")
	}
}

func (l *loader) readBinding(v tree.Value, a *ACME) {
	switch {
	case a.CA == "martini" && !v.Given():
		v.Fail("Martini Security needs an external account binding; add eab: {key_id: ..., secret_env: ...}")
	case a.CA == "peeringhub" && v.Given():
		v.Fail("Peeringhub takes no external account binding; remove this")
	}
	v.OptionalSection(func(s *tree.Section) {
		a.BindingKeyID, _ = s.Require("key_id", "kid-1").Scalar()
		secret := l.requiredSecret(s, "secret")
		text := strings.NewReplacer("=", "", "+", "-", "/", "_").Replace(secret.Reveal())
		if _, err := base64.RawURLEncoding.DecodeString(text); err != nil {
			s.Fail("the secret is not base64url; copy it as the CA gave it")
		}
		a.BindingKey = Secret{&text}
	})
}

func (l *loader) readTokenSource(s *tree.Section, a *ACME) {
	file, login := s.Get("token_file"), s.Get("sti_pa")
	a.TokenFile = l.file(file)
	login.OptionalSection(func(s *tree.Section) {
		a.STIPA = l.readSTIPA(s)
		a.STIPA.Account = tree.Or(s.Get("account"), a.SPC, parseNamePart)
	})
	if file.Given() == (a.STIPA != nil) {
		s.Fail("the SPC token needs one source; give either sti_pa or token_file")
	}
}

func (l *loader) readSTIPA(s *tree.Section) *STIPA {
	user, _ := s.Require("user", "api-user").Scalar()
	base := tree.Or(s.Get("url"), "", parseURL("https"))
	return &STIPA{URL: strings.TrimRight(cmp.Or(base, usSTIPA), "/"), User: user, Password: l.requiredSecret(s, "password")}
}

func (l *loader) requiredSecret(s *tree.Section, key string) Secret {
	secret, given := l.secret(s, key)
	if !given {
		s.Fail("%[1]q is missing; add %[1]s_env, %[1]s_file or %[1]s", key)
	}
	return secret
}

// readTrustExtras reads what only some STI-PAs need.
func (l *loader) readTrustExtras(s *tree.Section, t *Trust) {
	t.Intermediates, t.CRLSigners = l.files(s.Get("intermediates")), l.files(s.Get("crl_signers"))
	s.Get("sti_pa").OptionalSection(func(s *tree.Section) {
		t.STIPA = l.readSTIPA(s)
		if !slices.ContainsFunc(t.CALists, func(list File) bool { return strings.HasPrefix(list.Path, t.STIPA.URL+"/") }) {
			l.warn(s.Value, "no ca_list is below %s, so this login is never used", t.STIPA.URL)
		}
	})
}
