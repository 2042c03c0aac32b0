package policy

import (
	"context"
	"errors"
	"slices"

	"github.com/stirgate/stirgate/certs"
)

func anyExternal(keys []*certs.Key) bool {
	return slices.ContainsFunc(keys, func(key *certs.Key) bool { return key != nil && key.External() })
}

// mustWait keeps a signature by an HSM off the goroutine that reads SIP. Which
// trunk's key signs a call shows only on the way, so one such key moves every decision.
func (e *Engine) mustWait(ctx context.Context) bool {
	return e.externalKeys && errors.Is(ctx.Err(), context.Canceled)
}
