package numberlist

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

const (
	maxTitleRows  = 20
	sampleRows    = 200
	headingAdvice = `add a header that names the column "number", or the two ends of a range "first" and "last"`
)

// A layout is where a file keeps its numbers.
type layout struct {
	Plan
	delimiter   rune
	first, last int      // columns; last is -1 unless ranges take two
	header      []string // nil if there is none
	start       int      // the first line below the titles and the header
	skipped     []Fault  // titles that no header confirms
	trunks      *trunkColumn
}

// Headings are compared in lower case, without spaces or punctuation.
const numberWords = `((tele)?phone|did|ddi|tn|e164|msisdn|cli|ani|dno|callerid)s?(numbers?|no)?|numbers?`

var (
	numberHeading = regexp.MustCompile(`^(` + numberWords + `|(number)?ranges?)$`)
	firstHeading  = endHeading(`first|start|starting|begin|from|low`)
	lastHeading   = endHeading(`last|end|ending|stop|to|high|through|thru`)
	notInHeading  = regexp.MustCompile(`[^\pL\pN]`)
)

func endHeading(words string) *regexp.Regexp {
	noun := `(` + numberWords + `|range|block)?`
	return regexp.MustCompile(`^` + noun + `(` + words + `)` + noun + `$`)
}

// holdsNumber is true for an E.164 number, a range of them, or the remains of one.
func (p Plan) holdsNumber(cell string) bool {
	if len(cell) < len("1E+10") && !p.isPrefix(cell) {
		return false
	}
	_, global, err := p.entry(cell)
	return global || errors.Is(err, errScientific) && strings.Contains(cell, "+")
}

// holdsNumbers is true if the start of a file has any.
func (p Plan) holdsNumbers(sample []byte) bool {
	l := layout{Plan: p}
	return slices.ContainsFunc(l.findDelimiter(sample), func(r row) bool { return slices.ContainsFunc(r.cells, p.holdsNumber) })
}

// find settles the layout by the first rows.
func (l *layout) find(rows []row) *Fault {
	if len(rows) == 0 {
		// A failed export leaves this, and a reload must not take a trunk's numbers away for it.
		return &Fault{Text: `the file is empty; export it again, or write just the header "number" if there are none`}
	}
	header := l.findHeader(rows)
	if header >= 0 {
		l.header = rows[header].cells
	}
	if fault := l.findColumns(rows[header+1:], rows[max(header, 0)].line); fault != nil {
		return fault
	}
	for i, row := range rows {
		if l.start = row.line; i == maxTitleRows || !l.isTitle(row, i <= header) {
			return nil
		}
		if header < 0 {
			text := fmt.Sprintf("%.100q is skipped as a title; if it is one, %s", row.join(l.delimiter), headingAdvice)
			l.skipped = append(l.skipped, Fault{row.line, text, true})
		}
	}
	if l.start++; header != len(rows)-1 {
		return &Fault{Line: rows[header+1].line, Text: fmt.Sprintf("no row holds a number, from %.100q on; %s", rows[header+1].join(l.delimiter), headingAdvice)}
	}
	return nil
}

// findDelimiter picks the delimiter that lays bare the most numbers, and
// returns the first rows as it splits them.
func (l *layout) findDelimiter(sample []byte) (best []row) {
	most := -1
	for _, delimiter := range ",;\t|" {
		var rows []row
		numbers := 0
		for reader := newRows(bytes.NewReader(sample), delimiter); len(rows) < sampleRows; {
			row, err := reader.next()
			if err != nil {
				break
			}
			if slices.ContainsFunc(row.cells, l.holdsNumber) {
				numbers++
			}
			row.cells = slices.Clone(row.cells)
			rows = append(rows, row)
		}
		if numbers > most || numbers == 0 && most == 0 && len(rows) > 0 && len(best) > 0 && len(rows[0].cells) > len(best[0].cells) {
			l.delimiter, most, best = delimiter, numbers, rows
		}
	}
	return best
}

// findHeader returns the index of the last row above the entries that has a
// known heading, or -1.
func (l *layout) findHeader(rows []row) int {
	header, numbersAbove := -1, false
	for i, row := range rows[:min(len(rows), maxTitleRows+1)] {
		if slices.ContainsFunc(row.cells, l.holdsNumber) {
			if numbersAbove = true; header >= 0 {
				break
			}
			continue
		}
		for _, column := range slices.Concat(headed(row.cells, numberHeading), headed(row.cells, firstHeading)) {
			// Below "Account,1234567890" this is a header; below entries, a damaged one of type "DID".
			if !numbersAbove || i+1 < len(rows) && l.holdsNumber(rows[i+1].cell(column)) {
				header = i
			}
		}
	}
	return header
}

// headed returns the columns whose heading has some form.
func headed(header []string, form *regexp.Regexp) (columns []int) {
	for i, heading := range header {
		if form.MatchString(notInHeading.ReplaceAllString(strings.ToLower(heading), "")) {
			columns = append(columns, i)
		}
	}
	return columns
}

// findColumns never guesses between two columns of numbers: the other may be
// the end of a range, a billing contact or where calls are forwarded to.
func (l *layout) findColumns(rows []row, line int) *Fault {
	var filled []int
	for _, row := range rows {
		for i, cell := range row.cells {
			if !slices.Contains(filled, i) && l.holdsNumber(cell) {
				filled = append(filled, i)
			}
		}
	}
	slices.Sort(filled)
	withNumbers := func(form *regexp.Regexp) []int {
		return slices.DeleteFunc(headed(l.header, form), func(i int) bool { return !slices.Contains(filled, i) })
	}
	named, firsts, lasts := withNumbers(numberHeading), withNumbers(firstHeading), withNumbers(lastHeading)
	if len(firsts) == 1 && len(lasts) == 0 {
		lasts = headed(l.header, lastHeading) // empty so far, or damaged
	}
	switch declared := headed(l.header, numberHeading); {
	case len(named) == 0 && len(firsts) == 1 && len(lasts) == 1:
		l.first, l.last = firsts[0], lasts[0]
	case len(named) == 1 && len(firsts)+len(lasts) == 0:
		l.first = named[0]
	case len(filled) > 1:
		return &Fault{Line: line, Text: fmt.Sprintf("columns %d and %d both hold numbers; %s", filled[0]+1, filled[1]+1, headingAdvice)}
	case len(firsts) == 1:
		return &Fault{Line: line, Text: fmt.Sprintf("%q starts a range that no column ends; %s", l.header[firsts[0]], headingAdvice)}
	case len(declared) > 0:
		l.first = declared[0]
	case len(filled) == 1:
		l.first = filled[0]
	}
	return nil
}

// isTitle tells a title from a first entry that is damaged, which must not be skipped.
func (l *layout) isTitle(row row, aboveEntries bool) bool {
	cell := row.cell(l.first)
	if aboveEntries {
		return !l.holdsNumber(cell)
	}
	if l.header != nil {
		return false
	}
	if cell == "" {
		return len(row.cells) == 1 // a longer row is an entry that lacks its number
	}
	digits := strings.IndexAny(cell, "+0123456789")
	startsWithWord := strings.IndexFunc(cell, unicode.IsLetter) == 0
	return startsWithWord && (digits < 0 || digits > 1 && !l.holdsNumber(cell[digits:]))
}
