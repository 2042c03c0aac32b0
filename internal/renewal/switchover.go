package renewal

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/stirgate/stirgate/certs"
)

const (
	publishTime = 30 * time.Second // for a URL to serve the chain; after that the backoff applies
	clockSkew   = time.Minute      // by which a verifier's clock may be behind the CA's
)

// x5uOf gives each certificate a URL of its own, since verifiers cache by URL.
func (r *Renewer) x5uOf(i *issued) string {
	if r.Settings.X5UBase == "" {
		return i.CAsX5U
	}
	digest := sha256.Sum256([]byte(i.Chain))
	return fmt.Sprintf("%s%s-%x.pem", r.Settings.X5UBase, i.SPC, digest[:8])
}

// switchOver signs with state.Next, once every verifier would pass its calls.
func (a *attempt) switchOver(ctx context.Context) error {
	s := &a.state
	next := *s.Next
	next.X5U = a.x5uOf(&next)
	switch {
	case next.X5U == "":
		return errors.New("the CA named no x5u for the new certificate, which is kept; set x5u_base and repository.listen to publish it")
	case s.Current != nil && s.Current.X5U == next.X5U && s.Current.Chain == next.Chain: // x5u_base was changed back
		s.Next, s.Failure = nil, nil
		return a.save(ctx)
	case s.Current != nil && s.Current.X5U == next.X5U || slices.ContainsFunc(s.Earlier, func(old issued) bool { return old.X5U == next.X5U && old.Chain != next.Chain }):
		return fmt.Errorf("the CA gave the new certificate an earlier one's x5u, %s, which verifiers have cached; set x5u_base and repository.listen", next.X5U)
	}
	if _, err := next.credential(); err != nil {
		return err
	}
	s.Next = &next
	if err := a.save(ctx); err != nil { // which has every node's repository serve it
		return err
	}
	chain, err := next.chain()
	if err != nil {
		return err
	}
	if err := a.awaitTurn(ctx, chain); err != nil {
		return err
	}
	if err := a.Verifier.CheckOwn(ctx, chain); err != nil && !errors.Is(err, certs.ErrRevocationUnknown) {
		return fmt.Errorf("the new certificate is kept, but not used: %w", err)
	}
	if err := a.awaitPublished(ctx, chain, next.X5U); err != nil {
		return fmt.Errorf("the new certificate is kept, but not used: %w", err)
	}
	a.say("%s serves the new chain.", next.X5U)
	s.retire(s.Current)
	s.Current, s.Next, s.Failure = &next, nil, nil
	if err := a.save(ctx); err != nil {
		return err
	}
	due := next.renewalTime()
	a.say("Calls are now signed with it. The next renewal is at %s.", stamp(due))
	if end := a.Key.Expires(); end.Before(due) {
		a.say("It expires before that, at %s, and calls then go on unsigned: renewals are at least %.0f minutes apart. Ask the CA for a longer lifetime.",
			stamp(end), minimumAge.Minutes())
	}
	return nil
}

// awaitTurn is in no hurry while the certificate in use is good.
func (a *attempt) awaitTurn(ctx context.Context, chain *certs.Chain) error {
	turn := chain.Certificates()[0].NotBefore
	if _, err := a.Key.Credential(time.Now().Add(clockSkew + a.Settings.SwitchAfter)); err == nil && !a.revoked(ctx, a.state.Current) {
		turn = later(turn.Add(clockSkew), a.state.Next.Obtained.Add(a.Settings.SwitchAfter))
	}
	if a.Shared != nil && a.Settings.X5UBase != "" {
		turn = later(turn, time.Now().Add(3*followInterval)) // any node may be asked for the chain
	}
	switch wait := time.Until(turn); {
	case wait > attemptTime/2:
		return fmt.Errorf("the new certificate is kept, but cannot be used before %s; check this host's clock", stamp(turn))
	case wait > 0:
		a.say("Waiting until %s, so that every verifier can accept it.", stamp(turn))
		return pause(ctx, wait)
	}
	return nil
}

func (a *attempt) awaitPublished(ctx context.Context, chain *certs.Chain, x5u string) error {
	began := time.Now()
	for wait := followInterval / 4; ; wait = min(2*wait, 5*time.Second) {
		err := a.Verifier.CheckPublished(ctx, chain, x5u)
		if err == nil || errors.Is(err, certs.ErrForbidden) || time.Since(began) >= publishTime {
			return err
		}
		if wait == followInterval/4 {
			a.say("Waiting for %s to serve the new chain.", x5u)
		}
		if err := pause(ctx, wait); err != nil {
			return err
		}
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
