package records

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/stirgate/stirgate/sti"
)

// Dialable puts the "+" before a canonical number that is a whole E.164 number,
// and leaves short codes and URNs alone.
func Dialable(number string) string {
	if sti.Number(number).Global() {
		return "+" + number
	}
	return number
}

// Printable spells out the characters with which a call's text could command a
// terminal, start a new line, hide, or reverse what follows it.
func Printable(text string) string {
	if !strings.ContainsFunc(text[plainPrefix(text):], unsafeToShow) && utf8.ValidString(text) {
		return text
	}
	var shown strings.Builder
	for _, r := range text {
		if unsafeToShow(r) {
			shown.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			shown.WriteRune(r)
		}
	}
	return shown.String()
}

func unsafeToShow(r rune) bool { return !unicode.IsGraphic(r) }

// Clip shortens text to at most limit characters, and marks the cut.
func Clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	if runes := []rune(text); len(runes) > limit {
		return string(runes[:limit-1]) + "…"
	}
	return text
}

// Digits returns the digits of text that holds only digits and the marks that
// people put between them. Text pasted from a document or a phone has dashes
// and spaces of many kinds, and invisible marks around it.
func Digits(text string) (digits string, ok bool) {
	digits = strings.Map(func(r rune) rune {
		if strings.ContainsRune("+()./−", r) || unicode.IsSpace(r) || unicode.In(r, unicode.Pd, unicode.Cf) {
			return -1
		}
		return r
	}, norm.NFKC.String(text))
	return digits, digits != "" && strings.Trim(digits, "0123456789") == ""
}

// ReadNumber returns the canonical form of a number or URI as a person typed or
// pasted it, or "" if it is none.
func ReadNumber(plan *sti.Plan, typed string) string {
	typed = strings.Trim(norm.NFKC.String(typed), " \t\r\n<>")
	international := strings.Contains(typed, "+")
	if international {
		typed = strings.Replace(typed, "(0)", "", 1) // +44 (0)20: dialled only at home
	}
	if digits, ok := Digits(typed); ok {
		if typed = digits; international {
			typed = "+" + digits
		}
	}
	return string(plan.ReadTarget(typed).Number)
}
