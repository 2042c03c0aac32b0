package admin

import (
	"slices"
	"sync"
	"time"

	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/policy"
)

// bars is how many steps each period is cut into.
const bars = 60

// period is a stretch of time that the chart can show.
type period struct {
	Name   string
	length time.Duration
}

var periods = [...]period{{"5m", 5 * time.Minute}, {"1h", time.Hour}, {"24h", 24 * time.Hour}}

func (p period) step() int64 { return int64(p.length/time.Second) / bars }

// tally counts calls, in the order of records.Outcomes.
type tally [len(records.Outcomes)]uint64

func (t tally) total() (sum uint64) {
	for _, count := range t {
		sum += count
	}
	return sum
}

// bucket is the calls of one step, which began at a Unix time.
type bucket struct {
	start int64
	calls tally
}

// history counts recent calls in fixed memory, so the chart needs neither
// records nor Prometheus.
type history struct {
	began time.Time

	mu    sync.Mutex
	rings [len(periods)][bars]bucket
}

func newHistory(now time.Time) *history { return &history{began: now} }

func (h *history) add(e *policy.Event) {
	outcome, at := slices.Index(records.Outcomes[:], records.OutcomeOf(e)), max(e.Time.Unix(), 0)
	h.mu.Lock()
	defer h.mu.Unlock()
	for i, p := range periods {
		step := p.step()
		b, start := &h.rings[i][at/step%bars], at-at%step
		// A call that rang for longer than the period must not evict newer ones,
		// but counts from before the clock was set back must go.
		if b.start < start || (b.start > start && b.start > time.Now().Unix()) {
			*b = bucket{start: start}
		}
		if b.start == start {
			b.calls[outcome] += uint64(max(e.Count, 1))
		}
	}
}

// read returns the buckets of one of periods, oldest first.
func (h *history) read(index int, now time.Time) (buckets [bars]bucket) {
	step := periods[index].step()
	first := now.Unix()/step - (bars - 1)
	h.mu.Lock()
	defer h.mu.Unlock()
	for i := range buckets {
		n := first + int64(i)
		buckets[i].start = n * step
		if b := h.rings[index][n%bars]; b.start == n*step {
			buckets[i] = b
		}
	}
	return buckets
}

// choose returns the index of the period named, else of the one that the
// gateway's time in service fills best.
func (h *history) choose(name string, now time.Time) int {
	if i := slices.IndexFunc(periods[:], func(p period) bool { return p.Name == name }); i >= 0 {
		return i
	}
	if now.Sub(h.began) < 3*periods[0].length {
		return 0
	}
	return 1
}
