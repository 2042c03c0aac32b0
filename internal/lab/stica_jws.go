package lab

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"io"
	"maps"
	"math/big"
	"net/http"
	"slices"
)

type flattenedJWS struct{ Protected, Payload, Signature string }

type protectedHeader struct {
	Alg, Nonce, URL, KID string
	JWK                  map[string]string
}

// signedRequest is a POST whose signature, nonce and URL are good.
type signedRequest struct {
	url     string
	key     *ecdsa.PublicKey
	jwk     map[string]string // only for a new account
	payload []byte
}

// fromBase64URL gives nil for anything but unpadded base64url.
func fromBase64URL(text string) []byte {
	data, err := base64.RawURLEncoding.Strict().DecodeString(text)
	if err != nil {
		return nil
	}
	return data
}

func verifies(key *ecdsa.PublicKey, input, signature string) bool {
	digest, pair := sha256.Sum256([]byte(input)), fromBase64URL(signature)
	return len(pair) == 64 && ecdsa.Verify(key, digest[:], new(big.Int).SetBytes(pair[:32]), new(big.Int).SetBytes(pair[32:]))
}

// authenticate follows RFC 8555 §6.2 to §6.5.
func (c *STICA) authenticate(r *http.Request, url string) (*signedRequest, *problem) {
	var jws flattenedJWS
	var header protectedHeader
	switch {
	case r.Method != http.MethodPost || r.Header.Get("Content-Type") != "application/jose+json":
		return nil, refuse("malformed", "only a POST of application/jose+json")
	case json.NewDecoder(io.LimitReader(r.Body, maxRequestBytes)).Decode(&jws) != nil || json.Unmarshal(fromBase64URL(jws.Protected), &header) != nil:
		return nil, refuse("malformed", "the body is no flattened JWS")
	case header.Alg != "ES256":
		return nil, refuse("badSignatureAlgorithm", "only ES256")
	case !c.nonces[header.Nonce]:
		return nil, refuse("badNonce", "the nonce is unknown or used")
	case header.URL != url:
		return nil, refuse("unauthorized", "the JWS is for another URL")
	case (header.JWK != nil) == (header.KID != "") || (header.JWK != nil) != (url == c.base+"/account"):
		return nil, refuse("malformed", "a new account has a jwk, and every other request a kid")
	}
	delete(c.nonces, header.Nonce)
	request := &signedRequest{url: url, key: c.accounts[header.KID], jwk: header.JWK, payload: fromBase64URL(jws.Payload)}
	if header.JWK["kty"] == "EC" && header.JWK["crv"] == "P-256" {
		point := slices.Concat([]byte{4}, fromBase64URL(header.JWK["x"]), fromBase64URL(header.JWK["y"]))
		request.key, _ = ecdsa.ParseUncompressedPublicKey(elliptic.P256(), point) // nil if it is none
	}
	input := jws.Protected + "." + jws.Payload
	if c.dialect == Peeringhub && jws.Payload == "" {
		input = jws.Protected
	}
	switch {
	case request.key == nil:
		return nil, refuse("accountDoesNotExist", "no such account or key")
	case !verifies(request.key, input, jws.Signature):
		return nil, refuse("malformed", "the signature does not verify")
	}
	return request, nil
}

// binds follows RFC 8555 §7.3.4.
func (j *flattenedJWS) binds(r *signedRequest) bool {
	var header protectedHeader
	var key map[string]string
	if j == nil || json.Unmarshal(fromBase64URL(j.Protected), &header) != nil || json.Unmarshal(fromBase64URL(j.Payload), &key) != nil {
		return false
	}
	mac := hmac.New(sha256.New, fromBase64URL(BindingKey))
	mac.Write([]byte(j.Protected + "." + j.Payload))
	return header.Alg == "HS256" && header.KID == BindingKeyID && header.URL == r.url && header.Nonce == "" &&
		maps.Equal(key, r.jwk) && hmac.Equal(mac.Sum(nil), fromBase64URL(j.Signature))
}
