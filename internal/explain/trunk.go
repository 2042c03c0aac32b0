package explain

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

// Trunk is what the gateway makes of the call when it comes from one trunk.
type Trunk struct {
	Name     string `json:"name"`
	Rule     string `json:"rule"`
	Evidence string `json:"evidence"`

	Reason   sti.Reason `json:"reason,omitempty"` // empty if the call passes, or is signed here
	Detail   string     `json:"detail,omitempty"`
	Findings []Finding  `json:"findings"`
	Delegate string     `json:"delegate,omitempty"` // what tokens under delegate certificates do for a customer

	Status int    `json:"status,omitempty"` // of the refusal, if there is one
	Phrase string `json:"phrase,omitempty"`

	Next            string   `json:"next,omitempty"` // empty in redirect mode
	Identity        []string `json:"identity"`       // described, since a rehearsal must not hand out signatures
	NotSigned       string   `json:"not_signed,omitempty"`
	Verstat         string   `json:"verstat,omitempty"` // as the next trunk is told
	Mark            string   `json:"mark,omitempty"`
	Priority        []string `json:"priority,omitempty"` // the Resource-Priority values that stay
	PriorityVerstat string   `json:"priority_verstat,omitempty"`

	Unknown []string `json:"unknown"` // what only the running gateway can tell
}

// Finding is a treatment rule that the call matches.
type Finding struct {
	Reason sti.Reason    `json:"reason"`
	Action policy.Action `json:"action"`
	Advice string        `json:"advice"`
}

// rehearse adds the trunk's part to the report.
func (x *examination) rehearse(ctx context.Context) error {
	call := x.signalled()
	trunk, err := x.decide(ctx, call)
	if err != nil {
		return err
	}
	r, customer := x.report, x.Rehearsal.from.Kind == policy.Customer
	r.Trunk, r.superseded = trunk, customer || trunk.Reason != r.Reason
	if trunk.Reason != r.Reason {
		r.Advice = "" // it is about a failure that the gateway does not see
	}
	if len(x.delegated) > 0 && customer && trunk.Status == 0 {
		trunk.Delegate, err = x.weighProofs(ctx, call)
	}
	return err
}

// signalled is the INVITE with the numbers that the report judges.
func (x *examination) signalled() policy.Call {
	call := *x.invite
	call.Identity = rawValues(x.call.Tokens)
	if len(x.call.Callers) > 0 && (x.Caller.Number != "" || call.From == "") {
		_, host, _ := strings.Cut(call.From, "@") // its qtype may choose the service
		call.From, call.Asserted = "sip:"+show(x.call.Callers[0].Number)+"@"+cmp.Or(host, "invalid"), nil
	}
	if target := x.call.Targets[0].Number; target != "" && (x.Target.Number != "" || call.Target == "") {
		call.Target = show(target)
	}
	return call
}

func rawValues(tokens []*sti.Token) (values []string) {
	for _, t := range tokens {
		values = append(values, t.Raw)
	}
	return values
}

func (x *examination) decide(ctx context.Context, call policy.Call) (*Trunk, error) {
	decision, attempt, err := x.Rehearsal.decide(ctx, &call, stage{certificates: x.Certificates, at: x.call.At})
	if err != nil {
		return nil, err
	}
	event := decision.Event(attempt)
	t := &Trunk{
		Name: event.FromTrunk, Rule: event.Rule, Evidence: event.Evidence, Reason: sti.Reason(event.Reason), Detail: event.Detail,
		Findings: findings(event, &x.Rehearsal.from.Treatment), Identity: []string{}, Unknown: x.Rehearsal.unknowns(),
	}
	if attempt == nil {
		t.Status, t.Phrase = decision.Refusal().Status, decision.Refusal().Phrase
		return t, nil
	}
	t.Next, t.NotSigned, t.Verstat, t.Mark = event.ToTrunk, event.NotSigned, attempt.Verstat, attempt.Mark
	t.Priority, t.PriorityVerstat = attempt.Priority, attempt.PriorityVerstat
	if len(call.Asserted) == 0 && attempt.Caller == "" {
		t.Verstat, t.Mark = attempt.FromVerstat, attempt.FromMark
	}
	for _, value := range attempt.Identity {
		t.Identity = append(t.Identity, x.leaving(value, attempt.Screen.Caller))
	}
	return t, nil
}

func findings(event *policy.Event, rules *policy.Treatment) []Finding {
	actions := map[sti.Reason]policy.Action{
		sti.DoNotOriginate: rules.OnDoNotOriginate, sti.ImpossibleNumber: rules.OnImpossible, sti.BlockedSigner: rules.OnSPC,
		sti.OwnNumber: rules.OnOwnNumbers,
	}
	list := []Finding{}
	for _, name := range event.Findings {
		reason := sti.Reason(name)
		finding := Finding{Reason: reason, Action: actions[reason], Advice: advice[reason]}
		if event.Emergency {
			finding.Action, finding.Advice = policy.Report, "An emergency call is never blocked."
		}
		list = append(list, finding)
	}
	return list
}

// leaving describes an Identity value that the call goes on with.
func (x *examination) leaving(value string, sealed bool) string {
	if sealed {
		return "a sealed token"
	}
	if i := slices.IndexFunc(x.tokens, func(t *sti.Token) bool { return t.Raw == value }); i >= 0 {
		return fmt.Sprintf("token %d", i+1)
	}
	t := sti.Parse(value)
	return fmt.Sprintf("%s from %s to %s", strings.TrimSpace(t.Type+" "+string(t.Attest)), show(cmp.Or(t.Div, t.Orig)), join(t.Dest))
}

// weighProofs finds what a customer's tokens under delegate certificates
// (RFC 9060) are worth, by deciding the call again without them.
func (x *examination) weighProofs(ctx context.Context, call policy.Call) (string, error) {
	if !x.Rehearsal.from.Delegates {
		return "The trunk does not have delegate_certificates, so a delegate's token is no proof.", nil
	}
	call.Identity = rawValues(slices.DeleteFunc(slices.Clone(x.call.Tokens), func(t *sti.Token) bool { return slices.Contains(x.delegated, t) }))
	without, err := x.decide(ctx, call)
	if err != nil {
		return "", err
	}
	with := x.report.Trunk
	if slices.Equal(with.Identity, without.Identity) && with.Verstat == without.Verstat && with.Evidence == without.Evidence {
		return "The delegate's token changes nothing. A proof must be valid, name the number dialled, and cover a caller or diverter that the trunk does not list.", nil
	}
	return "The delegate's token counts. Without it: " + without.outcome() + ".", nil
}

// outcome says in one line what becomes of the call.
func (t *Trunk) outcome() string {
	if t.Status != 0 {
		return fmt.Sprintf("refused with %d %s", t.Status, t.Phrase)
	}
	text := "answered"
	if t.Next != "" {
		text = "sent to " + t.Next
	}
	carried := slices.Clone(t.Identity)
	if t.Verstat != "" {
		carried = append(carried, t.Verstat)
	}
	return text + " with " + cmp.Or(strings.Join(carried, ", "), "no Identity")
}

func (p *page) trunk(r *Report) {
	t := r.Trunk
	p.line("")
	p.line("From trunk %s: %s", t.Name, t.outcome())
	p.field("rule", t.Rule+": "+t.Evidence)
	if t.Reason != r.Reason && t.Reason != "" {
		p.field("reason", strings.TrimSuffix(string(t.Reason)+": "+t.Detail, ": "))
	}
	p.field("not signed", t.NotSigned)
	p.field("delegate", t.Delegate)
	if t.Status == 0 && r.Priority != nil {
		p.field("priority", strings.TrimSpace(cmp.Or(strings.Join(t.Priority, ", "), "removed")+" "+t.PriorityVerstat))
	}
	p.field("mark", t.Mark)
	for _, f := range t.Findings {
		p.field("finding", fmt.Sprintf("%s (%s). %s", f.Reason, f.Action, f.Advice))
	}
	for _, unknown := range t.Unknown {
		p.field("not known", unknown)
	}
}
