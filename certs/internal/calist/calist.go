// Package calist reads the STI-PA's signed list of STI-CA roots.
package calist

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"strings"
	"time"

	"github.com/stirgate/stirgate/certs/internal/pemfile"
)

// List is a CA list whose signature is yet to be checked.
type List struct {
	Roots      []*x509.Certificate
	Unreadable int // entries left out, so that one CA's fault does not cost the others their trust
	Sequence   int64

	expires          time.Time
	x5u              string
	input, signature []byte
}

var errSyntax = errors.New(`it is not a JWT, bare or inside {"caList": ...}, nor a JWS in flattened JSON`)

// split finds the segments of a bare JWT, of one in the answer of the US STI-PA's
// API, or of a JWS in flattened JSON (RFC 7515 §7.2.2), which France publishes.
func split(data []byte) []string {
	token := bytes.TrimSpace(pemfile.Text(data))
	if bytes.HasPrefix(token, []byte("{")) {
		var answer struct{ CAList, Protected, Payload, Signature string }
		if json.Unmarshal(token, &answer) != nil {
			return nil
		}
		if token = []byte(answer.CAList); answer.Protected != "" {
			return []string{answer.Protected, answer.Payload, answer.Signature}
		}
	}
	return strings.Split(string(bytes.Join(bytes.Fields(token), nil)), ".")
}

// Intermediates returns the certList of a list of intermediates, unverified.
func Intermediates(data []byte) (list []*x509.Certificate, isList bool) {
	var claims struct{ CertList []string }
	if segments := split(data); len(segments) != 3 || decode(segments[1], &claims) != nil {
		return nil, false
	}
	for _, entry := range claims.CertList {
		found, _ := pemfile.Certificates([]byte(entry)) // one CA's fault must not cost the others
		list = append(list, found...)
	}
	return list, len(list) > 0
}

// Parse reads a list in any of the forms that STI-PAs publish.
func Parse(data []byte) (*List, error) {
	segments := split(data)
	var header struct{ Alg, X5U string }
	if len(segments) != 3 || decode(segments[0], &header) != nil {
		return nil, errSyntax
	}
	if header.Alg != "ES256" {
		return nil, fmt.Errorf("its alg is %.20q, not ES256", header.Alg)
	}
	signature, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(segments[2], "="))
	if err != nil {
		return nil, errSyntax
	}
	l := &List{x5u: header.X5U, input: []byte(segments[0] + "." + segments[1]), signature: signature}
	if err := l.readClaims(segments[1]); err != nil {
		return nil, err
	}
	return l, nil
}

func decode(segment string, into any) error {
	data, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(segment, "="))
	if err != nil {
		return err
	}
	return json.Unmarshal(data, into)
}

func (l *List) readClaims(segment string) error {
	var claims struct {
		Sequence, Exp json.Number
		TrustList     []string
	}
	err := decode(segment, &claims)
	sequence, sequenceErr := claims.Sequence.Int64()
	expires, expErr := claims.Exp.Int64()
	if errors.Join(err, sequenceErr, expErr) != nil || claims.TrustList == nil || expires < 0 || expires > 1<<37 {
		return errors.New("it lacks a readable sequence, exp or trustList")
	}
	l.Sequence, l.expires = sequence, time.Unix(expires, 0)
	for _, entry := range claims.TrustList {
		roots, err := pemfile.Certificates([]byte(entry))
		if l.Roots = append(l.Roots, roots...); err != nil {
			l.Unreadable++
		}
	}
	return nil
}

// SignedBy reports whether signer's key made the list.
func (l *List) SignedBy(signer *x509.Certificate) bool {
	key, ok := signer.PublicKey.(*ecdsa.PublicKey)
	if !ok || key.Curve != elliptic.P256() || len(l.signature) != 64 { // R and S, side by side (RFC 7518 §3.4)
		return false
	}
	digest := sha256.Sum256(l.input)
	return ecdsa.Verify(key, digest[:], new(big.Int).SetBytes(l.signature[:32]), new(big.Int).SetBytes(l.signature[32:]))
}

// SignerURLs returns the list's x5u.
func (l *List) SignerURLs() []string {
	if l.x5u == "" {
		return nil
	}
	return []string{l.x5u}
}

// Expires returns exp.
func (l *List) Expires() time.Time { return l.expires }

// OlderThan goes by sequence. The same list may be signed again with a later exp.
func (l *List) OlderThan(other *List) bool {
	return l.Sequence < other.Sequence || l.Sequence == other.Sequence && l.expires.Before(other.expires)
}
