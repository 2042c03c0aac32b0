package certs

import (
	"crypto/x509"
	"time"
)

// verdict is all that follows from a chain and a trust, worked out once. Only
// the fetched CRLs, which change by themselves, are left to each look-up.
type verdict struct {
	trust       *trust
	from, until time.Time // when it holds
	err         error

	certificate *Certificate
	revocation  revocation
}

// judge takes no lock: two callers may both validate a chain, to the same end.
func (s *Store) judge(chain *Chain, t *trust, at time.Time) *verdict {
	if v := chain.verdict.Load(); v != nil && v.trust == t && !at.Before(v.from) && !at.After(v.until) {
		return v
	}
	v := &verdict{trust: t}
	if v.certificate, v.err = t.validate(chain, at); v.err == nil {
		v.from, v.until = validity(v.certificate.path)
		v.revocation = s.planRevocation(t, v.certificate.path)
	} else {
		v.from, v.until = refusalPeriod(chain, at)
	}
	chain.verdict.Store(v)
	return v
}

// validate returns the certificate under the first path that will do.
func (t *trust) validate(chain *Chain, at time.Time) (certificate *Certificate, err error) {
	paths, err := t.paths(chain, at)
	for _, path := range paths {
		if certificate, err = t.accept(path); err == nil {
			break
		}
	}
	return certificate, err
}

func (t *trust) accept(path []*x509.Certificate) (*Certificate, error) {
	certificate, err := newCertificate(path)
	if err != nil {
		return nil, err
	}
	if len(path[0].CRLDistributionPoints) == 0 {
		return nil, refuse(ErrUntrusted, "%s has no CRL distribution point", describe(path[0]))
	}
	if err := checkKeyUsage(path[0]); err != nil {
		return nil, err
	}
	if t.options.StrictProfile {
		if warnings := profileWarnings(path); len(warnings) > 0 {
			return nil, refuse(ErrUntrusted, "%s breaks the SHAKEN profile: %s", describe(path[0]), warnings[0])
		}
	}
	return certificate, nil
}

// refusalPeriod is a few seconds around at, in which no certificate of the
// chain begins or ends. It spares a busy caller with a bad chain most validations.
func refusalPeriod(chain *Chain, at time.Time) (from, until time.Time) {
	from, until = at.Add(-time.Second), at.Add(5*time.Second)
	for _, member := range chain.Certificates() {
		for _, edge := range []time.Time{member.NotBefore, member.NotAfter} {
			if !edge.Before(from) && !edge.After(until) {
				return at, at
			}
		}
	}
	return from, until
}
