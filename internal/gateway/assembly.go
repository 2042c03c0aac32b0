package gateway

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/analytics"
	"github.com/stirgate/stirgate/internal/directory"
	"github.com/stirgate/stirgate/internal/rest"
	"github.com/stirgate/stirgate/internal/stipa"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip"
	"github.com/stirgate/stirgate/sti"
)

// assembly is all that one version of the settings turns into. Making it reads
// files and changes nothing, so a reload can still be called off.
type assembly struct {
	settings    *config.Settings
	keys        []*certs.Key
	listLogin   *stipa.Client
	certificate *tls.Certificate
	sipRoots    *x509.CertPool
	signers     map[string]*sti.Signer
	analytics   []*analytics.Client
	lists       map[*config.Range][]policy.Range
	fetched     fetchedLists
	bound       []sip.Listener // those that are open, which a reload does not change

	file   *directory.State // the file's trunks and numbers
	trunks map[string]*policy.Trunk
	folded map[string]string // the names of the file's trunks, by config.FoldName
	base   *policy.Engine    // knows no numbers; each snapshot has a copy that does
	sip    sip.Settings
	rest   rest.Settings
}

func newAssembly(settings *config.Settings) *assembly {
	return &assembly{settings: settings, trunks: map[string]*policy.Trunk{}, lists: map[*config.Range][]policy.Range{}}
}

// assemble loads the files that the settings name, and reports every fault at
// once. It takes the lists of numbers out of the settings, since they may be millions.
func assemble(settings *config.Settings) (*assembly, error) { return assembleAfter(settings, nil) }

// assembleAfter takes over from an earlier assembly, or nil, what outlives a reload.
func assembleAfter(settings *config.Settings, earlier *assembly) (*assembly, error) {
	a := newAssembly(settings)
	a.listLogin = listLogin(settings, earlier)
	var keysErr, certificateErr, rootsErr error
	a.sipRoots, rootsErr = loadSIPRoots(settings.TLS.Roots)
	a.keys, keysErr = loadKeys(settings, earlier)
	a.certificate, certificateErr = loadTLSCertificate(settings.TLS)
	faults := []error{keysErr, certificateErr, rootsErr}

	a.signers, a.bound, a.file = map[string]*sti.Signer{}, listeners(settings), fileState(settings)
	for i, key := range a.keys {
		if key != nil {
			a.signers[settings.Signers[i].Name] = sti.NewSigner(key)
		}
	}
	a.folded = make(map[string]string, len(settings.Trunks))
	for i := range settings.Trunks {
		a.folded[config.FoldName(settings.Trunks[i].Name)] = settings.Trunks[i].Name
	}
	a.sip = sip.Settings{Certificate: a.certificate, MaxCalls: settings.Limits.Calls, MaxDialogs: settings.Limits.Dialogs, RingTime: settings.Limits.RingTime}
	a.sip.RTPEngines = settings.RTPEngines
	for i := range settings.Trunks {
		trunk, err := a.addTrunk(&settings.Trunks[i])
		a.sip.Trunks, faults = append(a.sip.Trunks, trunk), append(faults, err)
	}
	clear(a.lists)
	return a, errors.Join(append(faults, a.assembleREST())...)
}

func fileState(settings *config.Settings) *directory.State {
	var trunks []directory.Trunk
	numbers := directory.Empty().Numbers.Edit()
	for _, t := range settings.Trunks {
		trunks = append(trunks, directory.Trunk{Name: t.Name, Settings: settings.Definition(t.Name).Keys})
		for _, r := range t.Numbers {
			numbers.Set(directory.Entry{Range: directory.Range(r), Trunk: t.Name})
		}
	}
	state := directory.Empty().With(directory.Change{Trunks: trunks})
	state.Numbers = numbers.Index()
	return state
}

func (a *assembly) addTrunk(given *config.Trunk) (sip.Trunk, error) {
	a.trunks[given.Name] = a.policyTrunk(given, a.signers[given.Signer])
	given.Numbers, given.Treatment.DoNotOriginate = nil, nil
	return a.sipTrunk(given)
}

// dialPlan returns a country's. Reading the settings has shown that it exists.
func dialPlan(country string) *sti.Plan {
	plan, _ := sti.NewPlan(country)
	return plan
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
	a.base = policy.New(options)
	a.sip.Engine, a.sip.Secret = a.base, secret
}

// EngineOptions describes the engine of a gateway with these settings and its
// database, but for its verifier, to a verb that decides calls offline. It also
// gives each trunk's settings, in the same order. With an error it still has the trunks.
func EngineOptions(settings *config.Settings, warnings io.Writer) (policy.Options, []*config.Trunk, error) {
	a, assemblyErr := assemble(settings)
	stored, storedErr := readDatabase(settings, warnings)
	s, options := newSnapshot(a, stored, nil), a.engineOptions()
	for _, problem := range s.listsNamingStored() {
		fmt.Fprintf(warnings, "%s: warning: %s\n", problem.Place, problem.Text)
	}
	for _, trunk := range s.sipTrunks[len(options.Trunks):] {
		options.Trunks = append(options.Trunks, trunk.Policy)
	}
	for _, numbers := range []*directory.Index{a.file.Numbers, stored.Numbers} {
		for e := range numbers.All("") {
			if trunk := s.served[e.Trunk]; trunk != nil {
				trunk.Numbers = append(trunk.Numbers, policy.Range(e.Range))
			}
		}
	}
	var secretErr error
	options.Secret, secretErr = secretOrStandIn(settings.SecretFile)
	return options, s.all, errors.Join(assemblyErr, storedErr, secretErr)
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
	options := withLogin(TrustOptions(a.settings), a.listLogin)
	options.Keys = slices.DeleteFunc(slices.Clone(a.keys), func(key *certs.Key) bool { return key == nil })
	return options
}

func listeners(settings *config.Settings) (all []sip.Listener) {
	for _, l := range settings.Listen {
		all = append(all, sipListener(l))
	}
	return all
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
