package renewal

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/lab"
)

func TestEachCAIssuesAndRenews(t *testing.T) {
	for _, dialect := range []string{lab.RFC9448, lab.Martini, lab.Peeringhub} {
		t.Run(dialect, func(t *testing.T) {
			t.Parallel()
			b := newBed(t, dialect)
			r := b.node()
			b.renew(r, "")
			first := r.Key.X5U()
			b.renew(r, "")
			b.count(2, 2)
			b.signsWith(r, 2)
			b.signsWith(b.node(), 2)
			if r.Key.X5U() == first || r.Key.PublicKey(first, time.Now()) == nil {
				t.Errorf("after %s came %s, or the first is forgotten", first, r.Key.X5U())
			}
			if same := r.Key.PublicKey(first, time.Now()).Equal(b.ca.Issued()[1].Cert.PublicKey); same != (dialect == lab.Peeringhub) {
				t.Errorf("the key stayed the same: %v", same)
			}
			if info := must(os.Stat(string(fileOf(b.options.StateDir, "main")))); info.Mode().Perm() != 0o600 || b.pa.Sessions() > 0 {
				t.Errorf("mode %v, and %d sessions left open", info.Mode(), b.pa.Sessions())
			}
		})
	}
}

// Each departure from the RFCs is needed, and the fakes see its lack.
func TestRefusalsAreExplained(t *testing.T) {
	for _, c := range []struct {
		dialect string
		spoil   func(*bed, *Settings)
		want    string
	}{
		{lab.Peeringhub, func(_ *bed, s *Settings) { s.NoDot = false }, "signature does not verify"},
		{lab.Peeringhub, func(_ *bed, s *Settings) { s.BareAccount = false }, "empty payload"},
		{lab.Peeringhub, func(_ *bed, s *Settings) { s.Identifier = base64.RawURLEncoding }, "rejectedIdentifier"},
		{lab.Peeringhub, func(_ *bed, s *Settings) { s.AnswerField = "tkauth" }, `has no \"atc\"`},
		{lab.Peeringhub, func(_ *bed, s *Settings) { s.SPKI = false }, "fingerprint is not that of the account key"},
		{lab.Peeringhub, func(_ *bed, s *Settings) { s.BasicConstraints = false }, "CA:FALSE"},
		{lab.Peeringhub, func(_ *bed, s *Settings) { s.DistributionPoint = true }, "no distribution point"},
		{lab.Peeringhub, func(_ *bed, s *Settings) { s.Request.State = "" }, "needs C, ST, L and O"},
		{lab.Peeringhub, func(b *bed, s *Settings) { s.UniqueSubject = false; b.renew(b.node(), "") }, "a live certificate has this subject"},
		{lab.Peeringhub, func(_ *bed, s *Settings) { s.X5UBase = "" }, "set x5u_base"},
		{lab.Martini, func(_ *bed, s *Settings) { s.Registration.Binding = nil }, "set eab"},
		{lab.Martini, func(_ *bed, s *Settings) { s.Registration.Binding.Key[0]++ }, "externalAccountRequired"},
		{lab.Martini, func(_ *bed, s *Settings) { s.Subject = true }, "subject must be empty"},
		{lab.Martini, func(_ *bed, s *Settings) { s.DistributionPoint = false }, "needs a distribution point"},
		{lab.RFC9448, func(_ *bed, s *Settings) { s.NoDot = true }, "signature does not verify"},
		{lab.RFC9448, func(_ *bed, s *Settings) { s.SPKI = true }, "fingerprint"},
		{lab.RFC9448, func(_ *bed, s *Settings) { s.Request.SPC = "999X" }, `"Invalid SPC", error code "1"); check spc`},
		{lab.RFC9448, func(_ *bed, s *Settings) { s.Directory += "/typo" }, "typo: the CA answered HTTP 404"},
		{lab.RFC9448, func(b *bed, _ *Settings) { b.pa.Unregistered.Store(true) }, "source address that is not registered"},
		{lab.RFC9448, func(b *bed, _ *Settings) { b.ca.Edit(func(p *lab.Profile) { p.PublicKey = nil }) }, "for another key"},
		{lab.RFC9448, func(b *bed, _ *Settings) { b.ca.Edit(func(p *lab.Profile) { p.SPC = "999X" }) }, "not a provider's certificate for the SPC 123X"},
		{lab.RFC9448, func(b *bed, _ *Settings) { b.ca.Edit(func(p *lab.Profile) { p.Issuer = b.WebRoot }) }, "kept, but not used"},
	} {
		t.Run(c.want, func(t *testing.T) {
			t.Parallel()
			b := newBed(t, c.dialect)
			c.spoil(b, &b.options.Settings)
			r := b.node()
			before := r.Key.X5U()
			b.renew(r, c.want)
			if r.Key.X5U() != before || !strings.Contains(r.Fault(), c.want) {
				t.Errorf("signs with %q; the fault is %q", r.Key.X5U(), r.Fault())
			}
		})
	}
}

// crash ends the process at its nth request or save: before it, or just after it took effect.
type crash struct {
	http.RoundTripper
	storage
	left  int
	after bool
	stop  func()
}

func (c *crash) at(act func()) error {
	if c.left--; c.left > 0 || c.left == 0 && c.after {
		act()
	}
	if c.left > 0 {
		return nil
	}
	c.stop()
	return errors.New("crashed")
}

func (c *crash) RoundTrip(r *http.Request) (response *http.Response, err error) {
	if crashed := c.at(func() { response, err = c.RoundTripper.RoundTrip(r) }); crashed != nil {
		if response != nil {
			_ = response.Body.Close()
		}
		return nil, crashed
	}
	return response, err
}

func (c *crash) save(ctx context.Context, s state) (err error) {
	crashed := c.at(func() { err = c.storage.save(ctx, s) })
	return errors.Join(crashed, err)
}

func TestACrashAtAnyStepCostsNoSecondCertificate(t *testing.T) {
	for _, dialect := range []string{lab.Martini, lab.Peeringhub} {
		steps, spareOrders := 0, 0
		for n, crashed := 2, true; crashed; n++ {
			inBubble(t, dialect, func(b *bed, _ *verdicts) {
				ctx, cancel := context.WithCancel(b.t.Context())
				defer cancel()
				r := b.node()
				c := &crash{r.HTTP.Transport, r.storage, n / 2, n%2 == 1, cancel}
				r.HTTP, r.storage = &http.Client{Transport: c}, c
				r.step(ctx)
				crashed = ctx.Err() != nil

				r = b.node()
				b.tick(r)
				b.count(b.ca.Orders(), 1)
				b.signsWith(r, 1)
				steps, spareOrders = steps+1, spareOrders+b.ca.Orders()-1
			})
		}
		// An order is lost only between the CA's taking it and its URL's being saved.
		if steps < 36 || spareOrders != 2 {
			t.Errorf("%s: %d crashes left %d spare orders", dialect, steps, spareOrders)
		}
	}
}

func TestATokenFromAFile(t *testing.T) {
	inBubble(t, lab.RFC9448, func(b *bed, _ *verdicts) {
		file := filepath.Join(b.Dir, "token")
		b.options.Settings.TokenFile = file
		r := b.node()
		b.tick(r)
		fingerprint := regexp.MustCompile(`SHA256 [0-9A-F:]+`).FindString(r.Fault())
		good := b.pa.Token(fingerprint, time.Now().Add(time.Hour))
		for text, want := range map[string]string{
			"<html>":                            "no SPC token",
			b.pa.Token(fingerprint, time.Now()): "expired at",
			b.pa.Token("SHA256 00", time.Now().Add(day)): "another key's fingerprint",
			strings.Repeat("x", 65<<10):                  "larger than 64 KiB",
		} {
			wantError(b.t, os.WriteFile(file, []byte(text), 0o600), "")
			b.renew(r, want)
		}
		b.count(0, 0)
		wantError(b.t, os.WriteFile(file, fmt.Appendf(nil, "\ufeff{\"status\": \"success\", \"token\": %q}\r\n", good), 0o600), "")
		b.tick(r) // a new file does not wait for the backoff
		b.signsWith(r, 1)
		if b.pa.Logins.Load() != 0 {
			b.t.Error("it logged in")
		}
	})
}

func TestStoredFormats(t *testing.T) {
	for text, want := range map[string]string{`{"format": 1, "revision": 3}`: "", `{"format": 2}`: "upgrade this node", `{"format": 1, "rev`: "damaged", ``: "damaged"} {
		_, err := decodeState([]byte(text))
		wantError(t, err, want)
	}
}
