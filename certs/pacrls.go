package certs

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/certs/internal/cache"
)

// paCRLs is the fetched CRLs that an STI-PA signed. Their entries revoke whichever
// CRL a certificate names, since a revoked CA chooses what its certificates name.
type paCRLs struct {
	lists    atomic.Pointer[[]paCRL] // read with no lock
	changing sync.Mutex
}

type paCRL struct {
	url string
	fetchedCRL
}

// hold puts a CRL in the place of the last from its URL. Past [maxCRLs] it makes
// room by forgetting the list with the fewest entries.
func (p *paCRLs) hold(url string, fetched fetchedCRL) {
	if fetched.direct {
		return
	}
	p.changing.Lock()
	defer p.changing.Unlock()
	lists := slices.DeleteFunc(slices.Clone(p.all()), func(held paCRL) bool { return held.url == url })
	lists = append(lists, paCRL{url, fetched})
	slices.SortStableFunc(lists, func(a, b paCRL) int { return b.list.Len() - a.list.Len() })
	lists = lists[:min(len(lists), maxCRLs)]
	p.lists.Store(&lists)
}

func (p *paCRLs) all() []paCRL {
	if lists := p.lists.Load(); lists != nil {
		return *lists
	}
	return nil
}

// checkPACRLs refuses a path that one of the lists revokes.
func (s *Store) checkPACRLs(t *trust, r *revocation) error {
	for _, held := range s.paCRLs.all() {
		if err := r.listedIn(held.list); err != nil && t.anchors(held.signed) && time.Since(held.Expires()) < cache.Grace {
			_, _ = s.crls.Get(noWait, held.url) // a list that is in use is kept current
			return err
		}
	}
	return nil
}

// restorePACRLs takes up the lists on disk, so that a restart clears nobody.
func (s *Store) restorePACRLs() {
	for record := range s.folder.Sub(crlFolder).All() {
		_, _ = s.restoreCRL(record) // a damaged file counts as missing
	}
}
