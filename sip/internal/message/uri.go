package message

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// URI is a URI cut into parts that join up to the same text. Of a URI that is
// not sip or sips, User is all before the first semicolon.
type URI struct {
	Scheme     string
	User       string
	UserParams Params
	Host       string // with the port
	Params     Params
	Headers    string // with the question mark
}

func validURI(uri string) bool {
	colon := strings.IndexByte(uri, ':')
	return colon > 0 && colon < len(uri)-1 && IsToken(uri[:colon]) && notInURI.index(uri) < 0
}

// ParseURI cuts a URI into its parts.
func ParseURI(text string) URI {
	var u URI
	u.Scheme, text, _ = strings.Cut(text, ":")
	if user, rest, found := strings.Cut(text, "@"); found && u.IsSIP() {
		u.User, u.UserParams = CutParams(user)
		text = rest
	}
	if at := strings.IndexByte(text, '?'); at >= 0 {
		text, u.Headers = text[:at], text[at:]
	}
	if u.IsSIP() {
		u.Host, u.Params = CutParams(text)
	} else {
		u.User, u.UserParams = CutParams(text)
	}
	return u
}

// IsSIP reports whether the scheme is sip or sips.
func (u URI) IsSIP() bool { return u.Scheme == "sip" || u.Is("sip") || u.Is("sips") }

// Is reports whether the URI has the scheme.
func (u URI) Is(scheme string) bool { return strings.EqualFold(u.Scheme, scheme) }

func (u URI) String() string {
	at := "@"
	if !u.IsSIP() || u.User == "" && u.UserParams == "" {
		at = ""
	}
	return u.Scheme + ":" + u.User + string(u.UserParams) + at + u.Host + string(u.Params) + u.Headers
}

// AsSIP turns a tel URI into a sip one at host (RFC 3261 §19.1.6), and any other into an empty one.
func (u URI) AsSIP(host string) URI {
	if !u.Is("tel") {
		return URI{Scheme: "sip", Host: host}
	}
	return URI{Scheme: "sip", User: u.User, UserParams: u.UserParams, Host: host, Params: ";user=phone"}
}

// WithNumber puts a number into a URI's user part, or makes a URI for it at host.
func WithNumber(uri, number, host string) string {
	if HasPrefixFold(number, "urn:") {
		return number
	}
	u, global := ParseURI(uri), number[0] == '+'
	if u.User == number && !u.UserParams.Has("phone-context") {
		return uri
	}
	if !u.IsSIP() && (!u.Is("tel") || !global) {
		u = u.AsSIP(host)
	}
	u.User, u.UserParams = number, u.UserParams.Without("phone-context")
	if global && u.IsSIP() && !u.Params.Has("user") {
		u.Params += ";user=phone"
	}
	return u.String()
}

// KeepHeaders returns the URI with those of its headers that keep accepts. Keep gets them as written.
func (u URI) KeepHeaders(keep func(name, value string) bool) URI {
	if u.Headers == "" {
		return u
	}
	kept := slices.DeleteFunc(strings.Split(u.Headers[1:], "&"), func(header string) bool {
		name, value, _ := strings.Cut(header, "=")
		return !keep(name, value)
	})
	if u.Headers = ""; len(kept) > 0 {
		u.Headers = "?" + strings.Join(kept, "&")
	}
	return u
}

// HostPort writes a host as a URI does, with its port unless that is 0.
func HostPort(host string, port uint16) string {
	if strings.IndexByte(host, ':') >= 0 {
		host = "[" + host + "]"
	}
	if port == 0 {
		return host
	}
	return host + ":" + strconv.Itoa(int(port))
}

// SplitHost cuts a host from its port, which is 0 if there is none. An IPv6
// address loses its brackets.
func SplitHost(hostport string) (host string, port uint16, ok bool) {
	host = hostport
	if colon := strings.LastIndexByte(hostport, ':'); colon > strings.LastIndexByte(hostport, ']') {
		host = trim(hostport[:colon])
		n, err := strconv.ParseUint(trim(hostport[colon+1:]), 10, 16)
		if err != nil {
			return "", 0, false
		}
		port = uint16(n)
	}
	host = strings.TrimSuffix(strings.TrimPrefix(host, "["), "]")
	return host, port, host != ""
}

// HostAddr returns a host's IP address, if it is written as one.
func HostAddr(host string) (netip.Addr, bool) {
	if host == "" || host[len(host)-1] > '9' && strings.IndexByte(host, ':') < 0 {
		return netip.Addr{}, false // a name: spare the parser its error
	}
	addr, err := netip.ParseAddr(host)
	return addr.Unmap(), err == nil
}
