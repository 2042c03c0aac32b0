package message

import (
	"net/url"
	"strconv"
	"strings"
)

// HasPrefixFold is strings.HasPrefix without regard to case.
func HasPrefixFold(text, prefix string) bool {
	return len(text) >= len(prefix) && (text[:len(prefix)] == prefix || strings.EqualFold(text[:len(prefix)], prefix))
}

// IndexFold finds a word, given in lower case and beginning with a letter, whatever its case in text.
func IndexFold(text, word string) int {
	for i := 0; i+len(word) <= len(text); i++ {
		if text[i]|0x20 == word[0] && strings.EqualFold(text[i:i+len(word)], word) {
			return i
		}
	}
	return -1
}

// Unescape undoes each %XX, and leaves any other percent sign as it is.
func Unescape(text string) string {
	if strings.IndexByte(text, '%') < 0 {
		return text
	}
	plain := make([]byte, 0, len(text))
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '%' && i+2 < len(text) {
			if value, err := strconv.ParseUint(text[i+1:i+3], 16, 8); err == nil {
				c, i = byte(value), i+2
			}
		}
		plain = append(plain, c)
	}
	return string(plain)
}

// Escape writes text so that it can be the value of a URI's header (RFC 3261 §19.1.1).
func Escape(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }

// CutList cuts the first value off a comma-separated list. Commas in quotes
// and in angle brackets separate nothing.
func CutList(list string) (first, rest string) {
	if strings.IndexByte(list, ',') < 0 {
		return list, ""
	}
	at := indexOutside(list, ',')
	if at < 0 {
		return list, ""
	}
	return trim(list[:at]), trim(list[at+1:])
}

// indexOutside finds a byte that is neither in quotes nor in angle brackets.
func indexOutside(text string, wanted byte) int {
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case wanted:
			return i
		case '"':
			i += quotedLength(text[i:]) - 1
		case '<':
			end := strings.IndexByte(text[i:], '>')
			if end < 0 {
				return -1
			}
			i += end
		}
	}
	return -1
}

// quotedLength is the length of the quoted string that text begins with, or
// more than len(text) if it does not end.
func quotedLength(text string) int {
	for i := 1; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return len(text) + 1
}

func trim(text string) string {
	for text != "" && (text[0] == ' ' || text[0] == '\t') {
		text = text[1:]
	}
	for text != "" && (text[len(text)-1] == ' ' || text[len(text)-1] == '\t') {
		text = text[:len(text)-1]
	}
	return text
}

// byteSet is strings.IndexAny with its table made once.
type byteSet [256]bool

func bytesWhere(in func(c byte) bool) *byteSet {
	var set byteSet
	for c := range set {
		set[c] = in(byte(c))
	}
	return &set
}

func bytesOf(list string) *byteSet {
	return bytesWhere(func(c byte) bool { return strings.IndexByte(list, c) >= 0 })
}

func (s *byteSet) index(text string) int {
	for i := range len(text) {
		if s[text[i]] {
			return i
		}
	}
	return -1
}

var (
	blanks      = bytesOf(" \t")
	tagBreakers = bytesOf(`;,<>"`)
	notInName   = bytesOf(`">:`)
	notInURI    = bytesWhere(func(c byte) bool { return c <= ' ' || c == 0x7f || c == '<' || c == '>' || c == '"' })
	notInToken  = bytesWhere(func(c byte) bool {
		return (c|0x20)-'a' >= 26 && c-'0' >= 10 && strings.IndexByte("-.!%*_+`'~", c) < 0
	})
)

// IsToken reports whether text is a token of RFC 3261 §25.1.
func IsToken(text string) bool { return text != "" && notInToken.index(text) < 0 }
