package records

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/policy"
)

func TestAnIndexFindsWhatReadingFinds(t *testing.T) {
	forwarded := lineOf("forwarded", func(e *policy.Event) { e.Chain, e.Time = []string{"14155550111", "16175550115"}, noon.Add(time.Hour) })
	hidden := lineOf(`a\"b`, func(e *policy.Event) { e.OutCallID, e.Caller, e.Count = "outer", "442079460000", 2 })
	spaced := strings.NewReplacer(`":`, `": `, `,"`, `, "`).Replace(lineOf("spaced"))
	shown := lineOf("shown", func(e *policy.Event) { e.Caller, e.OtherCallers = "13055550122", []string{"13055550111"} })
	dir := folderOf(t, lineOf("first")+forwarded+hidden+spaced+shown, lineOf("newest"))
	queries := map[*Query]string{
		{Number: "16175550115"}: "forwarded", {Number: "442079460000"}: `a\"b`, {CallID: "outer"}: `a\"b`, {CallID: `a\"b`}: `a\"b`,
		{Number: "12025550100"}: "first,forwarded,spaced,newest", {CallID: "spaced"}: "spaced", {Number: "19995550000"}: "",
		{Since: noon.Add(time.Hour)}: "forwarded", {Until: noon.Add(1), CallID: "first"}: "first",
		{Number: "13055550111"}: "shown", {Sampled: true}: `a\"b`,
	}
	check := func(state string, wantIndex bool) {
		t.Helper()
		if _, indexed := lookUp(dir, listed(t, dir)[0], "x"); indexed != wantIndex {
			t.Errorf("%s: indexed is %v", state, indexed)
		}
		for query, want := range queries {
			if got, _ := find(t, dir, *query); strings.Join(got, ",") != want {
				t.Errorf("%s, %+v: got %q, want %q", state, query, got, want)
			}
		}
	}
	check("with no index", false)
	must(t, indexClosedFiles(dir, nil, nil))
	check("with an index", true)
	first := listed(t, dir)[0]
	if offsets, _ := lookUp(dir, first, "16175550115"); !slices.Equal(offsets, []int64{int64(len(lineOf("first")))}) {
		t.Errorf("the index gives %v", offsets)
	}
	if (&Query{Until: noon.Add(-time.Minute)}).mayHold(dir, first) {
		t.Error("a file is read for a period before its first record")
	}
	must(t, os.Truncate(sidecar(dir, first.name, indexSuffix), headerSize+entrySize))
	check("with a torn index", false)
	must(t, indexClosedFiles(dir, nil, nil))
	must(t, os.WriteFile(filepath.Join(dir, first.name), []byte("\n"+lineOf("first")+forwarded+hidden+spaced+shown), fileMode))
	check("with the index of an edited file", false)
}

var benchmarkRecords = flag.Int("records", 200_000, "how many records BenchmarkFindNumber searches")

// BenchmarkFindNumber searches files of the default size, indexed as a gateway leaves them.
func BenchmarkFindNumber(b *testing.B) {
	dir, event := b.TempDir(), typical()
	var data []byte
	for n := range *benchmarkRecords {
		event.Time, event.CallID = noon.Add(time.Duration(n)*100*time.Millisecond), strconv.Itoa(n)
		event.Caller, event.Target = strconv.Itoa(12025550000+n%5000), strconv.Itoa(13120000000+n%(*benchmarkRecords/4))
		event.Dialled = event.Target
		if data = appendRecord(data, event, "node"); len(data) >= defaultFileSize || n == *benchmarkRecords-1 {
			must(b, os.WriteFile(filepath.Join(dir, event.Time.Format(nameLayout)), data, fileMode))
			must(b, indexClosedFiles(dir, nil, nil))
			data = data[:0]
		}
	}
	for number, want := range map[string]int{"13120000007": 4, "12025550007": *benchmarkRecords / 5000} {
		b.Run(fmt.Sprint(want, " calls"), func(b *testing.B) {
			for b.Loop() {
				if found, _ := find(b, dir, Query{Number: number}); len(found) != want {
					b.Fatalf("found %d", len(found))
				}
			}
		})
	}
}
