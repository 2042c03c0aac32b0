package records

import (
	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/policy"
)

// maxLogValue bounds a value in the log, where a sender could otherwise fill
// the screen with one Call-ID. The record has it whole.
const maxLogValue = 512

// LogCall writes the log's one line for a call, when its last attempt has ended.
// The fields have the names that they have in a record, but for "caller", which
// zerolog keeps for a place in the source code.
func LogCall(log *zerolog.Logger, e *policy.Event) {
	if !e.Final {
		return
	}
	line := log.Info()
	if !line.Enabled() {
		return
	}
	for _, field := range [...]struct{ name, value string }{
		{"door", e.Door}, {"call_id", e.CallID}, {"source", e.Source},
		{"from_trunk", e.FromTrunk}, {"to_trunk", e.ToTrunk},
		{"calling", e.Caller}, {"target", e.Target}, {"leg", e.Leg},
		{"attest", e.Attest}, {"spc", e.SPC},
		{"verstat", e.Verstat}, {"reason", e.Reason}, {"detail", e.Detail},
		{"priority_verstat", e.PriorityVerstat}, {"not_signed", e.NotSigned},
		{"cause", e.Cause}, {"setting", e.Setting},
	} {
		if field.value != "" {
			line.Str(field.name, field.value[:min(len(field.value), maxLogValue)])
		}
	}
	if e.Dialled != e.Target {
		line.Str("dialled", e.Dialled[:min(len(e.Dialled), maxLogValue)])
	}
	if len(e.Findings) > 0 {
		line.Strs("findings", e.Findings)
	}
	if e.Private {
		line.Bool("private", true)
	}
	if e.Emergency {
		line.Bool("emergency", true)
	}
	if e.Count > 1 {
		line.Int("count", e.Count)
	}
	line.Int("status", e.Status).Int64("took_us", e.Took.Microseconds()).Msg("call")
}
