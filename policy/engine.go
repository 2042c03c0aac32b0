package policy

import (
	"cmp"
	"context"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/sti"
)

// Options is everything that decisions depend on.
type Options struct {
	Trunks       []*Trunk
	Routes       []Route
	Translations map[sti.Number]sti.Number // dialled number to routing number
	Keys         []*certs.Key              // all of the provider's own
	Verifier     sti.Verifier
	Secret       *Secret
	Replay       Replay
	PrioritySPCs []string         // signers whose rph may lift a block, in upper case
	Now          func() time.Time // nil: time.Now
}

// Engine decides calls. It never changes; a reload makes a new one.
type Engine struct {
	ownership
	routes       []Route
	translations map[sti.Number]sti.Number
	dialledAs    map[sti.Number][]sti.Number // translations, turned round
	keys         []*certs.Key
	externalKeys bool
	verifier     sti.Verifier
	secret       *Secret
	replay       Replay
	arrivals     Arrivals
	callerRates  *callerRates
	signers      *knownSigners
	prioritySPCs []string
	now          func() time.Time
}

// defaultForwardedWindow is what a Verifier with none applies.
const defaultForwardedWindow = 10 * time.Minute

// New returns an Engine, which takes the trunks over.
func New(o Options) *Engine {
	e := &Engine{
		ownership: newOwnership(o.Trunks, o.Secret), routes: o.Routes, translations: o.Translations, dialledAs: map[sti.Number][]sti.Number{},
		keys: o.Keys, externalKeys: anyExternal(o.Keys), verifier: o.Verifier, secret: o.Secret, replay: o.Replay, prioritySPCs: o.PrioritySPCs, now: o.Now,
		callerRates: newCallerRates(),
		signers:     newKnownSigners(),
	}
	if e.arrivals, _ = o.Replay.Counter.(Arrivals); e.arrivals == nil {
		e.arrivals = NewArrivals(defaultArrivals)
	}
	if e.now == nil {
		e.now = time.Now
	}
	e.verifier.ForwardedWindow = cmp.Or(e.verifier.ForwardedWindow, defaultForwardedWindow)
	for dialled, routing := range o.Translations {
		e.dialledAs[routing] = append(e.dialledAs[routing], dialled)
	}
	return e
}

// translate gives the routing number for a dialled one, which mostly is itself.
func (e *Engine) translate(dialled sti.Party) sti.Party {
	if routing, ok := e.translations[dialled.Number]; ok && !dialled.Emergency {
		return sti.Party{Number: routing}
	}
	return dialled
}

// sameDestination lists the party and the numbers that translate to it
// (ATIS-1000074 §5.3.1, note 2).
func (e *Engine) sameDestination(party sti.Party) []sti.Party {
	parties := []sti.Party{party}
	for _, dialled := range e.dialledAs[party.Number] {
		parties = append(parties, sti.Party{Number: dialled})
	}
	return parties
}

// Emergency reports whether a call with this Request-URI and To is an
// emergency call, which no limit may turn away.
func Emergency(from *Trunk, target, to string) bool {
	return from.callsForHelp(from.Plan.Read(from.withoutPrefix(target)), from.Plan.Read(from.withoutPrefix(to)))
}

// callsForHelp goes by the target. Only a core is believed when just To says so.
func (t *Trunk) callsForHelp(target, to sti.Party) bool {
	return target.Emergency || t.Kind == Core && to.Emergency
}

// Decide judges and signs a new call from a trunk. The attempts to deliver it
// follow from the Decision.
func (e *Engine) Decide(ctx context.Context, from *Trunk, call *Call) (*Decision, error) {
	if e.mustWait(ctx) {
		return nil, context.Canceled
	}
	began, r := time.Now(), e.read(from, call, carrying)
	if !r.emergency {
		r.target = e.translate(r.dialled)
	}
	r.restore()
	d := open(r)
	defer d.spent(began)
	if from.Kind != Customer && !d.translated() {
		d.first.rn = routingNumber(from, call.Target)
	}
	if err := d.settle(ctx); err != nil {
		return nil, err
	}
	if d.screening.refusal.Status == 0 {
		d.queue = []*leg{&d.first}
	}
	return d, nil
}
