package numberlist

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
)

var prefixForm = regexp.MustCompile(`^\+[1-9][0-9 ().-]*$`)

func (p Plan) isPrefix(text string) bool { return p.Prefixes && strings.HasSuffix(text, "*") }

// readPrefix reads an entry such as +1900*, as a Range from those digits to themselves.
func readPrefix(text string) (Range, error) {
	text = strings.TrimSuffix(text, "*")
	digits := strings.Map(func(r rune) rune {
		if r < '0' || r > '9' {
			return -1
		}
		return r
	}, text)
	if !prefixForm.MatchString(text) || len(digits) > maxDigits || digits[0] == '1' && len(digits) > nanpDigits {
		return Range{}, errors.New("is not a prefix; write + and the country code, and end with *, as in +1900*")
	}
	n, err := strconv.ParseUint(digits, 10, 64)
	return Range{First: n, Last: n}, err
}

// expand passes on the numbers of each length that begin with a prefix. Seven
// digits or fewer are left out: in a call, those are a service's and have no country code.
func expand(prefix Entry, add func(Entry)) {
	digits := strconv.FormatUint(prefix.First, 10)
	for e, length := prefix, len(digits); length <= maxDigits; length++ {
		if digits[0] == '1' && length == nanpDigits || digits[0] != '1' && length > 7 {
			add(e)
		}
		e.First, e.Last = e.First*10, e.Last*10+9
	}
}
