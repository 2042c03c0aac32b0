package admission

import (
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/filter"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// refusalsPerTick is how many refusals of one trunk and cause get an event each. One more stands for the rest.
const refusalsPerTick = 10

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

// refused is the latest refusal of a kind, and how many there have been since the last tick.
type refused struct {
	count  int
	from   *trunk.Trunk
	invite *message.Message
	source netip.AddrPort
	at     time.Time
	why    Refusal
}

type refusals struct {
	mu    sync.Mutex
	kinds map[refusalKind]*refused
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
	this, kind := refused{from: from, invite: invite, source: source, at: time.Now(), why: why}, refusalKind{from.ID, why.Cause}
	c.refusals.mu.Lock()
	latest := c.refusals.kinds[kind]
	if latest == nil {
		if c.refusals.kinds == nil {
			c.refusals.kinds = map[refusalKind]*refused{}
		}
		latest = new(refused)
		c.refusals.kinds[kind] = latest
	}
	latest.invite.Release()
	if this.count = latest.count + 1; this.count > refusalsPerTick {
		this.invite = invite.Clone()
		this.invite.Body, *latest = nil, this
	}
	latest.count = this.count
	c.refusals.mu.Unlock()
	if this.count <= refusalsPerTick {
		c.Events(this.event(1))
	}
}

// Flush gives one event to the refusals of each kind that had none.
func (c *Control) Flush() {
	c.refusals.mu.Lock()
	kinds := c.refusals.kinds
	c.refusals.kinds = nil
	c.refusals.mu.Unlock()
	for _, latest := range kinds {
		if latest.count > refusalsPerTick {
			c.Events(latest.event(latest.count - refusalsPerTick))
		}
	}
}

func (r *refused) event(count int) *policy.Event {
	m, plan := r.invite, r.from.Policy.Plan
	caller := plan.Read(message.URIOf(m.First(message.AssertedIdentity))).Number
	if caller == "" {
		caller = plan.Read(message.URIOf(m.Get(message.From))).Number
	}
	target := string(plan.ReadTarget(m.URI).Number)
	event := &policy.Event{
		Time: r.at, Door: "proxy", CallID: m.CallID, Source: r.source.String(), FromTrunk: r.from.Name(),
		Caller: string(caller), Dialled: target, Target: target, Private: filter.IsPrivate(m),
		Emergency: policy.Emergency(r.from.Policy, m.URI, message.URIOf(m.Get(message.To))), Before: filter.PartyHeaders(m),
		Status: r.why.Status, Phrase: r.why.Phrase, Final: true, EndedBy: "stirgate", Count: count,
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
