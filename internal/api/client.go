package api

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"strings"
	"syscall"
	"time"
)

const (
	maxAnswerSize = 256 << 20
	dialTime      = 5 * time.Second
)

// Client calls the API of one gateway.
type Client struct {
	Note string // sent as [NoteHeader]

	base, token string
	http        *http.Client
}

func newClient(base, token string, transport *http.Transport) *Client {
	transport.DisableKeepAlives, transport.TLSHandshakeTimeout = true, dialTime
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse } // a redirect would turn a write into a GET
	return &Client{base: base, token: token, http: &http.Client{Transport: transport, Timeout: RequestTime, CheckRedirect: stay}}
}

// DialSocket returns a client of the control socket in a state_dir, if a gateway listens there.
func DialSocket(ctx context.Context, stateDir string) (*Client, error) {
	conn, err := dialSocket(ctx, stateDir)
	if err != nil {
		return nil, err
	}
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) { return dialSocket(ctx, stateDir) }
	return newClient("http://localhost", "", &http.Transport{DialContext: dial}), conn.Close()
}

// NotRunning reports whether an error of DialSocket shows that no gateway is there.
func NotRunning(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED)
}

// NewClient returns a client of the admin listener at a URL. trust may be nil.
func NewClient(base, token string, trust *tls.Config) *Client {
	base = strings.TrimSuffix(strings.TrimSuffix(base, "/")+"/", Prefix)
	return newClient(strings.TrimSuffix(base, "/"), token, &http.Transport{TLSClientConfig: trust, DialContext: (&net.Dialer{Timeout: dialTime}).DialContext})
}

// Call sends a request to a path below [Prefix], and decodes the answer into result. A refusal is a [Problem].
func (c *Client) Call(ctx context.Context, method, path string, query url.Values, body io.Reader, result any) error {
	target := c.base + Prefix + path + "?" + strings.ReplaceAll(query.Encode(), "+", "%20")
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimSuffix(target, "?"), body)
	if err != nil {
		return err
	}
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	if c.Note != "" {
		request.Header.Set(NoteHeader, c.Note)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return fmt.Errorf("the gateway gave no answer: %w", errors.Unwrap(err))
	}
	defer response.Body.Close()
	answer := json.NewDecoder(io.LimitReader(response.Body, maxAnswerSize))
	problem := &Problem{}
	switch {
	case response.Header.Get("Content-Type") == problemType && answer.Decode(problem) == nil:
		return problem
	case response.StatusCode/100 != 2:
		return fmt.Errorf("%s answered %s, and not as stirgate's API does", c.base, response.Status)
	}
	if err := answer.Decode(result); err != nil {
		return fmt.Errorf("the answer of %s cannot be read: %w", c.base, err)
	}
	return nil
}
