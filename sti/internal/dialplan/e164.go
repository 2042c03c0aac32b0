package dialplan

import (
	"sync"

	"github.com/nyaruka/phonenumbers"
)

// The lengths of an E.164 number, country code included. Nothing shorter can
// be told from a service number.
const (
	MinDigits = 7
	MaxDigits = 15

	// MaxTargetDigits leaves room in a called number for a portability prefix, as France has.
	MaxTargetDigits = 20
)

// lengths is a set of digit counts.
type lengths uint32

func lengthsOf(description *phonenumbers.PhoneNumberDesc) (set lengths) {
	for _, n := range description.GetPossibleLength() {
		if n > 0 {
			set |= 1 << n
		}
	}
	return set
}

func (l lengths) has(digits string) bool { return l>>len(digits)&1 == 1 }

// zone is what the countries that share a country code have in common.
type zone struct {
	lengths     lengths // of the national significant number
	trunkPrefix string
}

var zones = sync.OnceValue(func() *[1000]zone {
	var all [1000]zone
	// The library has loaded this already, or would have panicked at start.
	collection, _ := phonenumbers.MetadataCollection()
	for _, country := range collection.GetMetadata() {
		z := &all[country.GetCountryCode()]
		z.lengths |= lengthsOf(country.GetGeneralDesc())
		if z.trunkPrefix == "" || country.GetMainCountryForCode() {
			z.trunkPrefix = country.GetNationalPrefix()
		}
	}
	// Canada's seven-digit 310 numbers cannot be dialled with a country code.
	all[1].lengths = 1 << nanpDigits
	return &all
})

// splitCode finds the country code that digits begin with.
func splitCode(digits string) (z zone, rest string, ok bool) {
	code := 0
	for i := 0; i < min(3, len(digits)) && digits[0] != '0' && digits[i]-'0' <= 9; i++ {
		code = code*10 + int(digits[i]-'0')
		if z = zones()[code]; z.lengths != 0 {
			return z, digits[i+1:], true
		}
	}
	return zone{}, "", false
}

// Shaped reports whether digits could be written after a "+".
func Shaped(digits string) bool { return len(digits) <= MaxDigits && ShapedTarget(digits) }

// ShapedTarget is Shaped for a called number.
func ShapedTarget(digits string) bool {
	return len(digits) >= MinDigits && len(digits) <= MaxTargetDigits && digits[0] != '0'
}

// fits reports whether digits are a country code and a number of a length
// that the country uses.
func fits(digits string) bool {
	z, rest, ok := splitCode(digits)
	return ok && z.lengths.has(rest) && Shaped(digits)
}

// Possible reports whether a subscriber could have this E.164 number.
func Possible(digits string) bool {
	if !fits(digits) {
		return false
	}
	// North America: NXX-NXX-XXXX, and no area code is N11.
	return digits[0] != '1' || digits[1] >= '2' && digits[2:4] != "11" && digits[4] >= '2'
}

// Callback reports whether digits are a non-dialable callback number, which a
// phone with no subscription gets for an emergency call.
func Callback(digits string) bool {
	return len(digits) == 10 && digits[:3] == "911" || len(digits) == 11 && digits[:4] == "1911"
}
