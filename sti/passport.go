package sti

import (
	"encoding/base64"
	"strings"
	"sync"

	"github.com/stirgate/stirgate/sti/internal/strictjson"
)

var (
	base64url = base64.RawURLEncoding.Strict()
	documents = sync.Pool{New: func() any { return new(strictjson.Document) }}
)

// Parse reads one Identity value. It never returns nil: a faulty token keeps
// whatever could be read, and a Verifier reports its fault if it matters to
// the call. Faults are looked for in the order of ATIS-1000082.
func Parse(value string) *Token {
	t := &Token{Raw: strings.TrimSpace(value)}
	jws, rest, _ := strings.Cut(t.Raw, ";")
	p := readParameters(rest)
	if len(t.Raw) > maxValueBytes {
		t.note(fail(Malformed, "the Identity value has %d bytes, and the limit is %d", len(t.Raw), maxValueBytes))
		jws = ""
	}
	t.read(strings.TrimSpace(jws), &p, 0)
	return t
}

// read fills t from a JWS. A token inside a div-o has a depth, and no parameters.
func (t *Token) read(jws string, p *parameters, depth int) {
	document := documents.Get().(*strictjson.Document)
	defer documents.Put(document)

	t.decode(jws)
	header := t.object(document, "header", t.header)
	t.readHeader(header, p, depth > 0)
	typeless := t.Type == "" && header.Kind() == strictjson.Absent

	payload := t.object(document, "payload", t.payload)
	if t.Type == "" {
		t.inferType(payload)
	}
	t.opaque = typeless && t.Type == ""
	if payload.Kind() == strictjson.Object {
		t.readClaims(payload, depth)
	}
}

// decode splits the JWS compact serialization (RFC 7515 §7.1).
func (t *Token) decode(jws string) {
	header, rest, _ := strings.Cut(jws, ".")
	payload, signature, three := strings.Cut(rest, ".")
	t.signed = jws
	if !three || strings.IndexByte(signature, '.') >= 0 {
		t.note(fail(Malformed, "the token has %d dot-separated parts, not 3", strings.Count(jws, ".")+1))
	} else if t.signed = jws[:len(header)+1+len(payload)]; payload == "" {
		t.note(fail(Malformed, "the token is in compact form, and SHAKEN needs the full form"))
	}

	buffer := t.appendDecoded(make([]byte, 0, 768), "header", header)
	split := len(buffer)
	both := string(t.appendDecoded(buffer, "payload", payload))
	t.header, t.payload = both[:split], both[split:]

	if isBase64URL(signature) {
		t.signature = signature
	} else {
		t.note(fail(Malformed, "the token's signature is not unpadded base64url"))
	}
}

func (t *Token) appendDecoded(buffer []byte, name, segment string) []byte {
	decoded, err := base64url.AppendDecode(buffer, []byte(segment))
	// The decoder skips line ends, which RFC 7515 §2 forbids.
	if err != nil || base64url.EncodedLen(len(decoded)-len(buffer)) != len(segment) {
		t.note(fail(Malformed, "the token's %s is not unpadded base64url", name))
		return buffer
	}
	return decoded
}

func isBase64URL(text string) bool {
	for i := range len(text) {
		if c := text[i]; (c|0x20)-'a' >= 26 && !isDigit(c) && c != '-' && c != '_' {
			return false
		}
	}
	return true
}

// object parses one segment, and returns an absent value unless it is an object.
func (t *Token) object(document *strictjson.Document, name, text string) strictjson.Value {
	value, err := document.Parse(text)
	switch {
	case err != nil:
		t.note(fail(Malformed, "the token's %s is not valid JSON: %v", name, err))
	case value.Kind() != strictjson.Object:
		t.note(fail(Malformed, "the token's %s is not a JSON object", name))
	default:
		return value
	}
	return strictjson.Value{}
}

func (t *Token) readHeader(header strictjson.Value, p *parameters, nested bool) {
	t.X5U = header.Get("x5u").AsString()
	ppt := header.Get("ppt").AsString()
	t.readType(ppt, p.ppt)
	if p.repeated != "" {
		t.note(fail(Malformed, "the Identity value has two different %s parameters", p.repeated))
	}
	info := t.X5U
	if !nested {
		var f *fault
		info, f = p.infoURI()
		t.note(f)
	}
	for _, name := range [...]string{"typ", "alg", "x5u"} {
		if header.Get(name).Text() == "" {
			t.note(fail(BadInfo, "the token's header has no %s", name))
		}
	}
	if ppt == "" && p.ppt != "" {
		t.note(fail(BadInfo, "the token's header has no ppt"))
	}
	t.note(checkSupported(header, p.alg))
	if info != t.X5U || info == "" {
		t.note(fail(BadInfo, "info is %.200q, but the token's x5u is %.200q", info, header.Get("x5u").Text()))
	}
	if t.signature == "" {
		t.note(fail(Malformed, "the token has no signature"))
	}
}

// readType takes the signed type over the parameter. If they differ and either
// is shaken or div, the token is a faulty one of that type, not one to ignore.
func (t *Token) readType(signed, parameter string) {
	t.Type = signed
	if parameter == "" || strings.EqualFold(signed, parameter) && signed == strings.ToLower(signed) {
		return
	}
	lower := strings.ToLower(parameter)
	if signed == "" || signed != TypeShaken && signed != TypeDiv && (lower == TypeShaken || lower == TypeDiv) {
		t.Type = lower
	}
	if signed != "" && (signed != parameter || signed != t.Type) {
		t.note(fail(Malformed, "the ppt parameter is %.40q, but the token's ppt is %.40q", parameter, signed))
	}
}

// inferType tells a shaken or div that lacks its ppt from a base PASSporT.
func (t *Token) inferType(payload strictjson.Value) {
	switch {
	case payload.Get("attest").Kind() != strictjson.Absent:
		t.Type = TypeShaken
	case payload.Get("div").Kind() != strictjson.Absent:
		t.Type = TypeDiv
	default:
		return
	}
	t.note(fail(BadInfo, "the token's header has no ppt"))
}

func checkSupported(header strictjson.Value, algParameter string) *fault {
	if typ := header.Get("typ").Text(); typ != "passport" {
		return fail(Unsupported, "the token's typ is %.40q, not passport", typ)
	}
	if alg := header.Get("alg").Text(); alg != "ES256" {
		return fail(Unsupported, "the token's alg is %.40q, not ES256", alg)
	}
	if algParameter != "" && !strings.EqualFold(algParameter, "ES256") {
		return fail(Unsupported, "the alg parameter is %.40q, not ES256", algParameter)
	}
	// RFC 7515 §4.1.11: a verifier must understand every field that crit names.
	crit := header.Get("crit")
	if crit.Kind() == strictjson.Absent {
		return nil
	}
	names := 0
	for name := range crit.Each() {
		if names++; name.AsString() != "ppt" {
			return fail(Unsupported, "the token's crit demands the unknown header field %.40q", name.Text())
		}
	}
	if names == 0 || crit.Kind() != strictjson.Array {
		return fail(Malformed, "the token's crit is not a list of names")
	}
	return nil
}
