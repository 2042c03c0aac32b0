package certs

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/certs/internal/fetch"
	"github.com/stirgate/stirgate/certs/internal/pemfile"
)

const (
	defaultCacheEntries   = 20000
	defaultFetches        = 64
	defaultFetchesPerHost = 8
)

// Options say whom a [Store] trusts and how it may fetch.
type Options struct {
	Roots   []string // files or folders of STI-CA roots
	PARoots []string // files or folders of STI-PA roots: the anchors of CRLs and CA lists
	CALists []string // files or URLs of signed CA lists, which add to Roots

	// Intermediates complete the chains of signers who publish none. CRLSigners are
	// the STI-PA's signing certificates, for a CRL or CA list that gives no URL for
	// them. Both are files or folders, and neither is trusted without a path to a root.
	Intermediates, CRLSigners []string

	// CAListLogin, if set, gives the Authorization header for a CA list's URL, or ""
	// for none. Logout may be nil.
	CAListLogin func(ctx context.Context, url string) (token string, logout func(), err error)

	// CAListCopies, if set, is another store's CacheDir. The last good CA lists
	// are read from there, and nothing is written there.
	CAListCopies string

	// CRLFiles stand in for fetched CRLs. A PEM file may hold the chain of the
	// CRL's signer too, and then needs no network.
	CRLFiles      []string
	RevocationOff bool
	StrictProfile bool // refuse a certificate that has [Chain.Warnings]

	// Keys are the provider's own. Their chains are judged like any other but
	// never fetched, and the store reloads them when their files change.
	Keys []*Key

	TLSRoots []string // files or folders of web roots, added to the system's
	Allow    []string // host:port pairs exempt from the address and port rules

	// At is for looking into the past or the future: the time at which the CA
	// lists must be current. Zero means now.
	At time.Time

	// Offline forbids all network use and all writing. CacheDir is still read.
	Offline bool

	CacheDir       string // empty keeps the cache in memory only; fixed for the life of a store
	CacheEntries   int    // default 20,000
	Fetches        int    // under way at once; default 64
	FetchesPerHost int    // default 8

	Logger zerolog.Logger // the zero value is silent; fixed for the life of a store
}

// settings are Options with their files read. They are immutable.
type settings struct {
	options   Options
	fileRoots []*x509.Certificate
	paRoots   []*x509.Certificate
	paPool    *x509.CertPool
	own       map[string]*Key // those with files, whose x5u is fixed
	renewed   []*Key          // the others

	intermediates, crlSigners []*x509.Certificate

	severalPAs bool // the STI-PA roots are of more than one trust domain

	// Each client has its own caps, so that a flood of x5u URLs cannot hold up a CRL.
	chainClient, paClient *fetch.Client
}

func newSettings(o Options, network fetch.Network) (*settings, error) {
	if o.CacheEntries < 0 || o.Fetches < 0 || o.FetchesPerHost < 0 {
		return nil, errors.New("the caps on cache entries and fetches cannot be negative")
	}
	o.CacheEntries = cmp.Or(o.CacheEntries, defaultCacheEntries)
	s := &settings{options: o}
	var rootsErr, paErr, intermediatesErr, signersErr error
	s.intermediates, intermediatesErr = readIntermediates("intermediates", o.Intermediates)
	s.crlSigners, signersErr = readIntermediates("CRL signers", o.CRLSigners)
	s.fileRoots, rootsErr = readRoots("STI-CA", o.Roots)
	s.paRoots, paErr = readRoots("STI-PA", o.PARoots)
	s.paPool = newPool(s.paRoots)
	s.severalPAs = slices.ContainsFunc(s.paRoots, func(root *x509.Certificate) bool { return trustDomain(root) != trustDomain(s.paRoots[0]) })
	if err := errors.Join(rootsErr, paErr, intermediatesErr, signersErr, s.connect(network)); err != nil {
		return nil, err
	}
	if len(o.CALists) > 0 && len(s.paRoots) == 0 {
		return nil, fmt.Errorf("the CA list %s cannot be checked without the STI-PA's root; add it to the STI-PA roots", o.CALists[0])
	}
	return s, s.adoptKeys(o.Keys)
}

func readRoots(kind string, paths []string) ([]*x509.Certificate, error) {
	roots, err := pemfile.Roots(paths)
	if err != nil {
		return nil, fmt.Errorf("%s roots: %w", kind, err)
	}
	for _, root := range roots {
		markHandled(root)
	}
	return roots, nil
}

func (s *settings) connect(network fetch.Network) error {
	tlsRoots, err := readRoots("TLS", s.options.TLSRoots)
	if err != nil {
		return err
	}
	options := fetch.Options{
		TLSRoots: tlsRoots,
		Allow:    s.options.Allow,
		Fetches:  cmp.Or(s.options.Fetches, defaultFetches),
		PerHost:  cmp.Or(s.options.FetchesPerHost, defaultFetchesPerHost),
		Offline:  s.options.Offline,
		Network:  network,
	}
	if s.chainClient, err = fetch.New(options); err != nil {
		return err
	}
	options.CutAdvice = cutAdvice
	s.paClient, err = fetch.New(options)
	return err
}

func (s *settings) adoptKeys(keys []*Key) error {
	s.own = map[string]*Key{}
	for _, key := range keys {
		if !key.hasFiles() {
			s.renewed = append(s.renewed, key)
			continue
		}
		target := key.current.Load().target
		if other := s.own[key.X5U()]; other != nil && !slices.Equal(other.Chain().PEM(), key.Chain().PEM()) {
			return fmt.Errorf("%s and %s have the same x5u %s, which can serve only one of them; give each its own",
				other.files.Chain, key.files.Chain, key.X5U())
		}
		// A private address is plainly a lab's, and gets a warning from the key.
		if _, err := s.chainClient.Check(key.X5U()); err != nil && !target.Private() {
			return fmt.Errorf("no verifier may open the x5u %s: %w; move it, or for a lab allow %v", key.X5U(), err, target)
		}
		s.own[key.X5U()] = key
	}
	return nil
}
