// Package redirect is the redirect server. It answers the query of an SBC that
// carries the call itself with a 3xx, which holds the PASSporTs or the verdict.
package redirect

import (
	"context"
	"strings"
	"time"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/filter"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

var phrases = map[int]string{300: "Multiple Choices", 302: "Moved Temporarily", 404: "Not Found", 503: "Service Unavailable"}

// Server answers queries.
type Server struct {
	Transport    *transport.Layer
	Transactions *transaction.Layer
	Monitor      *monitor.Monitor
	Events       func(*policy.Event)

	// Wait runs a step that has to wait on another goroutine, and then done with its error.
	Wait func(step func(context.Context) error, done func(error))
}

// query is one INVITE. Only Cancel and Abort run beside whoever decides it.
type query struct {
	*Server
	from        *trunk.Trunk
	source      transport.Flow
	request     *message.Message
	invite      *filter.Invite
	transaction *transaction.Server
	opened      chan struct{} // closed once transaction is set

	decision *policy.Decision
	attempt  *policy.Attempt
}

// Invite takes a query that admission has let in.
func (s *Server) Invite(snapshot *trunk.Snapshot, from *trunk.Trunk, r *transaction.Request, request *message.Message, invite *filter.Invite) {
	q := &query{Server: s, from: from, source: r.In.Source, request: request, invite: invite, opened: make(chan struct{})}
	q.transaction = s.Transactions.Serve(r, from.Path(r.In.Back), q)
	if close(q.opened); q.transaction == nil {
		return
	}
	defer q.survive()
	decide := func(ctx context.Context) (err error) {
		q.decision, q.attempt, err = snapshot.Engine.Answer(ctx, from.Policy, &invite.Call)
		return err
	}
	if decide(transport.NoWait) == nil {
		q.finish(nil)
		return
	}
	q.transaction.Trying(request)
	s.Wait(decide, q.finish)
}

func (q *query) finish(err error) {
	defer q.survive()
	if err != nil {
		q.refuse(500, "Server Internal Error")
		return
	}
	event := q.decision.Event(q.attempt)
	event.Door, event.Source, event.Before, event.Final = "redirect", q.source.Addr.String(), filter.PartyHeaders(q.request), true
	var response *message.Message
	if q.attempt != nil {
		response = q.answer(event)
		event.After = filter.PartyHeaders(response)
	} else {
		refusal := q.decision.Refusal()
		if response = q.Transactions.Response(q.request, refusal.Status, refusal.Phrase); refusal.Reason != "" {
			response.Add(message.Reason, refusal.Reason)
		}
	}
	if reason := q.decision.Reason(); reason != "" {
		response.Add(message.Reason, reason)
	}
	q.transaction.Respond(response)
	event.Status = q.transaction.Status() // 487, if it was cancelled meanwhile
	if event.Status == response.Status {
		event.Phrase = response.Phrase
		event.Ladder = []policy.Step{{Time: event.Time, StartLine: q.request.StartLine()}, {Time: time.Now(), Sent: true, StartLine: response.StartLine()}}
	}
	q.Events(event)
}

func (q *query) answer(event *policy.Event) *message.Message {
	a, options := q.attempt, q.from.Redirect
	if !a.Signed && a.Verstat == "" && options.NothingCode >= 400 {
		return q.nothingToAdd()
	}
	edit := filter.Edit{Attempt: a, Host: q.Transport.Local(&q.source).Host, Verified: filter.VerifiedCaller(a, event)}
	m, results := q.response(options.Code, edit), q.invite.AnswerHeaders(edit, q.decision.Private())
	embedded := q.addContact(m, results)
	for _, result := range results {
		if result.Kind == message.Identity && options.Identity == "x-identity" {
			m.AddOther("X-Identity", result.Value)
		} else if result.Kind != message.Identity || !embedded {
			m.Headers = append(m.Headers, result)
		}
	}
	if !q.source.Fits(m.Size()) {
		// The call is better off without its proof than refused.
		q.Monitor.Sampled.Warn().Str("call_id", q.request.CallID).Int("bytes", m.Size()).Msg("the answer to a query is too large, and goes without its result")
		event.IdentityOut = nil
		return q.nothingToAdd()
	}
	return m
}

// nothingToAdd tells the SBC to carry the call on as it is.
func (q *query) nothingToAdd() *message.Message {
	options, unchanged := q.from.Redirect, filter.Edit{Attempt: &policy.Attempt{}}
	if options.NothingCode >= 400 {
		return q.response(options.NothingCode, unchanged)
	}
	m := q.response(options.Code, unchanged)
	q.addContact(m, nil)
	return m
}

func (q *query) response(status int, edit filter.Edit) *message.Message {
	m := q.Transactions.Response(q.request, status, phrases[status])
	m.Set(message.From, q.invite.AnswerFrom(edit))
	return m
}

// addContact repeats the target, without any headers that came in it. It puts
// the results there if the trunk wants that and the URI can hold them, which
// only a SIP URI can (RFC 3261 §19.1.1).
func (q *query) addContact(m *message.Message, results []message.Header) (embedded bool) {
	target := message.ParseURI(q.invite.Message.URI)
	target.Headers = ""
	embedded = q.from.Redirect.Identity == "contact" && len(results) > 0 && (target.IsSIP() || target.Is("tel"))
	if embedded {
		escaped := make([]string, len(results))
		for i, result := range results {
			escaped[i] = result.Name + "=" + message.Escape(result.Value)
		}
		if !target.IsSIP() {
			target = target.AsSIP(q.Transport.Local(&q.source).Host)
		}
		target.Headers = "?" + strings.Join(escaped, "&")
	}
	m.Add(message.Contact, "<"+target.String()+">")
	return embedded
}

// Cancel ends a query that is still being decided.
func (q *query) Cancel(*message.Message) { q.refuse(487, "Request Terminated") }

// Abort does the same when the gateway stops.
func (q *query) Abort() { q.refuse(503, "Service Unavailable") }

func (q *query) refuse(status int, phrase string) {
	<-q.opened
	q.transaction.Respond(q.Transactions.Response(q.request, status, phrase))
}

// survive is deferred, so that a panic ends just this query.
func (q *query) survive() {
	if q.Monitor.Recovered(recover()) {
		q.refuse(500, "Server Internal Error")
	}
}
