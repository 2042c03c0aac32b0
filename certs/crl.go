package certs

import (
	"context"
	"crypto/x509"
	"slices"
	"time"

	"github.com/stirgate/stirgate/certs/internal/cache"
	"github.com/stirgate/stirgate/certs/internal/crl"
	"github.com/stirgate/stirgate/certs/internal/disk"
)

const (
	maxCRLBytes = 16 << 20
	maxCRLs     = 256
	maxIssuers  = 4096
	crlFolder   = "crls"
)

// fetchedCRL is a CRL from a distribution point.
type fetchedCRL struct {
	*signed
	list *crl.List
}

func (s *Store) newCRLCache() *cache.Cache[fetchedCRL] {
	return cache.New(cache.Options[fetchedCRL]{
		Kind: "CRL", Entries: maxCRLs, Folder: s.folder.Sub(crlFolder), Log: s.log,
		Load: s.loadCRL, Restore: s.restoreCRL, RefreshAt: refreshTime,
	})
}

func (s *Store) loadCRL(ctx context.Context, url string, held *cache.Copy[fetchedCRL]) (fetchedCRL, disk.Record, error) {
	t := s.trust.Load()
	var last *signed
	if held != nil && t.anchors(held.Value.signed) {
		last = held.Value.signed
	}
	fetched, err := s.fetchCRL(ctx, t, url, last)
	if s.fetches.count(err); err != nil {
		return fetchedCRL{}, disk.Record{}, err
	}
	record := fetched.record(url)
	fetched.body = nil // large, and of no more use
	s.paCRLs.hold(url, fetched)
	if held == nil || !held.Value.list.Issued().Equal(fetched.list.Issued()) || held.Value.list.Len() != fetched.list.Len() {
		wake(s.changes)
	}
	return fetched, record, nil
}

func (s *Store) fetchCRL(ctx context.Context, t *trust, url string, last *signed) (fetchedCRL, error) {
	response, err := t.paClient.Get(ctx, url, maxCRLBytes)
	if err != nil {
		return fetchedCRL{}, err
	}
	list, err := crl.Parse(response.Body)
	if err != nil {
		return fetchedCRL{}, invalid{err}
	}
	next := &signed{document: list, body: response.Body, checked: time.Now()}
	if err := checkCurrent(list, next.checked); err != nil {
		return fetchedCRL{}, invalid{err}
	}
	if next.signer, next.direct, err = s.crlSigner(ctx, t, list, last); err == nil {
		err = checkSuccessor(next, last)
	}
	if err != nil {
		return fetchedCRL{}, invalid{err}
	}
	return fetchedCRL{next, list}, nil
}

// crlSigner fetches no certificate if the signer is the last CRL's, or is a CA
// that speaks for its own certificates.
func (s *Store) crlSigner(ctx context.Context, t *trust, list *crl.List, last *signed) (path []*x509.Certificate, direct bool, err error) {
	var atHand []*x509.Certificate
	if last != nil {
		atHand = last.signer
	}
	if issuer := s.knownIssuer(list); issuer != nil {
		if path, err := t.byPA(list, slices.Concat(atHand, issuer, t.crlSigners), time.Now()); err == nil {
			return path, false, nil
		}
		return issuer, true, nil
	}
	path, err = t.authenticate(ctx, list, atHand)
	return path, false, err
}

// knownIssuer returns the CA, of those on validated paths, that signed list.
func (s *Store) knownIssuer(list *crl.List) []*x509.Certificate {
	for issuer := range s.issuers.Values() {
		if list.SignedBy(issuer) {
			return []*x509.Certificate{issuer}
		}
	}
	return nil
}

func (s *Store) restoreCRL(record disk.Record) (fetchedCRL, error) {
	list, err := crl.Parse(record.Body)
	if err != nil {
		return fetchedCRL{}, err
	}
	record.Body = nil
	restored, err := s.trust.Load().restoreSigned(list, record)
	if err != nil {
		issuer := s.knownIssuer(list)
		if issuer == nil {
			return fetchedCRL{}, err
		}
		restored = &signed{document: list, checked: record.Fetched, signer: issuer, direct: true}
	}
	s.paCRLs.hold(record.URL, fetchedCRL{restored, list})
	return fetchedCRL{restored, list}, nil
}
