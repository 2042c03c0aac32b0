// Package topology hides one side's hosts from the other, for the B2BUA
// (RFC 5853 §3.1). It edits parsed messages, and keeps no state.
package topology

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/sip/internal/message"
)

var (
	// relocated is the headers whose URIs move to the gateway's host.
	relocated = []message.Kind{
		message.AssertedIdentity, message.RemotePartyID, message.Diversion, message.HistoryInfo, message.ReferredBy,
	}

	// kept is the headers that the B2BUA writes itself, or that the far end cannot do without.
	kept = message.Kinds(relocated...) | message.Kinds(
		message.Via, message.From, message.To, message.CallID, message.CSeq, message.MaxForwards, message.Contact, message.Route,
		message.RecordRoute, message.Identity, message.Opaque, message.ProxyAuthorization, message.Authorization, message.ChargingVector,
		message.ReferTo, message.Replaces,
	)
)

// Hosts is the hosts and the Call-ID of one side, in lower case.
type Hosts []string

// Add adds an IP address or a domain name. A single label would be found in anything.
func (h *Hosts) Add(host string) {
	if _, literal := message.HostAddr(host); literal || strings.Contains(host, ".") {
		*h = append(*h, strings.ToLower(host))
	}
}

// AddAddress adds the host of a From, Contact or Record-Route value.
func (h *Hosts) AddAddress(value string) {
	host, _, _ := message.SplitHost(message.ParseURI(message.URIOf(value)).Host)
	h.Add(host)
}

// HostsOf returns what a message says of where its sender is.
func HostsOf(m *message.Message) Hosts {
	var hosts Hosts
	if m.Status == 0 {
		for _, value := range m.Values(message.Via) {
			via, _ := message.ParseVia(value)
			hosts.Add(via.Host)
		}
	}
	for _, value := range append(m.Values(message.Contact), m.Values(message.RecordRoute)...) {
		hosts.AddAddress(value)
	}
	if len(m.CallID) >= 8 { // a shorter one is found in anything
		hosts = append(hosts, strings.ToLower(m.CallID))
	}
	return hosts
}

// In reports whether text holds one of the hosts, or any IP address.
func (h Hosts) In(text string) bool {
	lower := strings.ToLower(text)
	return HoldsAddress(text) || slices.ContainsFunc(h, func(host string) bool { return strings.Contains(lower, host) })
}

// Hide removes the hosts from every header but those that name the dialog or
// route its messages. Host and hostPort are the gateway's, as the receiver knows it.
func (h Hosts) Hide(m *message.Message, host, hostPort string) {
	for _, kind := range relocated {
		h.relocateAll(m, kind, host)
	}
	h.relocateAll(m, message.ReferTo, hostPort) // a transfer has to come back through the gateway
	if m.Status >= 300 {
		h.relocateAll(m, message.Contact, host)
	}
	for i := range m.Headers {
		if header := &m.Headers[i]; header.Kind == message.ChargingVector {
			// Both sides bill by the rest (RFC 7315 §4.6).
			first, params := message.CutParams(header.Value)
			header.Value = first + string(params.Keep(func(name, whole string) bool {
				return !strings.HasSuffix(strings.ToLower(name), "generated-at") || !h.In(whole)
			}))
		}
	}
	m.DeleteFunc(func(header message.Header) bool { return !kept.Has(header.Kind) && h.In(header.Value) })
	if h.In(m.Phrase) {
		m.Phrase = "Withheld"
	}
}

func (h Hosts) relocateAll(m *message.Message, kind message.Kind, host string) {
	var moved []string
	for _, value := range m.Values(kind) {
		if address, ok := message.ParseValue(kind, value); ok {
			moved = append(moved, h.Relocate(address, host).String())
		}
	}
	m.Set(kind, moved...)
}

// Relocate moves an address to host, and leaves out what else would show where it is from.
func (h Hosts) Relocate(address message.Address, host string) message.Address {
	u := message.ParseURI(address.URI)
	if u.IsSIP() && !strings.EqualFold(u.Host, "anonymous.invalid") {
		u.Host = host
	}
	u.UserParams, u.Params = h.Params(u.UserParams), h.Params(u.Params).Without("maddr", "transport")
	u = u.KeepHeaders(func(name, value string) bool {
		return message.KindOf(name) == message.Replaces || !h.In(message.Unescape(value))
	})
	if h.In(u.User) && !strings.HasPrefix(u.User, "+") { // a number may have dots
		u.User = "user"
	}
	if h.In(address.Name) {
		address.Name = ""
	}
	address.URI = u.String()
	address.Params = address.Params.Keep(func(name, whole string) bool {
		return !h.In(whole) || slices.Contains([]string{"index", "mp", "rc", "np", "tag"}, strings.ToLower(name))
	})
	return address
}

// Params returns the parameters that show no host.
func (h Hosts) Params(params message.Params) message.Params {
	return params.Keep(func(_, whole string) bool { return !h.In(whole) })
}

// HoldsAddress reports whether text holds an IPv4 or IPv6 address.
func HoldsAddress(text string) bool {
	return strings.Count(text, ".") >= 3 && holdsAddressOf(text, "0123456789.") ||
		strings.Count(text, ":") >= 2 && holdsAddressOf(text, "0123456789abcdefABCDEF:")
}

func holdsAddressOf(text, alphabet string) bool {
	for run := range strings.FieldsFuncSeq(text, func(r rune) bool { return !strings.ContainsRune(alphabet, r) }) {
		if _, err := netip.ParseAddr(strings.Trim(run, ".")); err == nil {
			return true
		}
	}
	return false
}
