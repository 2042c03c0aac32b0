package message

import (
	"slices"
	"strconv"
	"strings"
)

// Params is a run of parameters as written, each with its semicolon before it.
type Params string

// cut returns the first parameter's whole text, without its semicolon, and the rest.
func (p Params) cut() (whole string, rest Params) {
	whole = string(p[1:])
	end := strings.IndexByte(whole, ';')
	if end >= 0 && strings.IndexByte(whole[:end], '"') >= 0 {
		end = indexOutside(whole, ';')
	}
	if end < 0 {
		return whole, ""
	}
	return whole[:end], Params(whole[end:])
}

// Get returns the value of a parameter, without quotes around it.
func (p Params) Get(wanted string) (value string, found bool) {
	for p != "" {
		var whole string
		whole, p = p.cut()
		if whole = trim(whole); whole == "" || whole[0]|0x20 != wanted[0]|0x20 || !HasPrefixFold(whole, wanted) {
			continue
		}
		if value = trim(whole[len(wanted):]); value == "" {
			return "", true
		} else if value[0] != '=' {
			continue
		}
		if value = trim(value[1:]); len(value) > 1 && value[0] == '"' && value[len(value)-1] == '"' {
			value = value[1 : len(value)-1]
		}
		return value, true
	}
	return "", false
}

// Value is Get for a parameter whose absence means the same as no value.
func (p Params) Value(name string) string {
	value, _ := p.Get(name)
	return value
}

// Has reports whether the parameter is there.
func (p Params) Has(name string) bool {
	_, found := p.Get(name)
	return found
}

// Keep returns the parameters that keep accepts.
func (p Params) Keep(keep func(name, whole string) bool) Params {
	var kept []byte
	length, changed := 0, false
	for rest := p; rest != ""; {
		var whole string
		whole, rest = rest.cut()
		name, _, _ := strings.Cut(whole, "=")
		switch stays := keep(trim(name), whole); {
		case stays && changed:
			kept = append(append(kept, ';'), whole...)
		case stays:
			length += 1 + len(whole)
		case !changed:
			kept, changed = []byte(p[:length]), true
		}
	}
	if !changed {
		return p
	}
	return Params(kept)
}

// Without returns the parameters other than those named.
func (p Params) Without(names ...string) Params {
	return p.Keep(func(name, _ string) bool { return !among(name, names) })
}

// Only returns the parameters that are named.
func (p Params) Only(names ...string) Params {
	return p.Keep(func(name, _ string) bool { return among(name, names) })
}

func among(name string, names []string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return len(name) == len(other) && strings.EqualFold(name, other) })
}

// CutParams cuts text at its first semicolon.
func CutParams(text string) (string, Params) {
	if at := strings.IndexByte(text, ';'); at >= 0 {
		return trim(text[:at]), Params(text[at:])
	}
	return text, ""
}

// Q returns a Contact's preference. One that is missing or out of range is 1.
func (p Params) Q() float64 {
	if q, err := strconv.ParseFloat(p.Value("q"), 64); err == nil && q >= 0 && q <= 1 {
		return q
	}
	return 1
}
