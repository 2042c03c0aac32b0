package policy

import (
	"context"
	"strings"
	"time"

	"github.com/stirgate/stirgate/policy/internal/uritext"
)

// Answer decides a call for an SBC that only asks and carries the call itself.
// A peer's call is verified and others are signed. On a core trunk qtype in From
// chooses, or else a Request-URI host that begins "inbound." asks for
// verification. The Attempt is nil if the call is refused.
func (e *Engine) Answer(ctx context.Context, from *Trunk, call *Call) (*Decision, *Attempt, error) {
	if e.mustWait(ctx) {
		return nil, nil, context.Canceled
	}
	began := time.Now()
	d := open(e.read(from, call, queried(from, call)))
	defer d.spent(began)
	if err := d.settle(ctx); err != nil {
		return nil, nil, err
	}
	l := &d.first
	if d.service.verifies() {
		l.evidence = askedForVerdict
	}
	if d.screening.refusal.Status != 0 {
		return d, nil, nil
	}
	a := d.edits(l, from, &d.priority)
	if d.service.verifies() {
		a.Identity = nil
		d.deliver(a, l, from, &d.priority)
	}
	return d, a, nil
}

const askedForVerdict = "the sender asked for a verdict"

// queried is the service that an SBC asks of the redirect server.
func queried(from *Trunk, call *Call) service {
	_, host := uritext.UserAndHost(call.Target)
	labelled := strings.HasPrefix(strings.ToLower(host), "inbound.") && !strings.EqualFold(call.Query, "sti-as")
	if from.Kind == Peer || from.Kind == Core && (labelled || strings.EqualFold(call.Query, "sti-vs")) {
		return verifyingQuery
	}
	return signingQuery
}
