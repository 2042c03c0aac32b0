package certs_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"slices"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/lab"
)

func TestWhatASignersCertificateNeeds(t *testing.T) {
	inBed(t, func(b *bed) {
		b.start()
		with := func(extensions ...pkix.Extension) lab.Profile { return lab.Profile{Name: "x", Extensions: extensions} }
		list, plain := lab.TNAuthList("1234"), lab.ClaimConstraints([]string{"attest"}, nil, nil)
		byReference := pkix.Extension{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 1}, Value: must(asn1.Marshal([]struct {
			Method   asn1.ObjectIdentifier
			Location string `asn1:"tag:6,ia5"`
		}{{asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 48, 14}, "https://ca.example/numbers"}}))}
		for words, profile := range map[string]lab.Profile{
			"has no TNAuthList":  with(),
			"is unreadable":      with(pkix.Extension{Id: list.Id, Value: []byte("1234")}),
			"are unreadable":     with(list, pkix.Extension{Id: plain.Id, Value: []byte{0x30, 0}}),
			"both kinds":         with(list, plain, lab.ClaimConstraints(nil, nil, []string{"rcd"})),
			"critical extension": with(list, pkix.Extension{Id: asn1.ObjectIdentifier{1, 2, 3}, Critical: true, Value: []byte{5, 0}}),
			"not ECDSA on P-256": {SPC: "1234", Key: must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader))},
			"no valid path":      {SPC: "1234", Issuer: b.signer()},
			"only by reference":  {SPC: "1234", Issuer: lab.Issue(lab.Profile{CA: true, Issuer: b.CA, Extensions: []pkix.Extension{byReference}})},
		} {
			b.expect(b.Provider(profile), certs.ErrUntrusted, words)
		}
		b.expect(b.Publish(lab.Issue(lab.Profile{SPC: "1234", Issuer: b.CA})), certs.ErrUntrusted, "no CRL distribution point")
		list.Critical = true
		b.expect(b.Provider(with(list)), nil)
	})
}

func TestProfileFaultsAreWarningsUnlessStrict(t *testing.T) {
	inBed(t, func(b *bed) {
		b.start()
		odd := b.Publish(lab.Issue(lab.Profile{Name: "Acme", SPC: "12a", Serial: 7, Issuer: b.CA, CRL: b.CRLURL, Edit: func(c *x509.Certificate) {
			c.KeyUsage, c.BasicConstraintsValid, c.Policies, c.DNSNames = x509.KeyUsageKeyAgreement|x509.KeyUsageDigitalSignature, false, nil, []string{"a.example"}
		}}))
		b.expect(odd, nil)
		warnings := must(b.store.Fetch(b.t.Context(), odd.URL)).Warnings()
		want := []string{"3 bits", "capitals", `lacks "SHAKEN 12a"`, "basic constraints", "digitalSignature", "0 certificate policies", "2.5.29.17", "cRLIssuer"}
		if !slices.EqualFunc(warnings, want, strings.Contains) {
			b.t.Errorf("warnings: %q", warnings)
		}
		b.options.StrictProfile = true
		b.reload()
		b.expect(odd, certs.ErrUntrusted, "breaks the SHAKEN profile")
		b.expect(b.signer(), nil)
		b.expect(b.Delegate("1234", "12025550100"), nil)
	})
}

func TestDelegateCertificates(t *testing.T) {
	inBed(t, func(b *bed) {
		b.start()
		issue := func(issuer *lab.Credential, ca bool, spc string, numbers ...string) *lab.Credential {
			return b.Provider(lab.Profile{Name: spc + strings.Join(numbers, ""), Issuer: issuer, CA: ca, SPC: spc, Numbers: numbers})
		}
		provider := issue(b.CA, true, "1234")
		reseller := issue(provider, true, "", "12025550100..12025550149", "12025550150..12025550199")
		plainCA := lab.Issue(lab.Profile{Name: "No list", CA: true, Issuer: reseller})

		c := b.expect(issue(reseller, false, "", "12025550140..12025550160"), nil)
		if !c.Delegate() || c.SPC() != "1234" || !c.Covers("12025550160") || c.Covers("12025550161") || len(c.Path()) != 5 {
			b.t.Errorf("delegate %v, SPC %q, numbers %v", c.Delegate(), c.SPC(), c.Numbers())
		}
		if b.expect(issue(b.CA, false, "", "12025550100"), nil).Delegate() || !b.expect(issue(provider, false, "1234"), nil).Delegate() {
			b.t.Error("a delegate is a certificate below a CA with a TNAuthList, whether or not it holds numbers")
		}
		b.expect(issue(reseller, false, "", "12025550199..12025550200"), certs.ErrUntrusted, "12025550199..12025550200")
		b.expect(issue(plainCA, false, "", "13125550100"), certs.ErrUntrusted, "13125550100")
		b.expect(issue(issue(reseller, true, "", "12025550100", "13125550100"), false, "", "12025550100"), certs.ErrUntrusted, "13125550100")
		b.expect(issue(reseller, false, "1234"), certs.ErrUntrusted, `SPC "1234"`)
		b.expect(issue(provider, false, "9999"), certs.ErrUntrusted, `SPC "9999"`)
		b.expect(issue(issue(b.CA, true, "1234", "12025550100"), false, "1234"), certs.ErrUntrusted, "every number")
	})
}

func TestClaimConstraintsOfTheWholePathApply(t *testing.T) {
	inBed(t, func(b *bed) {
		b.start()
		parent := b.Provider(lab.Profile{SPC: "1234", CA: true, Extensions: []pkix.Extension{lab.ClaimConstraints(nil, nil, []string{"rcd"})}})
		c := b.expect(b.Provider(lab.Profile{Numbers: []string{"12025550100"}, Issuer: parent, Extensions: []pkix.Extension{
			lab.ClaimConstraints([]string{"origid"}, map[string][]string{"attest": {"B", "C"}}, nil),
		}}), nil)
		check := func(token map[string]string) error {
			return c.CheckClaims(func(name string) (string, bool) {
				value, present := token[name]
				return value, present
			})
		}
		b.verdict(check(map[string]string{"origid": "x", "attest": "C"}), nil)
		b.verdict(check(map[string]string{"origid": "x"}), nil)
		wantError(b.t, check(map[string]string{"attest": "C"}), `requires the claim "origid"`)
		wantError(b.t, check(map[string]string{"origid": "x", "attest": "A"}), `not "A"`)
		wantError(b.t, check(map[string]string{"origid": "x", "rcd": ""}), `forbids the claim "rcd"`)
	})
}
