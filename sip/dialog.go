package sip

import (
	"time"

	"github.com/stirgate/stirgate/policy"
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

	Reasons []string // the Reason values of its BYE, at most [policy.MaxReasons]
}

// dialogEvents is [Options.Dialogs], which may be nil.
type dialogEvents func(*DialogEvent)

func (tell dialogEvents) answered(d *dialog.Dialog, at time.Time) {
	tell.ended(d, dialog.Ending{Answered: at})
}

func (tell dialogEvents) ended(d *dialog.Dialog, e dialog.Ending) {
	if tell != nil {
		caller, callee := &d.Sides[dialog.Caller], &d.Sides[dialog.Callee]
		reasons := e.Reasons[:min(len(e.Reasons), policy.MaxReasons)]
		tell(&DialogEvent{caller.CallID, caller.Trunk.Name(), callee.Trunk.Name(), e.Answered, e.Ended, string(e.Cause), reasons})
	}
}
