package gateway

import (
	"sync/atomic"

	"github.com/stirgate/stirgate/internal/directory"
	"github.com/stirgate/stirgate/policy"
)

// owners is the [policy.Directory] of one set of trunks. A change of numbers
// alone replaces one pointer here, and touches neither the engine nor package sip.
type owners struct {
	trunks map[string]*policy.Trunk
	file   *directory.Index
	stored atomic.Pointer[directory.Index]
}

// Owner is nil for the entry of a trunk that is not served: the holder of a wider range must not sign for it.
func (o *owners) Owner(number uint64) *policy.Trunk { return o.narrowest(number, nil) }

func (o *owners) Destination(number uint64) *policy.Trunk {
	return o.narrowest(number, func(name string) bool { return o.trunks[name] != nil && o.trunks[name].Reachable })
}

func (o *owners) narrowest(number uint64, accept func(string) bool) *policy.Trunk {
	return o.trunks[directory.Narrowest(o.file, o.stored.Load(), directory.Range{First: number, Last: number}, accept).Trunk]
}
