package policy

import (
	"cmp"

	"github.com/stirgate/stirgate/sti"
)

// refusalCause is why policy refuses a call, as an Event gives it.
type refusalCause struct{ name, detail, setting string }

func (c refusalCause) noteIn(event *Event) {
	event.Cause, event.CauseDetail, event.Setting = c.name, c.detail, c.setting
}

func settingOf(trunk *Trunk, key string) string { return "trunks." + trunk.Name + "." + key }

// deadEnd notes why a leg cannot be tried. That also explains the attempt whose 3xx led to it.
func (d *Decision) deadEnd(why refusalCause) {
	if d.deadCause = why; d.latest != nil {
		why.noteIn(d.latest)
	}
}

func noRoute(l *leg) refusalCause {
	target := cmp.Or(shown(cmp.Or(l.rn, l.target.Number)), "a target that is no number")
	return refusalCause{"no-route", "no trunk has " + target + ", and no route takes it from trunk " + l.from.Name, "routes"}
}

func shown(number sti.Number) string {
	if number.Global() {
		return "+" + string(number)
	}
	return string(number)
}

// cause explains [Decision.Refusal].
func (d *Decision) cause() refusalCause {
	switch s := &d.screening; {
	case s.refusal.Status == 0:
		return d.deadCause
	case d.first.rule == ruleSuspended:
		return refusalCause{"suspended", d.first.evidence, settingOf(d.from, "suspended")}
	case s.blockedAs != "":
		return refusalCause{"treatment", "the trunk blocks calls that are found to be " + string(s.blockedAs), settingOf(d.from, "treatment")}
	}
	return refusalCause{"on-failure", "the trunk rejects calls that are " + string(d.first.verdict.reason), settingOf(d.from, "on_failure")}
}
