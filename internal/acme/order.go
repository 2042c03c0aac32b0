package acme

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/stirgate/stirgate/internal/stipa"
)

// The states of an order (RFC 8555 §7.1.6).
const (
	Pending    = "pending"
	Ready      = "ready"
	Processing = "processing"
	Valid      = "valid"
)

const (
	firstPoll = 100 * time.Millisecond
	lastPoll  = 5 * time.Second // as the CAs' own clients
)

// Identifier is what a certificate is ordered for.
type Identifier struct {
	Type  string `json:"type"`
	Value string `json:"value"`
}

// TNAuthList is the identifier of an SPC (RFC 9448 §3).
func (p Profile) TNAuthList(spc string) Identifier {
	return Identifier{"TNAuthList", p.Identifier.EncodeToString(stipa.TNAuthList(spc).Value)}
}

// Order is a request for one certificate.
type Order struct {
	URL                        string `json:"-"`
	Status                     string
	Authorizations             []string
	Finalize, Certificate, X5U string
	Error                      *Problem

	retryAfter time.Duration
}

type authorization struct {
	Status     string
	Challenges []challenge
}

type challenge struct {
	Type, URL, Status string
	Error             *Problem
}

// NewOrder leaves the lifetime to the CA if notAfter is zero.
func (c *Client) NewOrder(ctx context.Context, identifier Identifier, notAfter time.Time) (*Order, error) {
	request := map[string]any{"identifiers": []Identifier{identifier}}
	if !notAfter.IsZero() {
		request["notAfter"] = notAfter.UTC().Format(time.RFC3339)
	}
	order := new(Order)
	answer, err := c.post(ctx, c.resources.NewOrder, request, nil)
	if err == nil {
		order.URL, err = location(answer)
	}
	if err = cmp.Or(err, answer.decode(order)); err != nil {
		return nil, fmt.Errorf("placing the order: %w", err)
	}
	return order, nil
}

// Order reads an order as it stands now.
func (c *Client) Order(ctx context.Context, url string) (*Order, error) {
	answer, err := c.post(ctx, url, nil, nil)
	order := &Order{URL: url, retryAfter: retryAfter(answer.header)}
	if err = cmp.Or(err, answer.decode(order)); err != nil {
		return nil, fmt.Errorf("reading the order: %w", err)
	}
	return order, nil
}

func (c *Client) authorization(ctx context.Context, url string) (a authorization, err error) {
	answer, err := c.post(ctx, url, nil, nil)
	if err = cmp.Or(err, answer.decode(&a)); err != nil {
		return a, fmt.Errorf("reading the authorization: %w", err)
	}
	return a, nil
}

// Authorize answers the order's challenge of one type, unless that has been
// done, and waits until the order is no longer pending.
func (c *Client) Authorize(ctx context.Context, order *Order, kind string, answer func() (any, error)) (*Order, error) {
	if len(order.Authorizations) != 1 {
		return nil, fmt.Errorf("the order has %d authorizations for its one identifier", len(order.Authorizations))
	}
	a, err := c.authorization(ctx, order.Authorizations[0])
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(a.Challenges, func(offered challenge) bool { return offered.Type == kind })
	switch {
	case a.Status != Pending:
	case i < 0:
		return nil, fmt.Errorf("the CA offers no %s challenge", kind)
	case cmp.Or(a.Challenges[i].Status, Pending) == Pending:
		payload, err := answer()
		if err != nil {
			return nil, err
		}
		if _, err := c.post(ctx, a.Challenges[i].URL, payload, nil); err != nil {
			return nil, fmt.Errorf("answering the %s challenge: %w", kind, err)
		}
	}
	return c.Await(ctx, order, Pending)
}

// Finalize sends the CSR, and waits until the order is no longer being processed.
func (c *Client) Finalize(ctx context.Context, order *Order, csr []byte) (*Order, error) {
	if _, err := c.post(ctx, order.Finalize, map[string]string{"csr": encode(csr)}, nil); err != nil {
		return nil, fmt.Errorf("sending the CSR: %w", err)
	}
	return c.Await(ctx, order, Ready, Processing)
}

// Await polls an order while it is in one of the states, until ctx ends.
func (c *Client) Await(ctx context.Context, order *Order, while ...string) (*Order, error) {
	for pause := firstPoll; ; pause = min(2*pause, lastPoll) {
		latest, err := c.Order(ctx, order.URL)
		if err != nil || !slices.Contains(while, latest.Status) {
			return latest, err
		}
		select {
		case <-time.After(max(pause, latest.retryAfter)):
		case <-ctx.Done():
			return nil, fmt.Errorf("the order is still %s: %w", latest.Status, context.Cause(ctx))
		}
	}
}

// Failure says why an order came to nothing.
func (c *Client) Failure(ctx context.Context, order *Order) error {
	cause := errors.New("the CA gives no reason")
	if order.Error != nil {
		cause = order.Error
	} else if len(order.Authorizations) > 0 {
		a, _ := c.authorization(ctx, order.Authorizations[0]) // only for the reason
		for _, tried := range a.Challenges {
			if tried.Error != nil {
				cause = tried.Error
			}
		}
	}
	return fmt.Errorf("the order is %.20q: %w", order.Status, cause)
}

// Download returns the chain of a valid order, and its x5u if the CA names one.
func (c *Client) Download(ctx context.Context, order *Order) (chain []byte, x5u string, err error) {
	answer, err := c.post(ctx, order.Certificate, nil, nil)
	if err != nil {
		return nil, "", fmt.Errorf("downloading the certificate: %w", err)
	}
	return answer.body, cmp.Or(order.X5U, answer.header.Get("X-Shaken-Certificate-Location")), nil
}
