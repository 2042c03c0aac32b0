package dialog

import (
	"errors"
	"sync"
	"time"

	"github.com/stirgate/stirgate/sip/internal/transaction"
)

// maxRemembered is the size of one of the two generations of ended dialogs.
const maxRemembered = 1 << 18

// Why a good token recovers nothing.
var (
	ErrEnded   = errors.New("its call has ended")
	ErrOnlyBye = errors.New("its recovery token is now good only for BYE")
)

// recovery is what keeps a token from reviving a dialog that this process ended.
// Those that this process also set up need no entry, since their tokens say so.
type recovery struct {
	mu         sync.Mutex
	held       map[uint64]*Dialog
	young, old generation
	turned     time.Time
	forgotten  int64 // a dialog born by then may have ended, and been forgotten
}

type generation struct {
	expired map[uint64]bool // by ID: false if a side ended it
	newest  int64
}

func (r *recovery) remember(d *Dialog, expired bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.young.expired) >= maxRemembered || time.Since(r.turned) > Lifetime {
		r.forgotten = max(r.forgotten, r.old.newest)
		r.young, r.old, r.turned = generation{expired: map[uint64]bool{}}, r.young, time.Now()
	}
	r.young.expired[d.id], r.young.newest = expired, max(r.young.newest, d.born)
}

func (r *recovery) release(d *Dialog) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.held[d.id] == d {
		delete(r.held, d.id)
	}
}

// Held returns the dialog that was recovered before from a token of the same call, or nil.
func (t *Table) Held(rebuilt *Dialog) *Dialog {
	t.recovery.mu.Lock()
	defer t.recovery.mu.Unlock()
	if held := t.recovery.held[rebuilt.id]; held != nil && held.Sides[Callee].CalleeTag == rebuilt.Sides[Callee].CalleeTag {
		return held
	}
	return nil
}

// Recover admits a dialog that was rebuilt from a token, for a request with that
// method. It is held only if there is room: else each request rebuilds it.
func (t *Table) Recover(d *Dialog, method string, trunkRemoved bool, limit int) error {
	r := &t.recovery
	r.mu.Lock()
	defer r.mu.Unlock()
	expired, known := r.young.expired[d.id]
	if !known {
		expired, known = r.old.expired[d.id]
	}
	dayOld := time.Since(time.Unix(d.born, 0)) > Lifetime
	switch {
	case known && (!expired || method != "BYE"), !known && d.epoch == t.epoch && (!dayOld || method != "BYE"):
		return ErrEnded
	case method != "BYE" && (dayOld || trunkRemoved || !known && d.born <= r.forgotten):
		return ErrOnlyBye
	case known: // its end has been told already
		r.young.expired[d.id], r.held[d.id] = false, d
		t.Enter(d)
		d.State, d.expires = Terminating, t.now()+2*transaction.Timeout()
		t.Linger(d)
		return nil
	}
	// The callee's token leaves its tag open, so one call gets one entry, however many tags it tries.
	if r.held[d.id] == nil && t.Len() < limit {
		r.held[d.id] = d
		t.Enter(d)
	}
	d.State = Confirmed
	if d.indexed {
		t.Heard(&d.Sides[Caller])
		t.Heard(&d.Sides[Callee])
		t.Refresh(d, 0)
	}
	return nil
}
