package certs

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"slices"

	"github.com/stirgate/stirgate/certs/internal/claims"
	"github.com/stirgate/stirgate/certs/internal/tnauth"
)

// Certificate is a signer's certificate, with the authority that its path
// gives it. It is immutable.
type Certificate struct {
	key         *ecdsa.PublicKey
	path        []*x509.Certificate
	scope       *tnauth.List
	spc         string
	delegate    bool
	constraints []*claims.Constraints
}

// newCertificate reads a path that begins with the signer.
func newCertificate(path []*x509.Certificate) (*Certificate, error) {
	key, ok := path[0].PublicKey.(*ecdsa.PublicKey)
	if !ok || key.Curve != elliptic.P256() {
		return nil, refuse(ErrUntrusted, "the key of %s is not ECDSA on P-256", describe(path[0]))
	}
	c := &Certificate{key: key, path: path}
	if err := c.readScope(); err != nil {
		return nil, err
	}
	if err := c.readConstraints(); err != nil {
		return nil, err
	}
	return c, nil
}

// PublicKey returns the key that verifies the signer's tokens.
func (c *Certificate) PublicKey() *ecdsa.PublicKey { return c.key }

// SPC returns the service provider code. For a delegate certificate it is that
// of the provider who delegated. It is empty if the path names none.
func (c *Certificate) SPC() string { return c.spc }

// Delegate reports whether this is a delegate certificate (RFC 9060): one that
// was issued under a CA with a TNAuthList.
func (c *Certificate) Delegate() bool { return c.delegate }

// Covers reports whether the certificate may sign for a canonical number. One
// that names only SPCs covers every number.
func (c *Certificate) Covers(number string) bool { return c.scope.Covers(number) }

// Numbers returns the numbers that the certificate is limited to, with ranges
// as "first..last".
func (c *Certificate) Numbers() []string { return c.scope.Numbers() }

// Path returns the signer's certificate and then its issuers, up to the root if
// a [Store] judged it. The certificates must not be changed.
func (c *Certificate) Path() []*x509.Certificate { return slices.Clone(c.path) }

// CheckClaims applies the JWT claim constraints on the path (RFC 8226 §8,
// RFC 9118) to a token. If there are none, claim is never called.
func (c *Certificate) CheckClaims(claim func(name string) (value string, present bool)) error {
	for _, constraints := range c.constraints {
		if err := constraints.Check(claim); err != nil {
			return err
		}
	}
	return nil
}

// checkKeyUsage follows RFC 5280 §4.2.1.3. A certificate without the extension is not limited.
func checkKeyUsage(signer *x509.Certificate) error {
	if signer.KeyUsage&x509.KeyUsageDigitalSignature == 0 && extension(signer, oidKeyUsage) != nil {
		return refuse(ErrUntrusted, "the key usage of %s lacks digitalSignature", describe(signer))
	}
	return nil
}
