package sti

import (
	"strings"

	"github.com/stirgate/stirgate/sti/internal/dialplan"
)

// Number is a telephone number in the canonical form of RFC 8224 §8.3: E.164
// digits with no "+", a service number such as 911, or an sos URN in lower
// case. The empty Number is no number.
type Number string

const sosURN = "urn:service:sos"

// Global reports whether n is E.164, with or without a portability prefix, and so may be written after a "+".
func (n Number) Global() bool {
	return dialplan.ShapedTarget(string(n)) && allDigits(string(n)) && !n.Callback()
}

// Callback reports whether n is a non-dialable callback number: 911 or 1911,
// and seven digits.
func (n Number) Callback() bool { return dialplan.Callback(string(n)) }

func (n Number) urn() bool { return strings.HasPrefix(string(n), sosURN) }

// sos reports whether n means the emergency service whatever the dial plan
// (RFC 9027 §3).
func (n Number) sos() bool { return n == "911" || n == "112" || n.urn() }

// same compares two claims.
func (n Number) same(other Number) bool { return n == other || n.sos() && other.sos() }

// Party is a caller or a target, as a call signalled it.
type Party struct {
	Number    Number
	National  string // the digits as signalled, if they were in national form
	Emergency bool

	country *dialplan.Country // of an emergency target: knows its other numbers
}

// Is reports whether a token's claim names this party. A claim is E.164, and
// is read as national only against a party that was signalled in that very
// form: 6561234567 is in Singapore, not +1 656 123 4567. Emergency numbers and
// sos URNs are all one destination.
func (p Party) Is(claim Number) bool {
	switch {
	case claim == "" || p.Number == "":
		return false
	case p.Number.same(claim) || string(claim) == p.National:
		return true
	}
	return p.Emergency && (claim.sos() || p.country != nil && p.country.Emergency(string(claim)))
}

// readURN returns an sos URN (RFC 5031 §4.2) in lower case, or no number.
func readURN(text string) Number {
	service, ok := cutPrefixFold(text, sosURN)
	if !ok || service != "" && (service[0] != '.' || len(service) == 1) {
		return ""
	}
	for i := range len(service) {
		if c := service[i]; c != '.' && c != '-' && !isDigit(c) && (c|0x20)-'a' >= 26 {
			return ""
		}
	}
	return Number(strings.ToLower(text))
}

// readDigits drops the visual separators of RFC 3966 §3 and one leading "+".
// Any other character makes text no number, and digits empty.
func readDigits(text string) (digits string, plus bool) {
	if rest, plus := strings.CutPrefix(text, "+"); allDigits(rest) {
		return rest, plus
	}
	kept := make([]byte, 0, 32)
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case isDigit(c):
			kept = append(kept, c)
		case c == '+' && !plus && len(kept) == 0:
			plus = true
		case plus && strings.HasPrefix(text[i:], "(0)"): // +44 (0)20: dialled only at home
			i += len("0)")
		case strings.IndexByte("-.() ", c) < 0:
			return "", false
		}
	}
	return string(kept), plus
}

func isDigit(c byte) bool { return c-'0' <= 9 }

func allDigits(text string) bool {
	for i := range len(text) {
		if !isDigit(text[i]) {
			return false
		}
	}
	return true
}

func cutPrefixFold(text, prefix string) (rest string, found bool) {
	if len(text) >= len(prefix) && strings.EqualFold(text[:len(prefix)], prefix) {
		return text[len(prefix):], true
	}
	return text, false
}
