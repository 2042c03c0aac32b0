package certs

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/x509"
	"fmt"
	"time"

	"github.com/stirgate/stirgate/certs/internal/fetch"
)

// Credential is one certificate, with the private key and the URL that belong
// to it. It is immutable, so that no token has one's signature and another's x5u.
type Credential struct {
	signer      crypto.Signer
	x5u         string
	target      fetch.Target
	chain       *Chain
	certificate *Certificate
	needed      []*x509.Certificate // those of the chain that must be valid
	from, until time.Time
}

// NewCredential checks that signer is the key of the chain. A signer that is
// also a [crypto.MessageSigner] is given each message in place of its digest.
func NewCredential(signer crypto.Signer, chain *Chain, x5u string) (*Credential, error) {
	target, err := parseX5U(x5u)
	if err != nil {
		return nil, err
	}
	c := &Credential{signer: signer, x5u: x5u, target: target, chain: chain, needed: chain.line}
	if c.certificate, err = newCertificate(chain.line); err != nil {
		return nil, err
	}
	if !c.certificate.key.Equal(signer.Public()) {
		return nil, fmt.Errorf("the private key is not the key of %s", describe(chain.line[0]))
	}
	if last := len(c.needed) - 1; last > 0 && names(c.needed[last], c.needed[last]) {
		c.needed = c.needed[:last] // verifiers use their own copy of the root, which may have been renewed
	}
	c.from, c.until = validity(c.needed)
	return c, nil
}

func parseX5U(x5u string) (fetch.Target, error) {
	target, err := fetch.ParseURL(x5u)
	if err != nil {
		return target, fmt.Errorf("no verifier may open the x5u %.200q: %w (ATIS-1000074 §5.3.1)", x5u, err)
	}
	return target, nil
}

// Signer returns the private key, or what stands for it.
func (c *Credential) Signer() crypto.Signer { return c.signer }

// Certificate returns the signer's certificate, taken at its word.
func (c *Credential) Certificate() *Certificate { return c.certificate }

// X5U returns the URL of the chain.
func (c *Credential) X5U() string { return c.x5u }

// Format prints the URL under every verb, so that no log can hold the key.
func (c *Credential) Format(state fmt.State, _ rune) { _, _ = fmt.Fprintf(state, "key of %s", c.x5u) }

func (c *Credential) external() bool {
	_, inMemory := c.signer.(*ecdsa.PrivateKey)
	return !inMemory
}

func (c *Credential) checkValidity(at time.Time) error {
	if at.Before(c.from) || at.After(c.until) {
		return checkValidity(c.needed, at)
	}
	return nil
}
