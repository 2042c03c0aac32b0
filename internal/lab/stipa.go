package lab

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// The API user that [Lab.STIPA] knows.
const (
	PAUser     = "api-user"
	PAPassword = "a lab's password"
)

const maxRequestBytes = 64 << 10

var fingerprintForm = regexp.MustCompile(`^SHA256 ([0-9A-F]{2}:){31}[0-9A-F]{2}$`)

// STIPA is a strict fake of the US STI-PA's API, for one provider.
type STIPA struct {
	URL, ListURL string
	Unregistered atomic.Bool // cut every connection, as for an unknown source address
	Logins       atomic.Int64
	Journal      *Journal

	lab      *Lab
	spc      string
	signer   *Credential
	mu       sync.Mutex
	sessions map[string]bool
}

// Journal is what the fakes have granted, in order.
type Journal struct {
	mu    sync.Mutex
	lines []string
}

func (j *Journal) note(format string, args ...any) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.lines = append(j.lines, fmt.Sprintf(format, args...))
}

// Lines returns the entries so far.
func (j *Journal) Lines() []string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.lines)
}

type atc struct {
	Type        string `json:"tktype"`
	Value       string `json:"tkvalue"`
	CA          *bool  `json:"ca"`
	Fingerprint string `json:"fingerprint"`
}

// STIPA serves the API on the lab's repository. The provider's participant ID is its SPC.
func (l *Lab) STIPA(spc string) *STIPA {
	p := &STIPA{URL: "https://" + l.Repository.Host, Journal: new(Journal), lab: l, spc: spc, sessions: map[string]bool{}}
	p.signer = l.Publish(Issue(Profile{Name: "STI-PA SPC Token", Issuer: l.PA}))
	p.handle(http.MethodPost, "/api/v1/auth/login", false, p.login)
	p.handle(http.MethodPost, "/api/v1/auth/logout", true, p.logout)
	p.handle(http.MethodPost, "/api/v1/account/"+spc+"/token", true, p.token)
	p.ListURL = p.handle(http.MethodGet, "/api/v1/ca-list", true, func(*http.Request, []byte) (map[string]any, string) {
		return map[string]any{"caList": string(l.CAList(TrustList{Roots: []*Credential{l.Root}, Sequence: 1}))}, ""
	})
	return p
}

// Sessions returns how many logins have not been ended.
func (p *STIPA) Sessions() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.sessions)
}

// handle refuses with HTTP 200 where it can, since only the status field tells.
func (p *STIPA) handle(method, path string, needsLogin bool, answer func(*http.Request, []byte) (fields map[string]any, refusal string)) string {
	return p.lab.Repository.Handle(path, func(w http.ResponseWriter, r *http.Request) {
		if p.Unregistered.Load() {
			panic(http.ErrAbortHandler)
		}
		body, _ := io.ReadAll(io.LimitReader(r.Body, maxRequestBytes)) // a short one is refused below
		p.mu.Lock()
		defer p.mu.Unlock()
		var fields map[string]any
		var refusal string
		code := http.StatusOK
		switch {
		case r.Method != method:
			code, refusal = http.StatusMethodNotAllowed, "Method not allowed"
		case method == http.MethodPost && r.Header.Get("Content-Type") != "application/json":
			code, refusal = http.StatusUnsupportedMediaType, "Unsupported content type"
		case needsLogin && !p.sessions[r.Header.Get("Authorization")]:
			code, refusal = http.StatusUnauthorized, "Invalid access token"
		default:
			fields, refusal = answer(r, body)
		}
		if refusal != "" {
			fields = map[string]any{"status": "error", "message": refusal, "errorCode": 1}
		} else {
			fields["status"], fields["message"] = "success", "Done"
		}
		w.Header().Set("Content-Type", "text/plain")
		w.WriteHeader(code)
		_ = json.NewEncoder(w).Encode(fields) // a client that has left needs no answer
	})
}

func (p *STIPA) login(_ *http.Request, body []byte) (map[string]any, string) {
	p.Logins.Add(1)
	var given map[string]string
	if json.Unmarshal(body, &given) != nil || given["userId"] != PAUser || given["password"] != PAPassword {
		return nil, "Invalid user ID or password"
	}
	session := rand.Text()
	p.sessions[session] = true
	p.Journal.note("STI-PA: %s logged in", PAUser)
	return map[string]any{"accessToken": session, "refreshToken": rand.Text()}, ""
}

func (p *STIPA) logout(r *http.Request, _ []byte) (map[string]any, string) {
	delete(p.sessions, r.Header.Get("Authorization"))
	return map[string]any{}, ""
}

func (p *STIPA) token(_ *http.Request, body []byte) (map[string]any, string) {
	var request struct{ ATC atc }
	switch claim := &request.ATC; {
	case json.Unmarshal(body, &request) != nil || claim.Type != "TNAuthList" || claim.CA == nil || *claim.CA:
		return nil, "Invalid ATC"
	case claim.Value != base64.StdEncoding.EncodeToString(TNAuthList(p.spc).Value):
		return nil, "Invalid SPC"
	case !fingerprintForm.MatchString(claim.Fingerprint):
		return nil, "Invalid fingerprint"
	}
	p.Journal.note("STI-PA: gave an SPC token for %s", p.spc)
	return map[string]any{"token": p.Token(request.ATC.Fingerprint, time.Now().Add(time.Hour)), "crl": p.lab.CRLURL}, ""
}

// Token returns an SPC token for the holder of a key.
func (p *STIPA) Token(fingerprint string, expires time.Time) string {
	header := map[string]any{"alg": "ES256", "typ": "JWT", "x5u": p.signer.URL}
	claim := atc{"TNAuthList", base64.StdEncoding.EncodeToString(TNAuthList(p.spc).Value), new(false), fingerprint}
	return p.signer.JWS(must(json.Marshal(header)), must(json.Marshal(map[string]any{"exp": expires.Unix(), "jti": rand.Text(), "atc": claim})))
}
