package pemfile

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
)

// Delivered is [Certificates] for a file that the operator chose. It also reads
// what CAs hand out and no repository may serve: PKCS #7, PKCS #12 and bare base64.
func Delivered(data []byte, passphrase string) ([]*x509.Certificate, error) {
	return delivered(data, Blocks(data), passphrase)
}

// DeliveredChain also reads OpenSSL's TRUSTED CERTIFICATE, and drops its trust
// settings. Those may forbid a use, so roots are not read that way.
func DeliveredChain(data []byte, passphrase string) ([]*x509.Certificate, error) {
	blocks := Blocks(data)
	for i, block := range blocks {
		if block.Type != "TRUSTED CERTIFICATE" {
			continue
		}
		blocks[i].Type = "CERTIFICATE"
		var first asn1.RawValue
		if _, err := asn1.Unmarshal(block.DER, &first); err == nil {
			blocks[i].DER = first.FullBytes
		}
	}
	return delivered(data, blocks, passphrase)
}

func delivered(data []byte, blocks []Block, passphrase string) ([]*x509.Certificate, error) {
	if len(blocks) == 0 {
		return deliveredDER(withoutBase64(data), passphrase)
	}
	var bundled []*x509.Certificate
	var rest []Block
	for i, block := range blocks {
		// Windows writes PKCS #7 under the label of a certificate.
		if block.Type != "PKCS7" && !isPKCS7(block.DER) {
			rest = append(rest, block)
			continue
		}
		if block.Err != nil {
			return nil, fmt.Errorf("its PEM block %d is a damaged PKCS #7 bundle: %w", i+1, block.Err)
		}
		list, err := pkcs7Certificates(block.DER)
		if err != nil {
			return nil, err
		}
		bundled = append(bundled, list...)
	}
	list, err := inBlocks(rest)
	if len(bundled) > 0 && errors.Is(err, ErrNoCertificate) {
		err = nil
	}
	for _, certificate := range bundled {
		if !slices.ContainsFunc(list, certificate.Equal) {
			list = append(list, certificate)
		}
	}
	return list, err
}

func deliveredDER(der []byte, passphrase string) ([]*x509.Certificate, error) {
	switch {
	case len(der) == 0:
		return nil, fmt.Errorf("%w, and is empty", ErrNoCertificate)
	case isPKCS7(der):
		return pkcs7Certificates(der)
	case isPKCS12(der):
		_, list, err := readPKCS12(der, passphrase)
		return list, err
	case bytes.HasPrefix(der, []byte("PK\x03\x04")):
		return nil, fmt.Errorf("%w, but is a ZIP archive; unpack it", ErrNoCertificate)
	}
	if _, err := x509.ParseCertificateRequest(der); err == nil {
		return nil, fmt.Errorf("%w, but a certificate request", ErrNoCertificate)
	}
	list, err := x509.ParseCertificates(der)
	switch {
	case len(list) > 0:
		return list, nil
	case isDER(der):
		return nil, fmt.Errorf("%w that can be read: %w", ErrNoCertificate, err)
	}
	return nil, fmt.Errorf("%w, nor in base64, PKCS #7 or PKCS #12", ErrNoCertificate)
}

// withoutBase64 decodes a file that is nothing but base64, as a portal shows it.
func withoutBase64(data []byte) []byte {
	if der, err := decode(Text(data)); err == nil && len(der) > 0 && der[0] == 0x30 {
		return der
	}
	return data
}
