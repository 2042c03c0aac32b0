package renewal

import (
	"context"
	"crypto/tls"
	"encoding/base64"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/acme"
	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/internal/stipa"
	"github.com/stirgate/stirgate/policy"
)

const day = 24 * time.Hour

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if (err == nil) != (words == "") || err != nil && !strings.Contains(err.Error(), words) {
		t.Fatalf("got %v, want %q", err, words)
	}
}

// bed is the fakes, and the options of a node that uses them.
type bed struct {
	*lab.Lab
	t       *testing.T
	pa      *lab.STIPA
	ca      *lab.STICA
	options Options
}

// newBed listens on loopback, and judges chains with a real store.
func newBed(t *testing.T, dialect string) *bed {
	b := bedOn(t, must(lab.Start(t.TempDir())), dialect, nil)
	store := must(certs.NewStore(b.Options()))
	t.Cleanup(store.Close)
	b.options.Verifier = store
	return b
}

// inBubble runs over pipes, so that months can pass.
func inBubble(t *testing.T, dialect string, test func(*bed, *verdicts)) {
	synctest.Test(t, func(t *testing.T) {
		wire := &pipes{make(chan net.Conn), make(chan struct{})}
		b, v := bedOn(t, must(lab.StartOn(wire, t.TempDir())), dialect, wire.dial), new(verdicts)
		b.options.Verifier = v
		test(b, v)
	})
}

func bedOn(t *testing.T, l *lab.Lab, dialect string, dial func(context.Context, string, string) (net.Conn, error)) *bed {
	t.Cleanup(l.Close)
	b := &bed{Lab: l, t: t, pa: l.STIPA("123X")}
	b.ca = b.pa.STICA(dialect)
	settings := Settings{
		Profile: acme.Profiles[dialect], Directory: b.ca.Directory, Participant: "123X",
		Request:      acme.Request{SPC: "123X", Country: "US", State: "NJ", Locality: "Newark", Organization: "Example"},
		Registration: acme.Registration{Name: "Example"},
		STIPA:        stipa.Account{URL: b.pa.URL, User: lab.PAUser, Password: lab.PAPassword},
	}
	switch dialect {
	case lab.Martini:
		settings.Registration.Binding = &acme.Binding{KeyID: lab.BindingKeyID, Key: must(base64.RawURLEncoding.DecodeString(lab.BindingKey))}
		settings.Lifetime = 90 * day
	case lab.Peeringhub:
		settings.X5UBase, settings.CertifyAccountKey = b.pa.URL+"/own/", true
	}
	b.options = Options{
		Name: "main", Settings: settings, StateDir: t.TempDir(), Secret: must(policy.NewSecret([]byte("one"))),
		HTTP: &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: l.WebRoot.Pool()}, DialContext: dial, DisableKeepAlives: true}},
		Publish: func(x5u string, chain *certs.Chain) error {
			l.Repository.Put(must(url.Parse(x5u)).Path, chain.PEM())
			return nil
		},
	}
	return b
}

// node is a process that has just started.
func (b *bed) node() *Renewer {
	o := b.options
	o.Key = must(LoadKey(o.StateDir, o.Name))
	return New(o)
}

func (b *bed) renew(r *Renewer, wantedError string) {
	b.t.Helper()
	wantError(b.t, r.Renew(b.t.Context(), false, func(string) {}), wantedError)
}

// tick is one turn of Run.
func (b *bed) tick(r *Renewer) { r.step(b.t.Context()) }

func (b *bed) count(orders, issued int) {
	b.t.Helper()
	if b.ca.Orders() != orders || len(b.ca.Issued()) != issued {
		b.t.Fatalf("%d orders and %d certificates, want %d and %d", b.ca.Orders(), len(b.ca.Issued()), orders, issued)
	}
}

// signsWith wants the CA's nth certificate in use.
func (b *bed) signsWith(r *Renewer, n int) {
	b.t.Helper()
	if _, err := r.Key.Credential(time.Now()); err != nil || !r.Key.Chain().Certificates()[0].Equal(b.ca.Issued()[n-1].Cert) {
		b.t.Fatalf("certificate %d is not in use: %v; %s", n, err, r.Fault())
	}
}

// verdicts stands in for a store, which cannot be given pipes.
type verdicts struct {
	revoked     *lab.Credential
	unpublished error
}

func (v *verdicts) CheckOwn(_ context.Context, chain *certs.Chain) error {
	if v.revoked != nil && v.revoked.Cert.Equal(chain.Certificates()[0]) {
		return certs.ErrRevoked
	}
	return nil
}

func (v *verdicts) CheckPublished(context.Context, *certs.Chain, string) error { return v.unpublished }

type pipes struct {
	arrivals chan net.Conn
	closed   chan struct{}
}

// pipeEnd closes without waiting for a reader, as a socket does.
type pipeEnd struct {
	net.Conn
	once sync.Once
}

func (p *pipeEnd) SetWriteDeadline(t time.Time) error {
	if !t.IsZero() { // crypto/tls is about to send its close_notify
		p.once.Do(func() { _ = p.Close() })
	}
	return nil
}

func (p *pipes) dial(context.Context, string, string) (net.Conn, error) {
	client, server := net.Pipe()
	p.arrivals <- server
	return &pipeEnd{Conn: client}, nil
}

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-p.arrivals:
		return conn, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

func (p *pipes) Close() error   { close(p.closed); return nil }
func (p *pipes) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 8443} }
