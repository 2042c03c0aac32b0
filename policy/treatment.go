package policy

import (
	"context"
	"errors"
	"slices"
	"strings"
	"unicode"

	"github.com/stirgate/stirgate/certs"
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
	DoNotOriginate   []Range
	OnDoNotOriginate Action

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

// treat applies the trunk's on_failure and its treatment rules.
func (d *Decision) treat(ctx context.Context) error {
	d.refuseFailure()
	t := &d.from.Treatment
	// A listed signer's own rph must not excuse its call.
	if d.refusal.Status != 0 || d.priority.proven && !t.PriorityCalls && !t.lists(d.priority.result.Certificate) {
		return nil
	}
	declined := Refusal{Status: 603, Phrase: "Decline"}
	if t.OnDoNotOriginate != "" && d.anyCaller(t.doNotOriginate.has) {
		d.find(sti.DoNotOriginate, t.OnDoNotOriginate, declined)
	}
	if t.OnImpossible != "" && d.impossibleCaller() {
		d.find(sti.ImpossibleNumber, t.OnImpossible, declined)
	}
	if t.lists(d.shakenSigner) || t.lists(d.priority.result.Certificate) {
		d.find(sti.BlockedSigner, t.OnSPC, declined)
	}
	if t.Analytics == nil || d.emergency || d.refusal.Status != 0 {
		return nil
	}
	block, err := t.Analytics.Judge(ctx, d.Event(nil))
	if errors.Is(err, context.Canceled) {
		return err
	}
	if block && err == nil {
		d.find(sti.Analytics, t.OnAnalytics, t.Redress.refusal(d.from))
	}
	return nil
}

func (d *Decision) find(finding sti.Reason, action Action, refusal Refusal) {
	d.findings = append(d.findings, string(finding))
	if action == Block && !d.emergency && d.refusal.Status == 0 {
		d.refusal = refusal
	}
}

// anyCaller tests every number that the called side could be shown.
func (d *Decision) anyCaller(test func(sti.Number) bool) bool {
	return test(d.callerOf(&d.first)) || test(d.shown.Number) ||
		slices.ContainsFunc(d.asserted, func(party sti.Party) bool { return test(party.Number) })
}

// impossibleCaller is true if the caller is given in digits that no telephone has.
func (d *Decision) impossibleCaller() bool {
	if caller := d.callerOf(&d.first); caller != "" {
		return !d.from.Plan.Possible(caller)
	}
	return onlyDigits(d.call.From) || slices.ContainsFunc(d.call.Asserted, onlyDigits)
}

// onlyDigits tells a URI that offers a number from one with a name such as agent7.
func onlyDigits(uri string) bool {
	user, _ := userAndHost(uri)
	return hasDigitsInUser(uri) && !strings.ContainsFunc(user, unicode.IsLetter)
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
		if safeInfo(contact[1]) {
			text += ";" + contact[0] + "=" + strings.ReplaceAll(contact[1], `\`, `\\`)
		}
	}
	location := "LN" // the caller's own network
	if from.Kind == Peer {
		location = "RLN"
	}
	return Refusal{Status: 603, Phrase: "Network Blocked", Reason: `SIP;cause=603;text="` + text + `";location=` + location}
}
