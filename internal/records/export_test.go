package records

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
)

func sheetOf(t *testing.T, summary *Summary) map[string]string {
	t.Helper()
	var out bytes.Buffer
	exporter := CSV(&out)
	must(t, errors.Join(exporter.Write(summary, nil), exporter.Flush()))
	rows, err := csv.NewReader(&out).ReadAll()
	must(t, err)
	cells := map[string]string{}
	for i, name := range rows[0] {
		cells[name] = rows[1][i]
	}
	return cells
}

func TestCSVHasEveryShortFieldUnderItsName(t *testing.T) {
	summary := newSieve(Query{}).match(trim(appendRecord(nil, everything(), "")))
	var fields map[string]any
	text, _ := json.Marshal(summary)
	must(t, json.Unmarshal(text, &fields))
	delete(fields, "v")
	cells := sheetOf(t, summary)
	for name, value := range fields {
		if want := strings.Trim(fmt.Sprint(value), "[]"); cells[name] != want {
			t.Errorf("%s: got %q, want %q", name, cells[name], want)
		}
	}
}

func TestCSVHoldsNoFormula(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", "  =1": "'  =1", "＝1": "'＝1",
		"\t=1": `\t=1`, "a\r\n=1": `a\r\n=1`, `a;=1;b;"@x`: `a;'=1;b;'"@x`, "a-b@c;d=e": "a-b@c;d=e", "": "",
	} {
		if got := sheetOf(t, &Summary{CallID: text})["call_id"]; got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestTableStreamsInLineAndKeepsTextInert(t *testing.T) {
	var out strings.Builder
	exporter := Table(&out)
	must(t, exporter.Write(&Summary{CallID: "id\x1b[2J", FromTrunk: "a-long-trunk-name", Reason: "stale", Detail: "a\nb"}, nil))
	for range tableBatch {
		must(t, exporter.Write(&Summary{CallID: "id"}, nil))
	}
	if out.Len() == 0 {
		t.Error("the table is held in memory")
	}
	must(t, exporter.Flush())
	lines := strings.Split(strings.TrimSpace(out.String()), "\n")
	if len(lines) != tableBatch+3 || !strings.HasSuffix(lines[1], `id\x1b[2J`) || lines[2] != `    stale: a\nb` {
		t.Errorf("%d lines, beginning %q", len(lines), lines[:3])
	}
	if last := lines[len(lines)-1]; strings.Index(last, "id") != strings.Index(lines[0], "CALL-ID") {
		t.Errorf("out of line:\n%s\n%s", lines[0], last)
	}
}

func TestJSONPassesOverALineDamagedAfterItsShortFields(t *testing.T) {
	exporter := JSON(io.Discard)
	dir := folderOf(t, strings.Replace(lineOf("a"), `"before"`, "\x00", 1)+lineOf("b"))
	if skipped, err := (Search{Found: exporter.Write}).Run(t.Context(), dir); err != nil || skipped.Damaged != 1 {
		t.Errorf("got %+v, %v", skipped, err)
	}
}
