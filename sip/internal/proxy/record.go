package proxy

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/admission"
	"github.com/stirgate/stirgate/sip/internal/filter"
	"github.com/stirgate/stirgate/sip/internal/message"
)

// The ways that a message of the ladder goes.
var (
	fromCaller = policy.Step{}
	toCaller   = policy.Step{Sent: true}
	toCallee   = policy.Step{Callee: true, Sent: true}
	fromCallee = policy.Step{Callee: true}
)

// note adds a message to the ladder of the event that is to come, unless it only repeats the last from there.
func (c *call) note(step policy.Step, startLine string) {
	step.Time, step.StartLine = time.Now(), startLine
	for _, earlier := range slices.Backward(c.ladder) {
		if earlier.Callee == step.Callee && earlier.Sent == step.Sent {
			if earlier.StartLine == startLine && startLine[0] == '1' {
				return
			}
			break
		}
	}
	c.ladder = append(c.ladder[:min(len(c.ladder), policy.MaxLadder-1)], step)
}

// noteResponse takes what a next hop's response says into its attempt's event.
func (c *call) noteResponse(event *policy.Event, m *message.Message) {
	c.note(fromCallee, m.StartLine())
	noteReasons(event, m)
	if isVerificationFailure(m.Status) {
		event.FarEndCode = m.Status
	}
	if m.Status >= 200 {
		event.Phrase = m.Phrase
	}
	if m.Status >= 300 {
		event.EndedBy = "callee"
		c.note(toCallee, "ACK")
	}
	if m.Status == 603 || m.Status == 607 || m.Status == 608 {
		event.Redress = message.URIOf(m.First(message.CallInfo))
	}
}

func isVerificationFailure(code int) bool { return code >= 436 && code <= 438 }

func noteReasons(event *policy.Event, m *message.Message) {
	for _, reason := range m.Values(message.Reason) {
		protocol, params := message.CutParams(reason)
		cause, _ := strconv.Atoi(params.Value("cause"))
		if m.Status != 0 && isVerificationFailure(cause) && (strings.EqualFold(protocol, "SIP") || filter.IsSTIRReason(reason)) {
			event.FarEndCode = cause
		}
		if len(event.Reasons) < policy.MaxReasons && !slices.Contains(event.Reasons, reason) {
			event.Reasons = append(event.Reasons, reason)
		}
	}
}

// giveUp notes why the gateway leaves the attempt's next hop, and returns the response that stands for it.
func (c *call) giveUp(why admission.Refusal) *message.Message {
	event := c.attempt.event
	why.Explain(event)
	event.EndedBy, event.Phrase = "stirgate", why.Phrase
	return c.response(why.Status, why.Phrase)
}

// noteHop begins the event's account of a next hop anew.
func (c *call) noteHop(b *branch, invite *message.Message) {
	event := c.attempt.event
	admission.Refusal{}.Explain(event)
	event.NextHop, event.EndedBy, event.Phrase = b.forks.flow.Addr.String(), "", ""
	if id := invite.Get(message.CallID); id != event.CallID {
		event.OutCallID = id
	}
	c.note(toCallee, invite.StartLine())
}

// turnAway refuses a call that policy has not seen.
func (c *call) turnAway(why admission.Refusal) {
	c.proxy.Admission.Record(c.from, c.request, c.in.Source.Addr, why)
	c.refuse(why.Status, why.Phrase)
}

// noteEnd completes the last event with the response that the caller got.
func (c *call) noteEnd(event *policy.Event) {
	if event.Status != c.status || event.Phrase == "" {
		event.Phrase = c.phrase
	}
	switch event.Status, event.Final = c.status, true; {
	case c.status < 300:
		event.EndedBy = ""
	case c.cancelled:
		event.EndedBy = "caller"
	case event.EndedBy == "":
		event.EndedBy = "stirgate"
	}
}

func (c *call) emit(event *policy.Event) {
	event.Source, event.Before, event.Ladder = c.in.Source.Addr.String(), filter.PartyHeaders(c.request), c.ladder
	c.proxy.Events(event)
	c.ladder = nil
}
