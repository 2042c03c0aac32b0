package numberlist

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/config/internal/textfile"
)

// The bounds of one list.
const (
	MaxEntries = 10_000_000
	MaxFaults  = 20
)

const (
	maxRangeSize = 10_000_000 // one area code; more is two numbers that were not meant as a range
	maxRowSize   = 1 << 20
	sampleSize   = 64 << 10
)

// Fault is why a line, or the whole file if Line is 0, cannot be read.
type Fault struct {
	Line    int
	Text    string
	Warning bool // the row was skipped as a title, which may be right
}

// List says how to read one list of numbers.
type List struct {
	Plan   Plan
	Trunks *Trunks // nil unless the numbers are given to trunks
	Owner  string  // the one trunk that the list is for; empty if each row names its own

	Mentions map[string]Mention // if not nil, it is filled, by folded name
}

// Entry is one row of a list.
type Entry struct {
	Range
	Trunk string
	Line  int
}

// Read passes each entry of a CSV or .xlsx file to add. Every row is an entry or
// a fault, except empty rows, "# " comments, the header and titles above it.
func (list List) Read(file io.Reader, add func(Entry)) []Fault {
	raw := bufio.NewReader(file)
	start, err := raw.Peek(4)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return []Fault{{Text: err.Error()}}
	case string(start) == "\xD0\xCF\x11\xE0":
		return []Fault{{Text: "this is an old .xls workbook, or one with a password; save it as .xlsx or CSV"}}
	case string(start) == "PK\x03\x04":
		text, err := list.Plan.workbookAsCSV(raw)
		if err != nil {
			return []Fault{{Text: err.Error()}}
		}
		return list.readCSV(bytes.NewReader(text), add)
	}
	return list.readCSV(textfile.Decode(raw), add)
}

func (list List) readCSV(text io.Reader, add func(Entry)) []Fault {
	buffered := bufio.NewReaderSize(text, sampleSize)
	sample, err := buffered.Peek(sampleSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return []Fault{{Text: err.Error()}}
	}
	if end := bytes.LastIndexByte(sample, '\n'); err == nil && end > 0 {
		sample = sample[:end]
	}
	layout := layout{Plan: list.Plan, last: -1}
	first := layout.findDelimiter(sample)
	fault := layout.find(first)
	if fault == nil {
		layout.trunks, fault = list.findTrunkColumn(layout, first)
	}
	if fault != nil {
		return []Fault{*fault}
	}
	return append(layout.skipped, layout.readAll(newRows(buffered, layout.delimiter), add)...)
}

func (l layout) readAll(rows *rows, add func(Entry)) (faults []Fault) {
	var status statusColumn
	for entries := 0; len(faults) < MaxFaults; {
		row, err := rows.next()
		switch {
		case errors.Is(err, io.EOF):
			return slices.Concat(faults, l.trunks.conclude(), status.conclude())
		case err != nil:
			return append(faults, Fault{Line: row.line, Text: err.Error()})
		case row.line < l.start || l.header != nil && slices.Equal(row.cells, l.header):
			continue
		case entries == MaxEntries:
			return append(faults, Fault{Line: row.line, Text: fmt.Sprintf("more than %d entries; join neighbouring numbers into ranges", MaxEntries)})
		}
		entry, skip, err := l.read(row)
		if err != nil {
			faults = append(faults, Fault{Line: row.line, Text: err.Error()})
		} else if !skip && l.isPrefix(row.cell(l.first)) {
			entries++
			expand(entry, add)
		} else if !skip {
			entries++
			if add(entry); entry.Trunk != "" {
				status.read(row, l, l.trunks.column)
			}
		}
	}
	return append(faults, Fault{Line: faults[MaxFaults-1].Line, Text: fmt.Sprintf("stopped after %d faults; the rest of the file is not checked", MaxFaults)})
}

func (l layout) read(row row) (entry Entry, skip bool, err error) {
	trunk, plan, skip, err := l.trunks.read(row, l)
	if err != nil {
		return entry, false, err
	}
	if skip {
		return entry, true, l.checkOtherCells(row)
	}
	text := row.cell(l.first)
	if text == "" {
		return entry, false, fmt.Errorf("column %d has no number in the row %.100q; fill it in, or remove the row", l.first+1, row.join(l.delimiter))
	}
	if last := row.cell(l.last); last != "" {
		text += ".." + last
	}
	r, err := plan.Listed(text)
	if err != nil {
		return entry, false, fmt.Errorf("%.100q %w", text, err)
	}
	return Entry{r, trunk, row.line}, false, l.checkOtherCells(row)
}

// Listed is Range for an entry of a list, where two numbers may stand side by side by mistake.
func (p Plan) Listed(text string) (Range, error) {
	r, err := p.Range(text)
	if err == nil && r.Last-r.First >= maxRangeSize {
		err = fmt.Errorf("spans more than %d numbers; split it, if it is meant as a range", maxRangeSize)
	}
	return r, err
}

// checkOtherCells makes sure that no entry is lost in the cells that are not read.
func (l layout) checkOtherCells(row row) error {
	for i, cell := range row.cells {
		if i == l.first || i == l.last {
			continue
		}
		if i >= len(l.header) && l.holdsNumber(cell) {
			return fmt.Errorf("column %d holds a number too, %q; %s", i+1, cell, headingAdvice)
		}
		_, swallowed, _ := strings.Cut(cell, "\n")
		for line := range strings.Lines(swallowed) {
			if cells := strings.Split(line, string(l.delimiter)); len(cells) > max(l.first, 1) && l.holdsNumber(clean(cells[l.first])) {
				return fmt.Errorf("a quote in column %d runs on over the rows below; close it", i+1)
			}
		}
	}
	return nil
}

// A row's cells are cleaned, and it has no empty ones at its end.
type row struct {
	cells []string
	line  int
}

func (r row) cell(i int) string {
	if i < 0 || i >= len(r.cells) {
		return ""
	}
	return r.cells[i]
}

func (r row) join(delimiter rune) string { return strings.Join(r.cells, string(delimiter)) }

type rows struct {
	csv    *csv.Reader
	budget *io.LimitedReader
}

func newRows(r io.Reader, delimiter rune) *rows {
	budget := &io.LimitedReader{R: r}
	reader := csv.NewReader(budget)
	reader.Comma, reader.FieldsPerRecord, reader.ReuseRecord = delimiter, -1, true
	reader.LazyQuotes = true                    // for ="+12025550100" and 19" rack
	reader.TrimLeadingSpace = delimiter != '\t' // it would eat the tab after an empty cell
	return &rows{reader, budget}
}

// next returns the next row that is neither empty nor a comment. Its cells are
// good until the next call.
func (r *rows) next() (row, error) {
	for {
		r.budget.N = maxRowSize
		cells, err := r.csv.Read()
		if err != nil {
			return row{}, err
		}
		line, _ := r.csv.FieldPos(0)
		if r.budget.N == 0 {
			return row{line: line}, fmt.Errorf("the row is longer than %d KiB; look for a quote that is not closed", maxRowSize>>10)
		}
		for i, cell := range cells {
			cells[i] = clean(cell)
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		// A comment needs its space: #N/A and ##### are damaged cells, and "#" heads row numbers.
		if len(cells) > 0 && !strings.HasPrefix(cells[0], "# ") {
			return row{cells, line}, nil
		}
	}
}
