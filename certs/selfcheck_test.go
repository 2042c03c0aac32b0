package certs_test

import (
	"crypto/x509"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/lab"
)

func TestSelfCheck(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(*bed, *lab.Credential)
		want  []string
	}{
		"good":            {func(*bed, *lab.Credential) {}, nil},
		"served, no root": {func(b *bed, _ *lab.Credential) { b.options.Roots = nil }, nil},
		"revoked":         {func(b *bed, c *lab.Credential) { b.Revoke(c) }, []string{"own.pem", "was revoked", "get a new certificate"}},
		"CA revoked":      {func(b *bed, _ *lab.Credential) { b.Revoke(b.CA) }, []string{"Intermediate", "was revoked"}},
		"no CRL":          {func(b *bed, _ *lab.Credential) { b.Repository.Remove(b.CRLURL) }, []string{"no valid CRL"}},
		"expired":         {func(b *bed, _ *lab.Credential) { b.pass(400 * day) }, []string{"own.pem", "expired", "unsigned"}},
		"leaf in file":    {func(b *bed, c *lab.Credential) { b.write("own.pem", c.PEM()) }, []string{"own.pem", "add the CA's intermediate"}},
		"leaf served":     {func(b *bed, c *lab.Credential) { b.Repository.Put(c.URL, c.PEM()) }, []string{"sp-1.pem lacks the intermediate"}},
		"404":             {func(b *bed, c *lab.Credential) { b.Repository.Remove(c.URL) }, []string{"sp-1.pem", "HTTP 404", "correct the x5u"}},
		"a web page":      {func(b *bed, c *lab.Credential) { b.Repository.Put(c.URL, []byte("<html>")) }, []string{"serves no chain"}},
		"another's":       {func(b *bed, c *lab.Credential) { b.Repository.Put(c.URL, b.signer().ChainPEM()) }, []string{"not the signer's"}},
		"reversed":        {func(b *bed, c *lab.Credential) { b.Repository.Put(c.URL, slices.Concat(b.CA.PEM(), c.PEM())) }, []string{"Intermediate", "before the signer's"}},
		"key served":      {func(b *bed, c *lab.Credential) { b.Repository.Put(c.URL, slices.Concat(c.ChainPEM(), c.KeyPEM())) }, []string{"serves a private key", "replace the key"}},
		"only the key":    {func(b *bed, c *lab.Credential) { b.Repository.Put(c.URL, c.KeyPEM()) }, []string{"replace the key"}},
		"DER":             {func(b *bed, c *lab.Credential) { b.Repository.Put(c.URL, slices.Concat(c.Cert.Raw, b.CA.Cert.Raw)) }, []string{"as PEM"}},
	} {
		t.Run(name, func(t *testing.T) {
			inBed(t, func(b *bed) {
				own := b.signer()
				files := certs.KeyFiles{Key: b.write("own.key", own.KeyPEM()), Chain: b.write("own.pem", own.ChainPEM()), X5U: own.URL}
				c.spoil(b, own)
				b.start()
				faults := b.store.CheckKey(b.t.Context(), must(files.Load()), true)
				if wantError(b.t, errors.Join(faults...), c.want...); len(faults) != min(len(c.want), 1) {
					b.t.Errorf("got %v", faults)
				}
			})
		})
	}
}

func TestANewCRLAsksForAnotherCheck(t *testing.T) {
	inBed(t, func(b *bed) {
		own := b.signer()
		key := must(b.Key(own))
		b.start()
		b.store.CheckKey(b.t.Context(), key, false)
		b.pass(time.Second)
		<-b.store.Changes()
		b.Revoke(own)
		b.pass(time.Hour)
		select {
		case <-b.store.Changes():
			wantError(b.t, errors.Join(b.store.CheckKey(b.t.Context(), key, false)...), "revoked")
		default:
			b.t.Error("the new CRL went unannounced")
		}
		b.hits(own.URL, 0)
	})
}

func TestAKeyWithNoFilesKnowsItsEarlierCertificate(t *testing.T) {
	inBed(t, func(b *bed) {
		key, first, second := new(certs.Key), b.signer(), b.signer()
		b.options.Keys = []*certs.Key{key}
		b.start()
		b.reload()
		_, err := certs.NewCredential(first.Key, must(certs.ParseChain(second.ChainPEM())), second.URL)
		wantError(b.t, err, "not the key of")
		for _, c := range []*lab.Credential{first, second} {
			key.Use(must(certs.NewCredential(c.Key, must(certs.ParseChain(c.ChainPEM())), c.URL)))
			b.Repository.Remove(c.URL)
		}
		b.expect(first, nil)
		b.expect(second, nil)
		b.pass(5 * time.Hour)
		b.expect(first, certs.ErrUnreachable)
	})
}

func TestAReversedChainBlocksOnlyItsPublisher(t *testing.T) {
	inBed(t, func(b *bed) {
		c := b.signer()
		b.Repository.Put(c.URL, slices.Concat(b.CA.PEM(), c.PEM()))
		b.start()
		wantError(b.t, b.store.CheckPublished(b.t.Context(), must(certs.ParseChain(c.ChainPEM())), c.URL), "before the signer's")
		b.expect(c, nil)
	})
}

func TestABareCertificateIsWarnedOfOutsideFrance(t *testing.T) {
	for country, want := range map[string]int{"US": 1, "FR": 0} {
		inBed(t, func(b *bed) {
			own := b.Provider(lab.Profile{SPC: "1234", Edit: func(c *x509.Certificate) { c.Subject.Country = []string{country} }})
			b.options.Intermediates = []string{b.write("ca.pem", b.CA.PEM())}
			b.start()
			warnings := func(file []byte, fetch bool, want int) {
				b.t.Helper()
				key := must(certs.LoadKey(b.write("own.key", own.KeyPEM()), b.write("own.pem", file), own.URL))
				if got := b.store.InspectKey(b.t.Context(), key, fetch); len(got.Warnings) != want || got.Faults != nil || got.Unchecked != "" {
					b.t.Errorf("%s: got %v, want %d warnings", country, got, want)
				}
			}
			warnings(own.PEM(), true, 0)
			warnings(own.PEM(), false, want)
			b.Repository.Put(own.URL, own.PEM())
			warnings(own.ChainPEM(), true, want)
		})
	}
}

func TestAPathThatWasNotCheckedIsTold(t *testing.T) {
	inBed(t, func(b *bed) {
		key, list := must(b.Key(b.signer())), b.Repository.Put("/list", nil)
		b.Repository.Remove(list)
		for why, lists := range map[string][]string{"no root is trusted": nil, "has no usable copy": {list}} {
			b.options.Roots, b.options.CALists = nil, lists
			b.start()
			if got := b.store.InspectKey(b.t.Context(), key, true); !strings.Contains(got.Unchecked, why) || got.Faults != nil {
				b.t.Errorf("got %v, want %q", got, why)
			}
		}
	})
}
