package certs

import (
	"context"
	"crypto/x509"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/certs/internal/cache"
	"github.com/stirgate/stirgate/certs/internal/disk"
	"github.com/stirgate/stirgate/certs/internal/fetch"
)

// Store turns x5u URLs into validated certificates. It is safe for concurrent use.
type Store struct {
	trust    atomic.Pointer[trust]
	feeds    atomic.Pointer[[]feed] // the trust's, with their latest errors and times
	changing sync.Mutex             // held while either is replaced

	chains  *cache.Cache[*servedCopy]
	crls    *cache.Cache[fetchedCRL]
	issuers *otter.Cache[string, *x509.Certificate] // CAs on validated paths, which may sign their own CRLs
	paCRLs  paCRLs
	fetches fetchCounts

	folder  disk.Folder
	network fetch.Network
	log     zerolog.Logger

	ready     chan struct{}
	markReady func()
	reloaded  chan struct{}
	refetch   chan struct{} // asks for every cached chain to be fetched again
	changes   chan struct{}
	following sync.Once // the keys, from when there first are any
	ctx       context.Context
	cancel    context.CancelFunc
	working   sync.WaitGroup
}

// NewStore reads the files that the options name, and starts the background
// work that [Store.Close] ends. It does not wait for the network.
func NewStore(o Options) (*Store, error) { return newStore(o, fetch.Network{}) }

func newStore(o Options, network fetch.Network) (*Store, error) {
	set, err := newSettings(o, network)
	if err != nil {
		return nil, err
	}
	s := &Store{
		folder: disk.Folder{Path: o.CacheDir, ReadOnly: o.Offline}, network: network, log: o.Logger,
		ready: make(chan struct{}), reloaded: make(chan struct{}, 1), refetch: make(chan struct{}, 1), changes: make(chan struct{}, 1),
	}
	feeds, err := s.openFeeds(set, nil)
	if err != nil {
		return nil, err
	}
	s.trust.Store(newTrust(set, feeds, nil))
	s.feeds.Store(&feeds)
	s.markReady = sync.OnceFunc(func() { close(s.ready) })
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.chains, s.crls = s.newChainCache(set.options.CacheEntries), s.newCRLCache()
	s.issuers = otter.Must(&otter.Options[string, *x509.Certificate]{MaximumSize: maxIssuers})
	s.restorePACRLs()
	if o.Offline || len(feeds) == 0 {
		s.updateFeeds()
		s.markReady()
	}
	s.watchKeys(o.Keys, nil)
	s.working.Go(s.followFeeds)
	s.working.Go(s.refetchOnReload)
	return s, nil
}

// Close ends the background work and waits for it.
func (s *Store) Close() {
	s.cancel()
	s.working.Wait()
	s.chains.Close()
	s.crls.Close()
}

// Ready is closed after the first try at the CA lists and CRL files, whatever came of it.
func (s *Store) Ready() <-chan struct{} { return s.ready }

// Lookup returns the certificate at x5u if it is trusted at that time and not
// revoked (ATIS-1000074 §5.3.1).
//
// What is in memory is returned without a look at ctx, a lock or an
// allocation. Anything else is loaded in the background, once for all callers.
// So a cancelled ctx means "do not wait": the error is then [context.Canceled],
// and the load goes on. A passed deadline counts as an outage.
func (s *Store) Lookup(ctx context.Context, x5u string, at time.Time) (*Certificate, error) {
	if len(s.trust.Load().options.CRLFiles) > 0 { // nothing may pass before they have been read
		if err := s.awaitReady(ctx); err != nil {
			return nil, err
		}
	}
	t := s.trust.Load()
	certificate, err := s.lookup(ctx, t, x5u, at)
	if !errors.Is(err, ErrUntrusted) {
		return certificate, err
	}
	// Wait for the first CA list, rather than fail a call for coming early.
	if err := s.awaitReady(ctx); err != nil {
		return nil, err
	}
	if latest := s.trust.Load(); latest != t {
		t = latest
		certificate, err = s.lookup(ctx, t, x5u, at)
	}
	return certificate, t.excuse(err)
}

func (s *Store) lookup(ctx context.Context, t *trust, x5u string, at time.Time) (*Certificate, error) {
	chain := t.ownChain(x5u, at)
	if chain == nil {
		var err error
		if chain, err = s.chainAt(ctx, t, x5u); err != nil {
			return nil, err
		}
	}
	return s.decide(ctx, t, chain, at)
}

// Judge is [Store.Lookup] for a chain that is already at hand. Under
// [Options.Offline] it opens no URL, so a CRL must come from a file or the
// cache, or revocation be off.
func (s *Store) Judge(ctx context.Context, chain *Chain, at time.Time) (*Certificate, error) {
	if err := s.awaitReady(ctx); err != nil {
		return nil, err
	}
	t := s.trust.Load()
	certificate, err := s.decide(ctx, t, chain, at)
	return certificate, t.excuse(err)
}

func (s *Store) decide(ctx context.Context, t *trust, chain *Chain, at time.Time) (*Certificate, error) {
	v := s.judge(chain, t, at)
	if v.err != nil {
		return nil, v.err
	}
	if err := s.checkRevocation(ctx, v, at); err != nil {
		return nil, err
	}
	return v.certificate, nil
}

func (s *Store) awaitReady(ctx context.Context) error {
	select {
	case <-s.ready:
		return nil
	default:
	}
	select {
	case <-s.ready:
		return nil
	case <-ctx.Done():
	}
	if errors.Is(ctx.Err(), context.Canceled) {
		return context.Canceled
	}
	return refuse(ErrUnreachable, "the CA list and CRL files were not yet loaded when time ran out")
}
