package dialog

import (
	"hash/maphash"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/sip/internal/transaction"
)

const shards = 16

// Cause is why a dialog ended.
type Cause string

// The causes.
const (
	ByCaller   Cause = "caller"  // its BYE, or its 481 to a refresh
	ByCallee   Cause = "callee"  // likewise
	Expired    Cause = "expired" // by session timer, or after a day of silence
	Unanswered Cause = "probe"   // a side did not answer OPTIONS
	NeverSetUp Cause = ""        // the INVITE failed, or another fork answered
)

// CauseBy returns the cause for a side that hung up.
func CauseBy(role Role) Cause { return [...]Cause{ByCaller, ByCallee}[role] }

// Ending is how an answered call ended.
type Ending struct {
	Answered, Ended time.Time // of a recovered dialog, the first is unknown and zero
	Cause           Cause
	Reasons         []string // of its BYE
	Unconfirmed     bool     // a side could not be asked, and may still have the call
}

// Hooks are told of a dialog under its lock, and must not block.
type Hooks struct {
	Answered func(d *Dialog, at time.Time)
	// Ended is for a dialog that was answered.
	Ended func(d *Dialog, ending Ending)
	// Removed is for every dialog, once nothing more can cross.
	Removed func(d *Dialog)
	// Probe is to ask an idle side whether it still has the call.
	Probe func(side *Side)
}

// Table holds each dialog until its call ends or it expires. Methods that take
// a dialog need its lock held.
type Table struct {
	hooks   Hooks
	epoch   uint32
	seed    maphash.Seed
	started time.Time
	count   atomic.Int64
	shards  [shards]struct {
		sync.Mutex
		sides map[uint64]*Side
	}
	recovery recovery
}

// NewTable returns an empty Table.
func NewTable(hooks Hooks) *Table {
	t := &Table{hooks: hooks, epoch: rand.Uint32() | 1, seed: maphash.MakeSeed(), started: time.Now()}
	for i := range t.shards {
		t.shards[i].sides = map[uint64]*Side{}
	}
	t.recovery.held = map[uint64]*Dialog{}
	return t
}

// Len returns the number of dialogs, with those whose INVITE has no response yet.
func (t *Table) Len() int { return int(t.count.Load()) }

// New returns the dialog of an INVITE that is about to be written.
func (t *Table) New() *Dialog {
	return (&Dialog{id: rand.Uint64() >> (64 - 8*idBytes), born: time.Now().Unix(), epoch: t.epoch}).link()
}

// Open counts a dialog, which must later be removed.
func (t *Table) Open(d *Dialog) {
	if !d.counted {
		d.counted = true
		t.count.Add(1)
	}
}

func (t *Table) key(callID, localTag, remoteTag string) uint64 {
	return maphash.Comparable(t.seed, [...]string{callID, localTag, remoteTag})
}

func (t *Table) keyOf(side *Side) uint64 {
	local, remote := side.Tags()
	return t.key(side.CallID, local, remote)
}

// Enter makes an early dialog of one whose tags are now known.
func (t *Table) Enter(d *Dialog) {
	t.Open(d)
	d.State, d.indexed = Early, true
	for i := range d.Sides {
		side := &d.Sides[i]
		key := t.keyOf(side)
		shard := &t.shards[key%shards]
		shard.Lock()
		side.next, shard.sides[key] = shard.sides[key], side
		shard.Unlock()
	}
}

// Find appends the sides that know a dialog by this Call-ID, with local as
// their own tag. A spiral, or two ends with the same tag, give several.
func (t *Table) Find(found []*Side, callID, localTag, remoteTag string) []*Side {
	key := t.key(callID, localTag, remoteTag)
	shard := &t.shards[key%shards]
	shard.Lock()
	defer shard.Unlock()
	for side := shard.sides[key]; side != nil; side = side.next {
		if local, remote := side.Tags(); side.CallID == callID && local == localTag && remote == remoteTag {
			found = append(found, side)
		}
	}
	return found
}

func (t *Table) unindex(side *Side) {
	key := t.keyOf(side)
	shard := &t.shards[key%shards]
	shard.Lock()
	defer shard.Unlock()
	first := shard.sides[key]
	for link := &first; *link != nil; link = &(*link).next {
		if *link == side {
			*link = side.next
			break
		}
	}
	if shard.sides[key] = first; first == nil {
		delete(shard.sides, key)
	}
}

// Confirm takes the 2xx that answers the call. The session interval may be 0.
func (t *Table) Confirm(d *Dialog, session time.Duration) {
	d.State, d.answered, d.AwaitsACK = Confirmed, time.Now(), true
	t.Heard(&d.Sides[Caller])
	t.Heard(&d.Sides[Callee])
	t.Refresh(d, session)
	t.hooks.Answered(d, d.answered)
}

// End takes the end of the call. Once the transaction that ended it is over, Linger or Remove must follow.
func (t *Table) End(d *Dialog, cause Cause, reasons ...string) {
	if d.State < Terminating {
		t.end(d, cause, reasons...)
		d.expires = t.now() + 2*transaction.Timeout()
	}
}

// Linger keeps an ended dialog for as long as a transaction takes, and one that repeats it with credentials.
// Most need none of that, and so are spared the timer.
func (t *Table) Linger(d *Dialog) { t.schedule(d) }

func (t *Table) end(d *Dialog, cause Cause, reasons ...string) {
	if d.State == Confirmed {
		t.hooks.Ended(d, Ending{d.answered, time.Now(), cause, reasons, d.unconfirmed})
	}
	// A dialog that only expired may still have a live call, whose BYE must cross.
	if expired := cause == Expired || cause == Unanswered; expired || d.Recovered {
		t.recovery.remember(d, expired)
	}
	d.State = Terminating
}

// Lose removes a dialog of which a side can no longer be reached.
func (t *Table) Lose(d *Dialog) {
	d.unconfirmed = true
	t.Remove(d, Unanswered)
}

// Remove ends a dialog, if it has not ended, and lets nothing more cross.
func (t *Table) Remove(d *Dialog, cause Cause) {
	if d.State == Terminated {
		return
	}
	if d.State != Terminating {
		t.end(d, cause)
	}
	if d.State = Terminated; d.timer != nil {
		d.timer.Stop()
	}
	if d.indexed {
		t.unindex(&d.Sides[Caller])
		t.unindex(&d.Sides[Callee])
	}
	if d.Recovered {
		t.recovery.release(d)
	}
	if d.counted {
		t.count.Add(-1)
	}
	t.hooks.Removed(d)
}

// Close stops every dialog's timer. The calls go on, and another process can recover them.
func (t *Table) Close() {
	var all []*Dialog
	for i := range t.shards {
		t.shards[i].Lock()
		for _, side := range t.shards[i].sides {
			for ; side != nil; side = side.next {
				all = append(all, side.dialog)
			}
		}
		t.shards[i].Unlock()
	}
	for _, d := range all {
		d.Lock()
		if d.State = Terminated; d.timer != nil {
			d.timer.Stop()
		}
		d.Unlock()
	}
}
