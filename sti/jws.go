package sti

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"io"

	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jws"
)

// Only jwx's signer and verifier are used, over the exact bytes. Its jws.Verify
// re-encodes the segments and lets through headers that this package refuses.

const signatureBytes = 64 // R and S, RFC 7518 §3.4

// SignedBy reports whether t's signature verifies under key. It says nothing
// of the token's form or age, or of whose key that is.
func (t *Token) SignedBy(key *ecdsa.PublicKey) bool {
	if key == nil || key.Curve != elliptic.P256() || len(t.signature) != base64url.EncodedLen(signatureBytes) {
		return false
	}
	buffer := make([]byte, 0, signatureBytes+len(t.signed))
	buffer, err := base64url.AppendDecode(buffer, []byte(t.signature))
	if err != nil {
		return false
	}
	verifier, err := jws.NewVerifier(jwa.ES256)
	if err != nil {
		return false
	}
	buffer = append(buffer, t.signed...)
	return verifier.Verify(buffer[signatureBytes:], buffer[:signatureBytes], key) == nil
}

// appendSignature turns "header.payload" into a whole JWS.
func appendSignature(signed []byte, key *ecdsa.PrivateKey) ([]byte, error) {
	signer, err := jws.NewSigner(jwa.ES256)
	if err != nil {
		return nil, err
	}
	signature, err := signer.Sign(signed, randomized{key})
	if err != nil {
		return nil, err
	}
	return base64url.AppendEncode(append(signed, '.'), signature), nil
}

// randomized signs with a random nonce, so that two calls in one second get
// different tokens. It also keeps jwx from copying the key, which would have
// the standard library check and convert it again for every signature.
type randomized struct{ key *ecdsa.PrivateKey }

func (r randomized) Public() crypto.PublicKey { return &r.key.PublicKey }

func (r randomized) Sign(_ io.Reader, digest []byte, hash crypto.SignerOpts) ([]byte, error) {
	return r.key.Sign(rand.Reader, digest, hash)
}
