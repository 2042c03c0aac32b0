package acme

import (
	"context"
	"errors"
	"fmt"
	"net/http"
)

// Registration is what a CA is told of a new account.
type Registration struct {
	Name    string // for a profile with BareAccount
	Email   string
	Binding *Binding
}

// Register reads the directory, and finds the key's account or makes one. It returns the account's URL.
func (c *Client) Register(ctx context.Context, r Registration) (string, error) {
	answer, err := c.send(ctx, http.MethodGet, c.Directory, nil)
	if err == nil && (answer.decode(&c.resources) != nil || c.resources.NewAccount == "" || c.resources.NewOrder == "") {
		err = errors.New("it is no ACME directory")
	}
	if err != nil {
		return "", fmt.Errorf("reading the directory %s: %w", c.Directory, err)
	}
	if c.resources.Meta.ExternalAccountRequired && r.Binding == nil {
		return "", errors.New("the CA requires an external account binding; set eab to the key ID and key that it gave you")
	}
	if c.account, err = c.newAccount(ctx, r); err != nil {
		return "", fmt.Errorf("opening the ACME account: %w", err)
	}
	return c.account, nil
}

func (c *Client) newAccount(ctx context.Context, r Registration) (string, error) {
	key, err := jwk(&c.Key.PublicKey)
	if err != nil {
		return "", err
	}
	request := map[string]any{"termsOfServiceAgreed": true}
	if r.Email != "" {
		request["contact"] = []string{"mailto:" + r.Email}
	}
	if r.Binding != nil {
		if request["externalAccountBinding"], err = r.Binding.sign(key, c.resources.NewAccount); err != nil {
			return "", err
		}
	}
	var payload any = request
	if c.BareAccount {
		payload, key["kid"] = nil, r.Name
	}
	answer, err := c.post(ctx, c.resources.NewAccount, payload, key)
	if err != nil {
		return "", err
	}
	return location(answer)
}

func location(answer response) (string, error) {
	if url := answer.header.Get("Location"); url != "" {
		return url, nil
	}
	return "", errors.New("the CA's answer has no Location")
}
