package certs_test

import (
	"crypto/tls"
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/internal/stipa"
)

func TestTheCAListLogsIn(t *testing.T) {
	l := must(lab.Start(t.TempDir()))
	defer l.Close()
	pa, signer := l.STIPA("123X"), l.Provider(lab.Profile{SPC: "1234"})
	web := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: l.WebRoot.Pool()}, DisableKeepAlives: true}}
	account := func(url, password string) *stipa.Client {
		return &stipa.Client{Account: stipa.Account{URL: url, User: lab.PAUser, Password: password}, HTTP: web}
	}
	lookUp := func(login *stipa.Client) error {
		options := l.Options()
		options.Roots, options.CALists, options.CAListLogin = nil, []string{pa.ListURL}, login.LoginFor
		store := must(certs.NewStore(options))
		defer store.Close()
		_, err := store.Lookup(t.Context(), signer.URL, time.Now())
		return err
	}
	if err := lookUp(account(pa.URL, lab.PAPassword)); err != nil || pa.Sessions() > 0 {
		t.Errorf("got %v, and %d sessions are open", err, pa.Sessions())
	}
	wrong := account(pa.URL, "mistyped")
	for range 3 {
		wantError(t, lookUp(wrong), "refused the login", "without a login, the server answered HTTP 401")
	}
	elsewhere := account(pa.URL+"/other", lab.PAPassword)
	if wantError(t, lookUp(elsewhere), "HTTP 401"); pa.Logins.Load() != 2 {
		t.Errorf("%d logins", pa.Logins.Load())
	}
	pa.Unregistered.Store(true)
	wantError(t, lookUp(elsewhere), "source address that is not registered")
}

// France's list is flattened JSON, its x5u serves one certificate, and its CRL has no AIA.
func TestFrance(t *testing.T) {
	inBed(t, func(b *bed) {
		flattened := func(name string, claims map[string]any) string {
			parts := strings.Split(b.ListSigner.JWS([]byte(`{"alg":"ES256"}`), must(json.Marshal(claims))), ".")
			return b.write(name, must(json.Marshal(map[string]string{"protected": parts[0], "payload": parts[1], "signature": parts[2]})))
		}
		b.options.Roots = nil
		b.options.CALists = []string{flattened("ca", map[string]any{"version": 1, "sequence": 1, "exp": time.Now().Add(day).Unix(), "trustList": []string{string(b.Root.PEM())}})}
		b.options.CRLSigners = []string{b.write("signers.pem", append(b.CRLSigner.PEM(), b.ListSigner.PEM()...))}
		good, revoked, stranger := b.signer(), b.signer(), lab.NewPKI("")
		b.CRLSigner.URL = ""
		b.Revoke(revoked)
		b.Repository.Put(good.URL, good.PEM())
		b.start()
		b.expect(good, certs.ErrUntrusted)

		b.options.Intermediates = []string{flattened("certs", map[string]any{"certList": []string{string(b.CA.PEM()), string(stranger.Root.PEM()), string(stranger.CA.PEM())}})}
		b.reload()
		b.expect(good, nil)
		b.expect(revoked, certs.ErrRevoked)
		b.expect(b.Publish(stranger.Provider(lab.Profile{SPC: "1234"})), certs.ErrUntrusted) // an intermediate is no root

		b.options.CRLSigners = append(b.options.CRLSigners, b.write("forger.pem", stranger.CRLSigner.PEM()))
		stranger.CRLSigner.URL = ""
		b.Repository.Put(b.CRLURL, stranger.CRL(lab.Revocations{Number: 99}))
		b.reload()
		b.pass(time.Minute)
		b.expect(revoked, certs.ErrRevoked) // nor is a CRL signer
	})
}
