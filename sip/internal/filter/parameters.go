package filter

import (
	"slices"
	"strings"

	"github.com/stirgate/stirgate/sip/internal/message"
)

const verstat = "verstat"

// routingParameters are what others route or bill by (RFC 4694, RFC 4904).
var routingParameters = []string{"rn", "rn-context", "npdi", "cic", "cic-context", "tgrp", "trunk-context"}

var (
	parties = message.Kinds(message.From, message.To)

	// targets is the headers whose URIs may hold headers for a new request.
	targets = message.Kinds(message.ReferTo, message.Contact)

	// fromRequest is what a response repeats.
	fromRequest = parties | message.Kinds(message.Via, message.CallID, message.CSeq)

	// unfiltered is the headers that are written anew or removed whole.
	unfiltered = verdicts | message.Kinds(message.Identity, message.MaxForwards, message.Route)
)

// plain undoes escapes until none is left, since the next hop may unescape before it looks.
func plain(text string) string {
	for range 3 {
		text = message.Unescape(text)
	}
	return text
}

// holdsParameter reports whether text has one of the parameters after any of its
// semicolons, even within quotes or escaped: the next hop may not parse as well as we do.
func holdsParameter(text string, names ...string) bool {
	for _, rest, found := strings.Cut(plain(text), ";"); found; _, rest, found = strings.Cut(rest, ";") {
		name := strings.TrimLeft(rest, " \t")
		for _, wanted := range names {
			if message.HasPrefixFold(name, wanted) && (len(name) == len(wanted) || !message.IsToken(name[len(wanted):len(wanted)+1])) {
				return true
			}
		}
	}
	return false
}

// HoldsVerstat reports whether text has verstat as a parameter, or anywhere with a value.
func HoldsVerstat(text string) bool {
	text = plain(text)
	for rest := text; ; {
		at := message.IndexFold(rest, verstat)
		if at < 0 {
			return len(rest) < len(text) && holdsParameter(text, verstat)
		}
		if rest = rest[at+len(verstat):]; strings.HasPrefix(strings.TrimLeft(rest, " \t"), "=") {
			return true
		}
	}
}

// cleaner removes verstat, and if it is true the routing parameters too.
type cleaner bool

func (routing cleaner) forbids(text string) bool {
	return HoldsVerstat(text) || bool(routing) && holdsParameter(text, routingParameters...)
}

func (c cleaner) params(params message.Params) message.Params {
	return params.Keep(func(_, whole string) bool { return !c.forbids(";" + whole) })
}

func (c cleaner) uri(text string) string {
	u := message.ParseURI(text)
	if at := message.IndexFold(strings.ReplaceAll(u.User, "%", "x"), "x3b"); at >= 0 && u.User[at] == '%' && c.forbids(u.User) {
		u.User = u.User[:at] // an escaped semicolon begins the parameters
	}
	u.UserParams, u.Params = c.params(u.UserParams), c.params(u.Params)
	return u.KeepHeaders(func(name, value string) bool { return isNoVerdict(name, value) && !c.forbids(name+"="+value) }).String()
}

func isNoVerdict(name, _ string) bool { return !verdicts.Has(message.KindOf(plain(name))) }

func embedsVerdict(value string) bool {
	_, headers, found := strings.Cut(value, "?")
	embedded := message.URI{Headers: "?" + headers}
	return found && embedded.KeepHeaders(isNoVerdict) != embedded
}

// address returns false if what is forbidden is no parameter of its own, and so cannot be taken out.
func (c cleaner) address(address message.Address) (message.Address, bool) {
	if c.forbids(address.DisplayName()) || c.forbids(address.Name) {
		address.Name = ""
	}
	address.URI = c.uri(address.URI)
	address.Params = address.Params.Keep(func(name, whole string) bool { return strings.EqualFold(name, "tag") || !c.forbids(";"+whole) })
	again, readable := message.ParseAddress(address.String())
	return address, readable && again == address && !HoldsVerstat(address.String()) && !c.forbids(address.URI+string(address.Params))
}

// needsCleaning is a quick test, which is false of nearly every header.
func (c cleaner) needsCleaning(h *message.Header) bool {
	switch {
	case unfiltered.Has(h.Kind):
		return false
	case parties.Has(h.Kind) && hidesParameter(h.Value), targets.Has(h.Kind) && embedsVerdict(h.Value):
		return true
	case h.Kind == message.Via || h.Kind == message.CallID || h.Kind == message.RecordRoute || !bool(c):
		return HoldsVerstat(h.Value)
	}
	return HoldsVerstat(h.Value) || holdsParameter(h.Value, routingParameters...) && holdsTelephoneURI(h.Value)
}

func holdsTelephoneURI(text string) bool {
	return message.IndexFold(text, "sip:") >= 0 || message.IndexFold(text, "sips:") >= 0 || message.IndexFold(text, "tel:") >= 0
}

// hidesParameter is true of a From or To with a semicolon in a quoted parameter,
// where the next hop might find another tag than we do.
func hidesParameter(value string) bool {
	if strings.IndexByte(value, '"') < 0 {
		return false
	}
	address, _ := message.ParseAddress(value)
	return withoutHiddenParameters(address.Params) != address.Params
}

func withoutHiddenParameters(params message.Params) message.Params {
	return params.Keep(func(_, whole string) bool { return strings.IndexByte(whole, ';') < 0 })
}

// header returns a line without what is forbidden, or false if it cannot stay.
func (c cleaner) header(h message.Header) (string, bool) {
	var values []string
	for rest := h.Value; rest != ""; {
		var value string
		if value, rest = message.CutList(rest); !c.needsCleaning(&message.Header{Kind: h.Kind, Value: value}) {
			values = append(values, value)
		} else if value, ok := c.value(h.Kind, value); ok {
			values = append(values, value)
		} else if h.Kind == message.Via || h.Kind == message.CallID {
			return "", false
		}
	}
	h.Value = strings.Join(values, ", ")
	return h.Value, h.Value != "" && !c.needsCleaning(&h)
}

func (c cleaner) value(kind message.Kind, value string) (string, bool) {
	switch kind {
	case message.CallID:
		return "", false
	case message.Via:
		via, ok := message.ParseVia(value)
		via.Params = cleaner(false).params(via.Params)
		return via.String(), ok
	}
	address, readable := message.ParseValue(kind, value)
	if parties.Has(kind) {
		address.Params = withoutHiddenParameters(address.Params)
	}
	address, clean := c.address(address)
	return address.String(), readable && clean
}

// hasForbiddenParameters reports whether cleanParameters might change a message.
func hasForbiddenParameters(m *message.Message, routing bool) bool {
	c := cleaner(routing)
	return c.forbids(m.URI) || slices.ContainsFunc(m.Headers, func(h message.Header) bool { return c.needsCleaning(&h) })
}

// cleanParameters removes verstat wherever it stands, and with routing what others
// route by. It returns false if a part that no request can do without had to go.
func cleanParameters(m *message.Message, routing bool) (whole bool) {
	c, kept := cleaner(routing), m.Headers[:0]
	whole = true
	if c.forbids(m.URI) {
		m.URI = c.uri(m.URI)
		whole = !c.forbids(m.URI)
	}
	if HoldsVerstat(m.Phrase) {
		m.Phrase = withheldPhrase
	}
	for _, h := range m.Headers {
		stays := true
		if (m.Status == 0 || !fromRequest.Has(h.Kind)) && c.needsCleaning(&h) {
			h.Value, stays = c.header(h)
		}
		if stays {
			kept = append(kept, h)
		} else if fromRequest.Has(h.Kind) {
			whole = false
		}
	}
	m.Headers = kept
	return whole
}
