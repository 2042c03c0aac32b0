package admin

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stirgate/stirgate/policy"
)

func TestHistoryForgetsByPeriod(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		h := newHistory(start)
		h.add(&policy.Event{Time: start.Add(time.Hour)}) // before the clock was set back
		h.add(&policy.Event{Time: start, Verstat: "TN-Validation-Passed"})
		time.Sleep(5 * time.Minute)
		h.add(&policy.Event{Time: time.Now(), Verstat: "TN-Validation-Failed"})
		h.add(&policy.Event{Time: start, Verstat: "No-TN-Validation"}) // it rang all this time

		short, long := h.read(0, time.Now()), h.read(1, time.Now())
		if drawChart(short, periods[0]).Total != 1 || short[bars-1].calls != (tally{6: 1}) {
			t.Errorf("five minutes: %v", short)
		}
		if drawChart(long, periods[1]).Total != 3 || long[bars-6].calls != (tally{4: 1, 5: 1}) {
			t.Errorf("an hour: %v", long)
		}
		if total := drawChart(h.read(2, start.Add(26*time.Hour)), periods[2]).Total; total > 0 {
			t.Errorf("%d calls are shown after a day without any", total)
		}
	})
}

func TestOneFailureAmongAMillionIsSeen(t *testing.T) {
	c := drawChart([bars]bucket{{0, tally{1_000_000, 0, 1}}}, periods[1])
	passed, failed := c.Bars[0].Segments[0], c.Bars[0].Segments[1]
	if top := c.Grid[gridLines].Label; top != "1,200,000" || passed.Height != 133 || failed.Height != minSegment || failed.Y != passed.Y-minSegment {
		t.Errorf("on a scale to %s: %+v", top, c.Bars)
	}
	if c.Shares[0].Percent != ">99.9%" || c.Shares[1].Percent != "0.0%" || c.Shares[2].Percent != "<0.1%" {
		t.Errorf("got %v", c.Shares)
	}
}
