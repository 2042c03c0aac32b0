package certs

import (
	"crypto/x509"
	"errors"
	"slices"
	"time"
)

// retiredTime is how long a key that a reload took away is still known. Calls
// that it signed may come back forwarded for three hours.
const retiredTime = 4 * time.Hour

// trust is what chains are judged by at one moment. It is immutable: a reload
// or a new list makes a new one, which voids every verdict at once.
type trust struct {
	*settings
	feeds   []feed
	roots   *x509.CertPool // of the files and the lists
	count   int            // of the roots
	retired map[string]retiredKey
}

type retiredKey struct {
	key   *Key
	until time.Time
}

func newTrust(s *settings, feeds []feed, before *trust) *trust {
	roots := slices.Clone(s.fileRoots)
	for _, f := range feeds {
		if list := f.caList(); list != nil {
			roots = append(roots, list.Roots...)
		}
	}
	distinct := map[string]bool{}
	for _, root := range roots {
		distinct[string(root.Raw)] = true
	}
	t := &trust{settings: s, feeds: feeds, roots: newPool(roots), count: len(distinct), retired: map[string]retiredKey{}}
	if before != nil {
		t.retire(before, time.Now())
	}
	return t
}

func (t *trust) retire(before *trust, now time.Time) {
	for x5u, old := range before.retired {
		if t.own[x5u] == nil && now.Before(old.until) {
			t.retired[x5u] = old
		}
	}
	for x5u, key := range before.own {
		if t.own[x5u] == nil {
			t.retired[x5u] = retiredKey{key, now.Add(retiredTime)}
		}
	}
}

// ownChain returns the provider's own chain for x5u, or nil.
func (t *trust) ownChain(x5u string, at time.Time) *Chain {
	if key := t.own[x5u]; key != nil {
		return key.Chain()
	}
	for _, key := range t.renewed {
		if c := key.credentialAt(x5u, at); c != nil {
			return c.chain
		}
	}
	if old, ok := t.retired[x5u]; ok && at.Before(old.until) {
		return old.key.Chain()
	}
	return nil
}

// feed returns the state of a source; the zero feed if it has none.
func (t *trust) feed(kind *feedKind, source string) feed {
	if t != nil {
		for _, f := range t.feeds {
			if f.kind == kind && f.source == source {
				return f
			}
		}
	}
	return feed{}
}

// excuse turns a missing path into an outage while a CA list, which may hold the
// root, has no usable copy.
func (t *trust) excuse(err error) error {
	if _, ok := errors.AsType[rootless](err); !ok {
		return err
	}
	for _, f := range t.feeds {
		if f.kind == caListKind && !f.usable() {
			return refuse(ErrUnreachable, "the CA list %.200s has no usable copy (%v), and without it %v", f.source, f.err, err)
		}
	}
	return err
}
