package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// HostPort is a name or an IP address, and a port.
type HostPort struct {
	Host string // lower case, with no brackets
	Port uint16 // 0 if none was given
}

// String gives host or host:port, with an IPv6 address in brackets.
func (h HostPort) String() string {
	return strings.TrimSuffix(net.JoinHostPort(h.Host, strconv.Itoa(int(h.Port))), ":0")
}

// Hop is a next hop. With a name and no port it is found by SRV, and with no
// transport by NAPTR too (RFC 3263 §4). An IP address always has both.
type Hop struct {
	Transport string // udp, tcp or tls; empty for sip:name
	HostPort
}

// Source is where a trunk's requests come from.
type Source struct {
	Network netip.Prefix
	Port    uint16 // 0 for any
}

// text gives the source in the shortest form that the file takes.
func (s Source) text() string {
	if s.Port != 0 {
		return netip.AddrPortFrom(s.Network.Addr(), s.Port).String()
	}
	if s.Network.IsSingleIP() {
		return s.Network.Addr().String()
	}
	return s.Network.String()
}

var (
	sipTransports = []string{"udp", "tcp", "tls"}
	defaultPorts  = map[string]uint16{"udp": 5060, "tcp": 5060, "tls": 5061, "http": 80, "https": 443}

	// The last label starts with a letter, so a mistyped address is no name.
	hostName = regexp.MustCompile(`^([a-z0-9_]([a-z0-9_-]{0,61}[a-z0-9])?\.)*[a-z]([a-z0-9_-]{0,61}[a-z0-9])?\.?$`)
)

// cutScheme splits scheme://rest, for one of some schemes.
func cutScheme(text string, schemes ...string) (scheme, rest string, err error) {
	scheme, rest, found := strings.Cut(text, "://")
	if scheme = strings.ToLower(scheme); !found || !slices.Contains(schemes, scheme) {
		return "", "", fmt.Errorf("must start with %s://", strings.Join(schemes, ":// or "))
	}
	return scheme, strings.TrimSuffix(rest, "/"), nil
}

// cutPort splits host, host:port, [address]:port or a bare IPv6 address.
func cutPort(text string) (host string, port uint16, hasPort bool, err error) {
	host, digits, err := net.SplitHostPort(text)
	if err != nil {
		if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
			text = text[1 : len(text)-1]
		}
		return text, 0, false, nil
	}
	n, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return "", 0, false, errors.New("has a bad port; end it with a number from 1 to 65535")
	}
	return host, uint16(n), true, nil
}

func parseHostPort(text string) (HostPort, error) {
	host, port, hasPort, err := cutPort(text)
	if err != nil {
		return HostPort{}, err
	}
	if hasPort && port == 0 {
		return HostPort{}, errors.New("has port 0; use 1 to 65535")
	}
	if address, err := netip.ParseAddr(host); err == nil {
		if address = address.Unmap(); address.IsUnspecified() {
			return HostPort{}, errors.New("is a wildcard; give the address of one host")
		}
		return HostPort{address.String(), port}, nil
	}
	if host = strings.ToLower(host); !hostName.MatchString(host) {
		return HostPort{}, errors.New("has no valid host; write a name or an IP address, as in sip.example.com or 192.0.2.1")
	}
	return HostPort{host, port}, nil
}

func parseHostAndPort(text string) (HostPort, error) {
	address, err := parseHostPort(text)
	if err == nil && address.Port == 0 {
		err = errors.New("has no port; write host:port")
	}
	return address, err
}

// parseLocalAddress reads an address to listen on. Port 0 lets the system choose.
func parseLocalAddress(text string, defaultPort uint16) (netip.AddrPort, error) {
	host, port, hasPort, err := cutPort(text)
	if err != nil {
		return netip.AddrPort{}, err
	}
	address, err := netip.ParseAddr(host)
	if err != nil {
		return netip.AddrPort{}, errors.New("needs an IP address of this host, such as 127.0.0.1, or 0.0.0.0 for all of them")
	}
	if !hasPort {
		port = defaultPort
	}
	return netip.AddrPortFrom(address.Unmap(), port), nil
}

func parseHop(text string) (Hop, error) {
	var hop Hop
	rest, isURI := strings.CutPrefix(text, "sip:")
	var err error
	if !isURI {
		if hop.Transport, rest, err = cutScheme(text, sipTransports...); err != nil {
			return hop, fmt.Errorf("%w, or be sip:name for a name with NAPTR or SRV records", err)
		}
	}
	if strings.ContainsAny(rest, "@;?/") {
		return hop, errors.New("may hold only a host and a port; write it as in udp://192.0.2.1:5060")
	}
	if hop.HostPort, err = parseHostPort(rest); err != nil {
		return hop, err
	}
	// RFC 3263 §4.1 and §4.2: an address or a port ends the search for a transport.
	isAddress := !hostName.MatchString(hop.Host)
	if isURI && (isAddress || hop.Port != 0) {
		hop.Transport = "udp"
	}
	if isAddress && hop.Port == 0 {
		hop.Port = defaultPorts[hop.Transport]
	}
	return hop, nil
}

func parseSource(text string) (Source, error) {
	if network, err := netip.ParsePrefix(text); err == nil && !network.Addr().Is4In6() {
		return Source{Network: network}, nil
	}
	hostPort, err := parseHostPort(text)
	address, notAddress := netip.ParseAddr(hostPort.Host)
	if err != nil || notAddress != nil {
		return Source{}, errors.New("is not a source; write an IP address, address:port or a network, as in 192.0.2.1, 192.0.2.1:5060 or 192.0.2.0/24")
	}
	return Source{netip.PrefixFrom(address, address.BitLen()), hostPort.Port}, nil
}

// parseURL accepts an absolute URL with one of some schemes.
func parseURL(schemes ...string) func(string) (string, error) {
	return func(text string) (string, error) {
		if _, _, err := cutScheme(text, schemes...); err != nil {
			return "", err
		}
		// These would end the URL early inside a SIP header.
		unsafe := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`<>"\`, r) }
		if u, err := url.Parse(text); err != nil || u.Hostname() == "" || strings.ContainsFunc(text, unsafe) {
			return "", errors.New("is not a valid URL; give a host, and percent-encode spaces and quotes")
		}
		return text, nil
	}
}

// parseRepositoryURL applies the rules of ATIS-1000074 clause 5.3.1 that no setting lifts.
func parseRepositoryURL(text string) (*url.URL, error) {
	if _, err := parseURL("https")(text); err != nil {
		return nil, err
	}
	u, err := url.Parse(text)
	if err != nil || u.User != nil || strings.ContainsAny(text, "?#") {
		return nil, errors.New("would not be fetched; remove its user name, query or fragment")
	}
	return u, nil
}
