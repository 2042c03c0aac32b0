package dialplan

import (
	"strings"

	"github.com/nyaruka/phonenumbers"
)

const (
	nanp       = "1" // the North American Numbering Plan's country code
	nanpDigits = 10

	maxServiceDigits = 6 // 116000
	// Fewer digits with no prefix are a local number or an extension, even if
	// they begin like a country code.
	minUnmarkedDigits = 9
)

// Emergency reports whether digits are one of the country's emergency numbers.
func (c *Country) Emergency(digits string) bool {
	return len(digits) <= maxServiceDigits && c.services[digits]
}

// International reads the digits that followed a "+". It returns "" for no number.
func (c *Country) International(digits string) string {
	if Shaped(digits) {
		return digits
	}
	// Gateways that put "+" or "+1" before everything do so before 911 too.
	for _, short := range [...]string{digits, strings.TrimPrefix(digits, c.code)} {
		if c.Emergency(short) {
			return short
		}
	}
	return ""
}

// Dialled reads digits with no "+", and reports whether they were in national
// form. The context is the digits of a global phone-context (RFC 3966 §5.1.5).
func (c *Country) Dialled(digits, context string) (number string, national bool) {
	if len(digits) <= maxServiceDigits {
		if _, ok := c.services[digits]; ok {
			return digits, false
		}
	}
	if context != "" && context != c.code {
		if number = inContext(digits, context); number != "" || !strings.HasPrefix(context, c.code) {
			return number, number != ""
		}
	}
	for _, exit := range c.exits {
		if rest, ok := strings.CutPrefix(digits, exit); ok && Shaped(rest) {
			return rest, false
		}
	}
	if c.code == nanp {
		return c.northAmerican(digits)
	}
	if rest, ok := strings.CutPrefix(digits, c.trunkPrefix); ok && c.trunkPrefix != "" && c.holds(rest) {
		return c.code + rest, true
	}
	return c.unmarked(digits)
}

// Ported reads digits that are too long for E.164, as a called number with a
// portability prefix is. It returns "" for any others.
func (c *Country) Ported(digits string, plus bool) string {
	long := func(number string) bool { return len(number) > MaxDigits && ShapedTarget(number) && number[:1] != nanp }
	if plus {
		if long(digits) {
			return digits
		}
		return ""
	}
	for _, exit := range c.exits {
		if rest, ok := strings.CutPrefix(digits, exit); ok && long(rest) {
			return rest
		}
	}
	if rest, ok := strings.CutPrefix(digits, c.trunkPrefix); ok && c.trunkPrefix != "" && long(c.code+rest) {
		return c.code + rest
	}
	if strings.HasPrefix(digits, c.code) && long(digits) {
		return digits
	}
	return ""
}

func inContext(digits, context string) string {
	z, area, _ := splitCode(context)
	if rest, ok := strings.CutPrefix(digits, z.trunkPrefix); ok && area == "" && fits(context+rest) {
		return context + rest
	}
	if fits(context + digits) {
		return context + digits
	}
	return ""
}

func (c *Country) northAmerican(digits string) (number string, national bool) {
	switch {
	case Callback(digits):
		return digits, false
	case len(digits) == nanpDigits:
		return nanp + digits, true
	case digits == "1911":
		return "911", false
	case len(digits) > nanpDigits && fits(digits):
		return digits, false
	}
	return "", false
}

// holds reports whether a national significant number has a length in use.
func (c *Country) holds(digits string) bool {
	total := len(c.code) + len(digits)
	return c.all.has(digits) && total >= MinDigits && total <= MaxDigits
}

// unmarked reads digits with no prefix: a national number, or E.164 without
// its "+". Only where the length leaves doubt do the assigned ranges decide.
func (c *Country) unmarked(digits string) (number string, national bool) {
	home := c.bare && c.holds(digits) && (len(digits) > maxServiceDigits || c.mobile.has(digits))
	global := len(digits) >= minUnmarkedDigits && fits(digits)
	if home && (global || c.trunkPrefix != "") {
		ownCode := global && strings.HasPrefix(digits, c.code)
		home = c.mobile.has(digits) && !ownCode || c.assigned().MatchString(digits)
	}
	switch {
	case home:
		return c.code + digits, true
	case global:
		return digits, false
	}
	return "", false
}

// National writes an E.164 number as it is dialled in the country.
func (c *Country) National(digits string) string {
	rest, home := strings.CutPrefix(digits, c.code)
	switch {
	case !home:
		return c.exit + digits
	case c.code == nanp && len(rest) == nanpDigits:
		return rest
	}
	// Not every number takes the trunk prefix: Australia's 1800 does not.
	if parsed, err := phonenumbers.Parse("+"+digits, ""); err == nil {
		written := phonenumbers.NormalizeDigitsOnly(phonenumbers.Format(parsed, phonenumbers.NATIONAL))
		if back, _ := c.Dialled(written, ""); back == digits && (written != rest || phonenumbers.IsValidNumber(parsed)) {
			return written
		}
	}
	if back, _ := c.Dialled(c.trunkPrefix+rest, ""); back == digits {
		return c.trunkPrefix + rest
	}
	return c.exit + digits
}
