package certs

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/stirgate/stirgate/certs/internal/cache"
	"github.com/stirgate/stirgate/certs/internal/calist"
	"github.com/stirgate/stirgate/certs/internal/crl"
	"github.com/stirgate/stirgate/certs/internal/fetch"
	"github.com/stirgate/stirgate/certs/internal/pemfile"
)

const maxCAListBytes = 4 << 20

// feedKind is one of the two things that the operator names a source for.
type feedKind struct {
	name, folder string
	limit        int
	parse        func([]byte) (document, error)
}

var (
	caListKind  = &feedKind{"CA list", "ca-lists", maxCAListBytes, parseCAList}
	crlFileKind = &feedKind{"CRL file", "crl-files", maxCRLBytes, func(data []byte) (document, error) { return crl.Parse(data) }}
)

func parseCAList(data []byte) (document, error) {
	list, err := calist.Parse(data)
	if err != nil {
		return nil, err
	}
	for _, root := range list.Roots {
		markHandled(root)
	}
	return list, nil
}

// feed is the state of one CA list or CRL file, as a value.
type feed struct {
	kind   *feedKind
	source string
	remote bool

	held        *signed // the last good one, or nil
	lapsed      bool    // it is past its grace, and kept only to refuse older ones
	err         error   // why the latest try brought nothing
	failedSince time.Time
	next        time.Time // when to try again
	version     fileVersion
}

// fileVersion changes when a file is written or replaced.
type fileVersion struct{ modified, size int64 }

func versionOf(path string) fileVersion {
	info, err := os.Stat(path)
	if err != nil {
		return fileVersion{}
	}
	return fileVersion{info.ModTime().UnixNano(), info.Size()}
}

func (f feed) usable() bool { return f.held != nil && !f.lapsed }

// caList returns the CA list in force, if that is what the feed has.
func (f feed) caList() *calist.List {
	if !f.usable() {
		return nil
	}
	list, _ := f.held.document.(*calist.List)
	return list
}

// crl returns the feed's CRL, however old: what was revoked stays so.
func (f feed) crl() *crl.List {
	if f.held == nil {
		return nil
	}
	list, _ := f.held.document.(*crl.List)
	return list
}

// now is the time at which the feed's document must be current. A CRL is held
// against the time of each look-up instead.
func (f feed) now(set *settings) time.Time {
	if f.kind == caListKind && !set.options.At.IsZero() {
		return set.options.At
	}
	return time.Now()
}

func (f feed) due(now time.Time) bool {
	return !now.Before(f.next) || !f.remote && versionOf(f.source) != f.version
}

// openFeeds checks all that needs no network, and takes up the last good copies.
func (s *Store) openFeeds(set *settings, before *trust) (feeds []feed, err error) {
	for _, source := range set.options.CALists {
		feeds = append(feeds, feed{kind: caListKind, source: source, remote: fetch.IsURL(source)})
	}
	for _, source := range set.options.CRLFiles {
		feeds = append(feeds, feed{kind: crlFileKind, source: source})
	}
	for i := range feeds {
		f := &feeds[i]
		if fault := f.checkSource(set); fault != nil {
			err = errors.Join(err, fmt.Errorf("%s %s: %w", f.kind.name, f.source, fault))
		}
		if f.held = before.feed(f.kind, f.source).held; f.held == nil || !set.anchors(f.held) {
			f.held = s.restoreFeed(set, *f)
		}
		f.lapsed = f.held != nil && f.now(set).Sub(f.held.Expires()) >= cache.Grace
	}
	return feeds, err
}

func (f feed) checkSource(set *settings) error {
	if f.remote {
		if _, err := set.paClient.Check(f.source); err != nil {
			return fmt.Errorf("the URL may not be opened: %w", err)
		}
		return nil
	}
	data, err := pemfile.Read(f.source, f.kind.limit)
	if err == nil {
		_, err = f.kind.parse(data)
	}
	return err
}

func (s *Store) restoreFeed(set *settings, f feed) *signed {
	folder := s.folder
	if f.kind == caListKind && set.options.CAListCopies != "" {
		folder.Path, folder.ReadOnly = set.options.CAListCopies, true
	}
	record, ok := folder.Sub(f.kind.folder).Read(f.source)
	if !ok {
		return nil
	}
	d, err := f.kind.parse(record.Body)
	if err != nil {
		return nil
	}
	held, _ := set.restoreSigned(d, record) // nil if the STI-PA roots have changed
	return held
}

// refreshFeed tries the source, and keeps the last good copy if that fails.
func (s *Store) refreshFeed(ctx context.Context, set *settings, f feed) feed {
	if !f.remote {
		f.version = versionOf(f.source)
	}
	next, err := f.load(ctx, set)
	if f.remote {
		s.fetches.count(err)
	}
	now := time.Now()
	if err == nil {
		// An expired CRL file still says who is revoked, and may be within its grace.
		f.held, err = next, checkCurrent(next, f.now(set))
	}
	if f.err = err; err == nil {
		f.failedSince, f.next = time.Time{}, refreshTime(now, f.held.Expires())
	} else {
		if f.failedSince.IsZero() {
			f.failedSince = now
		}
		f.next = now.Add(cache.RetryDelay(now.Sub(f.failedSince)))
	}
	f.lapsed = f.held != nil && f.now(set).Sub(f.held.Expires()) >= cache.Grace
	return f
}

func (f feed) load(ctx context.Context, set *settings) (next *signed, err error) {
	var response fetch.Response
	if f.remote {
		response, err = set.fetchList(ctx, f.source, f.kind.limit)
	} else {
		response.Body, err = pemfile.Read(f.source, f.kind.limit)
	}
	switch {
	case err != nil:
		return nil, err
	case f.held != nil && !f.held.direct && bytes.Equal(response.Body, f.held.body):
		return f.held, nil
	}
	if next, err = f.validate(ctx, set, response.Body); err != nil {
		return nil, invalid{err}
	}
	return next, nil
}

func (f feed) validate(ctx context.Context, set *settings, body []byte) (*signed, error) {
	d, err := f.kind.parse(body)
	if err != nil {
		return nil, err
	}
	next := &signed{document: d, body: body, checked: time.Now()}
	if err := checkCurrent(d, f.now(set)); err != nil && f.kind == caListKind {
		return nil, err
	}
	var atHand []*x509.Certificate
	if f.kind == crlFileKind {
		atHand, _ = pemfile.Certificates(body) // it need not hold any
	}
	last := f.held
	if last != nil {
		atHand = append(atHand, last.signer...)
	}
	if next.signer, err = set.authenticate(ctx, d, atHand); err != nil {
		// A CA's own CRL is checked against that CA, whenever a path has it.
		if list, ok := d.(*crl.List); !ok || list.Indirect {
			return nil, err
		}
		next.direct = true
	}
	if f.lapsed && time.Now().Before(d.Expires()) {
		last = nil // lets the STI-PA count afresh; a replayed document would have expired too
	}
	return next, checkSuccessor(next, last)
}
