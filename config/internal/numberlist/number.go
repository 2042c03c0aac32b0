// Package numberlist reads telephone numbers and ranges as people type them
// and as billing systems and spreadsheets export them.
package numberlist

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"
)

const (
	maxDigits  = 15 // ITU-T E.164 clause 6.1
	nanpDigits = 11
	maxEntry   = 100 // bytes of text for one number or range
)

// Range is the numbers from First to Last.
type Range struct{ First, Last uint64 }

// Plan reads the numbers of one country. The errors of its methods complete a
// sentence that starts with the text that was read.
type Plan struct {
	Country string
	Read    func(text string) (canonical string, global bool)

	Prefixes bool // an entry may be one, such as +1900*
}

var (
	errScientific = errors.New("is in scientific notation, which loses digits; format the column as text, restore the numbers and export again")
	errForm       = errors.New(`is not a number; write one such as "+12025550100", or a range such as "+12025550100..+12025550199"`)

	scientific  = regexp.MustCompile(`^\+?\d+([.,]\d+)?[Ee][+-]?\d+$`)
	decimal     = regexp.MustCompile(`^(\+?\d{7,})[.,]00?$`)
	grouped     = regexp.MustCompile(`^\d{1,3}(,\d{3})+$`)
	abbreviated = regexp.MustCompile(`^\+?\d{10,} ?- ?\d+$`)
	rangeMark   = regexp.MustCompile(`(?i)\.{2,3}| to | through | thru `)
)

// Number returns the canonical digits of one number.
func (p Plan) Number(text string) (string, error) {
	digits, _, err := p.number(clean(text))
	return digits, err
}

// number is stricter than the dial plan, which must make the best of a call.
// Here a slip would give a trunk somebody else's number.
func (p Plan) number(text string) (digits string, global bool, err error) {
	text = strings.TrimPrefix(strings.TrimSpace(text), "tel:")
	if strings.ContainsAny(text, ".,") {
		text = decimal.ReplaceAllString(text, "$1") // a spreadsheet's 12025550100.0
		if grouped.MatchString(text) {
			text = strings.ReplaceAll(text, ",", "")
		}
	}
	if !punctuatedDigits(text) {
		if scientific.MatchString(text) {
			return "", false, errScientific
		}
		return "", false, errForm
	}
	if strings.IndexByte(text, '-') >= 10 && abbreviated.MatchString(text) {
		return "", false, errors.New("may be a range or an extension; write both ends of a range in full")
	}
	digits, global = p.Read(compact(text))
	switch {
	case digits == "" || len(digits) > maxDigits:
		return "", false, fmt.Errorf(`is not a whole number in the dial plan of %s; write it with "+" and its country code`, p.Country)
	case global && digits[0] == '1' && len(digits) != nanpDigits:
		return "", false, fmt.Errorf("has %d digits after country code 1; write all 10", len(digits)-1)
	}
	return digits, global, nil
}

// Range reads one number, or two with "..", "to" or a dash between them.
func (p Plan) Range(text string) (Range, error) {
	r, _, err := p.entry(clean(text))
	return r, err
}

func (p Plan) entry(text string) (r Range, global bool, err error) {
	if len(text) > maxEntry {
		return r, false, errForm
	}
	if p.isPrefix(text) {
		r, err = readPrefix(text)
		return r, err == nil, err
	}
	if strings.ContainsAny(text, ".tT") {
		if mark := rangeMark.FindStringIndex(text); mark != nil {
			return p.between(text[:mark[0]], text[mark[1]:])
		}
	}
	r, global, err = p.between(text, text)
	// A dash also punctuates numbers, so it parts a range only where each side is a whole one.
	for i := 0; err != nil && i < len(text); i++ {
		if text[i] == '-' && p.isGlobal(text[:i]) && p.isGlobal(text[i+1:]) {
			return p.between(text[:i], text[i+1:])
		}
	}
	return r, global, err
}

func (p Plan) isGlobal(text string) bool {
	_, global, _ := p.number(text)
	return global
}

func (p Plan) between(from, to string) (r Range, global bool, err error) {
	first, global, err := p.number(from)
	last := first
	if err == nil && to != from {
		if last, _, err = p.number(to); err != nil {
			err = fmt.Errorf("ends in %q, which %w", strings.TrimSpace(to), err)
		}
	}
	switch {
	case err != nil:
		return r, false, err
	case len(first) != len(last):
		return r, false, errors.New("has ends of different lengths; write both in full")
	case first > last:
		return r, false, errors.New("runs backwards; put the lower number first")
	case first[0] == '0':
		return r, false, errors.New("is a service number with a leading zero, which no trunk can hold; send it by a route")
	}
	if r.First, err = strconv.ParseUint(first, 10, 64); err == nil {
		r.Last, err = strconv.ParseUint(last, 10, 64)
	}
	if err != nil {
		return Range{}, false, errForm
	}
	return r, global, nil
}

// punctuatedDigits is true for digits and separators, with at most a "+" before the digits.
func punctuatedDigits(text string) bool {
	digits, plus := 0, false
	for i := range len(text) {
		switch c := text[i]; {
		case '0' <= c && c <= '9':
			digits++
		case c == '+' && digits == 0 && !plus:
			plus = true
		case strings.IndexByte(" ()./", c) < 0 && (c != '-' || digits == 0):
			return false
		}
	}
	return digits > 0
}

// compact drops separators, and the national prefix in "+44 (0)20 7946 0000".
func compact(text string) string {
	if strings.Contains(text, "+") {
		text = strings.Replace(text, "(0)", "", 1)
	}
	return strings.Map(func(r rune) rune {
		if r == '+' || '0' <= r && r <= '9' {
			return r
		}
		return -1
	}, text)
}

// clean undoes typography, and the marks that make a spreadsheet keep a cell
// as text: '+12025550100 and ="+12025550100".
func clean(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf }) {
		if !utf8.ValidString(text) {
			// The no-break space and the dashes are the same in all Windows code pages.
			text, _ = charmap.Windows1252.NewDecoder().String(text) // every byte decodes
		}
		text = strings.Map(plainRune, norm.NFKC.String(text))
	}
	return strings.Trim(text, " \t\n=\"'")
}

func plainRune(r rune) rune {
	switch {
	case unicode.Is(unicode.Cf, r): // direction marks, zero-width spaces, a stray byte-order mark
		return -1
	case unicode.Is(unicode.Pd, r), r == '\u2212':
		return '-'
	case unicode.In(r, unicode.Pi, unicode.Pf):
		return '"'
	}
	return r
}
