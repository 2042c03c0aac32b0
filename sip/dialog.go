package sip

import (
	"time"

	"github.com/stirgate/stirgate/sip/internal/dialog"
)

// DialogEvent says that a call was answered or, if Ended is set, that it is over.
type DialogEvent struct {
	CallID             string // the caller's
	FromTrunk, ToTrunk string

	Answered time.Time // zero for a call that another process set up
	Ended    time.Time

	// EndedBy is caller or callee; expired, by session timer or after a day; or
	// probe, if a side did not answer OPTIONS.
	EndedBy string
}

// dialogEvents is [Options.Dialogs], which may be nil.
type dialogEvents func(*DialogEvent)

func (tell dialogEvents) answered(d *dialog.Dialog, at time.Time) { tell.ended(d, at, time.Time{}, "") }

func (tell dialogEvents) ended(d *dialog.Dialog, answered, at time.Time, cause dialog.Cause) {
	if tell != nil {
		caller, callee := &d.Sides[dialog.Caller], &d.Sides[dialog.Callee]
		tell(&DialogEvent{caller.CallID, caller.Trunk.Name(), callee.Trunk.Name(), answered, at, string(cause)})
	}
}
