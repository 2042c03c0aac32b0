// Package uritext reads what policy needs of a party's URI beside its number.
package uritext

import (
	"strings"
	"unicode"
)

// UserAndHost cuts a URI, or a bare number, and leaves out the user's parameters.
func UserAndHost(uri string) (user, host string) {
	scheme, rest, found := strings.Cut(uri, ":")
	if !found {
		rest = uri
	}
	user, host, found = strings.Cut(rest, "@")
	if !found && (strings.EqualFold(scheme, "sip") || strings.EqualFold(scheme, "sips")) {
		return "", rest
	}
	user, _, _ = strings.Cut(user, ";")
	return user, host
}

// Anonymous reports whether a URI withholds its user (RFC 3323 §4.1.1.3).
func Anonymous(uri string) bool {
	user, host := UserAndHost(uri)
	return startsWithWord(user, "anonymous") || startsWithWord(host, "anonymous.invalid")
}

// HasDigits is true of a URI that a phone might show as a number, in any script.
func HasDigits(uri string) bool {
	user, _ := UserAndHost(uri)
	return strings.ContainsFunc(user, unicode.IsNumber)
}

func startsWithWord(text, word string) bool {
	n := len(word)
	return len(text) >= n && strings.EqualFold(text[:n], word) && (len(text) == n || text[n] == ';' || text[n] == ':')
}

// Parameter returns the value of a URI's parameter, wherever in the URI it is.
func Parameter(uri, name string) string {
	for _, rest, found := strings.Cut(uri, ";"); found; _, rest, found = strings.Cut(rest, ";") {
		if len(rest) > len(name) && rest[len(name)] == '=' && strings.EqualFold(rest[:len(name)], name) {
			value := rest[len(name)+1:]
			if end := strings.IndexAny(value, ";@?"); end >= 0 {
				return value[:end]
			}
			return value
		}
	}
	return ""
}

// OnlyDigits tells a URI that offers a number from one with a name such as agent7.
func OnlyDigits(uri string) bool {
	user, _ := UserAndHost(uri)
	return HasDigits(uri) && !strings.ContainsFunc(user, unicode.IsLetter)
}

// Quotable is true of a URI that can stand between angle brackets or quotes in a header.
func Quotable(uri string) bool {
	return uri != "" && !strings.ContainsFunc(uri, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`<>"`, r) })
}

// WithUser returns a URI, or a bare number, with other text in place of its user.
func WithUser(uri, text string) string {
	user, _ := UserAndHost(uri)
	start := strings.IndexByte(uri, ':') + 1
	return uri[:start] + text + uri[start+len(user):]
}
