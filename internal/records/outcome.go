package records

import (
	"fmt"
	"strings"
	"time"

	"github.com/stirgate/stirgate/policy"
)

// Outcome is what stirgate did with a call, in one word: its verdict, if it
// verified the call, and else how it signed it.
type Outcome string

// The outcomes that are not also a Verdict.
const (
	SignedA   Outcome = "signed-a"
	SignedB   Outcome = "signed-b"
	SignedC   Outcome = "signed-c"
	NotSigned Outcome = "not-signed"
	Refused   Outcome = "refused"
)

// Outcomes lists every Outcome.
var Outcomes = [...]Outcome{SignedA, SignedB, SignedC, NotSigned, Outcome(Passed), Outcome(Unverified), Outcome(Failed), Refused}

// OutcomeOf returns an event's Outcome.
func OutcomeOf(e *policy.Event) Outcome { return outcome(e.Verstat, e.Attest, e.Cause, e.ToTrunk) }

// Outcome returns the record's Outcome.
func (s *Summary) Outcome() Outcome { return outcome(s.Verstat, s.Attest, s.Cause, s.ToTrunk) }

func outcome(verstat, attest, cause, toTrunk string) Outcome {
	switch verdict := VerdictOf(verstat); {
	case cause != "" && toTrunk == "" && verdict != Failed:
		return Refused
	case verdict != NotJudged:
		return Outcome(verdict)
	case attest == "A":
		return SignedA
	case attest == "B":
		return SignedB
	case attest == "C":
		return SignedC
	}
	return NotSigned
}

// Causes lists why stirgate refuses a call or gives up an attempt, other than for a verdict or a finding.
var Causes = []string{
	"no-route", "suspended", "on-failure", "treatment", "loop", "redirect-refused", "rate", "max-calls", "media", "calls", "dialogs", "backlog", "draining",
	"bad-request", "bad-extension", "too-many-hops", "bad-credentials", "no-response", "unreachable", "ring-time",
	"not-registered", "too-large", "bad-response", "bad-sdp",
}

// Refusal says why stirgate refused the call or gave the attempt up, with the setting.
func (s *Summary) Refusal() string {
	text := strings.TrimSuffix(s.Cause+": "+s.CauseDetail, ": ")
	if s.Setting != "" {
		text += " (see " + s.Setting + ")"
	}
	if s.Count > 1 {
		text += fmt.Sprintf("; stands for %d such calls", s.Count)
	}
	if s.Mixed {
		text += " from several callers"
	}
	return text
}

// Ending says who ended the attempt and how, or is empty if that is not on record.
func (s *Summary) Ending() string {
	by := map[string]string{
		Caller: "the caller", Callee: "the called side", "expired": "the session timer", "probe": "stirgate, as a side no longer answered",
	}[s.EndedBy]
	if by == "" {
		by = s.EndedBy
	}
	switch {
	case s.EndedBy == "":
		return ""
	case s.Duration != nil:
		return fmt.Sprintf("ended by %s after %s", by, (time.Duration(*s.Duration) * time.Millisecond).Round(100*time.Millisecond))
	case answered(s.Door, s.Status):
		return "ended by " + by
	}
	return strings.TrimSpace(fmt.Sprintf("ended by %s with %d %s", by, s.Status, s.Phrase))
}
