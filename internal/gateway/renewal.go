package gateway

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/acme"
	"github.com/stirgate/stirgate/internal/database"
	"github.com/stirgate/stirgate/internal/renewal"
	"github.com/stirgate/stirgate/policy"
)

// renewals are the renewers of the signers that have ACME.
type renewals struct {
	inForce latest

	mu      sync.Mutex
	running map[string]*runningRenewer
	shared  *database.DB
	closed  bool
}

type runningRenewer struct {
	*renewal.Renewer
	stop func()
}

// latest hands renewers the secret and the web roots that are in force, so that
// a reload need not interrupt them.
type latest struct {
	secret atomic.Pointer[policy.Secret]
	web    atomic.Pointer[http.Client]
}

func (l *latest) Seal(plain []byte, context ...string) string {
	return l.secret.Load().Lasting().Seal(plain, context...) // the key that every node has while a new one is rolled out
}

func (l *latest) Open(sealed string, context ...string) (string, bool) {
	return l.secret.Load().Open(sealed, context...)
}

func (l *latest) MAC(parts ...string) [32]byte { return l.secret.Load().Lasting().MAC(parts...) }

func (l *latest) RoundTrip(request *http.Request) (*http.Response, error) {
	return l.web.Load().Transport.RoundTrip(request)
}

func (g *Gateway) startRenewals(a *assembly) error {
	g.closers = append(g.closers, g.renewals.close)
	g.followSigners(a)
	return nil
}

// followSigners runs a renewer for each signer with ACME, and has all signers checked.
func (g *Gateway) followSigners(a *assembly) {
	defer g.selfCheck.ask()
	r := &g.renewals
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return
	}
	r.inForce.secret.Store(a.sip.Secret)
	leaving := r.running
	r.running = map[string]*runningRenewer{}
	for i, signer := range a.settings.Signers {
		if signer.ACME == nil {
			continue
		}
		r.inForce.web.Store(webClient(a.settings))
		settings, old := renewalSettings(signer.ACME), leaving[signer.Name]
		if delete(leaving, signer.Name); old != nil && old.Key == a.keys[i] && reflect.DeepEqual(old.Settings, settings) {
			r.running[signer.Name] = old
			continue
		} else if old != nil {
			old.stop()
		}
		if err := g.startRenewer(signer.Name, settings, a.keys[i]); err != nil {
			g.log.Error().Err(err).Str("signer", signer.Name).Msg("the signer cannot be renewed")
		}
	}
	for _, old := range leaving {
		old.stop()
	}
}

// startRenewer is called with g.renewals.mu held.
func (g *Gateway) startRenewer(name string, settings renewal.Settings, key *certs.Key) (err error) {
	r := &g.renewals
	if r.shared == nil {
		if r.shared, err = sharedDatabase(g.started); err != nil {
			return err
		}
	}
	web := *r.inForce.web.Load()
	web.Transport = &r.inForce
	options := renewal.Options{
		Name: name, Settings: settings, Key: key, StateDir: g.started.StateDir, Shared: r.shared, Secret: &r.inForce,
		HTTP: &web, Verifier: g.store, Changed: g.selfCheck.ask, Log: g.log.With().Str("signer", name).Logger(),
	}
	if g.repository != nil {
		options.Publish = g.repository.Publish
	}
	renewer := renewal.New(options)
	ctx, cancel := context.WithCancel(context.Background())
	if key.Chain() == nil && g.edge == nil { // a node that joins a cluster signs its first call too
		renewer.Load(ctx)
	}
	var working sync.WaitGroup
	working.Go(func() { renewer.Run(ctx) })
	r.running[name] = &runningRenewer{renewer, func() { cancel(); working.Wait() }}
	return nil
}

// sharedDatabase is nil for a node on its own, whose keys stay in a file.
func sharedDatabase(settings *config.Settings) (*database.DB, error) {
	if options := databaseOptions(settings); options.URL != "" {
		return database.Open(options)
	}
	return nil, nil
}

func (r *renewals) fault(signer string) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	if renewer := r.running[signer]; renewer != nil {
		return renewer.Fault()
	}
	return ""
}

func (r *renewals) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, renewer := range r.running {
		renewer.stop()
	}
	if r.closed = true; r.shared != nil {
		_ = r.shared.Close() // nothing is being written
	}
}

func renewalSettings(a *config.ACME) renewal.Settings {
	s := renewal.Settings{
		Profile: acme.Profiles[a.CA], Directory: a.Directory, TokenFile: a.TokenFile.Path, X5UBase: a.X5UBase,
		Request:           acme.Request{SPC: a.SPC, Country: a.Country, State: a.State, Locality: a.Locality, Organization: a.Organization, CRL: a.CRLURL},
		Registration:      acme.Registration{Name: cmp.Or(a.Organization, "SHAKEN "+a.SPC), Email: a.Email},
		CertifyAccountKey: a.CertifyAccountKey, Lifetime: a.Lifetime, SwitchAfter: a.SwitchAfter,
	}
	if a.Fingerprint != "" {
		s.SPKI = a.Fingerprint == "spki"
	}
	if a.STIPA != nil {
		s.STIPA, s.Participant = stipaAccount(a.STIPA), a.STIPA.Account
	}
	if a.BindingKeyID != "" {
		key, _ := base64.RawURLEncoding.DecodeString(a.BindingKey.Reveal()) // reading the settings has checked it
		s.Registration.Binding = &acme.Binding{KeyID: a.BindingKeyID, Key: key}
	}
	return s
}

// Renew gets a signer with ACME a new certificate now. Gateways that run with
// the same state_dir or database publish it, and switch to it, by themselves.
func Renew(ctx context.Context, settings *config.Settings, signer config.Signer, discard bool, tell func(step string)) error {
	if err := renewal.CheckOwner(settings.StateDir); err != nil {
		return err
	}
	shared, err := sharedDatabase(settings)
	if err != nil {
		return err
	}
	secret, err := secretOrStandIn(settings.SecretFile)
	if shared != nil {
		defer shared.Close()
		if secret, err = readSecret(settings.SecretFile); errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%w; the keys in the database are encrypted with it, so copy it from another node, or start the gateway once", err)
		}
	}
	if err != nil {
		return err
	}
	store, err := certs.NewStore(TrustOptions(settings))
	if err != nil {
		return err
	}
	defer store.Close()
	inForce := new(latest)
	inForce.secret.Store(secret)
	return renewal.New(renewal.Options{
		Name: signer.Name, Settings: renewalSettings(signer.ACME), Key: new(certs.Key), StateDir: settings.StateDir, Shared: shared, Secret: inForce,
		HTTP: webClient(settings), Verifier: store,
	}).Renew(ctx, discard, tell)
}
