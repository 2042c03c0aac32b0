package certs

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/stirgate/stirgate/certs/internal/cache"
	"github.com/stirgate/stirgate/certs/internal/fetch"
)

// Prepare reads the files of new options and fetches their CA lists afresh,
// which may take a few seconds, and changes nothing. Commit then puts it all
// in force at once, for cached chains too, and has the CRLs and the chains
// fetched again in the background.
//
// A CA list that is unreachable, forged or older than the one held is no
// error: the last good one stays, and the log says so. It is an error if the
// new options leave no good one, since the roots would be lost.
func (s *Store) Prepare(o Options) (commit func(), err error) {
	before := s.trust.Load()
	if o.CacheDir != before.options.CacheDir || o.Offline != before.options.Offline {
		return nil, errors.New("the certificate cache's folder and offline mode cannot change without a restart")
	}
	set, err := newSettings(o, s.network)
	if err != nil {
		return nil, err
	}
	if err := checkSuccession(before.options.Keys, o.Keys, time.Now()); err != nil {
		return nil, err
	}
	feeds, err := s.openFeeds(set, before)
	if err != nil {
		return nil, err
	}
	feeds = s.refreshDue(set, feeds)
	for _, f := range feeds {
		old := before.feed(f.kind, f.source)
		if !f.usable() && (old.kind == nil || old.usable()) && !errors.Is(f.err, fetch.ErrOffline) {
			return nil, fmt.Errorf("%s %s: %w, and there is no good copy to fall back on", f.kind.name, f.source, f.err)
		}
	}
	return func() { s.commit(set, feeds) }, nil
}

func (s *Store) commit(set *settings, feeds []feed) {
	s.changing.Lock()
	defer s.changing.Unlock()
	current := s.trust.Load()
	for i, f := range feeds { // the background may have been quicker
		other := current.feed(f.kind, f.source)
		if other.usable() && set.anchors(other.held) && (f.held == nil || older(f.held.document, other.held.document)) {
			feeds[i] = other
		}
	}
	s.install(set, feeds)
	s.chains.Resize(set.options.CacheEntries)
	s.crls.RefreshAll()
	s.watchKeys(set.options.Keys, current.own)
	s.chains.AllowRefetch()
	wake(s.reloaded)
	wake(s.refetch)
}

func wake(worker chan<- struct{}) {
	select {
	case worker <- struct{}{}:
	default:
	}
}

// refreshDue tries the feeds side by side, so that one trust domain's outage
// does not delay another's list.
func (s *Store) refreshDue(set *settings, feeds []feed) []feed {
	feeds = slices.Clone(feeds)
	var group sync.WaitGroup
	for i, f := range feeds {
		if f.due(time.Now()) {
			group.Go(func() { feeds[i] = s.refreshFeed(s.ctx, set, f) })
		}
	}
	group.Wait()
	return feeds
}

// install puts a new trust in force. The caller holds s.changing.
func (s *Store) install(set *settings, feeds []feed) {
	before := s.trust.Load()
	s.trust.Store(newTrust(set, feeds, before))
	s.feeds.Store(&feeds)
	s.chains.ForgetFailures()
	s.crls.ForgetFailures()
	wake(s.changes)
	for _, f := range feeds {
		s.reportFeed(f, before.feed(f.kind, f.source), before.settings != set)
	}
}

// followFeeds keeps the CA lists and CRL files current.
func (s *Store) followFeeds() {
	for {
		s.updateFeeds()
		s.markReady()
		timer := time.NewTimer(s.feedPause())
		select {
		case <-timer.C:
		case <-s.reloaded:
		case <-s.ctx.Done():
			timer.Stop()
			return
		}
	}
}

func (s *Store) feedPause() time.Duration {
	pause := time.Hour
	for _, f := range *s.feeds.Load() {
		if pause = min(pause, time.Until(f.next)); !f.remote {
			pause = min(pause, pollInterval)
		}
	}
	return pause
}

func (s *Store) updateFeeds() {
	s.changing.Lock()
	set, before := s.trust.Load().settings, *s.feeds.Load()
	s.changing.Unlock()
	feeds := s.refreshDue(set, before)

	s.changing.Lock()
	defer s.changing.Unlock()
	switch {
	case s.ctx.Err() != nil || s.trust.Load().settings != set: // a reload has overtaken this round
	case slices.EqualFunc(feeds, before, sameStanding):
		s.feeds.Store(&feeds)
	default:
		s.install(set, feeds)
	}
}

func sameStanding(a, b feed) bool {
	return a.held == b.held && a.lapsed == b.lapsed && (a.err == nil) == (b.err == nil) && a.version == b.version
}

// reportFeed saves and logs what has changed.
func (s *Store) reportFeed(f, before feed, reload bool) {
	log := s.log.With().Str("source", f.source).Logger()
	if f.held != nil && f.held != before.held {
		if err := s.folder.Sub(f.kind.folder).Write(f.held.record(f.source)); err != nil {
			log.Warn().Err(err).Msgf("cannot save the %s; it will not outlive a restart", f.kind.name)
		}
		if list := f.caList(); list != nil && list.Unreadable > 0 {
			log.Warn().Int("entries", list.Unreadable).Msg("the CA list has entries that are no readable certificates")
		}
	}
	switch {
	case sameStanding(f, before) && !reload:
	case f.err == nil && f.held != nil:
		log.Info().Time("expires", f.held.Expires()).Msgf("the %s is in force", f.kind.name)
	case f.err == nil || errors.Is(f.err, fetch.ErrOffline):
	case !f.usable():
		log.Error().Err(f.err).Msgf("there is no usable %s", f.kind.name)
	default:
		log.Warn().Err(f.err).Time("usable_until", f.held.Expires().Add(cache.Grace)).
			Msgf("cannot refresh the %s; using the last good copy", f.kind.name)
	}
}
