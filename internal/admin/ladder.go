package admin

import (
	"fmt"
	"strings"
	"time"

	"github.com/stirgate/stirgate/internal/records"
)

// rung is one arrow of a call's ladder.
type rung struct {
	After string // since the call arrived
	Side  string // caller or callee: the two lanes that it joins
	Way   string // onward, towards the callee, or back
	Tone  records.Verdict
	Line  string
}

// drawLadder draws the recorded messages and, from the call's end, its BYE.
func drawLadder(r *records.Record) (rungs []rung) {
	for _, step := range r.Ladder {
		rungs = append(rungs, drawRung(step))
	}
	if len(rungs) == 0 || r.Answered.IsZero() || r.EndedBy != records.Caller && r.EndedBy != records.Callee {
		return rungs
	}
	other, at := records.Caller, r.Ended.Sub(r.Time).Microseconds()
	if r.EndedBy == records.Caller {
		other = records.Callee
	}
	return append(rungs,
		drawRung(records.Step{Micros: at, From: r.EndedBy, To: records.Gateway, Line: "BYE"}),
		drawRung(records.Step{Micros: at, From: records.Gateway, To: other, Line: "BYE"}))
}

func drawRung(step records.Step) rung {
	after := time.Duration(step.Micros) * time.Microsecond
	r := rung{After: fmt.Sprintf("%.3f s", max(after, 0).Seconds()), Side: records.Caller, Way: "back", Tone: records.NotJudged, Line: step.Line}
	if step.From == records.Callee || step.To == records.Callee {
		r.Side = records.Callee
	}
	if step.From == records.Caller || step.To == records.Callee {
		r.Way = "onward"
	}
	if strings.HasPrefix(step.Line, "2") {
		r.Tone = records.Passed
	} else if strings.IndexAny(step.Line, "456") == 0 {
		r.Tone = records.Failed
	}
	return r
}
