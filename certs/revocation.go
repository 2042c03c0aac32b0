package certs

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/stirgate/stirgate/certs/internal/cache"
	"github.com/stirgate/stirgate/certs/internal/crl"
)

// revocation is what must be asked about one path.
type revocation struct {
	path   []*x509.Certificate
	keys   []crl.Key // of the path, without its root
	points []distributionPoint
	err    error // a CRL file lists one of them
}

// distributionPoint is a CRL that must be had, unless it is an intermediate's.
type distributionPoint struct {
	url    string
	issuer *x509.Certificate // whose own CRL would do

	intermediate bool // of a CA with no TNAuthList

	fileExpires time.Time // of the CRL file that stands in for it; zero if none does
	fileCertain bool      // the certificate names that file's signer
}

// planRevocation wants the CRL of the signer, and of each delegating CA: the
// STI-PA lists a provider's CA, whatever CRL that CA gives its delegates.
// An intermediate's CRL is noted too, for when the STI-PA's is not among those.
func (s *Store) planRevocation(t *trust, path []*x509.Certificate) revocation {
	r := revocation{path: path}
	if t.options.RevocationOff {
		return r
	}
	for i, member := range path[:max(len(path)-1, 1)] {
		r.keys = append(r.keys, crl.KeyOf(member))
		if len(member.CRLDistributionPoints) == 0 {
			continue
		}
		point := distributionPoint{url: t.crlURL(member), issuer: path[min(i+1, len(path)-1)]}
		point.intermediate = extension(member, oidTNAuthList) == nil
		point.fileExpires, point.fileCertain = t.fileFor(member, point.issuer)
		s.issuers.Set(string(point.issuer.Raw), point.issuer)
		r.points = append(r.points, point)
	}
	for _, f := range t.feeds {
		if list := f.crl(); list != nil && r.err == nil && (!f.held.direct || slices.ContainsFunc(path, list.SignedBy)) {
			r.err = r.listedIn(list)
		}
	}
	return r
}

// crlURL picks the first that may be opened.
func (t *trust) crlURL(c *x509.Certificate) string {
	for _, url := range c.CRLDistributionPoints {
		if _, err := t.paClient.Check(url); err == nil {
			return url
		}
	}
	return c.CRLDistributionPoints[0]
}

// fileFor finds the CRL file for a certificate. A third of real ones name no
// cRLIssuer; the files speak for those if there is one from every STI-PA.
func (t *trust) fileFor(c, issuer *x509.Certificate) (expires time.Time, certain bool) {
	var earliest time.Time
	covered := map[string]bool{}
	for _, f := range t.feeds {
		list := f.crl()
		switch {
		case list == nil:
		case list.SignedBy(issuer) || !f.held.direct && list.NamedBy(c):
			if certain = true; list.Expires().After(expires) {
				expires = list.Expires()
			}
		case !f.held.direct:
			covered[trustDomain(f.held.signer[len(f.held.signer)-1])] = true
			if earliest.IsZero() || list.Expires().Before(earliest) {
				earliest = list.Expires()
			}
		}
	}
	uncovered := func(root *x509.Certificate) bool { return root.IsCA && !covered[trustDomain(root)] }
	if certain || len(crl.NamedIssuers(c)) > 0 || extension(issuer, oidTNAuthList) != nil || slices.ContainsFunc(t.paRoots, uncovered) {
		return expires, certain
	}
	return earliest, false
}

// trustDomain names the STI-PA that a root belongs to. A country has one, which
// may have several roots.
func trustDomain(root *x509.Certificate) string {
	if country := root.Subject.Country; len(country) > 0 {
		return strings.ToUpper(country[0])
	}
	return root.Subject.String()
}

func (r *revocation) listedIn(list *crl.List) error {
	for i, key := range r.keys {
		if since, listed := list.Revoked(key); listed {
			return refuse(ErrRevoked, "%s with serial %X was revoked at %s", describe(r.path[i]), r.path[i].SerialNumber, stamp(since))
		}
	}
	return nil
}

// noWait asks a cache for what it has in memory, and lets it load the rest.
var noWait = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

// checkRevocation lets a listing on one CRL outweigh the lack of another.
//
// The STI-PA's CRL speaks for the whole path. A CA's own would never list that
// CA, which could outlive its revocation by pointing its certificates there. So
// after nothing but such CRLs, the intermediates' are asked too (RFC 5280 §6.1.3).
// With several STI-PAs they always are, as one does not list another's CAs.
func (s *Store) checkRevocation(ctx context.Context, v *verdict, at time.Time) error {
	r := &v.revocation
	if r.err != nil {
		return r.err
	}
	if err := s.checkPACRLs(v.trust, r); err != nil {
		return err
	}
	var unknown error
	onlyOwn := true
	for i := range r.points {
		point := &r.points[i]
		if point.intermediate && !onlyOwn && !v.trust.severalPAs || point.fileCertain && at.Before(point.fileExpires) {
			onlyOwn = false
			continue
		}
		wait, onFile := ctx, at.Before(point.fileExpires.Add(cache.Grace))
		if onFile {
			wait = noWait // a host with no way out must not wait for the network
		}
		list, own, err := s.crlAt(wait, v.trust, point)
		onlyOwn = onlyOwn && (own || err != nil && point.intermediate)
		switch {
		case err == nil:
			if err := r.listedIn(list); err != nil {
				return err
			}
		case onFile:
		case errors.Is(err, context.Canceled):
			return context.Canceled
		case point.intermediate: // ATIS-1000074 §5.3.1 does not require it, and real ones are often http
		default:
			unknown = v.trust.noCRL(point.url, err)
		}
	}
	return unknown
}

// noCRL names first a CRL file that was refused, since it was meant to stand in for the fetch.
func (t *trust) noCRL(url string, err error) error {
	for _, f := range t.feeds {
		if f.kind == crlFileKind && f.held == nil && f.err != nil {
			return refuse(ErrRevocationUnknown, "the CRL file %s was refused, as %v; nor could a CRL be had from %.200q: %v", f.source, f.err, url, plain(err))
		}
	}
	return refuse(ErrRevocationUnknown, "no valid CRL could be had from %.200q: %v", url, plain(err))
}

// crlAt also reports whether the CRL is the issuer's own.
func (s *Store) crlAt(ctx context.Context, t *trust, point *distributionPoint) (list *crl.List, own bool, err error) {
	held, err := s.crls.Get(ctx, point.url)
	switch {
	case err != nil:
		return nil, false, err
	case bytes.Equal(held.Value.signer[0].RawSubjectPublicKeyInfo, point.issuer.RawSubjectPublicKeyInfo):
		own = true
	case held.Value.direct || !t.anchors(held.Value.signed):
		return nil, false, errors.New("it is signed by neither a trusted STI-PA nor the certificate's issuer")
	}
	return held.Value.list, own, nil
}
