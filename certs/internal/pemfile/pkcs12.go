package pemfile

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"

	"software.sslmate.com/src/go-pkcs12"
)

// ErrNoPassphrase is a PKCS #12 file that needs one.
var ErrNoPassphrase = errors.New("it is an encrypted PKCS #12 file; give its passphrase")

// isPKCS12 goes by the version, 3, with which a PFX begins (RFC 7292 §4).
func isPKCS12(der []byte) bool {
	return bytes.HasPrefix(afterHeader(der), []byte{0x02, 0x01, 0x03, 0x30})
}

func readPKCS12(der []byte, passphrase string) (key any, list []*x509.Certificate, err error) {
	key, leaf, issuers, err := pkcs12.DecodeChain(der, passphrase)
	if errors.Is(err, pkcs12.ErrIncorrectPassword) && passphrase != "" {
		key, leaf, issuers, err = pkcs12.DecodeChain(der, "") // the passphrase may be the other file's
	}
	switch {
	case err == nil:
		return key, append([]*x509.Certificate{leaf}, issuers...), nil
	case errors.Is(err, pkcs12.ErrIncorrectPassword) && passphrase == "":
		return nil, nil, ErrNoPassphrase
	case errors.Is(err, pkcs12.ErrIncorrectPassword):
		return nil, nil, errors.New("the passphrase does not open this PKCS #12 file")
	}
	return nil, nil, fmt.Errorf(`it is a PKCS #12 file that cannot be read (%w); convert it with "openssl pkcs12"`, err)
}
