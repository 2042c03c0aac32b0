package report

import (
	"cmp"
	"hash/maphash"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

const (
	hourSeconds = 3600
	daySeconds  = 24 * hourSeconds

	// What a Counter holds at most. Rows stay for two hours, or while the database is down.
	maxRows       = 200_000
	maxSigners    = 2000 // an hour; a stranger's token chooses the name
	maxNumberRows = 10_000
	maxNumbers    = 64 // of one trunk, day and kind
	maxCallsUp    = 1_000_000
	maxName       = 64

	// Other is the row of all that is past a limit.
	Other = "(other)"
)

// rowKey names a trunk or a signer in the hour, or the day, that begins at a Unix time.
type rowKey struct {
	start  int64
	signer bool
	name   string
}

// part is one process's share of a row. It is stored whole each time, under an
// ID of its own, so that a write can be repeated and nodes never contend.
type part struct {
	id    int64
	name  string
	dirty bool

	Totals
	reasons          map[string]int64
	callers, unowned frequent
}

func newPart(name string) *part { return &part{id: rand.Int64(), name: strings.Clone(name)} }

// callUp is an answered call, until it ends.
type callUp struct {
	signer string
	hour   int64
}

// counter adds calls up in memory.
type counter struct {
	seed maphash.Seed

	mu          sync.Mutex
	hours, days map[rowKey]*part
	signers     map[int64]int // rows, by hour
	up          map[uint64]callUp
	lost        uint64
}

func newCounter() *counter {
	return &counter{seed: maphash.MakeSeed(), hours: map[rowKey]*part{}, days: map[rowKey]*part{}, signers: map[int64]int{}, up: map[uint64]callUp{}}
}

func (c *counter) callKey(callID, from, to string) uint64 {
	return maphash.Comparable(c.seed, [3]string{callID, from, to})
}

// row returns nil if there is no room for it.
func (c *counter) row(at time.Time, signer bool, name string) *part {
	key := rowKey{at.Unix() / hourSeconds * hourSeconds, signer, name[:min(len(name), maxName)]}
	p := c.hours[key]
	if p == nil && signer && c.signers[key.start] >= maxSigners {
		key.name = Other
		p = c.hours[key]
	}
	if p == nil {
		if len(c.hours) >= maxRows {
			c.lost++
			return nil
		}
		p = newPart(key.name)
		key.name, p.reasons = p.name, map[string]int64{}
		if c.hours[key] = p; signer {
			c.signers[key.start]++
		}
	}
	p.dirty = true
	return p
}

// signerOf names who signed a call's shaken: by SPC or, failing that, by the host of its x5u.
func signerOf(e *policy.Event) string {
	if e.Reason == string(sti.Unsigned) {
		return "" // any shaken was added here, after the verdict
	}
	host, _, _ := strings.Cut(strings.TrimPrefix(e.X5U, "https://"), "/")
	return cmp.Or(e.SPC, e.ClaimedSPC, host)
}

// Observe counts a decision. It waits for no disk or network, and keeps nothing of e.
func (c *counter) Observe(e *policy.Event) {
	if !e.Final && e.FarEndCode == 0 {
		return
	}
	totals, signer := totalsOf(e), signerOf(e)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.row(e.Time, false, e.FromTrunk).count(e, &totals)
	if signer != "" {
		p := c.row(e.Time, true, signer)
		if p.count(e, &totals); p != nil && totals.Answered > 0 && len(c.up) < maxCallsUp {
			c.up[c.callKey(e.CallID, e.FromTrunk, e.ToTrunk)] = callUp{p.name, e.Time.Unix() / hourSeconds}
		}
	}
	if e.Final && e.Caller != "" {
		c.countCaller(e)
	}
}

func truth(holds bool) int64 {
	if holds {
		return 1
	}
	return 0
}

func totalsOf(e *policy.Event) (t Totals) {
	if t.FarEnd = truth(e.FarEndCode != 0); !e.Final {
		return t
	}
	t.Calls = int64(max(e.Count, 1))
	t.Unowned = t.Calls * truth(e.Unowned)
	if e.Cause != "" && e.ToTrunk == "" {
		t.Refused = t.Calls
	}
	if e.Reason != string(sti.Unsigned) {
		t.Signed = truth(e.Attest != "" || e.Verstat != "")
		t.A, t.B, t.C = truth(e.Attest == "A"), truth(e.Attest == "B"), truth(e.Attest == "C")
	}
	verdict := records.VerdictOf(e.Verstat)
	if t.Refused > 0 && e.Leg == "originating" {
		verdict = records.NotJudged // it is what the call would have got
	}
	t.Passed, t.Unverified, t.Failed = truth(verdict == records.Passed), truth(verdict == records.Unverified), truth(verdict == records.Failed)
	t.Sent = truth(records.Carried(e.Door) && e.ToTrunk != "")
	t.Answered = t.Sent * truth(e.Status/100 == 2)
	return t
}

func (p *part) count(e *policy.Event, totals *Totals) {
	if p == nil {
		return
	}
	if p.add(totals); !e.Final {
		return
	}
	// All of these are constants, from closed sets.
	for _, reason := range [...]string{e.Reason, e.Cause} {
		if reason != "" {
			p.reasons[reason] += totals.Calls
		}
	}
	for _, finding := range e.Findings {
		p.reasons[finding]++
	}
}

func (c *counter) countCaller(e *policy.Event) {
	key := rowKey{start: e.Time.Unix() / daySeconds * daySeconds, name: e.FromTrunk}
	p := c.days[key]
	if p == nil {
		if len(c.days) >= maxNumberRows {
			return
		}
		p = newPart(key.name)
		key.name, p.callers, p.unowned = p.name, frequent{}, frequent{}
		c.days[key] = p
	}
	caller := e.Caller[:min(len(e.Caller), maxName)]
	calls := int64(max(e.Count, 1))
	if e.Mixed {
		calls = 1 // no more are known to be this caller's
	}
	p.dirty = true
	if p.callers.add(caller, calls, maxNumbers); e.Unowned {
		p.unowned.add(caller, calls, maxNumbers)
	}
}

// End counts the duration of a call. It waits for no disk or network.
func (c *counter) End(e *records.End) {
	if e.Answered.IsZero() {
		return
	}
	lasted, key := max(e.Ended.Sub(e.Answered), 0), c.callKey(e.CallID, e.FromTrunk, e.ToTrunk)
	totals := Totals{Ended: 1, Short: truth(lasted <= ShortCall), Duration: lasted.Milliseconds()}
	c.mu.Lock()
	defer c.mu.Unlock()
	if p := c.row(e.Ended, false, e.FromTrunk); p != nil {
		p.add(&totals)
	}
	if call, signed := c.up[key]; signed {
		delete(c.up, key)
		if p := c.row(e.Ended, true, call.signer); p != nil {
			p.add(&totals)
		}
	}
}
