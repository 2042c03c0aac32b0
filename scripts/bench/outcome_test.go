package main

import (
	"slices"
	"testing"
	"time"
)

func TestTheCallersLogIsCounted(t *testing.T) {
	o := outcome{load: load{rate: 4, calls: 6}}
	o.count(`completed 2 1800000000.000000 999900.000000 1800000001.000000 200.000000
completed 1 1800000000.000000 749900.000000 1800000000.000000 750000.000000
completed 3 1800000001.000000 249900.000000  
completed 4 1800000001.000000 499900.000000 1800000001.000000 499901.000000
shed 5 1800000001.000000 749900.000000
`, func(n int) (string, bool) { return "no verdict", n != 3 })

	want := []time.Duration{100 * time.Microsecond, 300 * time.Microsecond}
	if o.completed != 3 || o.shed != 1 || o.failed() != 3 || !slices.Equal(o.delays, want) || o.achieved != 4 {
		t.Errorf("got %+v", o)
	}
	if o.delay(50) != want[0] || o.delay(99) != want[1] || o.sustained() {
		t.Errorf("p50 %v, p99 %v, sustained %v", o.delay(50), o.delay(99), o.sustained())
	}
}

// search runs five trials against a server and a SIPp of known capacity.
func search(first, server, sipp int) (c ceiling) {
	rate := first
	for range 5 {
		trial := outcome{load: steady(rate, time.Second), completed: rate, achieved: float64(min(rate, sipp))}
		if rate > server {
			trial.delays = []time.Duration{timerT1}
		}
		c.note(trial)
		rate = c.next()
	}
	return c
}

func TestTheSearchSaysWhatSetTheLimit(t *testing.T) {
	alone := ceiling{good: outcome{load: load{rate: 6000}}}
	for want, found := range map[string]ceiling{
		"2851 (not 3000)":          search(2000, 2900, 9000),
		"3613 (not 3801)":          search(4000, 3700, 9000),
		"2851 (SIPp is the limit)": search(2000, 9000, 2800),
		"5511 (SIPp is the limit)": search(2000, 6000, 9000),
		"507 or more":              search(100, 9000, 9000),
		"under 197":                search(1000, 10, 9000),
		"not sought":               {},
	} {
		if got := found.describe(alone); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestARatioIsTakenWithinEachRound(t *testing.T) {
	costing := func(micros ...int) (r rounds) {
		for _, cpu := range micros {
			r = append(r, outcome{completed: 1, cpu: time.Duration(cpu) * time.Microsecond})
		}
		return r
	}
	if got := costing(90, 100, 240).against(costing(100, 200, 400)); got != "0.60 (0.50 to 0.90)" {
		t.Errorf("got %s", got)
	}
}
