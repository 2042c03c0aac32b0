// Package transaction is the transaction layer of RFC 3261 §17: sipgo's state
// machines, holding the real messages, and the tables that find them.
//
// Timers A, B, D, E, F, G, H and I are sipgo's. A 2xx to an INVITE, and any final
// response to another request, bypasses and ends the machines, which would else
// hold their messages for 32 seconds. So Timers J, L and M are kept here.
package transaction

import (
	"encoding/binary"
	"hash/maphash"
	"log/slog"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transport"
)

// Timeout is 64*T1, the longest that one end waits for the other.
func Timeout() time.Duration { return sip.Timer_B }

var silent = slog.New(slog.DiscardHandler)

// Layer holds the transactions of one SIP edge.
type Layer struct {
	transport *transport.Layer
	seed      maphash.Seed

	servers   table[*Server]
	clients   table[*Client]
	accepted  recent[struct{}]      // Timer L: INVITEs that got a 2xx
	completed recent[finalResponse] // Timer J: other requests that came by UDP

	calls atomic.Int64
}

// New returns a Layer that sends by t.
func New(t *transport.Layer) *Layer { return &Layer{transport: t, seed: maphash.MakeSeed()} }

// Request is a request that has come.
type Request struct {
	*message.Message
	In transport.Arrival

	key uint64
}

// NewRequest stamps a request with its source.
func (l *Layer) NewRequest(m *message.Message, in transport.Arrival) Request {
	in.Stamp(m)
	return Request{Message: m, In: in, key: l.serverKey(m, &in)}
}

// ID is the same for a request and its retransmissions, and for no other.
func (r *Request) ID() string { return strconv.FormatUint(r.key, 36) }

// serverKey is the same for an INVITE, its CANCEL and the ACK of its failure
// (RFC 3261 §17.2.3), and only if they come from the same host.
func (l *Layer) serverKey(m *message.Message, in *transport.Arrival) uint64 {
	method := m.Method
	if method == "ACK" || method == "CANCEL" {
		method = "INVITE"
	}
	var scratch [256]byte
	source := in.Source.Addr.Addr().As16()
	b := binary.BigEndian.AppendUint32(append(scratch[:0], source[:]...), m.Sequence)
	b = binary.BigEndian.AppendUint16(b, m.Top.Port)
	for _, part := range [...]string{method, m.Top.Branch, m.Top.Host, m.CallID, m.FromTag} {
		b = append(append(b, part...), 0)
	}
	return maphash.Bytes(l.seed, b)
}

// Absorb reports whether a request belongs to a transaction that came before, and handles it if so.
func (l *Layer) Absorb(r *Request) bool {
	if s := l.servers.get(r.key); s != nil {
		return s.receive(r)
	}
	switch r.Method {
	case "ACK":
		return false // that of a 2xx belongs to the dialog, even with the INVITE's branch
	case "INVITE", "CANCEL":
		_, accepted := l.accepted.get(r.key)
		if accepted && r.Method == "CANCEL" {
			l.Reply(r, 200, "OK")
		}
		return accepted
	}
	final, completed := l.completed.get(r.key)
	if path := r.In.ReplyPath(); completed && final != nil {
		l.transport.Send(&path, final, nil)
	} else if completed {
		l.Reply(r, 200, "OK")
	}
	return completed
}

// Response begins an answer of the gateway's own. Its tag is the same for a
// retransmission, and for an INVITE and its CANCEL (RFC 3261 §8.2.7, §9.2).
func (l *Layer) Response(request *message.Message, status int, phrase string) *message.Message {
	tag := ""
	if status > 100 && request.ToTag == "" {
		tag = strconv.FormatUint(maphash.String(l.seed, request.CallID)^maphash.String(l.seed, request.FromTag+request.Top.Branch), 36)
	}
	if phrase == "" {
		phrase = "Error"
	}
	return request.Response(status, phrase, tag)
}

// Reply answers a request and keeps nothing. An ACK gets no answer.
func (l *Layer) Reply(r *Request, status int, phrase string, headers ...message.Header) {
	if r.Method == "ACK" {
		return
	}
	response, path := l.Response(r.Message, status, phrase), r.In.ReplyPath()
	response.Headers = append(response.Headers, headers...)
	l.transport.Write(&path, response)
	response.Release()
}

// Calls returns the number of initial INVITEs that have no final response yet.
func (l *Layer) Calls() int { return int(l.calls.Load()) }

// AbortCalls has each of those answered with 503.
func (l *Layer) AbortCalls() {
	for _, s := range l.servers.values() {
		if user := s.pendingUser(); user != nil && s.initial {
			user.Abort()
		}
	}
}

// Len returns the number of transactions, with those that are only remembered.
func (l *Layer) Len() int {
	return len(l.servers.values()) + len(l.clients.values()) + l.accepted.len() + l.completed.len()
}

// Tick runs Timers J and L, so that no call needs a timer of its own for them.
func (l *Layer) Tick(now time.Time) {
	l.accepted.age(now, sip.Timer_L)
	l.completed.age(now, sip.Timer_J)
}

// Close ends every transaction, and tells nobody.
func (l *Layer) Close() {
	for _, s := range l.servers.values() {
		s.terminate()
	}
	for _, c := range l.clients.values() {
		c.Terminate()
	}
}
