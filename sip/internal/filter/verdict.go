package filter

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sti"
)

const passed = "TN-Validation-Passed"

// withVerstat puts the verdict into the user part (3GPP TS 24.229 §7.2A.20),
// which has parameters only with user=phone (RFC 3261 §19.1.6).
func withVerstat(uri, verdict string) string {
	if verdict == "" {
		return uri
	}
	u, parameter := message.ParseURI(uri), message.Params(";verstat="+verdict)
	if u.User == "" {
		u.Params += parameter
		return u.String()
	}
	if u.UserParams += parameter; u.IsSIP() && !strings.EqualFold(u.Params.Value("user"), "phone") {
		u.Params = u.Params.Without("user") + ";user=phone"
	}
	return u.String()
}

func withMark(address message.Address, mark string) message.Address {
	if mark != "" {
		// A phone that shows a name may hide the number, so a mark never stands alone.
		address.Name = message.Quote(mark + " " + cmp.Or(address.DisplayName(), message.ParseURI(address.URI).User))
	}
	return address
}

func withoutMark(address message.Address, mark string) message.Address {
	if mark == "" {
		return address
	}
	original := address.DisplayName()
	name := strip(original, mark)
	if seen := visible(name); strip(seen, visible(mark)) != seen {
		name = strip(seen, visible(mark))
	}
	if name != original {
		if address.Name = message.Quote(strings.TrimSpace(name)); HoldsVerstat(name) {
			address.Name = ""
		}
	}
	return address
}

func strip(text, mark string) string {
	left := make([]byte, 0, 64)
	for i := range len(text) {
		// Taking one mark out may spell another, so it is what is left that is searched.
		left = append(left, text[i])
		if at := len(left) - len(mark); at >= 0 && strings.EqualFold(string(left[at:]), mark) {
			left = left[:at]
		}
	}
	if len(left) == len(text) {
		return text
	}
	return string(left)
}

// visible returns text as a phone shows it: with no character that takes no room, and full-width forms as plain ones.
func visible(text string) string {
	return strings.Map(func(r rune) rune {
		if r >= utf8.RuneSelf && unicode.In(r, unicode.Cc, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point) {
			return -1
		}
		return r
	}, norm.NFKC.String(text))
}

// removeMarks takes the mark of a verified call out of the names that came with a message.
func removeMarks(m *message.Message, mark string) {
	for _, kind := range [...]message.Kind{message.From, message.To, message.AssertedIdentity, message.RemotePartyID, message.Contact} {
		if !parties.Has(kind) || m.Status == 0 {
			editAddresses(m, kind, func(address message.Address) (message.Address, bool) { return withoutMark(address, mark), true },
				func(unreadable string) bool {
					return !strings.Contains(strings.ToLower(visible(unreadable)), strings.ToLower(visible(mark)))
				})
		}
	}
}

// HasVerdict reports whether a From that the gateway wrote says that its caller is verified.
func HasVerdict(from, mark string) bool {
	return strings.Contains(from, passed) || mark != "" && strings.Contains(from, mark)
}

// WithoutVerdict returns a From or To with neither verstat nor the mark.
func WithoutVerdict(value, mark string) string {
	address, _ := message.ParseAddress(value)
	if clean, _ := cleaner(false).address(withoutMark(address, mark)); clean != address {
		return clean.String()
	}
	return value
}

// isCaller reports whether an address holds the verified number, and shows no other.
func isCaller(address message.Address, plan *sti.Plan, caller string) bool {
	return plan.Read(address.URI).Is(sti.Number(caller)) && !showsOtherNumber(address.DisplayName(), caller)
}

// NamesOtherCaller reports whether a later message asserts somebody other than the verified caller.
func NamesOtherCaller(m *message.Message, plan *sti.Plan, caller string) bool {
	for _, kind := range [...]message.Kind{message.AssertedIdentity, message.RemotePartyID} {
		if slices.ContainsFunc(m.Values(kind), func(value string) bool {
			address, readable := message.ParseValue(kind, value)
			return !readable || !isCaller(address, plan, caller)
		}) {
			return true
		}
	}
	return false
}
