package certs

import (
	"bytes"
	"cmp"
	"crypto/rsa"
	"crypto/x509"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/certs/internal/pemfile"
)

const (
	maxChainBytes  = 64 << 10
	maxChainLength = 16
	maxRSABits     = 8192 // a stranger chooses the keys that are tried, and so the work
)

// ErrNoPassphrase is an encrypted PKCS #12 file for which none was given.
var ErrNoPassphrase = pemfile.ErrNoPassphrase

// Chain is a signer's certificate and the issuers that came with it, read but
// not judged.
type Chain struct {
	line  []*x509.Certificate // the signer, then its issuers by name
	spare []*x509.Certificate // the rest, such as cross-certificates

	servingFault error // set by [Store.Fetch]

	verdict atomic.Pointer[verdict]
}

// ReadChain reads a file of at most 64 KiB and 16 certificates, in any order: PEM,
// DER, bare base64, PKCS #7, or PKCS #12 with no passphrase.
func ReadChain(file string) (*Chain, error) { return ReadEncryptedChain(file, "") }

// ReadEncryptedChain is [ReadChain] with the passphrase of a PKCS #12 file.
func ReadEncryptedChain(file, passphrase string) (*Chain, error) {
	data, err := pemfile.Read(file, maxChainBytes)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	chain, err := deliveredChain(data, passphrase)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	return chain, nil
}

// ParseChain is [ReadChain] for data that is at hand.
func ParseChain(data []byte) (*Chain, error) { return deliveredChain(data, "") }

func deliveredChain(data []byte, passphrase string) (*Chain, error) {
	if len(data) > maxChainBytes {
		return nil, fmt.Errorf("it is larger than %d KiB", maxChainBytes>>10)
	}
	list, err := pemfile.DeliveredChain(data, passphrase)
	if err != nil {
		return nil, err
	}
	return newChain(list)
}

// servedChain passes over a damaged certificate: the path may not need it.
func servedChain(body []byte) (*Chain, error) {
	list, err := pemfile.Certificates(body)
	if len(list) == 0 {
		return nil, err
	}
	return newChain(list)
}

func newChain(list []*x509.Certificate) (*Chain, error) {
	if len(list) > maxChainLength {
		return nil, fmt.Errorf("it holds %d certificates, and a chain may have %d", len(list), maxChainLength)
	}
	for _, member := range list {
		if key, ok := member.PublicKey.(*rsa.PublicKey); ok && key.N.BitLen() > maxRSABits {
			return nil, fmt.Errorf("it holds an RSA key of more than %d bits", maxRSABits)
		}
		markHandled(member)
	}
	c := &Chain{spare: list}
	for i := signerAmong(list); i >= 0; {
		member := c.spare[i]
		c.line, c.spare = append(c.line, member), slices.Delete(c.spare, i, i+1)
		i = slices.IndexFunc(c.spare, func(other *x509.Certificate) bool { return names(member, other) })
	}
	return c, nil
}

// signerAmong picks the certificate that issued none of the others, and of
// several the first that looks most like a signer's.
func signerAmong(list []*x509.Certificate) int {
	best, bestScore := 0, -1
	for i, candidate := range list {
		score := 0
		if !slices.ContainsFunc(list, func(other *x509.Certificate) bool { return other != candidate && names(other, candidate) }) {
			score += 4
		}
		if !candidate.IsCA {
			score += 2
		}
		if extension(candidate, oidTNAuthList) != nil {
			score++
		}
		if score > bestScore {
			best, bestScore = i, score
		}
	}
	return best
}

// names reports whether child says that parent issued it.
func names(child, parent *x509.Certificate) bool {
	return bytes.Equal(child.RawIssuer, parent.RawSubject) &&
		(len(child.AuthorityKeyId) == 0 || len(parent.SubjectKeyId) == 0 || bytes.Equal(child.AuthorityKeyId, parent.SubjectKeyId))
}

// Certificates returns the signer's certificate, then its issuers, then any
// others. They must not be changed.
func (c *Chain) Certificates() []*x509.Certificate { return slices.Concat(c.line, c.spare) }

// PEM returns the chain as a certificate repository serves it: in order, and
// with nothing else that its file held.
func (c *Chain) PEM() []byte { return pemfile.Encode(c.Certificates()) }

// Unverified takes the chain at its word. It checks the signer's key, TNAuthList
// and validity at a time, but no issuer's signature, root or CRL, so the result
// proves nothing about who holds the key. [Store.Judge] does that.
func (c *Chain) Unverified(at time.Time) (*Certificate, error) {
	if err := checkValidity(c.line[:1], at); err != nil {
		return nil, err
	}
	if err := checkKeyUsage(c.line[0]); err != nil {
		return nil, err
	}
	return newCertificate(c.line)
}

func describe(c *x509.Certificate) string {
	return fmt.Sprintf("the certificate %.80q", cmp.Or(c.Subject.CommonName, c.Subject.String()))
}
