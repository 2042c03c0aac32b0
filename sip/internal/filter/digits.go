package filter

import (
	"iter"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	shortestNumber = 7
	longestNumber  = 15 // ITU-T E.164
	shortestHexID  = 12
	punctuation    = "-. ()"
)

var withoutPunctuation = strings.NewReplacer("-", "", ".", "", " ", "", "(", "", ")", "")

// Shows reports whether text holds the digits, however they are punctuated or escaped.
func Shows(text, digits string) bool {
	return digits != "" && strings.Contains(withoutPunctuation.Replace(plain(text)), digits)
}

// numbersIn yields each run of digits that is long enough for a telephone number, without its punctuation.
func numbersIn(text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		var run []byte
		for rest := plain(text) + ";"; rest != ""; rest = rest[1:] {
			if length := hexIDLength(rest); length > 0 {
				rest = rest[length-1:]
			} else if isDigit(rest[0]) {
				run = append(run, rest[0])
				continue
			} else if strings.IndexByte(punctuation, rest[0]) >= 0 {
				continue
			}
			if len(run) >= shortestNumber && !yield(string(run)) {
				return
			}
			run = run[:0]
		}
	}
}

func holdsNumber(text string) bool {
	for range numbersIn(text) {
		return true
	}
	return false
}

// hexIDLength is the length of the random hexadecimal identifier that text begins
// with, or 0. Its digits are no number. A number with a letter or two beside it is one,
// unless they are longer together than any number.
func hexIDLength(text string) int {
	const longest, fewestLetters = 64, 3
	length, letters := 0, 0
	for ; length < min(len(text), longest); length++ {
		if c := text[length] | 0x20; c >= 'a' && c <= 'f' {
			letters++
		} else if !isDigit(text[length]) {
			break
		}
	}
	if length < shortestHexID || letters == 0 || letters < fewestLetters && length <= longestNumber {
		return 0
	}
	return length
}

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

// showsOtherNumber reports whether a display name has enough digits for a number, in any script
// and with anything between them, that are not the caller's in some dialled form.
func showsOtherNumber(name, caller string) bool {
	const longestPrefix = len("0011")
	digits := strings.Map(func(r rune) rune {
		if unicode.IsNumber(r) {
			return r
		}
		return -1
	}, plain(name))
	if utf8.RuneCountInString(digits) < shortestNumber {
		return false
	}
	prefix, whole := strings.CutSuffix(digits, caller)
	national := strings.TrimLeft(digits, "0")
	return (!whole || len(prefix) > longestPrefix) && (national == "" || !strings.HasSuffix(caller, national))
}
