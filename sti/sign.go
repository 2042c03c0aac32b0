package sti

import (
	"cmp"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/sti/internal/strictjson"
)

// Signer makes tokens with one key. They are in full form, with the
// deterministic JSON of RFC 8225 §9, and their Raw is a whole Identity value.
// A zero time of issue means now.
type Signer struct {
	key    *certs.Key
	frames atomic.Pointer[frames]
}

// frames are those of one x5u.
type frames struct {
	x5u    string
	byType map[string]frame
}

// frame is what surrounds the payload and signature of every token of one type.
type frame struct{ header, parameters string }

// NewSigner returns a Signer that follows key as its files or credentials change.
func NewSigner(key *certs.Key) *Signer { return &Signer{key: key} }

func (s *Signer) framesOf(x5u string) map[string]frame {
	held := s.frames.Load()
	if held == nil || held.x5u != x5u {
		held = &frames{x5u, map[string]frame{}}
		for _, ppt := range []string{TypeShaken, TypeDiv, TypeDivO, TypeRPH} {
			held.byType[ppt] = newFrame(ppt, x5u)
		}
		s.frames.Store(held)
	}
	return held.byType
}

func newFrame(ppt, x5u string) frame {
	header, parameters := []byte(`{"alg":"ES256",`), ";info=<"+x5u+">;alg=ES256"
	if ppt != "" {
		header = append(strictjson.AppendString(append(header, `"ppt":`...), ppt), ',')
		parameters += `;ppt="` + ppt + `"`
	}
	header = strictjson.AppendString(append(header, `"typ":"passport","x5u":`...), x5u)
	return frame{base64url.EncodeToString(append(header, '}')) + ".", parameters}
}

// Shaken signs a call from orig to dest (RFC 8588).
func (s *Signer) Shaken(orig, dest Number, attest Attest, origID string, at time.Time) (*Token, error) {
	return s.vouch(&Token{Type: TypeShaken, Orig: orig, Dest: []Number{dest}, Attest: attest, OrigID: origID, IssuedAt: at})
}

// ShakenToURI signs a call whose target is no number, with the URI as its dest
// (RFC 8225 §5.2.1).
func (s *Signer) ShakenToURI(orig Number, dest string, attest Attest, origID string, at time.Time) (*Token, error) {
	return s.vouch(&Token{Type: TypeShaken, Orig: orig, DestURI: dest, Attest: attest, OrigID: origID, IssuedAt: at})
}

// Div signs that the call from orig to div goes on to dest (RFC 8946 §3).
func (s *Signer) Div(orig, div, dest Number, at time.Time) (*Token, error) {
	return s.vouch(&Token{Type: TypeDiv, Orig: orig, Div: div, Dest: []Number{dest}, IssuedAt: at})
}

// Priority signs a call's Resource-Priority values (RFC 8443), and whether it
// is an emergency service calling back (RFC 9027).
func (s *Signer) Priority(orig, dest Number, values []string, callback bool, at time.Time) (*Token, error) {
	return s.vouch(&Token{Type: TypeRPH, Orig: orig, Dest: []Number{dest}, Priority: values, Callback: callback, IssuedAt: at})
}

// Nest signs a diversion as a div-o, which carries the token that it follows
// inside itself (RFC 8946 §5).
func (s *Signer) Nest(inner *Token, div, dest Number, at time.Time) (*Token, error) {
	if !inner.leadsTo(div) && inner.fault == nil {
		return nil, fmt.Errorf("cannot sign: the inner token leads to %s, not to %s", list(inner.Dest), div)
	}
	return s.vouch(&Token{Type: TypeDivO, Orig: inner.Orig, Div: div, Dest: []Number{dest}, Inner: inner, IssuedAt: at})
}

// vouch signs only what verifiers will accept from this certificate: a call
// is better off unsigned than failed.
func (s *Signer) vouch(claims *Token) (*Token, error) {
	if claims.Div != "" && claims.leadsTo(claims.Div) {
		return nil, fmt.Errorf("cannot sign: a diversion from %s to itself changes nothing", claims.Div)
	}
	t, certificate, err := s.sign(claims)
	if err != nil {
		return nil, err
	}
	if f := checkAuthority(t, certificate, t.subject()); f != nil {
		return nil, errors.New("cannot sign: " + f.detail)
	}
	return t, nil
}

// Sign is the general form, for several destinations and for other types. It
// signs those exported fields of claims that belong to its Type, at IssuedAt.
// Unlike the other methods, it does not ask whether the certificate covers them.
func (s *Signer) Sign(claims Token) (*Token, error) {
	t, _, err := s.sign(&claims)
	return t, err
}

func (s *Signer) sign(claims *Token) (*Token, *certs.Certificate, error) {
	claims.IssuedAt = orNow(claims.IssuedAt)
	credential, err := s.key.Credential(claims.IssuedAt)
	if err != nil {
		return nil, nil, err
	}
	f, err := s.frameFor(claims, credential.X5U())
	if err != nil {
		return nil, nil, fmt.Errorf("cannot sign: %w", err)
	}
	payload := appendClaims(make([]byte, 0, 256), claims)
	size := len(f.header) + base64url.EncodedLen(len(payload)) + 1 + base64url.EncodedLen(signatureBytes) + len(f.parameters)
	value := base64url.AppendEncode(append(make([]byte, 0, size), f.header...), payload)
	if key, inMemory := credential.Signer().(*ecdsa.PrivateKey); inMemory {
		value, err = appendSignature(value, key)
	} else {
		value, err = appendExternalSignature(value, credential.Signer())
	}
	if err != nil {
		return nil, nil, fmt.Errorf("cannot sign: %w", err)
	}
	// Reading the token back costs little beside signing it, and means that
	// there is one definition of a well-formed token.
	t := Parse(string(append(value, f.parameters...)))
	for inner := t; inner != nil; inner = inner.Inner {
		if inner.fault != nil {
			return nil, nil, errors.New("cannot sign: " + inner.fault.detail)
		}
	}
	return t, credential.Certificate(), nil
}

func (s *Signer) frameFor(claims *Token, x5u string) (frame, error) {
	if inner := claims.Inner; claims.Type == TypeDivO && inner != nil && inner.fault != nil {
		return frame{}, errors.New("the inner token is faulty: " + inner.fault.detail)
	}
	if f, ok := s.framesOf(x5u)[claims.Type]; ok {
		return f, nil
	}
	if !isBase64URL(claims.Type) {
		return frame{}, fmt.Errorf("the type %q may hold only letters, digits, - and _", claims.Type)
	}
	return newFrame(claims.Type, x5u), nil
}

// appendClaims writes the keys in the order of their code points.
func appendClaims(out []byte, t *Token) []byte {
	out = append(out, '{')
	if t.Type == TypeShaken {
		out = append(strictjson.AppendString(append(out, `"attest":`...), string(t.Attest)), ',')
	}
	if out = append(out, `"dest":`...); len(t.Dest) == 0 && t.DestURI != "" {
		out = append(appendStrings(append(out, `{"uri":`...), []string{t.DestURI}), '}')
	} else {
		out = appendDest(out, t.Dest)
	}
	if t.Type == TypeDiv || t.Type == TypeDivO {
		out = appendParty(append(out, `,"div":`...), t.Div)
	}
	out = strconv.AppendInt(append(out, `,"iat":`...), t.IssuedAt.Unix(), 10)
	if t.Type == TypeDivO && t.Inner != nil {
		out = strictjson.AppendString(append(out, `,"opt":`...), t.Inner.signed+"."+t.Inner.signature)
	}
	out = appendParty(append(out, `,"orig":`...), t.Orig)
	switch t.Type {
	case TypeShaken:
		out = strictjson.AppendString(append(out, `,"origid":`...), t.OrigID)
	case TypeRPH:
		out = append(appendStrings(append(out, `,"rph":{"auth":`...), t.Priority), '}')
		if t.Callback {
			out = append(out, `,"sph":"`+psapCallback+`"`...)
		}
	}
	return append(out, '}')
}

func appendParty(out []byte, n Number) []byte {
	key := `{"tn":`
	if n.urn() {
		key = `{"uri":`
	}
	return append(strictjson.AppendString(append(out, key...), string(n)), '}')
}

// appendDest sorts the destinations, as RFC 8225 §5.2.1 asks.
func appendDest(out []byte, dest []Number) []byte {
	if len(dest) > 1 {
		dest = slices.Clone(dest)
		slices.Sort(dest)
		dest = slices.Compact(dest)
	}
	urns := slices.IndexFunc(dest, Number.urn) // they sort after digits
	switch {
	case urns < 0:
		out = appendStrings(append(out, `{"tn":`...), dest)
	case urns == 0:
		out = appendStrings(append(out, `{"uri":`...), dest)
	default:
		out = appendStrings(append(out, `{"tn":`...), dest[:urns])
		out = appendStrings(append(out, `,"uri":`...), dest[urns:])
	}
	return append(out, '}')
}

func appendStrings[S ~string](out []byte, values []S) []byte {
	out = append(out, '[')
	for i, value := range values {
		if i > 0 {
			out = append(out, ',')
		}
		out = strictjson.AppendString(out, string(value))
	}
	return append(out, ']')
}

// Made reports whether t's signature verifies under this signer's own key.
func (s *Signer) Made(t *Token) bool {
	for _, x5u := range []string{t.X5U, s.key.X5U()} { // the first may be that of the key before a renewal
		if key := cmp.Or(s.key.PublicKey(x5u, time.Now()), s.key.PublicKey(x5u, t.IssuedAt)); key != nil {
			return t.SignedBy(key)
		}
	}
	return false
}

// SPC returns the service provider code in the signer's certificate, or "" if
// it has none or is not valid now.
func (s *Signer) SPC() string {
	credential, err := s.key.Credential(time.Now())
	if err != nil {
		return ""
	}
	return credential.Certificate().SPC()
}

// Delegate reports whether the signer has a delegate certificate. Its shaken
// tokens are good only as proof to its own provider; see [Verifier.VerifyProof].
func (s *Signer) Delegate() bool {
	credential, err := s.key.Credential(time.Now())
	return err == nil && credential.Certificate().Delegate()
}

// X5U returns the URL of the signer's certificate.
func (s *Signer) X5U() string { return s.key.X5U() }
