package certs

import (
	"crypto/x509"
	"errors"
	"slices"
	"time"
)

// paths validates the chain by RFC 5280 §6, and returns each way to a root.
func (c *Chain) paths(roots *x509.CertPool, intermediates []*x509.Certificate, at time.Time) ([][]*x509.Certificate, error) {
	paths, err := verify(c.line[0], intermediates, roots, at)
	if err == nil {
		return paths, nil
	}
	if outside := checkValidity(c.line, at); outside != nil {
		return nil, outside
	}
	refusal := refuse(ErrUntrusted, "%s has no valid path to a trusted root: %v", describe(c.line[0]), err)
	unknown, ok := errors.AsType[x509.UnknownAuthorityError](err)
	if !ok {
		return nil, refusal
	}
	if unknown.Error() == (x509.UnknownAuthorityError{}).Error() { // it has no hint to add
		refusal = refuse(ErrUntrusted, "%s has no path to a trusted root: its chain ends at the issuer %.120q",
			describe(c.line[0]), c.line[len(c.line)-1].Issuer)
	}
	return nil, rootless{refusal}
}

func verify(leaf *x509.Certificate, others []*x509.Certificate, roots *x509.CertPool, at time.Time) ([][]*x509.Certificate, error) {
	return leaf.Verify(x509.VerifyOptions{
		Roots:         roots,
		Intermediates: newPool(others),
		CurrentTime:   at,
		KeyUsages:     []x509.ExtKeyUsage{x509.ExtKeyUsageAny}, // the default is TLS
	})
}

// newPool never returns nil, which to crypto/x509 means the system's web roots.
func newPool(lists ...[]*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, member := range slices.Concat(lists...) {
		pool.AddCert(member)
	}
	return pool
}

// anchored checks that the chain reaches a root, now or in the signer's own
// time. Only such a chain earns a place in the cache.
func (t *trust) anchored(c *Chain, now time.Time) error {
	_, err := t.paths(c, now)
	if from, until := validity(c.line); err != nil && (now.Before(from) || now.After(until)) {
		if _, thenErr := t.paths(c, from); thenErr == nil {
			return nil
		}
	}
	return err
}

// validity is the time in which every one of the certificates is valid.
func validity(path []*x509.Certificate) (from, until time.Time) {
	from, until = path[0].NotBefore, path[0].NotAfter
	for _, member := range path[1:] {
		if member.NotBefore.After(from) {
			from = member.NotBefore
		}
		if member.NotAfter.Before(until) {
			until = member.NotAfter
		}
	}
	return from, until
}

func checkValidity(path []*x509.Certificate, at time.Time) error {
	for _, member := range path {
		switch {
		case at.After(member.NotAfter):
			return refuse(ErrUntrusted, "%s expired at %s", describe(member), stamp(member.NotAfter))
		case at.Before(member.NotBefore):
			return refuse(ErrUntrusted, "%s is not valid before %s", describe(member), stamp(member.NotBefore))
		}
	}
	return nil
}
