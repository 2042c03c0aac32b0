// Package digest is the server's side of 401 and 407 (RFC 3261 §22, RFC 8760). It keeps
// nothing for a challenge, so any node with the secret can check the answer.
package digest

import (
	"cmp"
	"crypto/subtle"
	"net/netip"
	"slices"
	"strings"
	"time"

	httpdigest "github.com/icholy/digest"
)

const (
	defaultRealm      = "stirgate"
	maxAuthorizations = 8    // looked at in one request
	maxAuthorization  = 4096 // bytes
	qop               = "auth"
)

var algorithms = []string{"MD5", "SHA-256"}

// Outcome is what Check makes of a request's credentials.
type Outcome int

// The zero Outcome admits nobody.
const (
	Missing   Outcome = iota // none for this realm: challenge
	Accepted                 // the username is proven
	Stale                    // the nonce is old, used, or not this request's: challenge with stale
	Wrong                    // no such user, or not that password
	Throttled                // the source has guessed too often, and is not told if it was right
)

func (o Outcome) String() string {
	return [...]string{"missing", "accepted", "stale", "wrong", "throttled"}[o]
}

// Options configure an Authenticator.
type Options struct {
	Realm string                     // "stirgate" if empty
	MAC   func(data []byte) [32]byte // keyed with the node's secret
	Now   func() time.Time           // time.Now if nil
}

// Request is what a nonce is bound to.
type Request struct {
	Method, URI, CallID, FromTag string
	Source                       netip.Addr
}

// Authenticator makes challenges and checks credentials. It is safe for
// concurrent use, and should outlive a reload, since it remembers wrong guesses and used nonces.
type Authenticator struct {
	options  Options
	throttle throttle
	used     usedNonces
}

// New returns an Authenticator.
func New(options Options) *Authenticator {
	options.Realm = cmp.Or(options.Realm, defaultRealm)
	if options.Now == nil {
		options.Now = time.Now
	}
	return &Authenticator{options: options}
}

// Challenges returns the Proxy-Authenticate values for a request, one a header.
// With no algorithms it offers MD5 alone: many clients give up when SHA-256 stands beside it.
func (a *Authenticator) Challenges(r Request, stale bool, offered ...string) []string {
	if len(offered) == 0 {
		offered = algorithms[:1]
	}
	challenge := httpdigest.Challenge{
		Realm: a.options.Realm, Nonce: a.newNonce(r), Stale: stale, QOP: []string{qop},
	}
	values := make([]string, len(offered))
	for i, algorithm := range offered {
		challenge.Algorithm = algorithm
		values[i] = challenge.String()
	}
	return values
}

// Check judges a request's Proxy-Authorization values. The username is empty
// unless the outcome is Accepted.
func (a *Authenticator) Check(r Request, authorizations []string, password func(username string) (string, bool)) (username string, outcome Outcome) {
	now := a.options.Now()
	for _, value := range authorizations[:min(len(authorizations), maxAuthorizations)] {
		credentials := a.parse(value)
		if credentials == nil {
			continue
		}
		// No password is tried without a good nonce. So a guess proves that its
		// sender receives at the source address, and cannot be charged to another.
		if !a.current(credentials.Nonce, r, now) {
			outcome = Stale
			continue
		}
		secret, known := password(credentials.Username)
		right := proves(credentials, r.Method, secret) && known
		outcome = a.throttle.judge(r.Source, credentials.Username, right, now)
		if outcome == Accepted && !a.used.first(credentials.Nonce, credentials.Nc, now) {
			outcome = Stale
		}
		if outcome == Accepted {
			username = credentials.Username
		}
		break // one guess a request
	}
	return username, outcome
}

// Ours reports whether a Proxy-Authorization value is for this realm, and so
// must not be forwarded.
func (a *Authenticator) Ours(authorization string) bool {
	if a.parse(authorization) != nil {
		return true
	}
	// What cannot be parsed here may still let the next hop guess the password.
	return strings.Contains(strings.ToLower(authorization), strings.ToLower(`realm="`+a.options.Realm+`"`))
}

// parse returns nil for anything but digest credentials of this realm.
func (a *Authenticator) parse(value string) *httpdigest.Credentials {
	if len(value) > maxAuthorization {
		return nil
	}
	credentials, err := httpdigest.ParseCredentials(strings.TrimSpace(strings.ReplaceAll(value, "\t", " ")))
	if err != nil || credentials.Realm != a.options.Realm {
		return nil
	}
	return credentials
}

// proves takes the uri parameter as it comes: clients disagree on what belongs
// there, and the nonce is bound to the Request-URI already. It takes an answer
// without qop too, as RFC 3261 §22.4 asks.
func proves(given *httpdigest.Credentials, method, password string) bool {
	challenge := httpdigest.Challenge{
		Realm: given.Realm, Nonce: given.Nonce, Algorithm: strings.ToUpper(cmp.Or(given.Algorithm, "MD5")),
	}
	if given.QOP != "" {
		challenge.QOP = []string{qop}
	}
	if !slices.Contains(algorithms, challenge.Algorithm) {
		return false
	}
	want, err := httpdigest.Digest(&challenge, httpdigest.Options{
		Method: method, URI: given.URI, Username: given.Username, Password: password, Count: given.Nc, Cnonce: given.Cnonce,
	})
	return err == nil && subtle.ConstantTimeCompare([]byte(want.Response), []byte(strings.ToLower(given.Response))) == 1
}
