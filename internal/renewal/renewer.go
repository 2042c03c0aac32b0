package renewal

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/acme"
	"github.com/stirgate/stirgate/internal/database"
	"github.com/stirgate/stirgate/internal/stipa"
)

// followInterval is how often a node looks for what another has saved.
const followInterval = time.Second

// Settings say how one signer's certificates are ordered.
type Settings struct {
	acme.Profile
	Directory    string
	Request      acme.Request
	Registration acme.Registration

	STIPA       stipa.Account // unless there is a TokenFile
	Participant string
	TokenFile   string

	X5UBase               string // ends with a slash; empty for the CA's x5u
	CertifyAccountKey     bool
	Lifetime, SwitchAfter time.Duration
}

// Verifier judges a chain as other providers would. [certs.Store] is one.
type Verifier interface {
	CheckOwn(ctx context.Context, chain *certs.Chain) error
	CheckPublished(ctx context.Context, chain *certs.Chain, x5u string) error
}

// Options are a signer's settings and the parts that it works with.
type Options struct {
	Name     string
	Settings Settings
	Key      *certs.Key // is given each certificate in its turn

	StateDir string
	Shared   *database.DB // PostgreSQL; nil for a node on its own
	Secret   Secret

	HTTP     *http.Client
	Verifier Verifier
	Publish  func(x5u string, chain *certs.Chain) error // nil if this process has no repository
	Changed  func()                                     // called when Key or Fault has changed; may be nil
	Log      zerolog.Logger
}

// Renewer looks after one signer.
type Renewer struct {
	Options
	storage     storage
	pausedUntil time.Time // after a failure that could not be saved

	mu      sync.Mutex
	state   state // the latest that was put in force
	trouble error // with reading the storage
	unsaved error // with writing it
}

// New does nothing yet.
func New(o Options) *Renewer {
	r := &Renewer{Options: o, storage: fileOf(o.StateDir, o.Name)}
	if o.Shared != nil {
		r.storage = &shared{db: o.Shared, name: o.Name, secret: o.Secret, copy: fileOf(o.StateDir, o.Name)}
	}
	return r
}

// LoadKey returns a signer as this node last knew it, and writes nothing. With
// no certificate yet, or with an error, the key signs nothing.
func LoadKey(stateDir, name string) (*certs.Key, error) {
	key := new(certs.Key)
	s, err := fileOf(stateDir, name).load(context.Background())
	if err != nil || s.Current == nil {
		return key, err
	}
	credential, err := s.Current.credential()
	if err != nil {
		return key, fmt.Errorf("%s: %w", fileOf(stateDir, name), err)
	}
	key.Use(credential)
	return key, nil
}

// Run follows the stored state and renews when that is due, until ctx ends.
func (r *Renewer) Run(ctx context.Context) {
	for r.step(ctx); pause(ctx, followInterval) == nil; {
		r.step(ctx)
	}
}

func (r *Renewer) step(ctx context.Context) {
	s, err := r.follow(ctx)
	if err != nil || time.Now().Before(r.pausedUntil) || r.due(ctx, s) == "" {
		return
	}
	err = r.renew(ctx, whenDue, func(step string) { r.Log.Info().Msg(step) })
	var unsaved error
	if err != nil && !errors.Is(err, ErrBusy) && ctx.Err() == nil {
		r.Log.Warn().Err(err).Msg("the signer got no new certificate")
		if errors.As(err, new(storageError)) {
			unsaved, r.pausedUntil = err, time.Now().Add(firstRetry)
			if errors.Is(err, stipa.ErrPassword) {
				r.pausedUntil = time.Now().Add(stipa.RefusalPause)
			}
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.unsaved = unsaved
}

// Load puts in force what is stored, as Run does, and returns. A failure is logged.
func (r *Renewer) Load(ctx context.Context) { _, _ = r.follow(ctx) }

// follow puts in force what is stored.
func (r *Renewer) follow(ctx context.Context) (state, error) {
	s, err := r.storage.load(ctx)
	if ctx.Err() != nil {
		return s, ctx.Err()
	}
	if err == nil || s.Revision > 0 {
		err = errors.Join(err, r.adopt(s))
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	trouble := err
	if errors.Is(err, ErrBusy) {
		trouble = nil
	}
	if trouble != nil && r.trouble == nil {
		r.Log.Warn().Err(trouble).Msg("the signer keeps the certificate that it has, and cannot renew it")
	}
	r.trouble = trouble
	return s, err
}

// adopt serves every chain before it signs with one.
func (r *Renewer) adopt(s state) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if s.Revision == r.state.Revision {
		return nil
	}
	chains := []*issued{s.Next, s.Current}
	for i := range s.Earlier {
		chains = append(chains, &s.Earlier[i])
	}
	for _, one := range chains {
		if one == nil || r.Publish == nil || one.X5U == "" || one.X5U == one.CAsX5U {
			continue
		}
		chain, err := one.chain()
		if err != nil {
			return err
		}
		if err := r.Publish(one.X5U, chain); err != nil {
			r.Log.Warn().Err(err).Str("x5u", one.X5U).Msg("the chain is served, but the repository cannot save it")
		}
	}
	if s.Current != nil && s.Current.X5U != r.Key.X5U() {
		credential, err := s.Current.credential()
		if err != nil {
			return err
		}
		r.Key.Use(credential)
		r.Log.Info().Str("x5u", s.Current.X5U).Time("expires", r.Key.Expires()).Msg("the signer's new certificate is in use")
	}
	if r.state, r.unsaved = s, nil; r.Changed != nil {
		r.Changed()
	}
	return nil
}

// Fault says why the certificate is not being renewed; "" if nothing is wrong.
func (r *Renewer) Fault() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch f := r.state.Failure; {
	case r.trouble != nil:
		return r.trouble.Error()
	case r.unsaved != nil:
		return r.unsaved.Error()
	case f != nil:
		return fmt.Sprintf("%s. The next try is at %s, or run \"stirgate cert renew\"", f.Error, stamp(f.RetryAt))
	}
	return ""
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
