package records

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stirgate/stirgate/policy"
)

// answer records an answered call, and returns what its End begins as.
func answer(w *Writer, callID string) *End {
	event := typical()
	event.Time, event.CallID = time.Now(), callID
	event.Ladder = []policy.Step{{Time: event.Time, Sent: true, StartLine: "200 OK"}}
	w.Record(event)
	return &End{CallID: callID, FromTrunk: event.FromTrunk, ToTrunk: event.ToTrunk, Answered: event.Time, EndedBy: Callee}
}

func hangUp(w *Writer, end *End) {
	end.Ended = time.Now()
	w.End(end)
}

func durations(t *testing.T, dir, callID string) (list []string) {
	t.Helper()
	_, err := Search{Query: Query{CallID: callID}, Found: func(s *Summary, line []byte) error {
		var record Record
		if must(t, json.Unmarshal(line, &record)); record.Ending() != s.Ending() {
			t.Errorf("the line says %q, and the summary %q", record.Ending(), s.Ending())
		}
		list = append(list, s.Ending())
		return nil
	}}.Run(t.Context(), dir)
	must(t, err)
	return list
}

func TestAnEndJoinsItsRecordAndIsNoLineOfItsOwn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		w := open(t, Options{Dir: dir, FileSize: 3000, Keep: 100 * 365 * day})
		hangUp(w, answer(w, "at once"))
		long, quoted, recovered := answer(w, "again"), answer(w, `"quoted"`), answer(w, "recovered")
		answer(w, "still up")
		for n := range 5 {
			pass(time.Second)
			record(w, 10*n, 10*n+3) // so that the ends come several files later
		}
		hangUp(w, long)
		hangUp(w, quoted)
		pass(time.Second)
		short := answer(w, "again")
		pass(time.Second)
		hangUp(w, short)
		must(t, w.Close())

		w = open(t, Options{Dir: dir, Keep: 100 * 365 * day})
		recovered.Answered = time.Time{}
		hangUp(w, recovered)
		must(t, w.Close())

		for callID, want := range map[string]string{"at once": "0s", "again": "5s,1s", `"quoted"`: "5s", "recovered": "7s", "still up": ""} {
			if got := strings.ReplaceAll(strings.Join(durations(t, dir, callID), ","), "ended by the called side after ", ""); got != want {
				t.Errorf("%s lasted %q, want %q", callID, got, want)
			}
		}
		if all, skipped := find(t, dir, Query{}); len(all) != 26 || skipped != (Skipped{}) {
			t.Errorf("%d lines for 26 calls; %+v", len(all), skipped)
		}
	})
}

func TestSidecarsExpireWithTheirFile(t *testing.T) {
	dir := folderOf(t, lineOf("a"), lineOf("b"))
	files := listed(t, dir)
	for _, path := range []string{sidecar(dir, files[0].name, endsSuffix), sidecar(dir, files[1].name, indexSuffix), filepath.Join(dir, "mine.index")} {
		must(t, os.WriteFile(path, make([]byte, 1000), fileMode))
	}
	options := Options{Dir: dir, Keep: 9 * day, FileSize: 500, TotalSize: 2*files[0].size + 1500}
	if reach := cutShort(options, noon.Add(2*day)); reach != 2*day {
		t.Errorf("a full folder reaches back %s", reach)
	}
	if reach := cutShort(Options{Dir: dir, Keep: 9 * day, FileSize: 500, TotalSize: 1 << 20}, noon.Add(2*day)); reach != 0 {
		t.Errorf("a folder with room is cut short at %s", reach)
	}
	must(t, expire(options, noon.Add(2*day)))
	left, _ := filepath.Glob(filepath.Join(dir, "*"))
	if len(left) != 3 || len(listed(t, dir)) != 1 || filepath.Ext(left[0]) != indexSuffix {
		t.Errorf("left: %q", left)
	}
}
