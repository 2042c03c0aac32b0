// Package stipa is a client of the US STI-PA's API: it logs in, and asks for SPC tokens.
package stipa

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"syscall"
	"time"
)

const (
	maxAnswer = 64 << 10

	// RefusalPause is how long a refused password is not sent again. The STI-PA's
	// rules for locking an account are not published.
	RefusalPause = 6 * time.Hour

	listLoginTime = 3 * time.Second // a start waits for the first try at the CA list
	logoutTime    = 2 * time.Second
)

// ErrPassword is a login that the STI-PA refused.
var ErrPassword = errors.New("the STI-PA refused the login")

// Account is a user with the API role.
type Account struct {
	URL            string // the API's base, with no final slash
	User, Password string
}

// Format leaves the password out, whatever the verb.
func (a Account) Format(state fmt.State, _ rune) {
	_, _ = fmt.Fprintf(state, "%s at %s", a.User, a.URL)
}

// Client acts for one account. It is safe for concurrent use.
type Client struct {
	Account
	HTTP *http.Client

	mu        sync.Mutex // held during a login, so that a wrong password is sent once
	refusal   error
	refusedAt time.Time
}

// answer has the fields of all the API's answers.
type answer struct {
	Status, Message string
	ErrorCode       any
	AccessToken     string
	Token, CRL, Iss string
}

// refusal is an answer other than success.
type refusal struct {
	code int
	answer
}

func (r *refusal) Error() string {
	text := fmt.Sprintf("HTTP %d, %.200q", r.code, cmp.Or(r.Message, r.Status, "with no message"))
	if r.ErrorCode != nil {
		text += fmt.Sprintf(", error code %.20q", fmt.Sprint(r.ErrorCode))
	}
	return text
}

// outage is true of what says nothing about the request itself.
func (r *refusal) outage() bool {
	if r.code >= http.StatusInternalServerError || r.code == http.StatusTooManyRequests {
		return true
	}
	return r.Status == "" && r.code != http.StatusUnauthorized && r.code != http.StatusForbidden
}

func (c *Client) login(ctx context.Context) (accessToken string, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.refusal != nil && time.Since(c.refusedAt) < RefusalPause {
		return "", c.refusal
	}
	got, err := c.post(ctx, "/api/v1/auth/login", "", map[string]string{"userId": c.User, "password": c.Password})
	if r, ok := errors.AsType[*refusal](err); ok && !r.outage() {
		r.Message = strings.ReplaceAll(r.Message, c.Password, "[hidden]")
		c.refusal = fmt.Errorf("%w of %q at %s (%w); correct sti_pa.user and its password, and check that the user has the API role", ErrPassword, c.User, c.URL, r)
		c.refusedAt = time.Now()
		return "", c.refusal
	}
	if err == nil && got.AccessToken == "" {
		err = errors.New("its answer has no accessToken")
	}
	if err != nil {
		return "", fmt.Errorf("logging in to the STI-PA at %s: %w", c.URL, err)
	}
	return got.AccessToken, nil
}

// Refused reports whether the password has been refused.
func (c *Client) Refused() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.refusal != nil
}

func (c *Client) logout(ctx context.Context, accessToken string) {
	ctx, cancel := context.WithTimeout(ctx, logoutTime)
	defer cancel()
	_, _ = c.post(ctx, "/api/v1/auth/logout", accessToken, struct{}{}) // the session also ends by itself
}

// LoginFor opens a session for fetching a CA list. A URL on another server gets no token.
func (c *Client) LoginFor(ctx context.Context, listURL string) (accessToken string, logout func(), err error) {
	if !strings.HasPrefix(listURL, c.URL+"/") {
		return "", nil, nil
	}
	limited, cancel := context.WithTimeout(ctx, listLoginTime)
	defer cancel()
	if accessToken, err = c.login(limited); err != nil {
		return "", nil, err
	}
	return accessToken, func() { c.logout(ctx, accessToken) }, nil
}

// Token asks for an SPC token, in a session of its own: no way to refresh one is published.
func (c *Client) Token(ctx context.Context, participant string, claim ATC) (Token, error) {
	accessToken, err := c.login(ctx)
	if err != nil {
		return Token{}, err
	}
	defer c.logout(ctx, accessToken)
	got, err := c.post(ctx, "/api/v1/account/"+url.PathEscape(participant)+"/token", accessToken, map[string]ATC{"atc": claim})
	if _, refused := errors.AsType[*refusal](err); refused {
		return Token{}, fmt.Errorf("the STI-PA gave account %q no SPC token (%w); check spc and sti_pa.account", participant, err)
	}
	if err == nil {
		err = claim.check(got.Token, time.Now())
	}
	if err != nil {
		return Token{}, fmt.Errorf("asking the STI-PA at %s for an SPC token: %w", c.URL, err)
	}
	return Token{JWT: got.Token, CRL: got.CRL, CRLIssuer: got.Iss}, nil
}

func (c *Client) post(ctx context.Context, path, accessToken string, body any) (got answer, err error) {
	data, err := json.Marshal(body)
	if err != nil {
		return got, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.URL+path, bytes.NewReader(data))
	if err != nil {
		return got, err
	}
	request.Header = http.Header{"Content-Type": {"application/json"}, "Accept": {"application/json"}, "User-Agent": {"stirgate"}}
	if accessToken != "" {
		request.Header.Set("Authorization", accessToken) // with no "Bearer"
	}
	response, err := c.HTTP.Do(request)
	if errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE) {
		return got, errors.New("it closed the connection with no answer, as it does to a source address that is not registered; register this host's public address with it, for staging and production apart")
	} else if err != nil {
		return got, errors.Unwrap(err)
	}
	defer response.Body.Close()
	if data, err = io.ReadAll(io.LimitReader(response.Body, maxAnswer+1)); err != nil {
		return got, fmt.Errorf("its answer broke off: %w", err)
	} else if len(data) > maxAnswer {
		return got, fmt.Errorf("its answer is larger than %d KiB", maxAnswer>>10)
	}
	if response.StatusCode == http.StatusForbidden && bytes.HasPrefix(bytes.TrimSpace(data), []byte("<")) {
		return got, errors.New("HTTP 403 with a web page, which is not the API's answer; a firewall is in the way, so check that this host's public address is registered and let through")
	}
	if json.Unmarshal(data, &got) != nil {
		got = answer{Message: "not the API's JSON"}
	}
	if response.StatusCode != http.StatusOK || got.Status != "success" {
		return answer{}, &refusal{response.StatusCode, got}
	}
	return got, nil
}
