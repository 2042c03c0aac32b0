// Package repository is the STI certificate repository (STI-CR): it serves each
// signer's chain at the path of its x5u, and goes on serving the chains of
// earlier signers, whose tokens are still checked after a rotation.
package repository

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/certs"
)

const (
	contentType  = "application/pem-certificate-chain" // ATIS-1000074 §5.3.1
	cacheControl = "public, immutable, max-age=86400"
)

// Repository is an [http.Handler], safe for concurrent use.
type Repository struct {
	dir string
	log zerolog.Logger

	mu     sync.Mutex
	keys   map[string]*certs.Key   // the signers, by path
	seen   map[string]*certs.Chain // what each of them had when last looked at
	chains map[string][]byte       // theirs and the earlier ones, by path
}

// Open reads the earlier chains from dir, which need not exist. Nothing is
// written before the first commit.
func Open(dir string, log zerolog.Logger) (*Repository, error) {
	r := &Repository{dir: dir, log: log, seen: map[string]*certs.Chain{}, chains: map[string][]byte{}}
	if err := r.readArchive(); err != nil {
		return nil, fmt.Errorf("reading the certificate repository's earlier chains: %w", err)
	}
	return r, nil
}

// Prepare checks a set of signers, at start or on a reload; commit serves them.
func (r *Repository) Prepare(keys []*certs.Key) (commit func(), err error) {
	byPath := map[string]*certs.Key{}
	for _, key := range keys {
		if key.Chain() == nil {
			continue
		}
		x5u, err := url.Parse(key.X5U())
		if err != nil {
			return nil, err
		}
		path := cmp.Or(x5u.Path, "/")
		if other := byPath[path]; other != nil && !bytes.Equal(other.Chain().PEM(), key.Chain().PEM()) {
			return nil, fmt.Errorf("the repository cannot serve both %s and %s, which have the same path; change one", other.X5U(), key.X5U())
		}
		byPath[path] = key
	}
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.catchUp() // with the signers that are leaving
		r.keys = byPath
		r.catchUp()
	}, nil
}

// Publish serves a chain at the path of x5u from now on, whether or not a
// signer uses it yet.
func (r *Repository) Publish(x5u string, chain *certs.Chain) error {
	parsed, err := url.Parse(x5u)
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	body := chain.PEM()
	if bytes.Equal(body, r.chains[parsed.Path]) {
		return nil
	}
	r.chains[parsed.Path] = body
	return r.archive(parsed.Path, body)
}

// Close saves any chain that has changed since it was last asked for.
func (r *Repository) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.catchUp()
}

// catchUp follows the keys, which follow their files. A chain is thus saved
// before any verifier has seen it.
func (r *Repository) catchUp() {
	for path, key := range r.keys {
		chain := key.Chain()
		// A key that has moved on to a new x5u must not put its new chain at the old one.
		if x5u, err := url.Parse(key.X5U()); err != nil || cmp.Or(x5u.Path, "/") != path || r.seen[path] == chain {
			continue
		}
		r.seen[path] = chain
		if body := chain.PEM(); !bytes.Equal(body, r.chains[path]) {
			r.chains[path] = body
			if err := r.archive(path, body); err != nil {
				r.log.Warn().Str("x5u", key.X5U()).Err(err).Msg("cannot save the chain; once it is replaced, a restart will lose it")
			}
		}
	}
}

func (r *Repository) chainAt(path string) []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.catchUp()
	return r.chains[path]
}

func (r *Repository) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	if request.Method != http.MethodGet && request.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "only GET and HEAD", http.StatusMethodNotAllowed)
		return
	}
	body := r.chainAt(request.URL.Path)
	if body == nil {
		w.Header().Set("Cache-Control", "no-store") // it may be the next certificate's path
		http.Error(w, "no such certificate", http.StatusNotFound)
		return
	}
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", cacheControl)
	w.Header().Set("ETag", fmt.Sprintf(`"%x"`, sha256.Sum256(body)))
	http.ServeContent(w, request, "", time.Time{}, bytes.NewReader(body))
}
