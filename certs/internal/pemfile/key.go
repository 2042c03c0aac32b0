package pemfile

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// The DER of prime-field, 1.2.840.10045.1.1, which only explicit curve parameters hold (RFC 3279 §2.3.5).
var primeField = []byte{0x06, 0x07, 0x2a, 0x86, 0x48, 0xce, 0x3d, 0x01, 0x01}

var errNotP256 = errors.New("the key is not ECDSA on P-256, which ES256 needs")

// Key reads a P-256 private key: SEC 1, PKCS #8 or PKCS #12, encrypted or not,
// in PEM, DER or bare base64. Its errors quote nothing of the key.
func Key(data []byte, passphrase string) (*ecdsa.PrivateKey, error) {
	blocks := Blocks(data)
	if len(blocks) == 0 {
		return keyInDER(withoutBase64(data), passphrase)
	}
	keys := slices.DeleteFunc(slices.Clone(blocks), func(b Block) bool { return !strings.HasSuffix(b.Type, "PRIVATE KEY") })
	switch {
	case len(keys) == 0:
		return nil, fmt.Errorf("it holds no private key, but a %.40s block", blocks[0].Type)
	case len(keys) > 1:
		return nil, fmt.Errorf("it holds %d private keys; keep the one that belongs to the certificate", len(keys))
	case keys[0].Type == "OPENSSH PRIVATE KEY":
		return nil, errors.New(`the key is in OpenSSH's form; convert it with "ssh-keygen -p -m PEM"`)
	case bytes.Contains(Text(data), []byte("Proc-Type: 4,ENCRYPTED")):
		return decryptPEM(Text(data), passphrase)
	case keys[0].Err != nil:
		return nil, fmt.Errorf("the key is damaged: %w", keys[0].Err)
	case keys[0].Type == "ENCRYPTED PRIVATE KEY":
		return decryptPKCS8(keys[0].DER, passphrase)
	}
	return parseKey(keys[0].DER)
}

func keyInDER(der []byte, passphrase string) (*ecdsa.PrivateKey, error) {
	switch {
	case len(der) == 0:
		return nil, errors.New("it holds no private key, and is empty")
	case isPKCS12(der):
		key, _, err := readPKCS12(der, passphrase)
		if err != nil {
			return nil, err
		}
		return onP256(key)
	case isPKCS7(der):
		return nil, errors.New("it holds no private key, but a PKCS #7 bundle of certificates")
	case isEncryptedPKCS8(der):
		return decryptPKCS8(der, passphrase)
	}
	if _, err := x509.ParseCertificates(der); err == nil {
		return nil, errors.New("it holds no private key, but a certificate")
	}
	return parseKey(der)
}

func parseKey(der []byte) (*ecdsa.PrivateKey, error) {
	parsed, err := x509.ParsePKCS8PrivateKey(der)
	sec1Err := err
	if err != nil {
		parsed, sec1Err = x509.ParseECPrivateKey(der)
	}
	switch _, rsaErr := x509.ParsePKCS1PrivateKey(der); {
	case sec1Err == nil:
		return onP256(parsed)
	case bytes.Contains(der, primeField):
		return nil, errors.New(`the key has explicit curve parameters in place of the curve's name; convert it with "openssl ec -param_enc named_curve"`)
	case rsaErr == nil || strings.Contains(errors.Join(err, sec1Err).Error(), "unknown elliptic curve"):
		return nil, errNotP256
	}
	return nil, errors.New("it holds no private key in SEC 1 or PKCS #8 form")
}

func onP256(parsed any) (*ecdsa.PrivateKey, error) {
	if key, ok := parsed.(*ecdsa.PrivateKey); ok && key.Curve == elliptic.P256() {
		return key, nil
	}
	return nil, errNotP256
}
