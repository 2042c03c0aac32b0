package acme

import (
	"crypto/ecdsa"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"

	"github.com/stirgate/stirgate/internal/stipa"
)

var encode = base64.RawURLEncoding.EncodeToString

// flattened is a JWS as RFC 8555 §6.2 wants it.
type flattened struct {
	Protected string `json:"protected"`
	Payload   string `json:"payload"`
	Signature string `json:"signature"`
}

// jwk marshals with sorted keys and no spaces, which is RFC 7638's form.
func jwk(key *ecdsa.PublicKey) (map[string]string, error) {
	point, err := key.Bytes()
	if err != nil {
		return nil, err
	}
	return map[string]string{"crv": "P-256", "kty": "EC", "x": encode(point[1:33]), "y": encode(point[33:])}, nil
}

// Fingerprint is what binds an SPC token to an account key.
func (p Profile) Fingerprint(key *ecdsa.PublicKey) (string, error) {
	if p.SPKI {
		der, err := x509.MarshalPKIXPublicKey(key)
		return stipa.Fingerprint(der), err
	}
	members, err := jwk(key)
	if err != nil {
		return "", err
	}
	text, err := json.Marshal(members)
	return stipa.Fingerprint(text), err
}

// unsigned takes a nil payload for an empty one.
func unsigned(header map[string]any, payload any) (j flattened, err error) {
	text, err := json.Marshal(header)
	if j.Protected = encode(text); err == nil && payload != nil {
		text, err = json.Marshal(payload)
		j.Payload = encode(text)
	}
	return j, err
}

func (p Profile) sign(key *ecdsa.PrivateKey, header map[string]any, payload any) ([]byte, error) {
	j, err := unsigned(header, payload)
	if err != nil {
		return nil, err
	}
	input := j.Protected + "." + j.Payload
	if payload == nil && p.NoDot {
		input = j.Protected
	}
	digest := sha256.Sum256([]byte(input))
	r, s, err := ecdsa.Sign(rand.Reader, key, digest[:])
	if err != nil {
		return nil, err
	}
	j.Signature = encode(append(r.FillBytes(make([]byte, 32)), s.FillBytes(make([]byte, 32))...))
	return json.Marshal(j)
}

// Binding ties an account to one that the CA knows already (RFC 8555 §7.3.4).
type Binding struct {
	KeyID string
	Key   []byte
}

func (b Binding) sign(accountKey map[string]string, url string) (flattened, error) {
	j, err := unsigned(map[string]any{"alg": "HS256", "kid": b.KeyID, "url": url}, accountKey)
	mac := hmac.New(sha256.New, b.Key)
	mac.Write([]byte(j.Protected + "." + j.Payload))
	j.Signature = encode(mac.Sum(nil))
	return j, err
}
