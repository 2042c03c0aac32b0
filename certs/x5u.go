package certs

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/certs/internal/cache"
	"github.com/stirgate/stirgate/certs/internal/disk"
	"github.com/stirgate/stirgate/certs/internal/fetch"
)

const (
	minChainLifetime = 24 * time.Hour // ATIS-1000074 §5.3.1 step 1a
	expiredLifetime  = time.Minute
)

// servedCopy is a chain from a certificate repository.
type servedCopy struct {
	chain   *Chain
	allowed atomic.Pointer[settings] // the last under which its URL was found to be permitted
}

func (s *Store) newChainCache(entries int) *cache.Cache[*servedCopy] {
	return cache.New(cache.Options[*servedCopy]{
		Kind: "certificate", Entries: entries, Folder: s.folder.Sub("chains"), Log: s.log,
		Load:    s.loadChain,
		Restore: func(record disk.Record) (*servedCopy, error) { return s.admit(record.Body) },
		RefreshAt: func(fetched, expires time.Time) time.Time {
			return expires.Add(-min(expires.Sub(fetched)/20, 10*time.Minute))
		},
	})
}

func (s *Store) chainAt(ctx context.Context, t *trust, x5u string) (*Chain, error) {
	held := s.chains.Peek(x5u)
	if held != nil && held.Value.allowed.Load() == t.settings {
		return held.Value.chain, nil
	}
	_, err := t.chainClient.Check(x5u)
	if err == nil && held == nil {
		held, err = s.chains.Get(ctx, x5u)
	}
	if err != nil {
		return nil, x5uRefusal(x5u, err)
	}
	held.Value.allowed.Store(t.settings)
	return held.Value.chain, nil
}

// Fetch returns what x5u serves at this moment, under the rules of
// [Store.Lookup] but neither judged nor cached. It is for looking into a fault.
func (s *Store) Fetch(ctx context.Context, x5u string) (chain *Chain, err error) {
	response, err := s.trust.Load().chainClient.Get(ctx, x5u, maxChainBytes)
	if err == nil {
		chain, err = servedChain(response.Body)
	}
	if err != nil {
		return nil, x5uRefusal(x5u, err)
	}
	chain.servingFault = cmp.Or(checkNoKey(x5u, response.Body), checkOrder(x5u, response.Body, chain))
	return chain, nil
}

func x5uRefusal(x5u string, err error) error {
	switch {
	case errors.Is(err, context.Canceled):
		return context.Canceled
	case errors.Is(err, ErrUntrusted):
		return err
	case errors.As(err, new(fetch.ForbiddenError)):
		return refuse(ErrForbidden, "the x5u %.200q may not be used: %v", x5u, err)
	}
	return refuse(ErrUnreachable, "no certificate could be had from %.200q: %v", x5u, plain(err))
}

// plain words the end of the caller's patience for an operator.
func plain(err error) string {
	if errors.Is(err, context.DeadlineExceeded) {
		return "there was no answer in time"
	}
	return err.Error()
}

func (s *Store) loadChain(ctx context.Context, x5u string, _ *cache.Copy[*servedCopy]) (served *servedCopy, _ disk.Record, err error) {
	response, err := s.trust.Load().chainClient.Get(ctx, x5u, maxChainBytes)
	if err == nil {
		served, err = s.admit(response.Body)
	}
	if s.fetches.count(err); err != nil {
		return nil, disk.Record{}, err
	}
	// A provider may put its next certificate at the same URL, so no copy
	// stays fresh for long past the end of its own.
	now := time.Now()
	lifetime := min(max(response.Lifetime, minChainLifetime), max(served.chain.line[0].NotAfter.Sub(now), expiredLifetime))
	return served, disk.Record{URL: x5u, Fetched: now, Expires: now.Add(lifetime), Body: served.chain.PEM()}, nil
}

// admit waits for the first CA list, so that a chain that comes early is
// neither refused nor fetched twice.
func (s *Store) admit(body []byte) (*servedCopy, error) {
	chain, err := servedChain(body)
	if err != nil {
		return nil, invalid{err}
	}
	t := s.trust.Load()
	err = t.anchored(chain, time.Now())
	if err != nil && s.awaitReady(s.ctx) == nil && s.trust.Load() != t {
		err = s.trust.Load().anchored(chain, time.Now())
	}
	if err != nil {
		return nil, invalid{err}
	}
	return &servedCopy{chain: chain}, nil
}
