package policy

import (
	"context"
	"time"

	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/sti"
)

// Decision is what policy has found out about one call, and the attempts that
// are left. It is used by one goroutine at a time.
type Decision struct {
	request
	took time.Duration

	// What the steps before routing found.
	first     leg
	arrival   arrival
	priority  priority
	screening screening

	current   *leg
	queue     []*leg
	tried     []triedNumber
	redirects int
	dead      Refusal // why the last leg that could not be tried was not
	deadCause refusalCause
	latest    *Event // of the latest attempt
}

// Refusal is a final response that policy gives in place of an attempt.
type Refusal struct {
	Status int
	Phrase string
	Reason string // a Reason header's value, if one goes with it
}

func open(r request) *Decision {
	d := &Decision{request: r}
	d.arrival.Arrival = forward.Arrival{Call: sti.Call{At: r.at}, Window: r.engine.verifier.ForwardedWindow, Reason: sti.Unsigned}
	if r.from.Kind == Peer || r.service.verifies() {
		d.arrival.Window = forward.FreshWindow
	}
	d.first = leg{from: r.from, target: r.target, proof: proof{arrival: &d.arrival, tokens: r.received, verdict: verdict{reason: sti.Unsigned}}}
	d.current = &d.first
	return d
}

// settle takes a call through the steps that come before routing.
func (d *Decision) settle(ctx context.Context) error {
	if d.from.Suspended && !d.emergency && d.service != inquiry {
		d.first.explain(originating, ruleSuspended, "trunk "+d.from.Name+" is suspended, and may place only emergency calls")
		d.screening.refusal = Refusal{Status: 403, Phrase: "Trunk Suspended"}
		return nil
	}
	if err := d.classifier().classify(ctx); err != nil {
		return err
	}
	if err := d.prioritiser().prioritise(ctx); err != nil {
		return err
	}
	if err := d.remember(ctx, &d.first, d.priority.result); err != nil {
		return err
	}
	return d.treat(ctx)
}

func (d *Decision) classifier() *classifier { return &classifier{&d.request, &d.first} }

func (d *Decision) prioritiser() *prioritiser { return &prioritiser{&d.request, &d.first, &d.priority} }

func (d *Decision) spent(since time.Time) { d.took += time.Since(since) }

// Private reports whether the caller asked not to be shown.
func (d *Decision) Private() bool { return d.private }

// Event describes the attempt under way, or the refusal. The door adds what
// only it knows, such as Door, Source, Status, Final, Before and After.
func (d *Decision) Event(sent *Attempt) *Event {
	l := d.current
	event := &Event{
		Time: d.at, CallID: d.call.ID, FromTrunk: d.from.Name, Took: d.took,
		Caller: string(d.callerOf(l)), Dialled: string(d.dialled.Number), Target: string(l.target.Number),
		Leg: l.name, Rule: l.rule, Evidence: l.evidence,
		IdentityIn: rawValues(d.received),
		Attest:     string(l.verdict.attest), OrigID: l.verdict.origID, SPC: l.verdict.spc,
		Verstat: l.verdict.reason.Verstat(), Reason: string(l.verdict.reason), Detail: l.verdict.detail,
		PriorityVerstat: d.priority.verstat, NotSigned: l.notSigned, Findings: d.screening.findings,
		Private: d.private, Emergency: d.emergency,
	}
	if event.OrigID == "" && len(d.received) > 0 {
		// A traceback wants the calls that misuse a token along with those that it was made for.
		if claimed := sti.Link(d.received).Shaken(); claimed != nil {
			event.OrigID = claimed.OrigID
		}
	}
	if d.noteProvenance(event); sent == nil {
		d.cause().noteIn(event)
		return event
	}
	d.latest = event
	event.IdentityOut = sent.Identity
	if sent.Trunk != nil {
		event.ToTrunk = sent.Trunk.Name
		if l.name == terminating && sent.Trunk.Kind == Peer {
			event.Leg = transit
		}
	}
	if sent.Verstat == "" && len(l.made) > 0 && l.verdict.reason == "" && (d.from.Kind != Peer || d.service.query()) {
		event.Verstat = "" // signed and passed on: another provider will judge it
	}
	return event
}
