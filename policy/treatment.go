package policy

import (
	"context"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/policy/internal/uritext"
	"github.com/stirgate/stirgate/sti"
)

// Action is what a treatment rule does with a call that matches it.
type Action string

// The actions. The empty one turns a rule off.
const (
	Report Action = "report"
	Block  Action = "block"
)

// Treatment is call validation treatment (ATIS-1000074 §4.2) of a trunk's calls.
type Treatment struct {
	DoNotOriginate     []Range
	OnDoNotOriginate   Action
	MoreDoNotOriginate *NumberList // may be nil

	CallerRate   int // calls a minute from one calling number
	OnCallerRate Action

	OnImpossible Action
	OnOwnNumbers Action // a peer's call that shows one of the provider's numbers and does not pass

	SPCs  []string
	OnSPC Action

	Analytics   Analytics
	OnAnalytics Action
	Redress     Redress

	PriorityCalls bool // treat proven priority calls too

	doNotOriginate *numberTable
}

// Analytics is an outside judge of calls. An error lets the call through.
type Analytics interface {
	Judge(ctx context.Context, call *Event) (block bool, err error)
}

// Redress is where a caller can object to a block by analytics.
type Redress struct{ URL, Tel, Email string }

// screening is what a trunk's on_failure and treatment rules make of a call.
type screening struct {
	findings  []string
	refusal   Refusal
	blockedAs sti.Reason // the finding that refused the call; others may only have been reported
}

var declined = Refusal{Status: 603, Phrase: "Decline"}

// treat applies the trunk's on_failure and its treatment rules.
func (d *Decision) treat(ctx context.Context) error {
	s, t, l, rph := &d.screening, &d.from.Treatment, &d.first, d.priority.result.Certificate
	s.refusal = d.onFailure(l.verdict.reason)
	// A listed signer's own rph must not excuse its call.
	if s.refusal.Status != 0 || d.priority.exempt && !t.PriorityCalls && !t.lists(rph) {
		return nil
	}
	find := func(finding sti.Reason, action Action, refusal Refusal) {
		s.findings = append(s.findings, string(finding))
		if action == Block && !d.emergency && s.refusal.Status == 0 {
			s.refusal, s.blockedAs = refusal, finding
		}
	}
	if t.OnDoNotOriginate != "" && (d.anyCaller(l, t.doNotOriginate.has) || d.anyCaller(l, t.MoreDoNotOriginate.Has)) {
		find(sti.DoNotOriginate, t.OnDoNotOriginate, declined)
	}
	if t.OnImpossible != "" && d.impossibleCaller(l) {
		find(sti.ImpossibleNumber, t.OnImpossible, declined)
	}
	if t.OnOwnNumbers != "" && d.spoofsOwnNumber(l) {
		find(sti.OwnNumber, t.OnOwnNumbers, declined)
	}
	if t.lists(d.arrival.result.Certificate) || t.lists(rph) {
		find(sti.BlockedSigner, t.OnSPC, declined)
	}
	if d.rateCaller(0) >= t.CallerRate {
		find(sti.CallerRate, t.OnCallerRate, declined)
	}
	if t.Analytics != nil && !d.emergency && s.refusal.Status == 0 {
		if block, err := t.Analytics.Judge(ctx, d.Event(nil)); block && err == nil {
			find(sti.Analytics, t.OnAnalytics, t.Redress.refusal(d.from))
		} else if err = onlyCancelled(err); err != nil {
			return err
		}
	}
	if s.refusal.Status == 0 { // it is counted last, since a decision that has to wait is made again
		d.rateCaller(1)
	}
	return nil
}

// onFailure ends a call whose verdict its trunk rejects (ATIS-1000074 §5.3.2).
// A REST client does that itself.
func (r *request) onFailure(reason sti.Reason) Refusal {
	switch {
	case r.emergency || r.service == inquiry || !r.from.rejects(reason):
		return Refusal{}
	case reason.Code() == 0:
		return Refusal{Status: 428, Phrase: "Use Identity Header"}
	}
	return Refusal{Status: reason.Code(), Phrase: reason.Phrase()}
}

// anyCaller tests every number that the called side could be shown.
func (r *request) anyCaller(l *leg, test func(sti.Number) bool) bool {
	return test(r.callerOf(l)) || test(r.shown.Number) ||
		slices.ContainsFunc(r.asserted, func(party sti.Party) bool { return test(party.Number) })
}

// impossibleCaller is true if the caller is given in digits that no telephone has.
func (r *request) impossibleCaller(l *leg) bool {
	if caller := r.callerOf(l); caller != "" {
		return !r.from.Plan.Possible(caller)
	}
	return uritext.OnlyDigits(r.call.From) || slices.ContainsFunc(r.call.Asserted, uritext.OnlyDigits)
}

// spoofsOwnNumber is true of another provider's call that shows a number of a
// customer or core and did not pass, outages aside.
func (r *request) spoofsOwnNumber(l *leg) bool {
	reason := l.verdict.reason
	return r.inbound() && reason != "" && !forward.Outage(reason) && r.anyCaller(l, func(number sti.Number) bool {
		owner := r.engine.owner(number)
		return owner != nil && owner.Kind != Peer
	})
}

// lists reports whether a certificate is one of the listed providers'. Anybody
// can name another's, so a result has one only if the root's signature held. A
// bad div after it does not hide who that was.
func (t *Treatment) lists(signer *certs.Certificate) bool {
	return t.OnSPC != "" && signer != nil && slices.ContainsFunc(t.SPCs, func(spc string) bool { return strings.EqualFold(spc, signer.SPC()) })
}

// refusal is the 603+ response (ATIS-1000099), which tells the caller of the
// block and where to object.
func (r Redress) refusal(from *Trunk) Refusal {
	text := "v=analytics1"
	for _, contact := range [][2]string{{"url", r.URL}, {"tel", r.Tel}, {"email", r.Email}} {
		if uritext.Quotable(contact[1]) {
			text += ";" + contact[0] + "=" + strings.ReplaceAll(contact[1], `\`, `\\`)
		}
	}
	location := "LN" // the caller's own network
	if from.Kind == Peer {
		location = "RLN"
	}
	return Refusal{Status: 603, Phrase: "Network Blocked", Reason: `SIP;cause=603;text="` + text + `";location=` + location}
}
