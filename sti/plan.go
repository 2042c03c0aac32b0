package sti

import (
	"net/url"
	"strings"

	"github.com/stirgate/stirgate/sti/internal/dialplan"
)

// Plan reads and writes numbers as one country dials them. It goes by length
// and prefix, not by whether a number is assigned.
type Plan struct{ country *dialplan.Country }

// NewPlan returns the plan of a country, given as its ISO 3166 code.
func NewPlan(country string) (*Plan, error) {
	c, err := dialplan.Of(strings.ToUpper(country))
	if err != nil {
		return nil, err
	}
	return &Plan{c}, nil
}

// Read finds the number in a sip:, sips:, tel: or urn: URI without its angle
// brackets, in a user part, or in a typed number. A name, an extension or a
// star code gives the zero Party.
func (p *Plan) Read(text string) Party {
	text = strings.TrimSpace(text)
	if urn := readURN(text); urn != "" {
		return Party{Number: urn, Emergency: true, country: p.country}
	}
	// Parameters go first, or the digits of rn would join the number.
	user, parameters, _ := strings.Cut(userPart(text), ";")
	digits, plus := readDigits(unescape(user))
	if digits == "" {
		return Party{}
	}
	var number string
	var national bool
	if plus {
		number = p.country.International(digits)
	} else {
		number, national = p.country.Dialled(digits, phoneContext(parameters))
	}
	switch {
	case national:
		return Party{Number: Number(number), National: digits}
	case p.country.Emergency(number):
		return Party{Number: Number(number), Emergency: true, country: p.country}
	}
	return Party{Number: Number(number)}
}

// ReadTarget is Read for a called number, which with a portability prefix may have 20 digits.
func (p *Plan) ReadTarget(text string) Party {
	if party := p.Read(text); party.Number != "" {
		return party
	}
	user, _, _ := strings.Cut(userPart(strings.TrimSpace(text)), ";")
	return Party{Number: Number(p.country.Ported(readDigits(unescape(user))))}
}

// National returns n as it is dialled in the plan's country: in national form
// at home, and after the international prefix abroad.
func (p *Plan) National(n Number) string {
	if !n.Global() {
		return string(n)
	}
	return p.country.National(string(n))
}

// Emergency reports whether n is one of the country's emergency numbers, or an sos URN.
func (p *Plan) Emergency(n Number) bool { return n.urn() || p.country.Emergency(string(n)) }

// Possible reports whether n could be a real caller: it has a country code
// and a length in use there, and in North America the form NXX-NXX-XXXX.
func (p *Plan) Possible(n Number) bool { return n.Global() && dialplan.Possible(string(n)) }

// userPart returns what a URI says of the subscriber, with its parameters.
func userPart(text string) string {
	rest, sip := cutPrefixFold(text, "sip:")
	if !sip {
		rest, sip = cutPrefixFold(text, "sips:")
	}
	if !sip {
		rest, _ = cutPrefixFold(text, "tel:")
	}
	user, _, hasHost := strings.Cut(rest, "@")
	if !sip {
		return user
	}
	if !hasHost {
		return "" // sip:192.0.2.1 names a host, however much it looks like digits
	}
	user, _, _ = strings.Cut(user, ":") // a password
	return user
}

// phoneContext returns the digits of a phone-context that is a number, not a domain.
func phoneContext(parameters string) string {
	for parameter := range strings.SplitSeq(parameters, ";") {
		if value, ok := cutPrefixFold(parameter, "phone-context="); ok {
			if digits, plus := readDigits(unescape(value)); plus {
				return digits
			}
		}
	}
	return ""
}

// unescape returns "" for a broken escape.
func unescape(text string) string {
	if strings.IndexByte(text, '%') < 0 {
		return text
	}
	plain, _ := url.PathUnescape(text)
	return plain
}
