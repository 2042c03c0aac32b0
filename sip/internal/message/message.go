// Package message holds a SIP message as raw header lines, so that what the
// gateway does not edit leaves as it came. sipgo's parser cuts the lines; its
// typed headers are not used, since they do not give back what they read.
package message

import (
	"slices"
	"strconv"
	"sync"

	"github.com/emiago/sipgo/sip"
)

// MaxSize is the size of the largest message.
const MaxSize = 64 << 10

// Message is a request or a response.
type Message struct {
	Method, URI string // of a request

	Status int // of a response
	Phrase string

	Headers []Header // without Content-Length, which is written from Body
	Body    []byte   // after Parse, part of the data that it was given

	// As received. Edits to Headers do not change these.
	CallID         string
	Sequence       uint32
	SequenceMethod string
	FromTag, ToTag string
	Top            ViaValue
	Hops           int // Max-Forwards; -1 if there is none

	received sip.Message // as sipgo's parser gave it
}

// Most messages are relayed and forgotten, so their memory goes round.
var pool = sync.Pool{New: func() any { return &Message{Headers: make([]Header, 0, 20)} }}

// Clone returns a copy that can be edited by itself. The body is shared.
func (m *Message) Clone() *Message {
	clone := pool.Get().(*Message)
	headers := append(clone.Headers, m.Headers...)
	*clone = *m
	clone.Headers, clone.received = headers, nil
	return clone
}

// Keep returns a copy that outlives the data that m was parsed from.
func (m *Message) Keep() *Message {
	kept := m.Clone()
	kept.Body = slices.Clone(m.Body)
	return kept
}

// Release lets a later message have m's memory. Its strings stay good, but m
// must not be used again. Calling it is optional.
func (m *Message) Release() {
	const worthKeeping = 64
	if m != nil && cap(m.Headers) <= worthKeeping {
		clear(m.Headers)
		*m = Message{Headers: m.Headers[:0]}
		pool.Put(m)
	}
}

func (m *Message) index(kind Kind) int {
	for i := range m.Headers {
		if m.Headers[i].Kind == kind {
			return i
		}
	}
	return -1
}

// Has reports whether there is a header of the kind.
func (m *Message) Has(kind Kind) bool { return m.index(kind) >= 0 }

// Get returns the first line of a kind, or nothing.
func (m *Message) Get(kind Kind) string {
	if i := m.index(kind); i >= 0 {
		return m.Headers[i].Value
	}
	return ""
}

// First returns the first value of a list header.
func (m *Message) First(kind Kind) string {
	first, _ := CutList(m.Get(kind))
	return first
}

// Lines returns every line of a kind.
func (m *Message) Lines(kind Kind) []string {
	var lines []string
	for i := range m.Headers {
		if m.Headers[i].Kind == kind {
			lines = append(lines, m.Headers[i].Value)
		}
	}
	return lines
}

// Values returns every value of a list header, over all its lines.
func (m *Message) Values(kind Kind) []string {
	var values []string
	for i := range m.Headers {
		if m.Headers[i].Kind != kind {
			continue
		}
		for rest := m.Headers[i].Value; rest != ""; {
			var value string
			if value, rest = CutList(rest); value != "" {
				values = append(values, value)
			}
		}
	}
	return values
}

// Named returns the values of the headers with any of those names, whatever their kind.
func (m *Message) Named(names ...string) (values []string) {
	for _, header := range m.Headers {
		for rest := header.Value; rest != "" && among(header.Name, names); {
			var value string
			if value, rest = CutList(rest); value != "" {
				values = append(values, value)
			}
		}
	}
	return values
}

// Add appends a line.
func (m *Message) Add(kind Kind, value string) {
	m.Headers = append(m.Headers, Header{kind.String(), value, kind})
}

// AddOther appends a line that has no Kind.
func (m *Message) AddOther(name, value string) {
	m.Headers = append(m.Headers, Header{name, value, Other})
}

// Push puts a value before all others of its kind. With none, a Via goes to
// the top and any other line after the last Via.
func (m *Message) Push(kind Kind, value string) {
	at := m.index(kind)
	if at < 0 {
		for at = len(m.Headers); at > 0 && m.Headers[at-1].Kind != Via; {
			at--
		}
	}
	m.Headers = slices.Insert(m.Headers, at, Header{kind.String(), value, kind})
}

// Pop removes the first value of a list header.
func (m *Message) Pop(kind Kind) {
	i := m.index(kind)
	if i < 0 {
		return
	}
	if _, rest := CutList(m.Headers[i].Value); rest != "" {
		m.Headers[i].Value = rest
	} else {
		m.Headers = slices.Delete(m.Headers, i, i+1)
	}
}

// Set replaces the lines of a kind, in the place of the first, by one for each value.
func (m *Message) Set(kind Kind, values ...string) {
	at := m.index(kind)
	switch {
	case at < 0:
		at = len(m.Headers)
	case len(values) == 1 && !slices.ContainsFunc(m.Headers[at+1:], func(h Header) bool { return h.Kind == kind }):
		m.Headers[at].Value = values[0]
		return
	default:
		m.Remove(Kinds(kind))
	}
	for i, value := range values {
		m.Headers = slices.Insert(m.Headers, at+i, Header{kind.String(), value, kind})
	}
}

// Remove removes every line of the kinds.
func (m *Message) Remove(kinds Set) {
	kept := 0
	for i := range m.Headers {
		if !kinds.Has(m.Headers[i].Kind) {
			if kept != i {
				m.Headers[kept] = m.Headers[i]
			}
			kept++
		}
	}
	m.Headers = m.Headers[:kept]
}

// Filter keeps those values of a list header that keep accepts. Where it
// accepts them all, the lines stay as they are.
func (m *Message) Filter(kind Kind, keep func(value string) bool) {
	values := m.Values(kind)
	if kept := slices.DeleteFunc(values, func(value string) bool { return !keep(value) }); len(kept) < len(values) {
		m.Set(kind, kept...)
	}
}

// DeleteFunc removes the lines that unwanted reports.
func (m *Message) DeleteFunc(unwanted func(Header) bool) {
	m.Headers = slices.DeleteFunc(m.Headers, unwanted)
}

var echoed = Kinds(Via, From, To, CallID, CSeq)

// Response begins the response to a request (RFC 3261 §8.2.6.2). The tag is
// used if To has none.
func (m *Message) Response(status int, phrase, tag string) *Message {
	response := pool.Get().(*Message)
	response.Status, response.Phrase = status, phrase
	response.Sequence, response.SequenceMethod = m.Sequence, m.SequenceMethod
	var seen Set
	for _, header := range m.Headers {
		if !echoed.Has(header.Kind) || seen.Has(header.Kind) && header.Kind != Via {
			continue
		}
		if seen |= Kinds(header.Kind); header.Kind == To && m.ToTag == "" && tag != "" {
			header.Value += ";tag=" + tag
		}
		response.Headers = append(response.Headers, header)
	}
	return response
}

// Companion returns the CANCEL or the ACK that goes with an INVITE as it was
// sent (RFC 3261 §9.1, §17.1.1.3). Of an ACK, to is the response's To.
func (m *Message) Companion(method, to string) *Message {
	request := NewRequest(method, m.URI, m.Get(CallID), m.Get(From), to, m.Sequence)
	request.Push(Via, m.First(Via))
	request.Set(Route, m.Lines(Route)...)
	return request
}

// NewRequest returns a request that still lacks its Via.
func NewRequest(method, uri, callID, from, to string, sequence uint32) *Message {
	m := &Message{Method: method, URI: uri, CallID: callID, Sequence: sequence, SequenceMethod: method, Headers: make([]Header, 0, 8)}
	m.Add(MaxForwards, "70")
	m.Add(From, from)
	m.Add(To, to)
	m.Add(CallID, callID)
	m.Add(CSeq, strconv.FormatUint(uint64(sequence), 10)+" "+method)
	return m
}

// StartLine returns the first line, without the SIP version.
func (m *Message) StartLine() string {
	switch {
	case m.Status == 0:
		return m.Method + " " + m.URI
	case m.Status == 200 && m.Phrase == "OK":
		return "200 OK"
	}
	var scratch [64]byte
	return string(append(append(strconv.AppendInt(scratch[:0], int64(m.Status), 10), ' '), m.Phrase...))
}

// Size is at least the length of the message on the wire.
func (m *Message) Size() int {
	size := len(m.Method) + len(m.URI) + len(m.Phrase) + len(m.Body) + len("SIP/2.0 200 \r\nContent-Length: 65536\r\n\r\n")
	for i := range m.Headers {
		size += len(m.Headers[i].Name) + len(m.Headers[i].Value) + len(": \r\n")
	}
	return size
}

// Bytes returns the message as it goes on the wire.
func (m *Message) Bytes() []byte { return m.Append(make([]byte, 0, m.Size())) }

// Append appends the message as it goes on the wire.
func (m *Message) Append(b []byte) []byte {
	if m.Status == 0 {
		b = append(append(append(append(b, m.Method...), ' '), m.URI...), " SIP/2.0\r\n"...)
	} else {
		b = strconv.AppendInt(append(b, "SIP/2.0 "...), int64(m.Status), 10)
		b = append(append(append(b, ' '), m.Phrase...), "\r\n"...)
	}
	for i := range m.Headers {
		b = append(append(b, m.Headers[i].Name...), ':', ' ')
		b = append(append(b, m.Headers[i].Value...), '\r', '\n')
	}
	b = strconv.AppendInt(append(b, "Content-Length: "...), int64(len(m.Body)), 10)
	return append(append(b, "\r\n\r\n"...), m.Body...)
}
