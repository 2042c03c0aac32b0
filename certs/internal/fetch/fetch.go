// Package fetch opens URLs that strangers chose, under the rules of
// ATIS-1000074 §5.3.1 and within limits of size, time and number.
package fetch

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"syscall"
	"time"
)

const (
	// Timeout covers one fetch, from the DNS query to the last byte.
	Timeout = 2 * time.Second

	maxHeaderBytes = 32 << 10
)

// ErrOffline is the answer of a client that may not use the network.
var ErrOffline = errors.New("there is no copy at hand and fetching is off")

// Options configure a [Client].
type Options struct {
	TLSRoots         []*x509.Certificate // added to the system's
	Allow            []string            // host:port pairs exempt from the address and port rules
	Fetches, PerHost int
	Offline          bool
	Network          Network
	CutAdvice        string // follows the error of a connection that ends with no answer
}

// Client fetches over HTTPS. It keeps no connection and uses no proxy, which
// would connect to addresses that were never checked.
type Client struct {
	allowed   map[Target]bool
	roots     *x509.CertPool
	limiter   *limiter
	network   Network
	offline   bool
	cutAdvice string
}

// Response is the body of a 200 and how long the server says it stays fresh.
type Response struct {
	Body     []byte
	Lifetime time.Duration
}

// New returns a client with caps of its own.
func New(o Options) (*Client, error) {
	c := &Client{allowed: map[Target]bool{}, limiter: newLimiter(o.Fetches, o.PerHost), network: o.Network, offline: o.Offline, cutAdvice: o.CutAdvice}
	for _, pair := range o.Allow {
		t, err := parseAllowed(pair)
		if err != nil {
			return nil, fmt.Errorf("the allowed server %q is not a host and port, such as 127.0.0.1:8443", pair)
		}
		c.allowed[t] = true
	}
	if len(o.TLSRoots) > 0 && !o.Offline {
		c.roots = withSystemRoots(o.TLSRoots)
	}
	if c.network.Resolve == nil {
		c.network.Resolve = net.DefaultResolver.LookupNetIP
	}
	if c.network.Dial == nil {
		c.network.Dial = new(net.Dialer).DialContext
	}
	return c, nil
}

func withSystemRoots(added []*x509.Certificate) *x509.CertPool {
	pool, err := x509.SystemCertPool()
	if err != nil {
		pool = x509.NewCertPool()
	}
	for _, root := range added {
		pool.AddCert(root)
	}
	return pool
}

// Check applies every rule that needs no DNS. Its error is a [ForbiddenError].
func (c *Client) Check(rawURL string) (Target, error) {
	t, err := ParseURL(rawURL)
	switch {
	case err != nil || c.allowed[t]:
		return t, err
	case !t.StandardPort():
		return t, forbid("its port is %d, not 443 or 8443", t.Port)
	case t.Private():
		return t, forbid("%s is a special-purpose address", t.Host)
	}
	return t, nil
}

// Get fetches at most limit bytes. Its error reads as the end of a sentence
// about the URL.
func (c *Client) Get(ctx context.Context, rawURL string, limit int) (Response, error) {
	return c.GetAs(ctx, rawURL, "", limit)
}

// GetAs is Get with an Authorization header, unless that is empty.
func (c *Client) GetAs(ctx context.Context, rawURL, authorization string, limit int) (response Response, err error) {
	t, err := c.Check(rawURL)
	if err != nil {
		return Response{}, err
	}
	if c.offline {
		return Response{}, ErrOffline
	}
	err = c.limiter.run(ctx, t.Host, func() error {
		ctx, cancel := context.WithTimeout(ctx, Timeout)
		defer cancel()
		if response, err = c.exchange(ctx, t, rawURL, authorization, limit); err != nil && ctx.Err() != nil {
			return fmt.Errorf("there was no whole answer within %v", Timeout)
		}
		return err
	})
	return response, err
}

func (c *Client) exchange(ctx context.Context, t Target, rawURL, authorization string, limit int) (Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, rawURL, http.NoBody)
	if err != nil {
		return Response{}, forbid("it is not a URL")
	}
	request.Header.Set("User-Agent", "stirgate")
	if authorization != "" {
		request.Header.Set("Authorization", authorization)
	}
	conn, err := c.dial(ctx, t)
	if err != nil {
		return Response{}, err
	}
	defer func() { _ = conn.Close() }() // net/http would let a silent handshake outlive the request
	transport := &http.Transport{
		DialContext:            func(context.Context, string, string) (net.Conn, error) { return conn, nil },
		TLSClientConfig:        &tls.Config{RootCAs: c.roots, MinVersion: tls.VersionTLS12},
		DisableKeepAlives:      true,
		DisableCompression:     true,
		MaxResponseHeaderBytes: maxHeaderBytes,
	}
	answer, err := transport.RoundTrip(request)
	if cut := errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE); cut && c.cutAdvice != "" {
		return Response{}, fmt.Errorf("the server closed the connection with no answer; %s", c.cutAdvice)
	}
	if err != nil {
		return Response{}, err
	}
	defer func() { _ = answer.Body.Close() }()
	return read(answer, limit)
}

func read(answer *http.Response, limit int) (Response, error) {
	switch {
	case answer.StatusCode/100 == 3:
		return Response{}, forbid("it redirects (HTTP %d)", answer.StatusCode)
	case answer.StatusCode != http.StatusOK:
		return Response{}, fmt.Errorf("the server answered HTTP %d", answer.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(answer.Body, int64(limit)+1))
	if err != nil {
		return Response{}, fmt.Errorf("the answer broke off: %w", err)
	}
	if len(body) > limit {
		return Response{}, fmt.Errorf("the answer is larger than %d KiB", limit>>10)
	}
	return Response{Body: body, Lifetime: lifetime(answer.Header, time.Now())}, nil
}

// IsURL tells a URL, even a forbidden one, from the name of a file.
func IsURL(source string) bool {
	u, err := url.Parse(source)
	return err == nil && u.Scheme != "" && u.Host != ""
}
