package policy

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/stirgate/stirgate/policy/internal/expiring"
	"github.com/stirgate/stirgate/sti"
)

// defaultArrivals is the size of the memory of an Engine that is given none.
const defaultArrivals = 500_000

// Arrival is how a token fared when a peer brought it.
type Arrival struct {
	Key      [32]byte   // stands for the token
	Reason   sti.Reason // why it did not pass; empty if it passed, or is not known
	IssuedAt time.Time  // of a token that did not pass
	Caller   sti.Number // of a shaken that passed: the number that its orig was read as
}

// Arrivals remembers how peers' tokens fared, so that one that failed earns
// nothing when a core or a PBX sends it back. If [Replay.Counter] implements it,
// the memory outlives a reload. Otherwise each Engine has its own.
//
// Any error but [context.Canceled] is ignored: no call is lost for want of a memory.
type Arrivals interface {
	// Remember keeps each arrival for ttl. A pass outweighs a failure, earlier or later.
	Remember(ctx context.Context, arrivals []Arrival, ttl time.Duration) error
	// Recall fills in each arrival by its Key.
	Recall(ctx context.Context, arrivals []Arrival) error
}

// NewArrivals returns a memory in this process, which never waits and never fails.
// It holds at most that many passes, and as many failures apart from them.
func NewArrivals(entries int) Arrivals {
	return &localArrivals{expiring.New[uint64](entries), expiring.New[failure](entries), sti.Reasons()}
}

type localArrivals struct {
	passed  *expiring.Table[uint64] // the caller; 0: none
	failed  *expiring.Table[failure]
	reasons []sti.Reason
}

type failure struct {
	issuedAt int64
	reason   int // its place in reasons
}

func (m *localArrivals) Remember(_ context.Context, arrivals []Arrival, ttl time.Duration) error {
	for _, a := range arrivals {
		if a.Reason != "" {
			m.failed.Set([16]byte(a.Key[:]), failure{a.IssuedAt.Unix(), max(0, slices.Index(m.reasons, a.Reason))}, ttl)
			continue
		}
		var caller uint64
		if a.Caller.Global() {
			caller, _ = strconv.ParseUint(string(a.Caller), 10, 64) // E.164 has 15 digits
		}
		m.passed.Set([16]byte(a.Key[:]), caller, ttl)
	}
	return nil
}

func (m *localArrivals) Recall(_ context.Context, arrivals []Arrival) error {
	for i := range arrivals {
		a := &arrivals[i]
		*a = Arrival{Key: a.Key}
		if caller, passed := m.passed.Get([16]byte(a.Key[:])); caller != 0 {
			a.Caller = sti.Number(strconv.FormatUint(caller, 10))
		} else if f, failed := m.failed.Get([16]byte(a.Key[:])); failed && !passed {
			a.Reason, a.IssuedAt = m.reasons[f.reason], time.Unix(f.issuedAt, 0)
		}
	}
	return nil
}
