package rest

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/stirgate/stirgate/sti"
)

// Limits on the values in a request.
const (
	maxDestinations = 64
	maxPriorities   = 16
	maxPartyBytes   = 512
	maxSeconds      = 1 << 53 // the last integer that a JSON number holds exactly
)

// form reads the members of a signingRequest or a verificationRequest. It keeps
// the first fault, so that a reader can go on without a check at each step.
// A member that is null is absent, and unknown ones are ignored.
type form struct {
	members map[string]any
	plan    *sti.Plan
	fault   *exception
}

func (q *query) form(wrapper string) *form {
	members, ok := q.body[wrapper].(map[string]any)
	f := &form{members: members, plan: q.trunk.Plan}
	if q.body[wrapper] == nil {
		f.fault = missingParameter(wrapper)
	} else if !ok {
		f.invalid(wrapper, "it must be an object")
	}
	return f
}

func (f *form) has(name string) bool { return f.members[name] != nil }

// either is the first name if the request has that member, else the second.
func (f *form) either(first, second string) string {
	if f.has(first) {
		return first
	}
	return second
}

func (f *form) require(names ...string) {
	for _, name := range names {
		if f.fault == nil && !f.has(name) {
			f.fault = missingParameter(name)
		}
	}
}

func (f *form) invalid(name, format string, args ...any) {
	if f.fault == nil {
		f.fault = invalidParameter(name, fmt.Sprintf(format, args...))
	}
}

// text reads an optional string.
func (f *form) text(name string) string {
	text, ok := f.members[name].(string)
	if !ok && f.has(name) {
		f.invalid(name, "it must be a string")
	}
	return text
}

// texts reads an optional string, or a list of them.
func (f *form) texts(name string, value any) []string {
	var texts []string
	for _, item := range asList(value) {
		text, ok := item.(string)
		if !ok {
			f.invalid(name, "strings are expected, and %s is not one", describe(item))
			return nil
		}
		texts = append(texts, text)
	}
	return texts
}

// seconds reads a NumericDate (RFC 7519 §2).
func (f *form) seconds(name string) time.Time {
	f.require(name)
	seconds, ok := f.members[name].(float64)
	if !ok || seconds != math.Trunc(seconds) || seconds < 0 || seconds > maxSeconds {
		f.invalid(name, "it must be a whole number of seconds since 1970")
		return time.Time{}
	}
	return time.Unix(int64(seconds), 0)
}

// parties reads {"tn": ...} or {"uri": ...}, each with one value or a list.
// Some releases of 3GPP TS 24.229 have a list of such objects.
func (f *form) parties(name string, most int) []string {
	f.require(name)
	var parties []string
	for _, item := range asList(f.members[name]) {
		object, ok := item.(map[string]any)
		if !ok {
			f.invalid(name, `it must be an object such as {"tn":"12025550100"}`)
		}
		for _, tn := range f.texts(name, object["tn"]) {
			if strings.Trim(tn, "0123456789+-.() ") != "" || f.number(name, tn) == "" {
				f.invalid(name, "%.40q is not a telephone number", tn)
			}
			parties = append(parties, tn)
		}
		parties = append(parties, f.texts(name, object["uri"])...)
	}
	for _, party := range parties {
		if len(party) > maxPartyBytes {
			f.invalid(name, "a value has %d bytes, and the limit is %d", len(party), maxPartyBytes)
		}
	}
	switch {
	case len(parties) == 0:
		f.invalid(name, "it has no tn or uri")
	case len(parties) > most:
		f.invalid(name, "it has %d values, and the limit is %d", len(parties), most)
	}
	if f.fault != nil {
		return []string{""}
	}
	return parties
}

// number reads one value of a member. Only a called number may have a portability prefix.
func (f *form) number(name, party string) sti.Number {
	if name == "orig" || name == "from" {
		return f.plan.Read(party).Number
	}
	return f.plan.ReadTarget(party).Number
}

// numbers reads parties that go into a token, in canonical form.
func (f *form) numbers(name string, most int) []sti.Number {
	parties := f.parties(name, most)
	numbers := make([]sti.Number, len(parties))
	for i, party := range parties {
		if numbers[i] = f.number(name, party); numbers[i] == "" {
			f.invalid(name, "%.40q holds no telephone number", party)
		}
	}
	return numbers
}

// telephone reads one party that cannot be a URN.
func (f *form) telephone(name string) sti.Number {
	number := f.numbers(name, 1)[0]
	if strings.HasPrefix(string(number), "urn:") {
		f.invalid(name, "%.40q is not a telephone number", number)
	}
	return number
}

func asList(value any) []any {
	if list, ok := value.([]any); ok || value == nil {
		return list
	}
	return []any{value}
}

// describe names a JSON value's type.
func describe(value any) string {
	switch value.(type) {
	case float64:
		return "a number"
	case bool:
		return "a boolean"
	case nil:
		return "null"
	case []any:
		return "a list"
	}
	return "an object"
}
