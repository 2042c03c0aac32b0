package policy

import (
	"crypto/sha256"
	"sync"
	"time"

	"github.com/stirgate/stirgate/policy/internal/expiring"
	"github.com/stirgate/stirgate/sti"
)

// maxRatedCallers is how many calling numbers are counted at once. Past it, the older half is forgotten.
const maxRatedCallers = 500_000

// callerRates counts each trunk's calls from each calling number, for a minute from the first.
type callerRates struct {
	mu      sync.Mutex
	minutes *expiring.Table[callerMinute]
}

type callerMinute struct {
	began int64 // Unix nanoseconds
	calls int
}

func newCallerRates() *callerRates {
	return &callerRates{minutes: expiring.New[callerMinute](maxRatedCallers)}
}

// add counts so many more calls, and returns how many the minute had before.
func (c *callerRates) add(from *Trunk, caller sti.Number, at time.Time, calls int) int {
	sum := sha256.Sum256([]byte(from.Name + "\n" + string(caller)))
	key := [16]byte(sum[:])
	c.mu.Lock()
	defer c.mu.Unlock()
	minute, _ := c.minutes.Get(key)
	if at.UnixNano()-minute.began >= int64(time.Minute) {
		minute = callerMinute{began: at.UnixNano()}
	}
	if calls > 0 {
		c.minutes.Set(key, callerMinute{minute.began, minute.calls + calls}, time.Minute)
	}
	return minute.calls
}

// rateCaller is callerRates.add for the call's own caller. Calls with no number, and emergency calls, are not counted.
func (d *Decision) rateCaller(calls int) int {
	caller := d.callerOf(&d.first)
	if d.from.Treatment.OnCallerRate == "" || caller == "" || d.emergency {
		return -1
	}
	return d.engine.callerRates.add(d.from, caller, d.at, calls)
}
