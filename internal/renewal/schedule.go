package renewal

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/acme"
	"github.com/stirgate/stirgate/internal/stipa"
)

const (
	firstRetry = time.Minute
	lastRetry  = 6 * time.Hour
	maxTried   = 16

	// minimumAge bounds the orders that a CA with absurd lifetimes can cause.
	minimumAge = 10 * time.Minute
)

func (s Settings) terms() terms { return terms{s.Directory, s.Request.SPC} }

// due says why work should begin now; "" if it should not.
func (r *Renewer) due(ctx context.Context, s state) string {
	if f := s.Failure; f != nil && time.Now().Before(f.RetryAt) && slices.Contains(f.Tried, r.settingsHash()) {
		return ""
	}
	if s.Order != nil || s.Next != nil {
		return "an earlier renewal is unfinished"
	}
	if why := r.spent(ctx, s.Current); why != "" {
		return why
	}
	switch x5u := r.x5uOf(s.Current); {
	case x5u != "" && x5u != s.Current.X5U:
		return "x5u_base has changed"
	case s.Failure != nil:
		return "the last renewal failed"
	}
	return ""
}

// spent says why a certificate needs a successor; "" if it does not.
func (r *Renewer) spent(ctx context.Context, i *issued) string {
	switch {
	case i == nil:
		return "the signer has no certificate"
	case i.terms != r.Settings.terms():
		return "the CA or the SPC has changed"
	case !time.Now().Before(i.renewalTime()):
		return "two thirds of the certificate's lifetime have passed"
	case r.revoked(ctx, i):
		return "the certificate is revoked"
	}
	return ""
}

func (r *Renewer) revoked(ctx context.Context, i *issued) bool {
	if i == nil {
		return false
	}
	chain := r.Key.Chain() // whose verdict the store remembers
	if chain == nil || r.Key.X5U() != i.X5U {
		var err error
		if chain, err = i.chain(); err != nil {
			return false
		}
	}
	return errors.Is(r.Verifier.CheckOwn(ctx, chain), certs.ErrRevoked)
}

// settingsHash changes with anything that an operator would correct after a failure.
func (r *Renewer) settingsHash() string {
	s := r.Settings
	var token, binding string
	if info, err := os.Stat(s.TokenFile); err == nil {
		token = fmt.Sprint(info.ModTime().UnixNano(), info.Size())
	}
	if s.Registration.Binding != nil {
		binding = fmt.Sprint(*s.Registration.Binding)
	}
	sum := r.Secret.MAC("acme settings", s.STIPA.Password, token, binding,
		fmt.Sprint(s.Directory, s.Request, s.Registration.Email, s.STIPA, s.Participant, s.X5UBase, s.CertifyAccountKey, s.Lifetime, s.SPKI, s.AnswerField, s.NoDot))
	return hex.EncodeToString(sum[:16])
}

// afterFailure doubles the pause each time, and spreads it by up to a quarter.
func afterFailure(last *failure, err error, settings string, now time.Time) *failure {
	next := failure{Error: err.Error(), Count: 1, Tried: []string{settings}}
	if last != nil {
		others := slices.DeleteFunc(slices.Clone(last.Tried), func(tried string) bool { return tried == settings })
		next.Count, next.Tried = last.Count+1, append(next.Tried, others[:min(len(others), maxTried-1)]...)
	}
	pause := min(firstRetry<<min(next.Count-1, 16), lastRetry)
	if problem, ok := errors.AsType[*acme.Problem](err); ok {
		pause = max(pause, problem.RetryAfter)
	}
	if errors.Is(err, stipa.ErrPassword) {
		pause = stipa.RefusalPause
	}
	next.RetryAt = now.Add(pause + rand.N(pause/4))
	return &next
}
