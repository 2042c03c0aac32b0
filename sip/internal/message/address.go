package message

import "strings"

// Address is one value of From, To, Contact and their like (RFC 3261 §20.10).
type Address struct {
	Name   string // the display name as written, with its quotes
	URI    string
	Params Params
}

// ParseAddress reads an address. It refuses whatever two parsers might read as
// two different URIs, such as a second pair of angle brackets.
func ParseAddress(value string) (Address, bool) { return parseAddress(value, false) }

// ParseIdentity reads a value of P-Asserted-Identity. That has no parameters
// of its own, so those after a bare URI are the URI's (RFC 3325 §9.1).
func ParseIdentity(value string) (Address, bool) { return parseAddress(value, true) }

// ParseValue reads one value of a header that holds addresses.
func ParseValue(kind Kind, value string) (Address, bool) {
	return parseAddress(value, kind == AssertedIdentity || kind == PreferredIdentity)
}

func parseAddress(value string, bareIsWhole bool) (Address, bool) {
	var a Address
	value = trim(value)
	open := indexOutside(value, '<')
	if open < 0 {
		a.URI = value
		if !bareIsWhole {
			// A semicolon in the user part is not allowed here, but it is sent.
			at := strings.IndexByte(value, '@') + 1
			uri, params := CutParams(value[at:])
			a.URI, a.Params = value[:at+len(uri)], params
		}
		uri, _, _ := strings.Cut(a.URI, "?")
		return a, validURI(uri) && validURI(a.URI) && !strings.Contains(a.URI, ",") && validParams(a.Params)
	}
	length := strings.IndexByte(value[open:], '>')
	if length < 0 {
		return a, false
	}
	a = Address{trim(value[:open]), trim(value[open+1 : open+length]), Params(trim(value[open+length+1:]))}
	uri, _, _ := strings.Cut(a.URI, "?") // some send the headers of a URI with their spaces and quotes
	return a, validName(a.Name) && validURI(uri) && !strings.Contains(a.URI, "<") && validParams(a.Params)
}

func validName(name string) bool {
	if strings.HasPrefix(name, `"`) {
		return quotedLength(name) == len(name)
	}
	return notInName.index(name) < 0
}

// withSoundName mends a display name with a stray quote, which would else cost a
// call, or its callback number. Only a value with just one URI is mended.
func withSoundName(value string) string {
	open := strings.IndexByte(value, '<')
	if open < 0 || validName(trim(value[:open])) || strings.Count(value, "<") > 1 || strings.Count(value, ">") != 1 {
		return value
	}
	name := trim(value[:open])
	if _, ok := ParseAddress(value[open:]); !ok || !strings.Contains(name, `"`) || IndexFold(name, "sip:") >= 0 || IndexFold(name, "tel:") >= 0 {
		return value
	}
	return Quote(strings.TrimSuffix(strings.TrimPrefix(name, `"`), `"`)) + " " + value[open:]
}

func validParams(params Params) bool {
	if params == "" {
		return true
	}
	for i := 0; i < len(params); i++ {
		switch params[i] {
		case '<', '>', ',':
			return false
		case '"':
			if i += quotedLength(string(params[i:])) - 1; i >= len(params) {
				return false
			}
		}
	}
	return params[0] == ';'
}

func (a Address) String() string {
	if a.Name == "" {
		return "<" + a.URI + ">" + string(a.Params)
	}
	return a.Name + " <" + a.URI + ">" + string(a.Params)
}

// URIOf returns an address's URI without its headers, or nothing if it cannot be read.
func URIOf(value string) string {
	address, ok := ParseAddress(value)
	if !ok {
		return ""
	}
	uri, _, _ := strings.Cut(address.URI, "?")
	return uri
}

// WithTag adds a tag, unless it is empty, to a From or To that has none.
func WithTag(address, tag string) string {
	if tag == "" {
		return address
	}
	return address + ";tag=" + tag
}

// DisplayName returns the name without its quotes and escapes.
func (a Address) DisplayName() string {
	if !strings.HasPrefix(a.Name, `"`) {
		return a.Name
	}
	var name []byte
	for i := 1; i < len(a.Name)-1; i++ {
		if a.Name[i] == '\\' {
			i++
		}
		name = append(name, a.Name[i])
	}
	return string(name)
}

var quoting = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\r", "", "\n", "")

// Quote returns text as a quoted string.
func Quote(text string) string { return `"` + quoting.Replace(text) + `"` }
