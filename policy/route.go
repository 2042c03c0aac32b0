package policy

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/stirgate/stirgate/sti"
)

// Route sends the calls that match it to its trunks, tried in order.
type Route struct {
	From      []*Trunk // none: every customer and core, so a peer gets no transit by accident
	Prefix    string   // canonical digits
	Emergency bool     // only emergency calls
	To        []*Trunk
}

func (r *Route) matches(from *Trunk, number sti.Number, emergency bool) bool {
	serves := from.Kind != Peer
	if len(r.From) > 0 {
		serves = slices.Contains(r.From, from)
	}
	return serves && (emergency || !r.Emergency) && r.covers(from.Plan, number)
}

// covers holds a number against the prefix. A service number has no country
// code: 911 is not in India, nor 411 in Switzerland.
func (r *Route) covers(plan *sti.Plan, number sti.Number) bool {
	const shortestService = 3
	switch {
	case r.Prefix == "":
		return true
	case plan.Emergency(number):
		return plan.Emergency(sti.Number(r.Prefix)) // numbers and URNs are one destination
	}
	return strings.HasPrefix(string(number), r.Prefix) && (number.Global() || len(r.Prefix) >= shortestService)
}

// route lists the trunks to try for a leg: the one that has its number, else
// those of the first route that matches.
func (r *request) route(l *leg) []*Trunk {
	if holder := r.engine.destination(l.target.Number); holder != nil {
		// A core that sends a call to one of its own numbers wants it carried elsewhere.
		sentBack := holder == l.from && l.from.Kind == Core && (l.origin == nil || l.rule == ruleDip)
		if !sentBack {
			return []*Trunk{holder}
		}
	}
	number := l.target.Number
	if l.rn != "" {
		number = l.rn // RFC 4694 §5
	}
	for i := range r.engine.routes {
		if route := &r.engine.routes[i]; route.matches(l.from, number, r.isEmergency(l)) {
			return route.To
		}
	}
	return nil
}

func (r *request) isEmergency(l *leg) bool {
	return l.target.Emergency || l.origin == nil && r.emergency
}

// Next returns the next attempt to deliver the call, or nil when none is left.
// Trunks that down reports are tried after the others.
func (d *Decision) Next(ctx context.Context, down func(*Trunk) bool) (*Attempt, error) {
	if len(d.queue) > 0 && d.engine.mustWait(ctx) {
		return nil, context.Canceled
	}
	defer d.spent(time.Now())
	for ; len(d.queue) > 0; d.queue = d.queue[1:] {
		l := d.queue[0]
		if !l.routed {
			if err := d.prepare(ctx, l); err != nil {
				return nil, err
			}
		}
		if len(l.trunks) == 0 {
			continue
		}
		next := 0
		if len(l.trunks) > 1 {
			next = max(0, slices.IndexFunc(l.trunks, func(t *Trunk) bool { return !down(t) }))
		}
		d.current, l.serving = l, l.trunks[next]
		l.trunks = append(slices.Clip(l.trunks[:next]), l.trunks[next+1:]...) // the route keeps its own
		return d.attempt(l), nil
	}
	return nil, nil
}

// prepare routes a leg and, if a 3xx asked for it, signs it.
func (d *Decision) prepare(ctx context.Context, l *leg) error {
	if l.origin != nil && d.alreadyTried(l) {
		l.routed, d.dead = true, loopDetected
		d.deadEnd(refusalCause{"loop", "a redirect leads back to " + shown(l.target.Number) + ", which has been tried", ""})
		return nil
	}
	trunks := d.route(l)
	if len(trunks) == 0 {
		l.routed, d.dead = true, Refusal{Status: 404, Phrase: "Not Found"}
		d.deadEnd(noRoute(l))
		return nil
	}
	if l.origin != nil {
		if err := d.signRedirected(ctx, l); err != nil {
			return err
		}
	}
	l.routed, l.trunks = true, trunks
	d.tried = append(d.tried, triedNumber{l.target.Number, l.rn})
	return nil
}

// Answered notes that the attempt's trunk was reached and turned the call
// down, so that the route's other trunks are not tried for the same number.
func (d *Decision) Answered() { d.current.trunks = nil }

// MayFailOver reports whether another trunk or Contact is left to try.
func (d *Decision) MayFailOver() bool { return len(d.current.trunks) > 0 || len(d.queue) > 1 }

// Refusal is the final response for a call of which no attempt was answered.
func (d *Decision) Refusal() Refusal {
	if d.screening.refusal.Status != 0 {
		return d.screening.refusal
	}
	return d.dead
}
