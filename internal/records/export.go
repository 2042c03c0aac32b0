package records

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// ErrDamaged is returned by an Exporter for a line that it cannot pass on.
var ErrDamaged = errors.New("the record is damaged")

// Exporter writes the records that a search finds. Flush follows the last.
type Exporter interface {
	Write(summary *Summary, line []byte) error
	Flush() error
}

// JSON returns an Exporter of whole records, one a line, as they are stored.
func JSON(w io.Writer) Exporter { return jsonLines{bufio.NewWriter(w)} }

type jsonLines struct{ out *bufio.Writer }

func (j jsonLines) Write(_ *Summary, line []byte) error {
	if !json.Valid(line) { // a search has read only the short fields
		return ErrDamaged
	}
	if _, err := j.out.Write(line); err != nil {
		return err
	}
	return j.out.WriteByte('\n')
}

func (j jsonLines) Flush() error { return j.out.Flush() }

// CSV returns an Exporter of the short fields (RFC 4180), under a row of names.
func CSV(w io.Writer) Exporter {
	out := csv.NewWriter(w)
	out.UseCRLF = true
	_ = out.Write([]string{ // it is buffered, and Flush reports any failure
		"time", "door", "call_id", "source", "instance", "from_trunk", "to_trunk", "caller", "dialled", "target",
		"leg", "rule", "evidence", "attest", "origid", "spc", "verstat", "reason", "detail",
		"priority_verstat", "not_signed", "findings", "private", "emergency", "status", "final", "took_us",
		"node", "next_hop", "out_call_id", "chain", "x5u", "claimed_spc", "signer", "unowned", "phrase", "sip_reasons", "redress", "far_end_code",
		"cause", "cause_detail", "setting", "count", "answered", "ended", "ended_by", "duration_ms", "bye_reasons", "other_callers", "mixed",
	})
	return sheet{out}
}

type sheet struct{ out *csv.Writer }

func (c sheet) Write(s *Summary, _ []byte) error {
	var farEnd, duration string
	if s.FarEndCode != 0 {
		farEnd = strconv.Itoa(s.FarEndCode)
	}
	if s.Duration != nil {
		duration = strconv.FormatInt(*s.Duration, 10)
	}
	return c.out.Write(Cells(
		s.Time.UTC().Format(time.RFC3339Nano), s.Door, s.CallID, s.Source, s.Instance, s.FromTrunk, s.ToTrunk, s.Caller, s.Dialled, s.Target,
		s.Leg, s.Rule, s.Evidence, s.Attest, s.OrigID, s.SPC, s.Verstat, s.Reason, s.Detail,
		s.PriorityVerstat, s.NotSigned, strings.Join(s.Findings, " "), strconv.FormatBool(s.Private), strconv.FormatBool(s.Emergency),
		strconv.Itoa(s.Status), strconv.FormatBool(s.Final), strconv.FormatInt(s.TookMicros, 10),
		s.Node, s.NextHop, s.OutCallID, strings.Join(s.Chain, " "), s.X5U, s.ClaimedSPC, s.Signer, strconv.FormatBool(s.Unowned),
		s.Phrase, strings.Join(s.Reasons, ", "), s.Redress, farEnd, s.Cause, s.CauseDetail, s.Setting, strconv.Itoa(max(s.Count, 1)),
		stamp(s.Answered), stamp(s.Ended), s.EndedBy, duration, strings.Join(s.ByeReasons, ", "), strings.Join(s.OtherCallers, " "), strconv.FormatBool(s.Mixed),
	))
}

func stamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339Nano)
}

// Cells makes a row of CSV in which a spreadsheet finds only text.
func Cells(row ...string) []string {
	for i, cell := range row {
		row[i] = defuse(Printable(cell))
	}
	return row
}

func (c sheet) Flush() error {
	c.out.Flush()
	return c.out.Error()
}

// defuse puts an apostrophe before what a spreadsheet would take for a formula.
// One that expects semicolons begins a cell after each, whatever the quotes say.
func defuse(cell string) string {
	head, tail, split := strings.Cut(cell, ";")
	if !split && !formula(head) {
		return cell
	}
	var safe strings.Builder
	for {
		if formula(head) {
			safe.WriteByte('\'')
		}
		safe.WriteString(head)
		if !split {
			return safe.String()
		}
		safe.WriteByte(';')
		head, tail, split = strings.Cut(tail, ";")
	}
}

func formula(text string) bool {
	first, _ := utf8.DecodeRuneInString(strings.TrimLeftFunc(text, func(r rune) bool { return r == '"' || unicode.IsSpace(r) }))
	return strings.ContainsRune("=+-@＝＋－＠", first)
}

const (
	tableBatch = 256 // rows held back to measure the columns
	maxCell    = 48
	maxRemark  = 400
)

var tableHead = tableRow{cells: [...]string{
	"TIME (UTC)", "CALLER", "TARGET", "SOURCE", "FROM", "TO", "ATTEST", "SPC", "VERDICT", "STATUS", "CALL-ID",
}}

type tableRow struct {
	cells  [11]string
	remark string
}

// Table returns an Exporter for people: a row for each record and, under it, the
// reason for anything that went wrong.
func Table(w io.Writer) Exporter { return &table{out: bufio.NewWriter(w)} }

type table struct {
	out    *bufio.Writer
	rows   []tableRow
	widths [len(tableHead.cells)]int // they only grow, so that batches line up
	headed bool
}

func (t *table) Write(s *Summary, _ []byte) error {
	if !t.headed {
		t.rows, t.headed = append(t.rows, tableHead), true
	}
	verdict := string(s.Verdict())
	if s.Verdict() == NotJudged {
		verdict = ""
	}
	row := tableRow{remark: Clip(Printable(remark(s)), maxRemark), cells: [...]string{
		s.Time.UTC().Format(time.DateTime), Dialable(s.Caller), Dialable(cmp.Or(s.Target, s.Dialled)), s.Source,
		s.FromTrunk, s.ToTrunk, s.Attest, cmp.Or(s.SPC, s.ClaimedSPC), verdict, strconv.Itoa(s.Status), s.CallID,
	}}
	for i, cell := range row.cells {
		limit := maxCell
		if i == len(row.cells)-1 {
			limit = maxRemark // the Call-ID is for copying, and nothing follows it
		}
		row.cells[i] = Clip(Printable(cmp.Or(cell, "-")), limit)
	}
	if t.rows = append(t.rows, row); len(t.rows) >= tableBatch {
		return t.Flush()
	}
	return nil
}

func remark(s *Summary) string {
	var parts []string
	if s.Cause != "" {
		parts = append(parts, s.Refusal())
	}
	if s.Reason != "" {
		parts = append(parts, strings.TrimSuffix(s.Reason+": "+s.Detail, ": "))
	}
	if s.NotSigned != "" {
		parts = append(parts, "not signed: "+s.NotSigned)
	}
	if len(s.Findings) > 0 {
		parts = append(parts, "findings: "+strings.Join(s.Findings, ", "))
	}
	if s.Dialled != s.Target && s.Dialled != "" && s.Target != "" {
		parts = append(parts, "dialled as "+Dialable(s.Dialled))
	}
	if ending := s.Ending(); ending != "" && s.Cause == "" {
		parts = append(parts, ending)
	}
	if len(s.Reasons) > 0 {
		parts = append(parts, "Reason: "+strings.Join(s.Reasons, ", "))
	}
	if s.Redress != "" {
		parts = append(parts, "redress: "+s.Redress)
	}
	return strings.Join(parts, "; ")
}

func (t *table) Flush() error {
	for _, row := range t.rows {
		for i, cell := range row.cells {
			t.widths[i] = max(t.widths[i], utf8.RuneCountInString(cell))
		}
	}
	for _, row := range t.rows {
		line := t.out.AvailableBuffer()
		last := len(row.cells) - 1
		for i, cell := range row.cells[:last] {
			line = append(line, cell...)
			line = append(line, strings.Repeat(" ", t.widths[i]-utf8.RuneCountInString(cell)+2)...)
		}
		line = append(line, row.cells[last]...)
		if row.remark != "" {
			line = append(append(line, "\n    "...), row.remark...)
		}
		if _, err := t.out.Write(append(line, '\n')); err != nil {
			return err
		}
	}
	t.rows = t.rows[:0]
	return t.out.Flush()
}
