package sti

import (
	"crypto"
	"crypto/rand"
	"errors"
	"math/big"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// appendExternalSignature is appendSignature for a key that is not in memory.
// Such a signer answers in ASN.1, and a JWS has R and S side by side.
func appendExternalSignature(signed []byte, key crypto.Signer) ([]byte, error) {
	der, err := crypto.SignMessage(key, rand.Reader, signed, crypto.SHA256)
	if err != nil {
		return nil, err
	}
	var pair cryptobyte.String
	input, r, s := cryptobyte.String(der), new(big.Int), new(big.Int)
	const half = signatureBytes / 2
	if !input.ReadASN1(&pair, asn1.SEQUENCE) || !pair.ReadASN1Integer(r) || !pair.ReadASN1Integer(s) || max(r.BitLen(), s.BitLen()) > 8*half {
		return nil, errors.New("the key's signer gave no ECDSA signature on P-256")
	}
	signature := append(r.FillBytes(make([]byte, half, signatureBytes)), s.FillBytes(make([]byte, half))...)
	return base64url.AppendEncode(append(signed, '.'), signature), nil
}
