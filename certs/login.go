package certs

import (
	"context"
	"fmt"

	"github.com/stirgate/stirgate/certs/internal/fetch"
)

// cutAdvice explains a connection that ends with no HTTP answer.
const cutAdvice = "an STI-PA does that to a source address that is not registered with it; register this host's public address"

// fetchList gets a CA list. If the login fails it still tries without, since
// some lists are served to all.
func (s *settings) fetchList(ctx context.Context, url string, limit int) (fetch.Response, error) {
	if s.options.CAListLogin == nil || s.options.Offline {
		return s.paClient.Get(ctx, url, limit)
	}
	token, logout, loginErr := s.options.CAListLogin(ctx, url)
	if logout != nil {
		defer logout()
	}
	response, err := s.paClient.GetAs(ctx, url, token, limit)
	if err != nil && loginErr != nil {
		err = fmt.Errorf("%w; without a login, %w", loginErr, err)
	}
	return response, err
}
