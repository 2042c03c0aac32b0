package pemfile

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// The DER of id-signedData, 1.2.840.113549.1.7.2.
var signedData = []byte{0x06, 0x09, 0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x07, 0x02}

// afterHeader returns what follows the tag and length of a SEQUENCE, whole or not.
func afterHeader(der []byte) []byte {
	if len(der) < 8 || der[0] != 0x30 || der[1] > 0x84 {
		return nil
	}
	return der[2+max(int(der[1])-0x80, 0):]
}

func isPKCS7(der []byte) bool { return bytes.HasPrefix(afterHeader(der), signedData) }

// pkcs7Certificates reads the certificates of a SignedData (RFC 5652 §5.1).
func pkcs7Certificates(der cryptobyte.String) ([]*x509.Certificate, error) {
	if len(der) > 1 && der[1] == 0x80 {
		return nil, errors.New(`it is PKCS #7 in BER, with indefinite lengths; convert it with "openssl pkcs7 -print_certs"`)
	}
	first := asn1.Tag(0).ContextSpecific().Constructed()
	var info, content, signed, certificates cryptobyte.String
	if !der.ReadASN1(&info, asn1.SEQUENCE) || !info.SkipASN1(asn1.OBJECT_IDENTIFIER) || !info.ReadASN1(&content, first) ||
		!content.ReadASN1(&signed, asn1.SEQUENCE) || !signed.SkipASN1(asn1.INTEGER) || !signed.SkipASN1(asn1.SET) ||
		!signed.SkipASN1(asn1.SEQUENCE) || !signed.ReadOptionalASN1(&certificates, nil, first) {
		return nil, errors.New("it is a PKCS #7 bundle that is damaged or cut short")
	}
	list, err := x509.ParseCertificates(certificates)
	switch {
	case err != nil:
		return nil, fmt.Errorf("its PKCS #7 bundle has a damaged certificate: %w", err)
	case len(list) == 0:
		return nil, errors.New("its PKCS #7 bundle holds no certificate")
	}
	return list, nil
}
