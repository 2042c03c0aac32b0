package sti

import (
	"crypto/sha256"
	"slices"
	"time"
)

// Attest is the attestation level of a shaken token (RFC 8588 §4).
type Attest string

// The attestation levels (ATIS-1000074 §5.2.4). The best sorts first.
const (
	AttestA Attest = "A" // full
	AttestB Attest = "B" // partial
	AttestC Attest = "C" // gateway
)

// The PASSporT types that this package understands. A base PASSporT has none.
const (
	TypeShaken = "shaken"
	TypeDiv    = "div"
	TypeDivO   = "div-o"
	TypeRPH    = "rph"
)

// Limits on what a call may carry.
const (
	maxTokens       = 16
	maxValueBytes   = 32 << 10
	maxDestinations = 64
	maxNesting      = 8
)

// Token is a PASSporT (RFC 8225) as one Identity value carried it. Its fields
// are claims: they prove nothing until a Verifier has passed the token. Do not
// change a Token that Parse or a Signer returned.
type Token struct {
	Raw  string // the whole Identity value
	Type string // ppt: shaken, div, div-o, rph or another; empty for a base PASSporT
	X5U  string

	Orig, Div Number
	Dest      []Number // telephone numbers and sos URNs; other URIs are left out
	DestURI   string   // the first of those other URIs
	IssuedAt  time.Time

	Attest Attest // of shaken
	OrigID string // of shaken

	Priority []string // of rph: the Resource-Priority values
	Callback bool     // of rph: sph is psap-callback (RFC 9027 §4)

	Inner *Token // of div-o: the token in opt

	signed, signature string // views into Raw
	header, payload   string // decoded
	fault             *fault // the first thing wrong with the form
	opaque            bool   // neither header nor parameters tell the type
	destRead          bool   // dest was well formed, even if it held no number
	oneDest           [1]Number
}

// Signature returns the token's third segment as it was received, which names
// the token in the ppi parameter of RFC 9410. It is empty unless it is base64url.
func (t *Token) Signature() string { return t.signature }

// Fingerprint identifies what was signed. It leaves the signature out, because
// anyone can turn a valid ECDSA signature into another valid one.
func (t *Token) Fingerprint() [32]byte { return sha256.Sum256([]byte(t.signed)) }

// ID tells a token from others with the same claims, and is the same for all
// its copies. It covers what was signed and the signature's R, which comes from
// the signer's nonce: a copier can change S and keep the token valid, but not R.
func (t *Token) ID() [32]byte {
	const encodedR = 44 // the fewest whole base64 groups that hold R
	text := append(make([]byte, 0, 1024), t.signed...)
	if len(t.signature) >= encodedR {
		if withR, err := base64url.AppendDecode(text, []byte(t.signature[:encodedR])); err == nil {
			text = withR[:len(text)+signatureBytes/2]
		}
	}
	return sha256.Sum256(text)
}

// JSON returns the decoded header and payload, as far as they could be decoded.
func (t *Token) JSON() (header, payload string) { return t.header, t.payload }

// note records a fault, unless an earlier one is known.
func (t *Token) note(f *fault) {
	if t.fault == nil {
		t.fault = f
	}
}

// linkable reports whether the claims that link t to other tokens were read.
func (t *Token) linkable() bool {
	return t.Orig != "" && t.destRead && (t.Type != TypeDiv || t.Div != "")
}

// leadsTo reports whether n is among t's destinations.
func (t *Token) leadsTo(n Number) bool { return slices.ContainsFunc(t.Dest, n.same) }

// destFor returns the destination that names one of parties, as t wrote it.
func (t *Token) destFor(parties ...Party) (Number, bool) {
	for _, dest := range t.Dest {
		if _, ok := named(parties, dest); ok {
			return dest, true
		}
	}
	return "", false
}

// named finds the party that a claim names.
func named(parties []Party, claim Number) (Party, bool) {
	for _, p := range parties {
		if p.Is(claim) {
			return p, true
		}
	}
	return Party{}, false
}
