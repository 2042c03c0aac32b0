// Package report keeps hourly totals of calls in the database, and sums them up
// by customer, by upstream carrier and by signer.
package report

import (
	"fmt"
	"time"
)

// View is what a report's rows are.
type View string

// The views.
const (
	ByCustomer View = "customer" // the customer and core trunks that calls came from
	ByCarrier  View = "carrier"  // the peer trunks that calls came from
	BySigner   View = "signer"   // who signed the shaken token
)

// Views lists every View.
var Views = []View{ByCustomer, ByCarrier, BySigner}

// ShortCall is the longest answered call that counts as short.
const ShortCall = 6 * time.Second

// Totals are the counts of one row. A call counts in the hour of its arrival, and its duration in that of its end.
type Totals struct {
	Calls   int64 `json:"calls"`
	Refused int64 `json:"refused"` // by stirgate
	Signed  int64 `json:"signed"`

	A int64 `json:"attest_a"`
	B int64 `json:"attest_b"`
	C int64 `json:"attest_c"`

	Passed     int64 `json:"passed"`
	Unverified int64 `json:"unverified"`
	Failed     int64 `json:"failed"`

	Sent     int64 `json:"sent"` // passed on to a trunk, and so able to be answered
	Answered int64 `json:"answered"`
	Ended    int64 `json:"ended"` // answered calls whose duration is known
	Short    int64 `json:"short"`
	Duration int64 `json:"duration_ms"` // of all that ended

	Unowned int64 `json:"unowned"`
	FarEnd  int64 `json:"far_end_failures"` // 436 to 438 from the next hop
}

// columns are in the order of the table's.
func (t *Totals) columns() [16]*int64 {
	return [...]*int64{
		&t.Calls, &t.Refused, &t.Signed, &t.A, &t.B, &t.C, &t.Passed, &t.Unverified, &t.Failed,
		&t.Sent, &t.Answered, &t.Ended, &t.Short, &t.Duration, &t.Unowned, &t.FarEnd,
	}
}

func (t *Totals) add(other *Totals) {
	more := other.columns()
	for i, sum := range t.columns() {
		*sum += *more[i]
	}
}

// Average is the mean duration of the calls that ended.
func (t Totals) Average() time.Duration {
	return time.Duration(t.Duration/max(t.Ended, 1)) * time.Millisecond
}

// AverageText is Average for people.
func (t Totals) AverageText() string {
	switch average := t.Average(); {
	case t.Ended == 0:
		return "-"
	case average < time.Minute:
		return fmt.Sprintf("%.1fs", average.Seconds())
	default:
		return average.Round(time.Second).String()
	}
}

// Percent writes a share in whole percent. It never rounds some to none, or most to all.
func Percent(part, whole int64) string {
	if whole == 0 {
		return "-"
	}
	switch share := 100 * float64(part) / float64(whole); {
	case part > 0 && share < 1:
		return "<1%"
	case part < whole && share > 99:
		return ">99%"
	default:
		return fmt.Sprintf("%.0f%%", share)
	}
}

// leastCalls is how many calls a share must be of before it is a sign of anything.
const leastCalls = 20

func over(part, whole, percent int64) bool { return whole >= leastCalls && part*100 > whole*percent }

// signs lists what deserves a look in a row.
func (t *Totals) signs(view View) (list []string) {
	note := func(holds bool, sign string) {
		if holds {
			list = append(list, sign)
		}
	}
	if view != BySigner {
		note(over(t.Short, t.Ended, 50), "mostly short calls")
		note(over(t.Sent-t.Answered, t.Sent, 60), "few answers")
		note(over(t.Unowned, t.Calls, 50), "mostly unowned caller IDs")
	}
	note(over(t.Failed, t.Calls, 10), "tokens fail")
	note(view != ByCustomer && over(t.Unverified-(t.Calls-t.Signed), t.Signed, 25), "tokens cannot be verified")
	note(view == ByCarrier && over(t.Calls-t.Signed, t.Calls, 50), "mostly unsigned")
	note(view == BySigner && over(t.FarEnd, t.Calls, 5), "far ends reject its tokens")
	return list
}
