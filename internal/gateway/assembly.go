package gateway

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/analytics"
	"github.com/stirgate/stirgate/internal/rest"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip"
	"github.com/stirgate/stirgate/sti"
)

// assembly is all that one version of the settings turns into. Making it reads
// files and changes nothing, so a reload can still be called off.
type assembly struct {
	settings    *config.Settings
	keys        []*certs.Key
	certificate *tls.Certificate
	sipRoots    *x509.CertPool
	plans       map[string]*sti.Plan
	analytics   []*analytics.Client
	lists       map[*config.Range][]policy.Range

	trunks map[string]*policy.Trunk
	sip    sip.Settings
	rest   rest.Settings
}

// assemble loads the files that the settings name, and reports every fault at once.
func assemble(settings *config.Settings) (*assembly, error) {
	a := &assembly{settings: settings, plans: map[string]*sti.Plan{}, trunks: map[string]*policy.Trunk{}, lists: map[*config.Range][]policy.Range{}}
	var keysErr, certificateErr, rootsErr error
	a.sipRoots, rootsErr = loadSIPRoots(settings.TLS.Roots)
	a.keys, keysErr = loadKeys(settings)
	a.certificate, certificateErr = loadTLSCertificate(settings.TLS)
	faults := []error{keysErr, certificateErr, rootsErr}

	signers := map[string]*sti.Signer{}
	for i, key := range a.keys {
		if key != nil {
			signers[settings.Signers[i].Name] = sti.NewSigner(key)
		}
	}
	a.sip = sip.Settings{Certificate: a.certificate, MaxCalls: settings.Limits.Calls, MaxDialogs: settings.Limits.Dialogs, RingTime: settings.Limits.RingTime}
	for i := range settings.Trunks {
		given := &settings.Trunks[i]
		a.trunks[given.Name] = a.policyTrunk(given, signers[given.Signer])
		trunk, err := a.sipTrunk(given)
		a.sip.Trunks, faults = append(a.sip.Trunks, trunk), append(faults, err)
	}
	return a, errors.Join(append(faults, a.assembleREST())...)
}

// plan returns a country's dial plan. Reading the settings has shown that it exists.
func (a *assembly) plan(country string) *sti.Plan {
	if a.plans[country] == nil {
		a.plans[country], _ = sti.NewPlan(country)
	}
	return a.plans[country]
}

func (a *assembly) assembleREST() error {
	settings := a.settings.REST
	if settings == nil {
		return nil
	}
	a.rest = rest.Settings{BasePath: settings.BasePath, ClientRoots: x509.NewCertPool()}
	for _, client := range settings.Clients {
		a.rest.Clients = append(a.rest.Clients, rest.Client{
			Trunk: a.trunks[client.Trunk], Token: client.Token.Reveal(), From: client.From, CertificateName: client.CertificateName,
		})
	}
	return addRoots(a.rest.ClientRoots, settings.ClientRoots)
}

// connect makes the engine, from the parts that outlive a reload.
func (a *assembly) connect(store *certs.Store, secret *policy.Secret, counter policy.Counter) {
	options, trust := a.engineOptions(), a.settings.Trust
	options.Secret, options.Replay.Counter = secret, counter
	options.Verifier = sti.Verifier{Certificates: store, ForwardedWindow: trust.ForwardedWindow, RetargetedFails: trust.RetargetedFails}
	for i := range a.settings.Trunks {
		given := &a.settings.Trunks[i]
		given.Numbers, given.CallerIDs, given.Treatment.DoNotOriginate = nil, nil, nil // may be millions, and the engine has its own
	}
	engine := policy.New(options)
	clear(a.lists)
	a.sip.Engine, a.sip.Secret, a.rest.Engine = engine, secret, engine
}

// EngineOptions describes the engine of a gateway with these settings, but for
// its verifier, to a verb that decides calls offline. With an error it still has the trunks.
func EngineOptions(settings *config.Settings) (policy.Options, error) {
	a, assemblyErr := assemble(settings)
	options := a.engineOptions()
	var secretErr error
	options.Secret, secretErr = secretOrStandIn(settings.SecretFile)
	return options, errors.Join(assemblyErr, secretErr)
}

// engineOptions is what the settings alone say of an engine.
func (a *assembly) engineOptions() policy.Options {
	options := policy.Options{Keys: a.keys, PrioritySPCs: a.settings.Trust.PrioritySPCs, Translations: map[sti.Number]sti.Number{}}
	for i := range a.settings.Trunks {
		options.Trunks = append(options.Trunks, a.trunks[a.settings.Trunks[i].Name])
	}
	for _, r := range a.settings.Routes {
		options.Routes = append(options.Routes, policy.Route{From: a.named(r.From), Prefix: r.Prefix, Emergency: r.Emergency, To: a.named(r.To)})
	}
	for dialled, routing := range a.settings.Translations {
		options.Translations[sti.Number(dialled)] = sti.Number(routing)
	}
	if limits := a.settings.Replay; limits != nil {
		options.Replay = policy.Replay{Calls: limits.Calls, Divs: limits.Divs}
	}
	return options
}

func (a *assembly) named(names []string) []*policy.Trunk {
	var trunks []*policy.Trunk
	for _, name := range names {
		trunks = append(trunks, a.trunks[name])
	}
	return trunks
}

// trust is the certificate store's options.
func (a *assembly) trust() certs.Options {
	options := TrustOptions(a.settings)
	options.Keys = slices.DeleteFunc(slices.Clone(a.keys), func(key *certs.Key) bool { return key == nil })
	return options
}

func (a *assembly) listeners() []sip.Listener {
	var listeners []sip.Listener
	for _, l := range a.settings.Listen {
		listeners = append(listeners, sipListener(l))
	}
	return listeners
}

func sipListener(l config.Listener) sip.Listener {
	return sip.Listener{Transport: l.Transport, Address: l.Address, AdvertiseHost: l.Advertise.Host, AdvertisePort: l.Advertise.Port}
}

// within says which file an error of a running part is about.
func within(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", path, err)
}
