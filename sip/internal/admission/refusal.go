package admission

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/filter"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// Of one trunk and cause, the first refusalsPerTick refusals get an event each. The rest get one
// for each of their first callersPerTick callers, and one more for all other callers.
const (
	refusalsPerTick = 10
	callersPerTick  = 20
)

// Refusal is the gateway's own final response to a call, and why.
type Refusal struct {
	Status int
	Phrase string

	Cause, Detail string
	Setting       string // the configuration key behind it, if there is one
}

// Explain puts the cause into an event.
func (why Refusal) Explain(event *policy.Event) {
	event.Cause, event.CauseDetail, event.Setting = why.Cause, why.Detail, why.Setting
}

// Setting returns the path of one of a trunk's keys.
func Setting(t *trunk.Trunk, key string) string { return "trunks." + t.Name() + "." + key }

// BadRequest is the refusal of a message that cannot be used as it is.
func BadRequest(status int, phrase string) Refusal {
	return Refusal{Status: status, Phrase: phrase, Cause: "bad-request", Detail: fmt.Sprintf("the INVITE cannot be used as it is: %s", phrase)}
}

type refusalKind struct {
	trunk trunk.ID
	cause string
}

// tally is the refusals of a kind since the last tick.
type tally struct {
	count   int
	samples []*refused
}

// refused is one refusal, and how many it stands for.
type refused struct {
	count  int
	mixed  bool // not all are from caller
	caller string
	from   *trunk.Trunk
	invite *message.Message
	source netip.AddrPort
	at     time.Time
	why    Refusal
}

type refusals struct {
	mu    sync.Mutex
	kinds map[refusalKind]*tally
}

// Refuse answers a request. If that is a new call of a trunk, which may be nil, the call gets an event.
func (c *Control) Refuse(from *trunk.Trunk, r *transaction.Request, why Refusal, headers ...message.Header) {
	c.Transactions.Reply(r, why.Status, why.Phrase, headers...)
	if from != nil && r.Method == "INVITE" && r.ToTag == "" {
		c.Record(from, r.Message, r.In.Source.Addr, why)
	}
}

// Record gives an event to a call that was refused before policy saw it.
func (c *Control) Record(from *trunk.Trunk, invite *message.Message, source netip.AddrPort, why Refusal) {
	this := refused{count: 1, from: from, invite: invite, caller: callerOf(from, invite), source: source, at: time.Now(), why: why}
	if !c.refusals.hold(&this) {
		c.Events(this.event())
	}
}

// hold counts a refusal, and reports whether it is left to the next Flush.
func (r *refusals) hold(this *refused) bool {
	kind := refusalKind{this.from.ID, this.why.Cause}
	r.mu.Lock()
	defer r.mu.Unlock()
	t := r.kinds[kind]
	if t == nil {
		if r.kinds == nil {
			r.kinds = map[refusalKind]*tally{}
		}
		t = new(tally)
		r.kinds[kind] = t
	}
	if t.count++; t.count <= refusalsPerTick {
		return false
	}
	switch at := slices.IndexFunc(t.samples, func(s *refused) bool { return s.caller == this.caller }); {
	case at >= 0:
		t.samples[at].count++
	case len(t.samples) > callersPerTick:
		t.samples[callersPerTick].count++
		t.samples[callersPerTick].mixed = true
	default:
		sample := *this
		sample.invite, sample.caller = this.invite.Clone(), strings.Clone(this.caller)
		sample.invite.Body, t.samples = nil, append(t.samples, &sample)
	}
	return true
}

// Flush gives events to the refusals that had none.
func (c *Control) Flush() {
	c.refusals.mu.Lock()
	kinds := c.refusals.kinds
	c.refusals.kinds = nil
	c.refusals.mu.Unlock()
	for _, t := range kinds {
		for _, sample := range t.samples {
			c.Events(sample.event())
		}
	}
}

func callerOf(from *trunk.Trunk, m *message.Message) string {
	plan := from.Policy.Plan
	if asserted := plan.Read(message.URIOf(m.First(message.AssertedIdentity))).Number; asserted != "" {
		return string(asserted)
	}
	return string(plan.Read(message.URIOf(m.Get(message.From))).Number)
}

func (r *refused) event() *policy.Event {
	m, plan := r.invite, r.from.Policy.Plan
	target := string(plan.ReadTarget(m.URI).Number)
	event := &policy.Event{
		Time: r.at, Door: "proxy", CallID: m.CallID, Source: r.source.String(), FromTrunk: r.from.Name(),
		Caller: r.caller, Dialled: target, Target: target, Private: filter.IsPrivate(m),
		Emergency: policy.Emergency(r.from.Policy, m.URI, message.URIOf(m.Get(message.To))), Before: filter.PartyHeaders(m),
		Status: r.why.Status, Phrase: r.why.Phrase, Final: true, EndedBy: "stirgate", Count: r.count, Mixed: r.mixed,
		Ladder: []policy.Step{{Time: r.at, StartLine: m.StartLine()}, {Time: r.at, Sent: true, StartLine: fmt.Sprint(r.why.Status, " ", r.why.Phrase)}},
	}
	call := policy.Call{To: message.URIOf(m.Get(message.To)), From: message.URIOf(m.Get(message.From))}
	for _, value := range m.Values(message.AssertedIdentity) {
		call.Asserted = append(call.Asserted, message.URIOf(value))
	}
	call.Diversion, call.History = filter.ReadDiversions(m)
	event.NoteNumbers(r.from.Policy, &call)
	if r.why.Explain(event); r.from.Redirect != nil {
		event.Door = "redirect"
	}
	return event
}
