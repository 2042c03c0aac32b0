package lab

import (
	"crypto/ecdsa"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
)

// The STI-CAs that [STIPA.STICA] can imitate.
const (
	RFC9448    = "rfc9448"
	Martini    = "martini"
	Peeringhub = "peeringhub"
)

// The external account that Martini knows. The key is in base64url.
const (
	BindingKeyID = "lab-account"
	BindingKey   = "bGFiIGJpbmRpbmcga2V5LCAzMiBieXRlcyBsb25n-_8"
)

// STICA is a strict fake of an STI-CA's ACME server. It takes only its own
// dialect, and shares no code with stirgate's client.
type STICA struct {
	Directory string

	dialect, base string
	pa            *STIPA

	mu       sync.Mutex
	edit     func(*Profile)
	nonces   map[string]bool
	accounts map[string]*ecdsa.PublicKey // by URL
	orders   int
	issued   []*Credential
}

// problem is a refusal (RFC 8555 §6.7).
type problem struct {
	Type   string `json:"type"`
	Detail string `json:"detail"`
}

func refuse(kind, format string, args ...any) *problem {
	return &problem{"urn:ietf:params:acme:error:" + kind, fmt.Sprintf(format, args...)}
}

// STICA serves an ACME directory on the lab's repository, which takes this STI-PA's tokens.
func (p *STIPA) STICA(dialect string) *STICA {
	c := &STICA{dialect: dialect, base: p.URL + "/acme/" + dialect, pa: p, nonces: map[string]bool{}, accounts: map[string]*ecdsa.PublicKey{}}
	repository := p.lab.Repository
	c.Directory = repository.Put(c.base+"/directory", must(json.Marshal(map[string]any{
		"newNonce":   repository.Handle(c.base+"/nonce", c.newNonce),
		"newAccount": c.handle(c.base+"/account", c.newAccount),
		"newOrder":   c.handle(c.base+"/order", c.newOrder),
		"meta":       map[string]bool{"externalAccountRequired": dialect == Martini},
	})))
	return c
}

// Edit has the last word on each certificate from now on.
func (c *STICA) Edit(edit func(*Profile)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.edit = edit
}

// Orders returns how many have been placed.
func (c *STICA) Orders() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.orders
}

// Issued returns the certificates so far, which have no keys.
func (c *STICA) Issued() []*Credential {
	c.mu.Lock()
	defer c.mu.Unlock()
	return append([]*Credential(nil), c.issued...)
}

func (c *STICA) giveNonce(w http.ResponseWriter) {
	nonce := rand.Text()
	c.nonces[nonce] = true
	w.Header().Set("Replay-Nonce", nonce)
}

func (c *STICA) newNonce(w http.ResponseWriter, r *http.Request) {
	if c.dialect == Peeringhub && r.Method == http.MethodHead {
		w.WriteHeader(http.StatusMethodNotAllowed)
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.giveNonce(w)
}

// handle lets answer see only requests whose JWS is good.
func (c *STICA) handle(url string, answer func(http.ResponseWriter, *signedRequest) *problem) string {
	return c.pa.lab.Repository.Handle(url, func(w http.ResponseWriter, r *http.Request) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.giveNonce(w)
		request, refusal := c.authenticate(r, url)
		if refusal == nil {
			refusal = answer(w, request)
		}
		if refusal != nil {
			w.Header().Set("Content-Type", "application/problem+json")
			reply(w, http.StatusBadRequest, refusal)
		}
	})
}

func reply(w http.ResponseWriter, code int, body any) {
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(body) // a client that has left needs no answer
}

func (c *STICA) newAccount(w http.ResponseWriter, r *signedRequest) *problem {
	var request struct{ ExternalAccountBinding *flattenedJWS }
	switch {
	case c.dialect == Peeringhub && (len(r.payload) > 0 || r.jwk["kid"] == ""):
		return refuse("malformed", "a new account has an empty payload, and a kid in its jwk")
	case c.dialect == Peeringhub:
	case json.Unmarshal(r.payload, &request) != nil:
		return refuse("malformed", "the payload is no account")
	case c.dialect == Martini && !request.ExternalAccountBinding.binds(r):
		return refuse("externalAccountRequired", "the external account binding is missing or wrong")
	}
	url := c.base + "/account/" + r.jwk["x"]
	w.Header().Set("Location", url)
	switch {
	case c.accounts[url] == nil:
		c.accounts[url] = r.key
		c.pa.Journal.note("STI-CA: opened an ACME account")
		reply(w, http.StatusCreated, map[string]string{"status": "valid"})
	case c.dialect != Peeringhub: // which answers with no body
		reply(w, http.StatusOK, map[string]string{"status": "valid"})
	}
	return nil
}
