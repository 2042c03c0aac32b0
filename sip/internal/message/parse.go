package message

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// Fault is why a message is refused, as the response that says so.
type Fault struct {
	Status int
	Phrase string
}

func (f *Fault) Error() string { return f.Phrase }

func bad(phrase string) *Fault { return &Fault{400, phrase} }

// With no header parsers, sipgo leaves every name and value as it is.
var parser = sip.NewParser(sip.WithHeadersParsers(map[string]sip.HeaderParser{}))

const maxHeaders = 512

// Parse reads one message. With a Fault, the Message holds what could be read,
// for an answer; it is nil if data is not SIP at all.
func Parse(data []byte) (*Message, *Fault) {
	data = bytes.TrimLeft(data, "\r\n")
	end := bytes.IndexByte(data, '\n')
	if end < 0 {
		return nil, bad("No Start Line")
	}
	m := pool.Get().(*Message)
	m.Hops = -1
	fault := m.readStartLine(strings.TrimSuffix(string(data[:end]), "\r"))
	if m.Method == "" && m.Status == 0 {
		return nil, fault
	}
	parsed, rest, ok := cutHeaders(data)
	if ok {
		m.received = parsed
	} else {
		// sipgo refuses some start lines that are valid, such as one with an unknown scheme.
		parsed, rest, ok = cutHeaders(slices.Concat([]byte(neutralStart), data[end+1:]))
	}
	if !ok {
		parsed, rest, _ = cutHeaders(soundLines(data[end+1:]))
		fault = firstFault(fault, bad("Malformed Header Line"))
	}
	var headers []sip.Header
	if parsed != nil {
		headers = parsed.(interface{ Headers() []sip.Header }).Headers()
	}
	return m, firstFault(fault, m.take(headers, rest), m.readEssentials())
}

const neutralStart = "SIP/2.0 200 OK\r\n"

func cutHeaders(data []byte) (parsed sip.Message, rest []byte, ok bool) {
	parsed, n, err := parser.ParseHeaders(data, false)
	if err != nil {
		return nil, nil, false
	}
	return parsed, data[n:], true
}

// soundLines keeps the header lines that can be read, so that a broken message
// can still be answered.
func soundLines(data []byte) []byte {
	sound := []byte(neutralStart)
	for line := range bytes.Lines(data) {
		if line = bytes.TrimRight(line, "\r\n"); len(line) == 0 {
			break
		}
		if bytes.IndexByte(line, ':') > 0 && bytes.IndexByte(line, '\r') < 0 {
			sound = append(append(sound, line...), "\r\n"...)
		}
	}
	return append(sound, "\r\n"...)
}

func firstFault(faults ...*Fault) *Fault {
	for _, fault := range faults {
		if fault != nil {
			return fault
		}
	}
	return nil
}

func (m *Message) readStartLine(line string) *Fault {
	first, rest, _ := strings.Cut(line, " ")
	if strings.EqualFold(first, "SIP/2.0") {
		code, phrase, _ := strings.Cut(rest, " ")
		status, err := strconv.Atoi(code)
		if err != nil || len(code) != 3 || status < 100 || status > 699 || hasControl(phrase, false) {
			return bad("Bad Status Line")
		}
		m.Status, m.Phrase = status, phrase
		return nil
	}
	at := strings.LastIndexByte(rest, ' ')
	if !IsToken(first) || !strings.Contains(rest, "SIP/") && !strings.Contains(rest, "sip/") {
		return bad("Not SIP")
	}
	m.Method, m.URI = first, rest[:max(at, 0)]
	switch version := rest[at+1:]; {
	case !validURI(m.URI) || !HasPrefixFold(version, "SIP/"):
		return bad("Bad Request Line")
	case !strings.EqualFold(version, "SIP/2.0"):
		return &Fault{505, "Version Not Supported"}
	}
	return nil
}

// single is the headers of which two would let the next hop read another
// value than the one that was verified.
var single = Kinds(From, To, CallID, CSeq, ContentLength, MaxForwards)

// named is the headers that name a party, whose display name a user has typed.
var named = Kinds(From, To, Contact, AssertedIdentity, PreferredIdentity, RemotePartyID)

// take copies sipgo's headers, and cuts the body.
func (m *Message) take(headers []sip.Header, rest []byte) (fault *Fault) {
	if len(headers) > maxHeaders {
		headers, fault = headers[:maxHeaders], &Fault{513, "Too Many Headers"}
	}
	m.Body = rest
	// RFC 3261 lets a quoted string escape a control character. In a request
	// that names a caller, the next hop might cut the value there.
	escapes := m.Method != "INVITE" && m.Method != "UPDATE"
	var seen Set
	for _, header := range headers {
		name, value := header.Name(), header.Value()
		kind := KindOf(name)
		if name != kind.String() && !IsToken(name) || name == "" {
			fault = firstFault(fault, bad("Malformed Header Name"))
			continue
		}
		if hasControl(value, escapes) {
			fault = firstFault(fault, bad("Control Character In Header"))
			value = strings.Map(withoutControl, value) // it may be echoed in the answer
		}
		if named.Has(kind) && strings.IndexByte(value, '"') >= 0 {
			value = withSoundName(value)
		}
		if single.Has(kind) && seen.Has(kind) {
			fault = firstFault(fault, bad("Duplicate "+kind.String()))
		}
		if seen |= Kinds(kind); kind != ContentLength {
			m.Headers = append(m.Headers, Header{name, value, kind})
		} else if length, err := strconv.ParseUint(value, 10, 31); err == nil && int(length) <= len(rest) {
			m.Body = rest[:length]
		} else {
			fault = firstFault(fault, bad("Bad Content-Length"))
		}
	}
	return fault
}

func hasControl(text string, escapes bool) bool {
	for i := printablePrefix(text); i < len(text); i++ {
		if c := text[i]; (c < ' ' || c == 0x7f) && c != '\t' {
			if !escapes || c == '\r' || c == '\n' || i == 0 || text[i-1] != '\\' {
				return true
			}
		}
	}
	return false
}

// printablePrefix skips, eight bytes at a time, text that has no control character.
func printablePrefix(text string) (length int) {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	for ; length+8 <= len(text); length += 8 {
		word := binary.LittleEndian.Uint64([]byte(text[length : length+8]))
		// Subtracting borrows from a byte's high bit only if the byte is smaller.
		deletes := word ^ 0x7f*ones
		if ((word-' '*ones)&^word|(deletes-ones)&^deletes)&highs != 0 {
			break
		}
	}
	return length
}

func withoutControl(r rune) rune {
	if r < ' ' || r == 0x7f {
		return -1
	}
	return r
}

// readEssentials reads the headers that every message needs (RFC 3261 §8.1.1).
func (m *Message) readEssentials() *Fault {
	var viaOK bool
	m.Top, viaOK = ParseVia(m.First(Via))
	from, fromOK := ParseAddress(m.Get(From))
	to, toOK := ParseAddress(m.Get(To))
	m.CallID, m.FromTag, m.ToTag = m.Get(CallID), from.Params.Value("tag"), to.Params.Value("tag")

	number, method := m.Get(CSeq), ""
	if at := blanks.index(number); at >= 0 {
		number, method = number[:at], trim(number[at:])
	}
	sequence, err := strconv.ParseUint(number, 10, 32)
	m.Sequence, m.SequenceMethod = uint32(sequence), method

	switch {
	case !viaOK:
		return bad("Missing Or Malformed Via")
	case !fromOK || !plainTag(from.Params, m.FromTag):
		return bad("Missing Or Malformed From")
	case !toOK || !plainTag(to.Params, m.ToTag):
		return bad("Missing Or Malformed To")
	case m.CallID == "":
		return bad("Missing Call-ID")
	case err != nil || !IsToken(method):
		return bad("Missing Or Malformed CSeq")
	case m.Method != "" && method != m.Method:
		return bad("CSeq Has Another Method")
	}
	if i := m.index(MaxForwards); i >= 0 {
		hops, err := strconv.ParseUint(m.Headers[i].Value, 10, 8)
		if err != nil {
			return bad("Bad Max-Forwards")
		}
		m.Hops = int(hops)
	}
	return nil
}

// plainTag is false of a second tag, which the next hop might prefer, and of a
// quoted one that would become more than a tag when it is written into another
// header. Real tags are not always tokens.
func plainTag(params Params, tag string) bool {
	if strings.Count(string(params), ";") > 1 && strings.Count(string(params.Only("tag")), ";") > 1 {
		return false
	}
	return tagBreakers.index(tag) < 0
}

// PeekCallID finds the Call-ID without parsing, to choose who parses.
func PeekCallID(data []byte) []byte {
	for {
		end := bytes.IndexByte(data, '\n')
		if end < 0 || end+3 >= len(data) || data[end+1] == '\r' {
			return nil
		}
		if data = data[end+1:]; data[0]|0x20 != 'c' && data[0]|0x20 != 'i' {
			continue
		}
		line, _, _ := bytes.Cut(data, []byte("\n"))
		name, value, _ := bytes.Cut(line, []byte(":"))
		if name = bytes.TrimSpace(name); len(name) == 1 && name[0]|0x20 == 'i' || bytes.EqualFold(name, []byte("Call-ID")) {
			return bytes.TrimSpace(value)
		}
	}
}
