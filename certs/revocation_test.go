package certs_test

import (
	"crypto/x509"
	"os"
	"testing"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/lab"
)

func (b *bed) publishCRL(r lab.Revocations) { b.Repository.Put(b.CRLURL, b.CRL(r)) }

func TestTheIndirectCRL(t *testing.T) {
	inBed(t, func(b *bed) {
		other := lab.Issue(lab.Profile{Name: "SHAKEN Other", CA: true, Issuer: b.Root})
		fallen := lab.Issue(lab.Profile{Name: "SHAKEN Fallen", CA: true, Issuer: b.Root})
		issue := func(issuer *lab.Credential, serial int64) *lab.Credential {
			return b.Provider(lab.Profile{SPC: "1234", Issuer: issuer, Serial: serial})
		}
		b.Revoke(issue(other, 1), issue(b.CA, 2), issue(b.CA, 255), fallen)
		b.start()
		b.expect(issue(b.CA, 1), nil)
		b.expect(issue(other, 1), certs.ErrRevoked)
		b.expect(issue(b.CA, 2), certs.ErrRevoked)
		b.expect(issue(b.CA, 255), certs.ErrRevoked, "serial FF")
		b.expect(issue(other, 255), nil)
		b.expect(issue(fallen, 9), certs.ErrRevoked, "SHAKEN Fallen")
		b.hits(b.CRLURL, 1)

		b.options.RevocationOff = true
		b.reload()
		b.expect(issue(b.CA, 2), nil)
	})
}

func TestCRLsThatProveNothing(t *testing.T) {
	inBed(t, func(b *bed) {
		b.start()
		by := func(p lab.Profile) []byte { return b.CRL(lab.Revocations{Signer: b.Publish(lab.Issue(p))}) }
		crlSign := func(c *x509.Certificate) { c.KeyUsage |= x509.KeyUsageCRLSign }
		thief := lab.Issue(lab.Profile{Name: "STI-PA CRL", Edit: crlSign})
		thief.URL = b.CRLSigner.URL
		for words, body := range map[string][]byte{
			"no path to an STI-PA root": by(lab.Profile{Name: "STI-PA CRL", Issuer: lab.NewPKI("").PA, Edit: crlSign}),
			"signature is not by":       b.CRL(lab.Revocations{Signer: thief}),
			"its signature is not":      b.CRL(lab.Revocations{Signer: b.ListSigner}), // which lacks cRLSign
			"a provider's":              by(lab.Profile{SPC: "666X", Issuer: b.PA, Edit: crlSign}),
			"certificate has expired":   by(lab.Profile{Name: "Old", Issuer: b.PA, Edit: crlSign, NotAfter: time.Now().Add(-time.Hour)}),
			"it expired at":             b.CRL(lab.Revocations{ThisUpdate: time.Now().Add(-day), NextUpdate: time.Now().Add(-time.Hour)}),
			"in the future":             b.CRL(lab.Revocations{ThisUpdate: time.Now().Add(2 * time.Hour)}),
			"not a CRL":                 []byte("<html>"),
		} {
			url := b.Repository.Put(b.signer().URL+".crl", body)
			b.expect(b.Provider(lab.Profile{SPC: "1234", CRL: url}), certs.ErrRevocationUnknown, words, url)
		}
		b.expect(b.Provider(lab.Profile{SPC: "1234", CRL: "http://" + b.Repository.Host + "/crl"}), certs.ErrRevocationUnknown, "not https")
		b.expect(b.Provider(lab.Profile{SPC: "666X", Issuer: lab.NewPKI("").CA}), certs.ErrUntrusted)
		b.hits(b.CRLURL, 0)
	})
}

func TestACAsOwnCRLSpeaksOnlyForItsCertificates(t *testing.T) {
	inBed(t, func(b *bed) {
		b.options.PARoots = nil
		b.start()
		good, revoked := b.signer(), b.signer()
		b.publishCRL(lab.Revocations{Signer: b.CA, Revoked: []*lab.Credential{revoked}})
		b.expect(good, nil)
		b.expect(revoked, certs.ErrRevoked)
		namesake := lab.Issue(lab.Profile{Name: b.CA.Cert.Subject.CommonName, CA: true, Issuer: b.Root})
		b.expect(b.Provider(lab.Profile{SPC: "1234", Issuer: namesake}), certs.ErrRevocationUnknown, "neither")
		b.start()
		b.expect(revoked, certs.ErrRevoked)
		b.hits(b.CRLURL, 1)
	})
}

func TestANewCRLIsFetchedBeforeNextUpdateAndNeverRolledBack(t *testing.T) {
	inBed(t, func(b *bed) {
		b.publishCRL(lab.Revocations{Number: 5, NextUpdate: time.Now().Add(4 * time.Second)})
		b.pass(time.Second)
		b.start()
		c := b.signer()
		b.expect(c, nil)
		b.publishCRL(lab.Revocations{Number: 6, Revoked: []*lab.Credential{c}})
		b.pass(2 * time.Second)
		b.atOnce(c, certs.ErrRevoked)
		b.hits(b.CRLSigner.URL, 1)

		b.publishCRL(lab.Revocations{Number: 5})
		b.pass(2 * time.Hour)
		b.atOnce(c, certs.ErrRevoked)
		b.logged("older than the one already held", 1)
		b.start()
		b.expect(c, certs.ErrRevoked)
		b.pass(time.Minute)
		b.expect(c, certs.ErrRevoked)

		// The STI-PA's next signer, at the same URL, counts from 1.
		next := lab.Issue(lab.Profile{Name: "STI-PA CRL", Issuer: b.PA, Edit: func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageCRLSign }})
		next.URL = b.Repository.Put(b.CRLSigner.URL, next.ChainPEM())
		b.publishCRL(lab.Revocations{Signer: next})
		b.pass(5 * time.Minute)
		b.atOnce(c, nil)
	})
}

func TestAnExpiredCRLServesForSevenDaysOfOutage(t *testing.T) {
	inBed(t, func(b *bed) {
		good, revoked := b.signer(), b.signer()
		b.Revoke(revoked)
		b.start()
		b.expect(good, nil)
		b.expect(revoked, certs.ErrRevoked)
		b.wire.down.Store(true)
		b.pass(4 * day)
		b.atOnce(good, nil)
		b.start()
		b.expect(good, nil)
		b.expect(revoked, certs.ErrRevoked)
		if crls := b.store.Stats().CRLs; len(crls) != 1 || !crls[0].Stale || crls[0].Error != "connection refused" {
			b.t.Errorf("stats: %+v", crls)
		}
		b.pass(4*day - time.Minute)
		b.atOnce(good, nil)
		b.pass(2 * time.Minute)
		b.wire.down.Store(false) // the server is back, with the same expired CRL
		b.expect(good, certs.ErrRevocationUnknown, "expired")
	})
}

func TestAnExpiredCRLIsNotUsedWhileItsServerIsUp(t *testing.T) {
	inBed(t, func(b *bed) {
		b.start()
		c := b.signer()
		b.expect(c, nil)
		b.stop()
		b.pass(3 * day)
		b.Revoke(c)
		b.start()
		b.expect(c, certs.ErrRevoked)
	})
}

func TestACRLFileNeedsNoNetworkAndFollowsItsFile(t *testing.T) {
	inBed(t, func(b *bed) {
		c, unnamed := b.signer(), b.Publish(lab.Issue(lab.Profile{SPC: "5678", Issuer: b.CA, CRL: b.CRLURL}))
		file := b.write("crl.pem", b.CRLBundle(lab.Revocations{}))
		b.options.CRLFiles = []string{file}
		b.Repository.Remove(b.CRLURL)
		b.start()
		b.expect(c, nil)
		b.hits(b.CRLURL, 0)
		b.hits(b.CRLSigner.URL, 0)
		b.expect(unnamed, nil)

		b.write("crl.pem", b.CRL(lab.Revocations{Number: 2, Revoked: []*lab.Credential{c, unnamed}}))
		b.pass(time.Second)
		b.atOnce(c, certs.ErrRevoked)
		b.atOnce(unnamed, certs.ErrRevoked)
		for _, bad := range [][]byte{
			[]byte("half a fi"), lab.NewPKI("").CRLBundle(lab.Revocations{Number: 9}),
			b.CRL(lab.Revocations{Number: 9, Signer: b.CA}), b.CRLBundle(lab.Revocations{Number: 1}),
		} {
			b.write("crl.pem", bad)
			b.pass(time.Second)
			b.atOnce(c, certs.ErrRevoked)
		}
		b.start()
		b.expect(c, certs.ErrRevoked)
	})
}

func TestACRLFileCoversOnlyItsDomainAndItsTime(t *testing.T) {
	inBed(t, func(b *bed) {
		foreign := foreignPA()
		b.options.PARoots = append(b.options.PARoots, b.write("foreign.pem", foreign.PEM()))
		b.options.CRLFiles, b.options.Offline = []string{b.write("crl.pem", b.CRLBundle(lab.Revocations{}))}, true
		b.start()
		judge := func(c *lab.Credential, after time.Duration, kind error) {
			b.t.Helper()
			_, err := b.store.Judge(b.t.Context(), must(certs.ReadChain(b.write("sp.pem", c.ChainPEM()))), time.Now().Add(after))
			b.verdict(err, kind)
		}
		judge(b.signer(), 0, nil)
		judge(b.signer(), 7*day, nil)
		judge(b.signer(), 8*day, certs.ErrRevocationUnknown)
		judge(lab.Issue(lab.Profile{SPC: "5678", Issuer: b.CA, CRL: b.CRLURL}), 0, certs.ErrRevocationUnknown)
		b.pass(0)
		if _, err := os.Stat(b.options.CacheDir); err == nil || b.wire.dials.Load() > 0 {
			b.t.Error("an offline store wrote or dialled")
		}
	})
}

func foreignPA() *lab.Credential {
	return lab.Issue(lab.Profile{Name: "Another STI-PA", CA: true, Edit: func(c *x509.Certificate) { c.Subject.Country = []string{"CA"} }})
}

func TestTheRootsOfOneCountryAreOneSTIPA(t *testing.T) {
	inBed(t, func(b *bed) {
		older := b.write("older.pem", lab.Issue(lab.Profile{Name: "STI-PA Older Root", CA: true}).PEM())
		b.options.CRLFiles, b.options.Offline = []string{b.write("crl.pem", b.CRLBundle(lab.Revocations{}))}, true
		b.options.PARoots = append(b.options.PARoots, older)
		b.start()
		unnamed := lab.Issue(lab.Profile{SPC: "5678", Issuer: b.CA, CRL: b.CRLURL})
		_, err := b.store.Judge(b.t.Context(), must(certs.ReadChain(b.write("sp.pem", unnamed.ChainPEM()))), time.Now())
		b.verdict(err, nil)

		b.options.PARoots = []string{older}
		b.start()
		_, err = b.store.Judge(b.t.Context(), must(certs.ReadChain(b.Path("sp.pem"))), time.Now())
		b.verdict(err, certs.ErrRevocationUnknown, "crl.pem was refused", "no path to an STI-PA root")
	})
}

func TestAnyHeldCRLOfAnSTIPARevokes(t *testing.T) {
	inBed(t, func(b *bed) {
		fallen := lab.Issue(lab.Profile{Name: "SHAKEN Fallen", CA: true, Issuer: b.Root})
		evader := b.Provider(lab.Profile{SPC: "1234", Issuer: fallen, CRL: b.Repository.Put("/empty.crl", b.CRL(lab.Revocations{}))})
		b.Revoke(fallen)
		b.start()
		b.expect(b.signer(), nil)
		b.expect(evader, certs.ErrRevoked, "Fallen")
		b.start()
		b.expect(evader, certs.ErrRevoked, "Fallen")
	})
}

func TestAnotherCountrysCRLDoesNotSpeakForACA(t *testing.T) {
	inBed(t, func(b *bed) {
		abroad := foreignPA()
		b.options.PARoots = append(b.options.PARoots, b.write("foreign.pem", abroad.PEM()))
		signer := b.Publish(lab.Issue(lab.Profile{Name: "Another CRL", Issuer: abroad, Edit: func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageCRLSign }}))
		fallen := lab.Issue(lab.Profile{Name: "SHAKEN Fallen", CA: true, Issuer: b.Root, CRL: b.CRLURL})
		b.Revoke(fallen)
		b.start()
		foreign := b.Repository.Put("/abroad.crl", b.CRL(lab.Revocations{Signer: signer}))
		b.expect(b.Provider(lab.Profile{SPC: "1234", Issuer: fallen, CRL: foreign}), certs.ErrRevoked, "Fallen")
	})
}

func TestADelegateFallsWithItsProvidersCA(t *testing.T) {
	inBed(t, func(b *bed) {
		parent := b.Provider(lab.Profile{SPC: "1234", CA: true})
		own := b.Repository.Put("/delegates.crl", b.CRL(lab.Revocations{Signer: parent}))
		delegate := b.Provider(lab.Profile{Numbers: []string{"12025550100"}, Issuer: parent, CRL: own})
		b.start()
		b.expect(delegate, nil)
		b.Revoke(parent)
		b.pass(time.Hour)
		b.atOnce(delegate, certs.ErrRevoked)
	})
}

func TestARevokedCACannotVouchForItself(t *testing.T) {
	inBed(t, func(b *bed) {
		under := func(name, crl string) *lab.Credential {
			ca := lab.Issue(lab.Profile{Name: name, CA: true, Issuer: b.Root, CRL: crl})
			own := b.Repository.Put("/"+name+".crl", b.CRL(lab.Revocations{Signer: ca}))
			return b.Provider(lab.Profile{SPC: "1234", Issuer: ca, CRL: own})
		}
		fallen := under("Fallen", b.CRLURL)
		b.Revoke(fallen.Issuer)
		b.start()
		b.expect(fallen, certs.ErrRevoked, "Fallen")
		b.expect(under("Sound", b.CRLURL), nil)
		b.expect(under("Gone", b.CRLURL+".missing"), nil)
		b.expect(under("Plain", "http://"+b.Repository.Host+"/crl"), nil)

		// The STI-PA's CRL speaks for the whole path, so no call waits for a second one.
		rootCRL := b.Repository.Put("/root.crl", b.CRL(lab.Revocations{Signer: b.Root}))
		ca := lab.Issue(lab.Profile{Name: "Usual", CA: true, Issuer: b.Root, CRL: rootCRL})
		b.expect(b.Provider(lab.Profile{SPC: "1234", Issuer: ca}), nil)
		b.hits(rootCRL, 0)
	})
}
