package pemfile

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/youmark/pkcs8"
)

var (
	errNoPassphrase    = errors.New("the key is encrypted; give its passphrase")
	errWrongPassphrase = errors.New("the passphrase does not open the key")
)

// isEncryptedPKCS8 looks for an EncryptedPrivateKeyInfo (RFC 5958 §3).
func isEncryptedPKCS8(der []byte) bool {
	var info struct {
		Algorithm pkix.AlgorithmIdentifier
		Data      []byte
	}
	_, err := asn1.Unmarshal(der, &info)
	return err == nil
}

func decryptPKCS8(der []byte, passphrase string) (key *ecdsa.PrivateKey, err error) {
	if passphrase == "" {
		return nil, errNoPassphrase
	}
	defer func() { // the library hands a wrong length of IV or data on to crypto/cipher
		if recover() != nil {
			key, err = nil, errors.New("the encrypted key is damaged")
		}
	}()
	parsed, _, err := pkcs8.ParsePrivateKey(der, []byte(passphrase))
	switch {
	case err == nil:
		return onP256(parsed)
	case strings.Contains(err.Error(), "incorrect password"):
		return nil, fmt.Errorf("%w, or it holds no key on a named curve", errWrongPassphrase)
	}
	return nil, fmt.Errorf(`the key's encryption cannot be read (%w); convert it with "openssl pkcs8 -topk8 -v2 aes-256-cbc"`, err)
}

var lineEnd = regexp.MustCompile(`[ \t]*(\r\n|\r|\n)[ \t]*`)

// decryptPEM reads RFC 1423's encryption, which "openssl ec -aes256" still writes.
func decryptPEM(text []byte, passphrase string) (*ecdsa.PrivateKey, error) {
	if passphrase == "" {
		return nil, errNoPassphrase
	}
	text = lineEnd.ReplaceAll(bytes.TrimSpace(text), []byte("\n"))
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Headers["DEK-Info"] == "" {
			continue
		}
		der, err := x509.DecryptPEMBlock(block, []byte(passphrase)) //nolint:staticcheck // deprecated for its padding oracle, which a local file is not
		switch {
		case errors.Is(err, x509.IncorrectPasswordError), err == nil && afterHeader(der) == nil:
			return nil, errWrongPassphrase
		case err != nil:
			return nil, fmt.Errorf("the key's encryption cannot be read: %w", err)
		}
		return parseKey(der)
	}
	return nil, errors.New("the encrypted key is damaged")
}
