package records

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/stirgate/stirgate/policy"
)

func lineOf(callID string, changes ...func(*policy.Event)) string {
	event := typical()
	event.CallID = callID
	for _, change := range changes {
		change(event)
	}
	return string(appendRecord(nil, event, ""))
}

// folderOf makes a folder with a file for each text.
func folderOf(t testing.TB, texts ...string) string {
	t.Helper()
	dir := t.TempDir()
	for i, text := range texts {
		path := filepath.Join(dir, noon.Add(time.Duration(i)*time.Second).Format(nameLayout))
		must(t, os.WriteFile(path, []byte(text), fileMode))
		must(t, os.Chtimes(path, time.Time{}, noon.Add(day)))
	}
	return dir
}

func TestQuery(t *testing.T) {
	dir := folderOf(t, lineOf("signed")+lineOf("failed", func(e *policy.Event) {
		e.Time, e.FromTrunk, e.ToTrunk, e.SPC, e.OrigID = noon.Add(time.Minute), "carrier", "core", "709J", "ABCDEF"
		e.Caller, e.Dialled, e.Target = "442079460000", "18005550100", "14155550111"
		e.Verstat, e.Reason, e.Detail = "TN-Validation-Failed", "broken-chain", "signed stale office 1234 12025550100"
	}), lineOf(`<a "b">`, func(e *policy.Event) {
		e.Time, e.Verstat, e.Findings, e.OrigID = noon.Add(time.Hour), "TN-Validation-Passed-B", []string{"analytics"}, ""
	}))
	for _, test := range []struct {
		query Query
		want  string
	}{
		{Query{Number: "12025550100"}, `signed,<a "b">`},
		{Query{Number: "18005550100"}, "failed"},
		{Query{Number: "14155550111"}, "failed"},
		{Query{Number: "1415555011"}, ""},
		{Query{CallID: "signed"}, "signed"},
		{Query{CallID: `<a "b">`}, `<a "b">`},
		{Query{OrigID: "abcdef"}, "failed"},
		{Query{Reason: "broken-chain"}, "failed"},
		{Query{Reason: "analytics"}, `<a "b">`},
		{Query{Reason: "stale"}, ""},
		{Query{Trunk: "core"}, "failed"},
		{Query{Trunk: "office", Verdict: Passed}, `<a "b">`},
		{Query{Verdict: NotJudged}, "signed"},
		{Query{Verdict: Failed}, "failed"},
		{Query{SPC: "1234", Until: noon.Add(time.Hour)}, "signed"},
		{Query{Since: noon.Add(time.Minute)}, `failed,<a "b">`},
		{Query{Terms: []string{"office", "79460"}}, "failed"},
	} {
		if got, _ := find(t, dir, test.query); strings.Join(got, ",") != test.want {
			t.Errorf("%+v: got %q, want %q", test.query, got, test.want)
		}
		if got := leaf(t, Browser{dir, 1, 1 << 20}, test.query); strings.Join(got, ",") != test.want {
			t.Errorf("%+v, backwards: got %q, want %q", test.query, got, test.want)
		}
	}
}

func TestFilesOutsideThePeriodAreNotRead(t *testing.T) {
	dir := folderOf(t, "junk\n")
	for query, damaged := range map[*Query]int{{Since: noon}: 1, {Since: noon.Add(2 * day)}: 0, {Until: noon.Add(-2 * day)}: 0} {
		if _, skipped := find(t, dir, *query); skipped.Damaged != damaged {
			t.Errorf("%+v: %+v", query, skipped)
		}
	}
}

func TestCopiesAsPeopleSaveThem(t *testing.T) {
	clean := lineOf("a") + lineOf("é")
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	must(t, err)
	for name, text := range map[string]string{
		"BOM and CRLF":  "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16":        utf16,
		"blank lines":   "\n" + strings.ReplaceAll(clean, "\n", "\n \n"),
		"no last break": strings.TrimSpace(clean),
		"spaced":        strings.NewReplacer(`":`, `": `, `,"`, `, "`).Replace(clean),
		"a new field":   strings.ReplaceAll(clean, `"door"`, `"colour":"red","door"`),
	} {
		if got, skipped := find(t, folderOf(t, text), Query{Since: noon}); !slices.Equal(got, []string{"a", "é"}) || skipped != (Skipped{}) {
			t.Errorf("%s: got %q, %+v", name, got, skipped)
		}
	}
}

func TestBadLinesAreCountedAndSpoilNothing(t *testing.T) {
	long := lineOf("long", func(e *policy.Event) { e.IdentityIn = []string{strings.Repeat("x", 3*blockSize)} })
	dir := folderOf(t, lineOf("a")+lineOf("torn")[:700]+"\n{}\n"+strings.Repeat("\x00", 2*maxLine+blockSize)+"\n"+long+`{"v":2,"time":7}`+"\n"+lineOf("b"))
	want := []string{"a", "long", "b"}
	if got, skipped := find(t, dir, Query{}); !slices.Equal(got, want) || skipped.Damaged != 3 || skipped.Newer != 1 ||
		!strings.Contains(skipped.First, ".jsonl:2: not a call record") {
		t.Errorf("got %v, %+v", got, skipped)
	}
	if got := leaf(t, Browser{dir, 9, 1 << 30}, Query{}); !slices.Equal(got, want) {
		t.Errorf("backwards, got %v", got)
	}
}

func TestSearchShowsProgressAndCanBeStopped(t *testing.T) {
	text := strings.Repeat(lineOf("a"), 600)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var last int64
	_, err := Search{Query: Query{CallID: "absent"}, Progress: func(read, total int64) {
		if read < last || total != 2*int64(len(text)) {
			t.Errorf("%d of %d, after %d", read, total, last)
		}
		if last = read; read >= total/2 {
			cancel()
		}
	}}.Run(ctx, folderOf(t, text, text))
	if !errors.Is(err, context.Canceled) || last != int64(len(text)) {
		t.Errorf("ended at %d with %v", last, err)
	}
}

func FuzzBothDirectionsSeeTheSameLines(f *testing.F) {
	f.Add([]byte("a\n\nbc\r\n"), uint16(0))
	f.Add([]byte("\nab\nc"), uint16(65535))
	f.Add([]byte(lineOf("a")), uint16(300))
	f.Fuzz(func(t *testing.T, text []byte, repeat uint16) {
		text = append([]byte("first\n"), bytes.Repeat(text, 1+int(repeat)%(2*blockSize/(len(text)+1)+1))...)
		var there, back []int64
		must(t, forwards(bytes.NewReader(text[:bytes.LastIndexByte(text, '\n')+1]), 0, func(line []byte, offset int64) bool {
			there = append(there, offset, int64(len(line)))
			return true
		}))
		must(t, backwards(bytes.NewReader(text), int64(len(text)), func(line []byte, offset int64) bool {
			newSieve(Query{OrigID: "x"}).match(line)
			back = append(back, int64(len(line)), offset)
			return true
		}))
		if slices.Reverse(back); !slices.Equal(there, back) {
			t.Fatalf("%d offsets and lengths forwards, and %d others backwards", len(there), len(back))
		}
	})
}

// BenchmarkSearch reads 100,000 records in each operation.
func BenchmarkSearch(b *testing.B) {
	text := strings.Repeat(lineOf("a"), 20000)
	dir := folderOf(b, text, text, text, text, text)
	for name, query := range map[string]Query{"none match": {Number: "14155550111"}, "all match": {Number: "12025550100"}} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(5 * int64(len(text)))
			for b.Loop() {
				find(b, dir, query)
			}
		})
	}
}
