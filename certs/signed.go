package certs

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/stirgate/stirgate/certs/internal/calist"
	"github.com/stirgate/stirgate/certs/internal/crl"
	"github.com/stirgate/stirgate/certs/internal/disk"
	"github.com/stirgate/stirgate/certs/internal/pemfile"
)

const (
	maxSignerURLs = 3
	clockSkew     = time.Hour
)

// document is a CRL or a CA list.
type document interface {
	SignedBy(*x509.Certificate) bool
	SignerURLs() []string
	Expires() time.Time
}

// signed is a document with the one who signed it. It is immutable.
type signed struct {
	document
	body    []byte
	checked time.Time
	// signer is a path to an STI-PA root. If direct, it is just the CA that
	// signed its own CRL, or empty if that CA has not been met yet.
	signer []*x509.Certificate
	direct bool
}

// byPA finds the signer among candidates, and its path to an STI-PA root.
func (s *settings) byPA(d document, candidates []*x509.Certificate, at time.Time) ([]*x509.Certificate, error) {
	err := errors.New("its signature is not by the certificate that it points to")
	for _, candidate := range candidates {
		if !d.SignedBy(candidate) {
			continue
		}
		// One root may anchor both the STI-PA and providers, who must not speak for it.
		if extension(candidate, oidTNAuthList) != nil {
			return nil, fmt.Errorf("it is signed by %s, which is a provider's", describe(candidate))
		}
		paths, pathErr := verify(candidate, candidates, s.paPool, at)
		if pathErr == nil {
			return paths[0], nil
		}
		err = fmt.Errorf("it is signed by %s, which has no path to an STI-PA root (%w)", describe(candidate), pathErr)
	}
	return nil, err
}

// authenticate tries the certificates at hand, and then those that the
// document points to (ATIS-1000074 §5.3.1 step 3).
func (s *settings) authenticate(ctx context.Context, d document, atHand []*x509.Certificate) ([]*x509.Certificate, error) {
	if len(s.paRoots) == 0 {
		return nil, errors.New("no STI-PA root is configured to check it against")
	}
	atHand = slices.Concat(atHand, s.crlSigners, s.paRoots)
	path, err := s.signerPath(d, atHand)
	urls, met := d.SignerURLs(), err == nil || slices.ContainsFunc(atHand, d.SignedBy)
	if len(urls) == 0 && !met {
		return nil, errors.New("its signer's certificate is not at hand, and it gives no URL for it")
	}
	for _, url := range urls[:min(len(urls), maxSignerURLs)] {
		if err == nil {
			break
		}
		switch chain, fetchErr := s.fetchSigner(ctx, url); {
		case fetchErr == nil:
			path, err = s.signerPath(d, slices.Concat(chain.Certificates(), atHand))
			met = met || slices.ContainsFunc(chain.Certificates(), d.SignedBy)
		case !met: // else what is wrong with the signer says more than the failed fetch
			err = fetchErr
		}
	}
	return path, err
}

// signerPath takes a signer that is valid now, or at [Options.At].
func (s *settings) signerPath(d document, candidates []*x509.Certificate) ([]*x509.Certificate, error) {
	path, err := s.byPA(d, candidates, time.Now())
	if _, outOfDate := errors.AsType[x509.CertificateInvalidError](err); outOfDate && !s.options.At.IsZero() {
		return s.byPA(d, candidates, s.options.At)
	}
	return path, err
}

func (s *settings) fetchSigner(ctx context.Context, url string) (chain *Chain, err error) {
	response, err := s.paClient.Get(ctx, url, maxChainBytes)
	if err == nil {
		chain, err = servedChain(response.Body)
	}
	if err != nil {
		return nil, fmt.Errorf("its signer's certificate could not be had from %.200q: %w", url, err)
	}
	return chain, nil
}

// anchors reports whether a document that was checked earlier still stands,
// perhaps under other roots.
func (s *settings) anchors(d *signed) bool {
	return d.direct || slices.ContainsFunc(s.paRoots, d.signer[len(d.signer)-1].Equal)
}

// checkSuccessor keeps an attacker who has an old, validly signed document
// from bringing it back.
func checkSuccessor(next, last *signed) error {
	if list, ok := next.document.(*crl.List); ok && list.Issued().After(next.checked.Add(clockSkew)) {
		return fmt.Errorf("it is dated %s, in the future", stamp(list.Issued()))
	}
	switch {
	case last == nil:
		return nil
	case next.direct && !last.direct:
		return errors.New("it is not signed by the STI-PA, as the one before was")
	case older(next.document, last.document):
		return errors.New("it is older than the one already held")
	}
	return nil
}

func older(a, b document) bool {
	switch a := a.(type) {
	case *crl.List:
		b, ok := b.(*crl.List)
		return ok && a.OlderThan(b)
	case *calist.List:
		b, ok := b.(*calist.List)
		return ok && a.OlderThan(b)
	}
	return false
}

func checkCurrent(d document, now time.Time) error {
	if !now.Before(d.Expires()) {
		return fmt.Errorf("it expired at %s", stamp(d.Expires()))
	}
	return nil
}

// refreshTime is halfway to the expiry, and within the hour, so that a new
// revocation takes effect soon and an outage has time to pass.
func refreshTime(fetched, expires time.Time) time.Time {
	return fetched.Add(min(max(expires.Sub(fetched)/2, time.Second), time.Hour))
}

func (d *signed) record(url string) disk.Record {
	return disk.Record{URL: url, Fetched: d.checked, Expires: d.Expires(), Body: d.body, Signer: pemfile.Encode(d.signer)}
}

// restoreSigned checks a document from disk as of the time when it was fetched.
func (s *settings) restoreSigned(d document, record disk.Record) (*signed, error) {
	candidates, err := pemfile.Certificates(record.Signer)
	if err != nil {
		return nil, err
	}
	path, err := s.byPA(d, candidates, record.Fetched)
	if err != nil {
		return nil, err
	}
	return &signed{document: d, body: record.Body, checked: record.Fetched, signer: path}, nil
}
