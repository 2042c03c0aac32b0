package certs

import (
	"fmt"
	"slices"
	"time"
)

const (
	pollInterval    = time.Second
	warningInterval = 24 * time.Hour
	// patience is how many polls a key's files may be at odds, as in the middle
	// of a rotation, before the log hears of it.
	patience = 5
)

// keyWatch is what has been seen and said of one key.
type keyWatch struct {
	faults int // polls in a row
	valid  bool
	warned time.Time
}

// watchKeys takes charge of the keys of new settings.
func (s *Store) watchKeys(keys []*Key, before map[string]*Key) {
	for _, key := range keys {
		s.following.Do(func() { s.working.Go(s.followKeys) })
		s.warnOf(key, time.Now())
		if old := before[key.X5U()]; old != nil {
			s.warnOfSwap(key, old.Chain())
		}
	}
}

// followKeys polls, rather than asks for file events, which miss the swap of a
// symbolic link that secret stores use. Reading two small files is cheap.
func (s *Store) followKeys() {
	watches := map[*Key]*keyWatch{}
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-s.ctx.Done():
			return
		case now := <-ticker.C:
			before := watches
			watches = map[*Key]*keyWatch{}
			for _, key := range s.trust.Load().options.Keys {
				if watches[key] = before[key]; watches[key] == nil {
					watches[key] = &keyWatch{valid: true, warned: now}
				}
				s.pollKey(key, watches[key], now)
			}
		}
	}
}

func (s *Store) pollKey(key *Key, watch *keyWatch, now time.Time) {
	before := key.Chain()
	changed, err := key.Reload(now)
	if err == nil {
		watch.faults = 0
	} else if watch.faults++; watch.faults == patience {
		s.log.Warn().Str("x5u", key.X5U()).Err(err).Msg("the signer's changed files cannot be used yet; the earlier key still signs")
	}
	if changed {
		s.log.Info().Str("x5u", key.X5U()).Time("expires", key.Expires()).Msg("the signer's new certificate is in use")
		s.warnOfSwap(key, before)
	}
	_, err = key.Credential(now)
	if changed || watch.valid != (err == nil) || now.Sub(watch.warned) >= warningInterval {
		watch.valid, watch.warned = err == nil, now
		s.warnOf(key, now)
		wake(s.changes)
	}
}

func (s *Store) warnOf(key *Key, now time.Time) {
	for _, warning := range key.Warnings(now) {
		s.log.Warn().Str("x5u", key.X5U()).Msg(warning)
	}
}

func (s *Store) warnOfSwap(key *Key, before *Chain) {
	if !key.current.Load().certificate.key.Equal(before.line[0].PublicKey) {
		s.log.Warn().Str("x5u", key.X5U()).
			Msg("the key changed but its x5u did not; verifiers that have cached the old certificate will fail calls for a day or more")
	}
}

// checkSuccession refuses a reload that would trade a key that signs for one
// that cannot, as when a new certificate is installed before its time.
func checkSuccession(before, next []*Key, now time.Time) error {
	signs := func(key *Key) bool {
		_, err := key.Credential(now)
		return err == nil
	}
	for _, key := range next {
		_, err := key.Credential(now)
		known := func(old *Key) bool { return old.hasFiles() && old.Chain().line[0].Equal(key.Chain().line[0]) }
		if err != nil && key.hasFiles() && !slices.ContainsFunc(before, known) && slices.ContainsFunc(before, signs) {
			return fmt.Errorf("%s: %w, so it cannot take over", key.files.Chain, err)
		}
	}
	return nil
}
