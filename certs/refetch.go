package certs

import (
	"context"
	"errors"
	"time"
)

// refetchPause keeps a reload to 20 fetches a second, however many chains are cached.
const refetchPause = 50 * time.Millisecond

// Refetch is [Store.Lookup] after a signature failed under the cached chain: the
// signer may have put a new key at its x5u. It fetches that chain again, at most
// once a minute, and not if it was fetched since at. If the fetch fails, the
// cached chain stays.
func (s *Store) Refetch(ctx context.Context, x5u string, at time.Time) (*Certificate, error) {
	if held := s.chains.Peek(x5u); held != nil && held.Fetched.Before(at) && s.fetchesChain(x5u) {
		if err := s.chains.Refetch(ctx, x5u); errors.Is(err, context.Canceled) {
			return nil, err
		}
	}
	return s.Lookup(ctx, x5u, at)
}

func (s *Store) fetchesChain(x5u string) bool {
	t := s.trust.Load()
	return !t.options.Offline && t.own[x5u] == nil
}

// refetchOnReload fetches the cached chains again after each reload. Reloads
// that come during one round share the next.
func (s *Store) refetchOnReload() {
	for {
		select {
		case <-s.refetch:
		case <-s.ctx.Done():
			return
		}
		for _, x5u := range s.chains.URLs() {
			if s.fetchesChain(x5u) {
				s.chains.Refresh(x5u)
			}
			select {
			case <-time.After(refetchPause):
			case <-s.ctx.Done():
				return
			}
		}
	}
}
