package admin

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const (
	freeGuesses = 5
	guessEvery  = 5 * time.Second
	maxGuessers = 1024 // sources remembered; the rest share one allowance
)

// confine forbids a browser everything that the console does not use, so that
// text from a call could do nothing even if it were taken for markup.
func confine(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy",
			"default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

func (s *Server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		settings := s.settings.Load()
		switch host := hostName(r.Host); {
		case !knownHost(host, settings.Hosts):
			http.Error(w, fmt.Sprintf("The host name %q is not known here. Add it to admin.hosts, or use the IP address.", host),
				http.StatusForbidden)
		case settings.Password == "" && s.exposed.Load():
			http.Error(w, "This address is not loopback: set admin.password.", http.StatusForbidden)
		case settings.Password == "" || s.authenticate(w, r, settings.Password):
			next.ServeHTTP(w, r)
		}
	})
}

func hostName(host string) string {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(host, "[]"), "."))
}

// knownHost defeats DNS rebinding, by which a web page gives its own name this
// listener's address. That takes a name, so any IP address is safe.
func knownHost(host string, names []string) bool {
	if _, err := netip.ParseAddr(host); err == nil || host == "localhost" {
		return true
	}
	return slices.ContainsFunc(names, func(name string) bool { return hostName(name) == host })
}

// authenticate answers the request itself unless it carries the password.
func (s *Server) authenticate(w http.ResponseWriter, r *http.Request, password string) bool {
	if offered, ok := offeredPassword(r); ok {
		right := sameSecret(offered, password)
		if !s.guesses.allow(r.RemoteAddr, right, time.Now()) {
			w.Header().Set("Retry-After", strconv.Itoa(int(guessEvery.Seconds())))
			http.Error(w, "Too many wrong passwords. Wait a few seconds.", http.StatusTooManyRequests)
			return false
		}
		if right {
			return true
		}
		s.log.Warn().Str("source", r.RemoteAddr).Msg("wrong password on the admin listener")
	}
	w.Header().Set("WWW-Authenticate", `Basic realm="stirgate", charset="UTF-8"`)
	http.Error(w, "Give admin.password, with any user name.", http.StatusUnauthorized)
	return false
}

// sameSecret compares digests, which have one length, so that it does not leak the secret's.
func sameSecret(offered, secret string) bool {
	got, want := sha256.Sum256([]byte(offered)), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1
}

func offeredPassword(r *http.Request) (string, bool) {
	if token, ok := bearerToken(r); ok {
		return token, true
	}
	_, password, ok := r.BasicAuth()
	return password, ok
}

// guesses limits wrong passwords for each source.
type guesses struct {
	mu      sync.Mutex
	sources map[netip.Prefix]*rate.Limiter
}

// allow reports whether a source may learn if its password was right. One that
// has used up its guesses is refused even with the right one: otherwise the
// refusal itself would tell it to try the next.
func (g *guesses) allow(remote string, right bool, now time.Time) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	source := sourceOf(remote)
	if g.sources[source] == nil && len(g.sources) >= maxGuessers {
		maps.DeleteFunc(g.sources, func(_ netip.Prefix, l *rate.Limiter) bool { return l.TokensAt(now) >= freeGuesses })
		if len(g.sources) >= maxGuessers {
			source = netip.Prefix{}
		}
	}
	limiter := g.sources[source]
	if right {
		return limiter == nil || limiter.TokensAt(now) >= 1
	}
	if limiter == nil {
		if g.sources == nil {
			g.sources = map[netip.Prefix]*rate.Limiter{}
		}
		limiter = rate.NewLimiter(rate.Every(guessEvery), freeGuesses)
		g.sources[source] = limiter
	}
	return limiter.AllowN(now, 1)
}

// sourceOf takes an IPv6 /64 for one source, since one host may hold all of it.
func sourceOf(remote string) netip.Prefix {
	peer, _ := netip.ParseAddrPort(remote) // unreadable sources share the zero prefix
	address := peer.Addr().Unmap()
	return netip.PrefixFrom(address, min(address.BitLen(), 64)).Masked()
}
