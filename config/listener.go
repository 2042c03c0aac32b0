package config

import (
	"net/netip"

	"github.com/stirgate/stirgate/config/internal/tree"
)

// Listener is a SIP socket.
type Listener struct {
	Transport string // udp, tcp or tls
	Address   netip.AddrPort
	Advertise HostPort // an empty Host or a zero Port means that of Address
	Place     Place
}

// String gives the listener as the file writes it.
func (l Listener) String() string { return l.Transport + "://" + l.Address.String() }

// Endpoint is an HTTP socket.
type Endpoint struct {
	Address netip.AddrPort
	HTTPS   bool // served with Settings.TLS
	Place   Place
}

// parseListener reads scheme://address:port into a Listener's first two fields.
func parseListener(schemes ...string) func(string) (Listener, error) {
	return func(text string) (Listener, error) {
		scheme, rest, err := cutScheme(text, schemes...)
		if err != nil {
			return Listener{}, err
		}
		address, err := parseLocalAddress(rest, defaultPorts[scheme])
		return Listener{Transport: scheme, Address: address}, err
	}
}

func (l *loader) readListeners(top *tree.Section) {
	listen := top.Get("listen")
	if rest := top.Get("rest"); !rest.Given() || rest.Off() {
		listen = top.Require("listen", "[udp://192.0.2.1:5060]")
	}
	shared := top.Get("advertise")
	sharedAddress := tree.Or(shared, HostPort{}, parseHostPort)
	for item := range listen.List() {
		address, advertise, advertised := item, sharedAddress, shared.Given()
		if item.IsMapping() {
			item.Section(func(s *tree.Section) {
				address = s.Require("address", "udp://192.0.2.1:5060")
				advertise = tree.Or(s.Get("advertise"), advertise, parseHostPort)
				advertised = advertised || s.Get("advertise").Given()
			})
		}
		listener, ok := l.readSocket(address, sipTransports...)
		if !ok {
			continue
		}
		if listener.Address.Addr().IsUnspecified() && !advertised {
			address.Fail("%q is a wildcard, which cannot go in Via or Record-Route; listen on one address, or set advertise", listener)
		}
		listener.Advertise = advertise
		l.settings.Listen = append(l.settings.Listen, listener)
	}
}

func (l *loader) readEndpoint(v tree.Value) Endpoint {
	listener, _ := l.readSocket(v, "http", "https")
	return Endpoint{listener.Address, listener.Transport == "https", listener.Place}
}

func (l *loader) readSocket(v tree.Value, schemes ...string) (Listener, bool) {
	listener, ok := tree.As(v, parseListener(schemes...))
	if !ok {
		return listener, false
	}
	listener.Place = l.place(v)
	if listener.Transport == "tls" || listener.Transport == "https" {
		l.needCertificate(v, listener.String())
	}
	l.claim(v, socket{listener.Address, listener.Transport == "udp", v.Line()})
	return listener, true
}

func (l *loader) needCertificate(v tree.Value, listener string) {
	if l.settings.TLS.Certificate.Path == "" {
		v.Fail("%q needs a certificate; add tls: {certificate: sip.pem, key: sip.key} at the top level", listener)
	}
}

// A socket is an address that something in the file listens on.
type socket struct {
	address netip.AddrPort
	udp     bool
	line    int // 0 for the admin listener's default
}

func (s socket) collides(other socket) bool {
	a, b := s.address.Addr(), other.address.Addr()
	overlap := a == b || a.Is4() == b.Is4() && (a.IsUnspecified() || b.IsUnspecified())
	return overlap && s.udp == other.udp && s.address.Port() == other.address.Port() && s.address.Port() != 0
}

func (l *loader) claim(v tree.Value, claimed socket) {
	for _, earlier := range l.sockets {
		if !claimed.collides(earlier) {
			continue
		}
		if earlier.line == 0 {
			v.Fail("%s is the admin listener's default; use another port, or set admin.listen", claimed.address)
		} else {
			v.Fail("%s is taken by the listener on line %d; use another port", claimed.address, earlier.line)
		}
		return
	}
	l.sockets = append(l.sockets, claimed)
}

func (l *loader) readTLS(s *tree.Section) TLS {
	certificate, key := s.Get("certificate"), s.Get("key")
	if certificate.Given() || key.Given() {
		certificate, key = s.Require("certificate", "sip.pem"), s.Require("key", "sip.key")
	}
	return TLS{l.file(certificate), l.file(key), l.files(s.Get("roots"))}
}
