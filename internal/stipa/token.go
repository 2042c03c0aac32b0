package stipa

import (
	"crypto/sha256"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Token is an SPC token, with what the STI-PA said of its CRL, if anything.
type Token struct {
	JWT            string `json:"token"`
	CRL, CRLIssuer string
}

// ATC is the claim that an SPC token vouches for (RFC 9448 §5.4).
type ATC struct {
	Type        string `json:"tktype"`
	Value       string `json:"tkvalue"`
	CA          bool   `json:"ca"`
	Fingerprint string `json:"fingerprint"`
}

// NewATC asks for an end entity's certificate for an SPC, by the holder of a key.
// The US STI-PA takes the TNAuthList in padded base64, where RFC 9448 has base64url.
func NewATC(spc, fingerprint string) ATC {
	return ATC{Type: "TNAuthList", Value: base64.StdEncoding.EncodeToString(TNAuthList(spc).Value), Fingerprint: fingerprint}
}

// TNAuthList is the extension for one SPC, of ASCII letters and digits (RFC 8226 §9).
func TNAuthList(spc string) pkix.Extension {
	value, _ := asn1.Marshal(struct { // fails only for what is not ASCII
		SPC string `asn1:"explicit,tag:0,ia5"`
	}{spc})
	return pkix.Extension{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 26}, Value: value}
}

// Fingerprint hashes the encoding of a public key, and writes it as the STI-PA wants.
func Fingerprint(encodedKey []byte) string {
	return "SHA256 " + strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(encodedKey)), " ", ":")
}

// ReadToken reads a token that was obtained elsewhere: bare, or the STI-PA's whole answer.
func ReadToken(file string, claim ATC) (Token, error) {
	token, err := readToken(file)
	if err == nil {
		err = claim.check(token.JWT, time.Now())
	}
	if err != nil {
		return Token{}, fmt.Errorf("%s: %w; save an SPC token there for tkvalue %q and fingerprint %q", file, err, claim.Value, claim.Fingerprint)
	}
	return token, nil
}

func readToken(path string) (Token, error) {
	file, err := os.Open(path)
	if err != nil {
		return Token{}, errors.Unwrap(err)
	}
	defer file.Close()
	data, err := io.ReadAll(transform.NewReader(io.LimitReader(file, maxAnswer+1), unicode.BOMOverride(transform.Nop)))
	if err != nil {
		return Token{}, err
	} else if len(data) > maxAnswer {
		return Token{}, fmt.Errorf("it is larger than %d KiB", maxAnswer>>10)
	}
	var whole answer
	if json.Unmarshal(data, &whole) == nil {
		return Token{JWT: whole.Token, CRL: whole.CRL, CRLIssuer: whole.Iss}, nil
	}
	return Token{JWT: strings.Trim(strings.Join(strings.Fields(string(data)), ""), `"`)}, nil
}

// check spares an order that the CA would refuse. The signature is the CA's to verify.
func (a ATC) check(token string, now time.Time) error {
	var claims struct {
		Exp json.Number
		ATC ATC
	}
	segments := strings.Split(token, ".")
	if len(segments) != 3 {
		return errors.New("it holds no SPC token, which is a JWT of three parts")
	}
	payload, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(segments[1], "="))
	if err != nil || json.Unmarshal(payload, &claims) != nil {
		return errors.New("the SPC token's claims cannot be read")
	}
	alike := strings.NewReplacer("=", "", "+", "-", "/", "_")
	switch expires, err := claims.Exp.Int64(); {
	case err == nil && expires <= now.Unix():
		return fmt.Errorf("the SPC token expired at %s", time.Unix(expires, 0).UTC().Format(time.RFC3339))
	case alike.Replace(claims.ATC.Value) != alike.Replace(a.Value):
		return fmt.Errorf("the SPC token is for another SPC, with tkvalue %.60q", claims.ATC.Value)
	case !strings.EqualFold(claims.ATC.Fingerprint, a.Fingerprint):
		return errors.New("the SPC token is for another key's fingerprint")
	}
	return nil
}
