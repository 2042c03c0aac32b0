// Package acme is an ACME client (RFC 8555) for STI certificates (RFC 9448).
// It is written here because the STI-CAs depart from both, as [Profile] lists,
// in ways that the ACME libraries do not allow.
package acme

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	maxAnswer     = 256 << 10
	nonceTries    = 10
	maxRetryAfter = 24 * time.Hour
)

// Client is one account at one CA. It is for one goroutine.
type Client struct {
	Profile
	HTTP      *http.Client
	Directory string
	Key       *ecdsa.PrivateKey

	resources struct {
		NewNonce, NewAccount, NewOrder string
		Meta                           struct{ ExternalAccountRequired bool }
	}
	account, nonce string
}

// Problem is a CA's refusal (RFC 8555 §6.7).
type Problem struct {
	Type, Detail string
	Code         int           `json:"-"` // the HTTP status; 0 inside an order or a challenge
	RetryAfter   time.Duration `json:"-"`
}

// echoedToken finds a JWT, such as the SPC token, that a CA repeats in its refusal.
var echoedToken = regexp.MustCompile(`eyJ[\w.-]+`)

func (p *Problem) Error() string {
	text := "the CA answered"
	if p.Code != 0 {
		text += " HTTP " + strconv.Itoa(p.Code)
	}
	if p.Type != "" {
		text += fmt.Sprintf(" %.60q", p.kind())
	}
	if p.Detail != "" {
		text += fmt.Sprintf(": %.300q", echoedToken.ReplaceAllString(p.Detail, "(a token)"))
	}
	return text
}

func (p *Problem) kind() string { return strings.TrimPrefix(p.Type, "urn:ietf:params:acme:error:") }

type response struct {
	header http.Header
	body   []byte
}

// decode leaves into as it is for an empty body.
func (r response) decode(into any) error {
	if len(bytes.TrimSpace(r.body)) > 0 && json.Unmarshal(r.body, into) != nil {
		return errors.New("the CA's answer is not ACME's JSON")
	}
	return nil
}

func retryAfter(header http.Header) time.Duration {
	value := header.Get("Retry-After")
	if at, err := http.ParseTime(value); err == nil {
		return min(max(time.Until(at), 0), maxRetryAfter)
	}
	seconds, _ := strconv.Atoi(value) // 0 if there is none
	return time.Duration(min(max(seconds, 0), int(maxRetryAfter.Seconds()))) * time.Second
}

// checkURL keeps a CA's answers from leading requests to another server.
func (c *Client) checkURL(target string) error {
	u, err := url.Parse(target)
	home, homeErr := url.Parse(c.Directory)
	server := func(u *url.URL) string { return strings.ToLower(strings.TrimSuffix(u.Host, ":443")) }
	if err != nil || homeErr != nil || u.Scheme != "https" || server(u) != server(home) {
		return fmt.Errorf("the CA names the URL %.200q, which is not https on the server of its directory", target)
	}
	return nil
}

func (c *Client) send(ctx context.Context, method, target string, body []byte) (response, error) {
	if err := c.checkURL(target); err != nil {
		return response{}, err
	}
	request, err := http.NewRequestWithContext(ctx, method, target, bytes.NewReader(body))
	if err != nil {
		return response{}, err
	}
	request.Header.Set("User-Agent", "stirgate")
	if body != nil {
		request.Header.Set("Content-Type", "application/jose+json")
	}
	answer, err := c.HTTP.Do(request)
	if err != nil {
		return response{}, err
	}
	defer answer.Body.Close()
	c.nonce = answer.Header.Get("Replay-Nonce")
	data, err := io.ReadAll(io.LimitReader(answer.Body, maxAnswer+1))
	switch {
	case err != nil:
		return response{}, fmt.Errorf("the CA's answer broke off: %w", err)
	case len(data) > maxAnswer:
		return response{}, fmt.Errorf("the CA's answer is larger than %d KiB", maxAnswer>>10)
	case answer.StatusCode/100 != 2:
		problem := &Problem{Code: answer.StatusCode, RetryAfter: retryAfter(answer.Header)}
		_ = json.Unmarshal(data, problem) // the status alone may have to do
		return response{}, problem
	}
	return response{answer.Header, data}, nil
}

func (c *Client) fetchNonce(ctx context.Context) error {
	_, err := c.send(ctx, http.MethodHead, c.resources.NewNonce, nil)
	if problem, ok := errors.AsType[*Problem](err); ok && problem.Code == http.StatusMethodNotAllowed {
		_, err = c.send(ctx, http.MethodGet, c.resources.NewNonce, nil)
	}
	if err == nil && c.nonce == "" {
		return errors.New("the CA gave no Replay-Nonce")
	}
	return err
}

// post with a nil payload is a POST-as-GET. Until there is an account, it sends accountKey.
func (c *Client) post(ctx context.Context, target string, payload any, accountKey map[string]string) (response, error) {
	for try := 1; ; try++ {
		if c.nonce == "" {
			if err := c.fetchNonce(ctx); err != nil {
				return response{}, err
			}
		}
		header := map[string]any{"alg": "ES256", "nonce": c.nonce, "url": target}
		if accountKey != nil {
			header["jwk"] = accountKey
		} else {
			header["kid"] = c.account
		}
		body, err := c.sign(c.Key, header, payload)
		if err != nil {
			return response{}, err
		}
		c.nonce = ""
		answer, err := c.send(ctx, http.MethodPost, target, body)
		if problem, ok := errors.AsType[*Problem](err); !ok || problem.kind() != "badNonce" || try == nonceTries {
			return answer, err
		}
	}
}
