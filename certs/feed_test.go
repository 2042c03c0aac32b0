package certs_test

import (
	"context"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/lab"
)

// listed sets up a root that only a CA list can vouch for, and a provider under it.
func (b *bed) listed() (root, provider *lab.Credential) {
	root = lab.Issue(lab.Profile{Name: "SHAKEN New Root", CA: true})
	b.options.CALists, b.options.RevocationOff = []string{b.publishList(1, nil, root)}, true
	return root, b.Provider(lab.Profile{SPC: "400D", Issuer: root})
}

func (b *bed) publishList(sequence int, signer *lab.Credential, roots ...*lab.Credential) string {
	list := b.CAList(lab.TrustList{Sequence: sequence, Roots: roots, Signer: signer})
	return b.Repository.Put("/ca-list", fmt.Appendf(nil, `{"status":"success","caList":%q}`, list))
}

func TestAReloadAppliesTheCAListAtOnce(t *testing.T) {
	inBed(t, func(b *bed) {
		root, c := b.listed()
		b.start()
		b.expect(c, nil)
		b.publishList(2, nil)
		commit := must(b.store.Prepare(b.options))
		b.atOnce(c, nil)
		commit()
		b.atOnce(c, certs.ErrUntrusted)
		b.expect(b.signer(), nil)

		forger := b.Publish(lab.NewPKI("").ListSigner)
		thief := &lab.Credential{Key: forger.Key, URL: b.ListSigner.URL}
		for _, publish := range []func(){
			func() { b.publishList(3, forger, root) },
			func() { b.publishList(3, thief, root) },
			func() { b.publishList(3, b.signer(), root) },
			func() { b.publishList(1, nil, root) },
			func() {
				b.Repository.Put("/ca-list", b.CAList(lab.TrustList{Sequence: 3, Roots: []*lab.Credential{root}, Expires: time.Now()}))
			},
		} {
			publish()
			b.reload()
			b.expect(c, certs.ErrUntrusted)
			b.start()
			<-b.store.Ready()
			b.expect(c, certs.ErrUntrusted)
		}
		b.publishList(3, nil, root)
		b.reload()
		b.expect(c, nil)
	})
}

func TestTheCAListIsRefreshedAndKeptForSevenDaysOfOutage(t *testing.T) {
	inBed(t, func(b *bed) {
		root, c := b.listed()
		b.publishList(1, nil)
		b.start()
		b.expect(c, certs.ErrUntrusted)
		b.publishList(2, nil, root)
		b.pass(time.Hour)
		b.expect(c, nil)

		b.wire.down.Store(true)
		b.pass(7 * day)
		b.start()
		b.expect(c, nil)
		b.pass(0)
		if stats := b.store.Stats(); stats.Roots != 2 || !stats.CALists[0].Stale || stats.CALists[0].Error == "" {
			b.t.Errorf("stats: %+v", stats)
		}
		b.pass(day - 30*time.Minute)
		b.expect(c, certs.ErrUnreachable, "no usable copy")
		b.logged("there is no usable CA list", 1)
	})
}

func TestNoPathIsAnOutageWhileTheCAListIsMissing(t *testing.T) {
	inBed(t, func(b *bed) {
		root, c := b.listed()
		stranger := b.Provider(lab.Profile{SPC: "666X", Issuer: lab.NewPKI("").CA})
		b.Repository.Remove("/ca-list")
		b.start()
		b.expect(c, certs.ErrUnreachable, "/ca-list has no usable copy")
		b.expect(stranger, certs.ErrUnreachable)
		b.expect(b.signer(), nil)
		b.expect(b.Provider(lab.Profile{SPC: "1234", NotAfter: time.Now().Add(-time.Hour)}), certs.ErrUntrusted, "expired")

		b.publishList(1, nil, root)
		b.pass(time.Minute)
		b.expect(c, nil)
		b.expect(stranger, certs.ErrUntrusted)
	})
}

func TestACAListIsJudgedAtTheTimeAskedFor(t *testing.T) {
	inBed(t, func(b *bed) {
		root, c := b.listed()
		b.options.CALists, b.options.CacheDir = []string{b.write("list.jwt", b.CAList(lab.TrustList{Roots: []*lab.Credential{root}}))}, ""
		then := time.Now()
		b.pass(30 * day)
		b.start()
		b.expect(c, certs.ErrUnreachable)
		b.options.At = then
		b.start()
		b.expect(c, nil)
	})
}

func TestAnEarlyCallWaitsForTheFirstCAList(t *testing.T) {
	inBed(t, func(b *bed) {
		root, c := b.listed()
		own := b.Provider(lab.Profile{SPC: "100A", Issuer: root})
		b.options.Keys = []*certs.Key{must(b.Key(own))}
		b.Repository.Handle("/ca-list", func(w http.ResponseWriter, _ *http.Request) {
			time.Sleep(time.Second)
			_, _ = w.Write(b.CAList(lab.TrustList{Roots: []*lab.Credential{root}}))
		})
		b.start()
		b.atOnce(c, context.Canceled)
		b.atOnce(own, context.Canceled)
		b.expect(own, nil)
		b.expect(c, nil)
		b.hits(c.URL, 1)
	})
}

func TestTwoTrustDomains(t *testing.T) {
	inBed(t, func(b *bed) {
		canada := lab.NewPKI("https://" + b.Repository.Host + "/ca")
		b.Repository.Put(canada.CRLSigner.URL, canada.CRLSigner.ChainPEM())
		b.Repository.Put(canada.ListSigner.URL, canada.ListSigner.ChainPEM())
		good, revoked := b.Publish(canada.Provider(lab.Profile{SPC: "8001"})), b.Publish(canada.Provider(lab.Profile{SPC: "8002"}))
		b.Repository.Put(canada.CRLURL, canada.CRL(lab.Revocations{Revoked: []*lab.Credential{revoked}}))
		b.options.Roots = nil
		b.options.PARoots = append(b.options.PARoots, b.write("canada.pem", canada.PA.PEM()))
		b.options.CALists = []string{
			b.publishList(900, nil, b.Root),
			b.write("canada.jwt", canada.CAList(lab.TrustList{Sequence: 1, Roots: []*lab.Credential{canada.Root}})),
		}
		b.start()
		home := b.expect(b.signer(), nil)
		b.expect(good, nil)
		b.expect(revoked, certs.ErrRevoked)
		if home.SPC() != "1234" {
			b.t.Errorf("SPC %q", home.SPC())
		}

		b.options.PARoots = b.options.PARoots[:1]
		_, err := b.store.Prepare(b.options)
		wantError(b.t, err, "canada.jwt", "no path to an STI-PA root")
		b.options.CALists = b.options.CALists[:1]
		b.reload()
		b.atOnce(good, certs.ErrUntrusted)
		b.options.Roots = []string{b.write("roots/canada.pem", canada.Root.PEM())}
		b.reload()
		b.expect(good, certs.ErrRevocationUnknown)
	})
}

func TestACommitDoesNotUndoANewerList(t *testing.T) {
	inBed(t, func(b *bed) {
		_, c := b.listed()
		b.start()
		b.expect(c, nil)
		commit := must(b.store.Prepare(b.options))
		b.publishList(2, nil)
		b.pass(time.Hour)
		commit()
		b.atOnce(c, certs.ErrUntrusted)
	})
}

func TestABadReloadChangesNothing(t *testing.T) {
	inBed(t, func(b *bed) {
		b.start()
		c := b.signer()
		b.expect(c, nil)
		for words, spoil := range map[string]func(*certs.Options){
			"none.pem: no such file":   func(o *certs.Options) { o.Roots = []string{b.Path("none.pem")} },
			"but a EC PRIVATE KEY":     func(o *certs.Options) { o.PARoots = []string{b.Path(lab.TLSKeyFile)} },
			"it is not a JWT":          func(o *certs.Options) { o.CALists = o.Roots },
			"no good copy":             func(o *certs.Options) { o.CALists = []string{b.CRLURL + ".mistyped"} },
			"it is not a CRL":          func(o *certs.Options) { o.CRLFiles = o.Roots },
			"it is not https":          func(o *certs.Options) { o.CALists = []string{"http://pa.example/list"} },
			"without the STI-PA's":     func(o *certs.Options) { o.CALists, o.PARoots = []string{"https://pa.example/list"}, nil },
			"is not a host and port":   func(o *certs.Options) { o.Allow = []string{"cr.example"} },
			"cannot be negative":       func(o *certs.Options) { o.Fetches = -1 },
			"change without a restart": func(o *certs.Options) { o.CacheDir = "" },
		} {
			options := b.options
			spoil(&options)
			_, err := b.store.Prepare(options)
			wantError(b.t, err, words)
		}
		b.reload()
		b.atOnce(c, nil)
		b.hits(c.URL, 1)

		b.options.Allow = nil
		b.reload()
		b.atOnce(c, certs.ErrForbidden)
	})
}
