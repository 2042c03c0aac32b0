package renewal

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/acme"
	"github.com/stirgate/stirgate/internal/lab"
)

func (b *bed) after(d time.Duration, r *Renewer) {
	time.Sleep(d)
	b.tick(r)
}

func TestRenewalComesAtTwoThirds(t *testing.T) {
	inBubble(t, lab.Martini, func(b *bed, _ *verdicts) {
		r := b.node()
		b.tick(r)
		b.after(55*day, r)
		b.count(1, 1)
		b.after(5*day, r)
		b.after(day, r)
		b.count(2, 2)
		b.signsWith(r, 2)
	})
}

func TestAShortCertificateIsRenewedWhenAnnounced(t *testing.T) {
	inBubble(t, lab.RFC9448, func(b *bed, _ *verdicts) {
		b.ca.Edit(func(p *lab.Profile) { p.NotAfter = time.Now().Add(90 * time.Second) })
		r, told := b.node(), ""
		wantError(b.t, r.Renew(b.t.Context(), false, func(step string) { told += step }), "")
		due := r.state.Current.Obtained.Add(10 * time.Minute)
		if !strings.Contains(told, "The next renewal is at "+stamp(due)) || !strings.Contains(told, "at least 10 minutes apart") {
			b.t.Error(told)
		}
		b.after(time.Until(due)-time.Second, r)
		b.count(1, 1)
		b.after(time.Second, r)
		b.count(2, 2)
	})
}

func TestTheOldCertificateSignsUntilTheNewIsServed(t *testing.T) {
	inBubble(t, lab.RFC9448, func(b *bed, v *verdicts) {
		r := b.node()
		b.tick(r)
		v.unpublished = errors.New("HTTP 404")
		b.renew(r, "kept, but not used: HTTP 404")
		b.after(time.Hour, r)
		b.signsWith(r, 1)
		v.unpublished = nil
		b.after(time.Hour, r)
		b.signsWith(r, 2)
		if b.count(2, 2); r.Fault() != "" {
			b.t.Error(r.Fault())
		}
	})
}

func TestAnUnusableCertificateDoesNotBlockTheNext(t *testing.T) {
	inBubble(t, lab.RFC9448, func(b *bed, v *verdicts) {
		v.unpublished = errors.New("HTTP 404")
		r := b.node()
		b.tick(r)
		b.after(6*day, r)
		b.count(1, 1)
		b.after(2*day, r)
		b.count(2, 2)
		v.unpublished = nil
		wantError(b.t, r.Renew(b.t.Context(), true, func(string) {}), "")
		b.signsWith(r, 3)
	})
}

func TestACertificateWaitsForSlowClocks(t *testing.T) {
	inBubble(t, lab.RFC9448, func(b *bed, _ *verdicts) {
		b.ca.Edit(func(p *lab.Profile) { p.NotBefore = time.Now() })
		r := b.node()
		for i, hurried := range []bool{true, false} { // only the first has no other to sign meanwhile
			b.renew(r, "")
			if age := time.Since(b.ca.Issued()[i].Cert.NotBefore); (age < clockSkew) != hurried {
				b.t.Errorf("certificate %d came into use at the age of %v", i+1, age)
			}
		}
	})
}

func TestARevokedCertificateIsReplacedWithItsKey(t *testing.T) {
	inBubble(t, lab.Peeringhub, func(b *bed, v *verdicts) {
		r := b.node()
		b.tick(r)
		v.revoked = b.ca.Issued()[0]
		b.after(time.Second, r)
		b.signsWith(r, 2)
		if r.Key.PublicKey(r.Key.X5U(), time.Now()).Equal(v.revoked.Cert.PublicKey) {
			b.t.Error("the revoked key was certified again")
		}
	})
}

func TestANewX5UBaseNeedsNoOrder(t *testing.T) {
	inBubble(t, lab.Peeringhub, func(b *bed, _ *verdicts) {
		b.tick(b.node())
		b.options.Settings.X5UBase += "moved/"
		r := b.node()
		b.tick(r)
		if b.count(1, 1); !strings.Contains(r.Key.X5U(), "/moved/") {
			b.t.Error(r.Key.X5U())
		}
	})
}

func TestARefusedPasswordIsNotRetriedQuickly(t *testing.T) {
	inBubble(t, lab.RFC9448, func(b *bed, _ *verdicts) {
		logins := func(want int64) {
			b.t.Helper()
			if got := b.pa.Logins.Load(); got != want {
				b.t.Fatalf("%d logins, want %d", got, want)
			}
		}
		for range 10 { // restarts, of two nodes that are wrong in different ways
			for _, b.options.Settings.STIPA.Password = range []string{"wrong-1", "wrong-2"} {
				b.after(15*time.Minute, b.node())
			}
		}
		logins(2)
		r := b.node()
		b.after(3*time.Hour, r)
		logins(3)
		if fault := r.Fault(); !strings.Contains(fault, "refused the login") || strings.Contains(fault, "wrong-") {
			b.t.Error(fault)
		}
		b.options.Settings.STIPA.Password = lab.PAPassword
		r = b.node()
		b.tick(r)
		b.signsWith(r, 1)
		b.count(1, 1)
	})
}

func TestBackoff(t *testing.T) {
	var f *failure
	now := time.Now()
	for i := range 70 {
		f = afterFailure(f, errors.New("down"), "a", now)
		least := min(time.Minute<<min(i, 10), 6*time.Hour)
		if pause := f.RetryAt.Sub(now); pause < least || pause > least*5/4 {
			t.Fatalf("failure %d pauses for %v", i+1, pause)
		}
	}
	if f = afterFailure(nil, &acme.Problem{RetryAfter: 9 * time.Hour}, "a", now); f.RetryAt.Sub(now) < 9*time.Hour {
		t.Errorf("Retry-After was cut to %v", f.RetryAt.Sub(now))
	}
}
