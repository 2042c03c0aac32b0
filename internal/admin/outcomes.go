package admin

import (
	"cmp"
	"fmt"
	"time"

	"github.com/stirgate/stirgate/policy"
)

// observeOutcome counts refusals and far ends' failures. It reports whether the
// call came to a decision, which one refused at the SIP edge did not.
func (m *metrics) observeOutcome(e *policy.Event) (decided bool) {
	if e.FarEndCode != 0 {
		// Only an own key's SPC is a label: another's is text from a call.
		code := map[int]string{436: "436", 437: "437", 438: "438"}[e.FarEndCode]
		m.farEnd.add(labelValues{e.Signer, e.ToTrunk, cmp.Or(code, overflow)})
	}
	if e.Cause == "" || e.ToTrunk != "" {
		return true
	}
	m.refused.addCount(labelValues{e.FromTrunk, e.Cause}, max(e.Count, 1))
	return e.Leg != ""
}

func (out emitter) records(s *Status) {
	out.gauge("stirgate_records_cut_short", "1 if records.total_size removes call records before records.keep has passed.", truth(s.RecordsReach > 0))
	for _, trunk := range s.Trunks {
		if len(trunk.Hops) > 0 {
			out.gauge("stirgate_trunk_info", "Always 1, with the kind of each trunk that has a next hop.", 1, "trunk", trunk.Name, "kind", trunk.Kind)
		}
	}
}

func recordsWarnings(reach time.Duration) []string {
	if reach == 0 {
		return nil
	}
	return []string{fmt.Sprintf("Call records reach back only %s, less than records.keep, because records.total_size is full. Raise it.", roughly(reach))}
}
