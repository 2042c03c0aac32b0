package config

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/config/internal/tree"
)

var parseUsername = tree.Matching(regexp.MustCompile(`^[^"\\]{1,128}$`),
	"cannot go in a digest; use up to 128 characters, with no double quote or backslash")

func parseDigestAlgorithm(text string) (string, error) {
	algorithm, err := tree.Word("md5", "sha-256")(strings.ToLower(text))
	return strings.ToUpper(algorithm), err
}

// An admission is one way for a request to belong to a trunk that has no auth.
type admission struct {
	trunk *Trunk
	place Place
}

type admissions map[Source][]admission

const byClientName = "a name in client_names"

// rival finds another trunk with the same source, unless the listener or a
// client certificate tells the two apart.
func (a admissions) rival(source Source, t *Trunk) (admission, bool) {
	for _, other := range a[source] {
		if other.trunk.Listener == t.Listener && sameClients(other.trunk.TLS.ClientNames, t.TLS.ClientNames) {
			return other, true
		}
	}
	return admission{}, false
}

func (a admission) describe(what string) string {
	return fmt.Sprintf("%s also admits to trunk %q (%s); narrow one, or tell them apart by listener, auth or tls.client_names", what, a.trunk.Name, a.place)
}

func usernameTaken(username, owner string, place Place) string {
	return fmt.Sprintf("%q is also the username of %s (%s); give each trunk its own", username, owner, place)
}

// readAdmission reads the keys that say which requests belong to the trunk.
func (l *loader) readAdmission(s *tree.Section, t *Trunk) {
	t.CallsPerSecond = tree.Or(s.Get("calls_per_second"), 0, tree.Whole(0, maxCount))
	t.Listener, _ = tree.As(s.Get("listener"), l.findListener)
	// An empty auth is an error and not "off", which would open the trunk.
	if auth := s.Get("auth"); auth.Written() {
		auth.Section(func(s *tree.Section) {
			t.Auth, t.DigestAlgorithms = l.readAuth(s), tree.Each(s.Get("algorithms"), parseDigestAlgorithm)
		})
	}
	s.Get("tls").Section(func(s *tree.Section) { l.readTrunkTLS(s, t) })

	from := s.Get("from")
	for item := range from.List() {
		source, ok := l.readSource(item)
		if !ok || slices.Contains(t.From, source) {
			continue
		}
		if source.Network.Bits() == 0 && t.Kind != peer && t.Auth == nil && t.TLS.ClientNames == nil {
			l.warn(item, "%s lets anyone have calls signed; narrow it, or add auth", source.Network)
		}
		t.From = append(t.From, source)
		l.admit(item, fmt.Sprintf("%q", item.Text()), source, t)
	}
	if !from.Filled() && t.TLS.ClientNames != nil {
		l.admit(s.Get("tls"), byClientName, Source{}, t)
	}
}

func (l *loader) readSource(v tree.Value) (Source, bool) {
	source, ok := tree.As(v, parseSource)
	if network := source.Network; ok && network != network.Masked() {
		source.Network = network.Masked()
		l.warn(v, "%q admits all of %s; write that, or %s for the one host", network, source.Network, network.Addr())
	}
	return source, ok
}

// admit refuses a source that another trunk has too, unless the listener, a
// digest or a client certificate tells the two apart.
func (l *loader) admit(v tree.Value, what string, source Source, t *Trunk) {
	if t.Auth != nil {
		return
	}
	if other, taken := l.admissions.rival(source, t); taken {
		v.Fail("%s", other.describe(what))
		return
	}
	l.admissions[source] = append(l.admissions[source], admission{t, l.place(v)})
}

func sameClients(a, b []string) bool {
	return len(a)+len(b) == 0 || slices.ContainsFunc(a, func(name string) bool { return slices.Contains(b, name) })
}

func (l *loader) findListener(text string) (*Listener, error) {
	wanted, err := parseListener(sipTransports...)(text)
	if err != nil {
		return nil, err
	}
	var known []string
	for i, listener := range l.settings.Listen {
		if listener.String() == wanted.String() {
			return &l.settings.Listen[i], nil
		}
		known = append(known, listener.String())
	}
	return nil, fmt.Errorf("is not in listen, which has [%s]; add it there, or name one of those", strings.Join(known, ", "))
}

func (l *loader) readAuth(s *tree.Section) *Auth {
	v := s.Require("username", "office")
	username, ok := tree.As(v, parseUsername)
	if other, taken := l.usernames[username]; taken {
		v.Fail("%s", usernameTaken(username, other.Owner(), l.place(other)))
	} else if ok {
		l.usernames[username] = v
	}
	password, given := l.secret(s, "password")
	if !given {
		s.Fail("the password is missing; add password, password_file or password_env")
	}
	return &Auth{username, password}
}

func (l *loader) readTrunkTLS(s *tree.Section, t *Trunk) {
	t.TLS.TLS = l.readTLS(s)
	t.TLS.ServerName = tree.Or(s.Get("server_name"), HostPort{}, parseHostPort).Host
	names := s.Get("client_names")
	for item := range names.List() {
		t.TLS.ClientNames = append(t.TLS.ClientNames, strings.ToLower(strings.TrimSpace(item.Text())))
	}
	isTLS := func(listener Listener) bool { return listener.Transport == "tls" }
	switch {
	case !names.Filled():
	case t.Listener != nil && !isTLS(*t.Listener):
		names.Fail("no certificate is presented on the trunk's listener, %s; name a tls:// listener", t.Listener)
	case !slices.ContainsFunc(l.settings.Listen, isTLS):
		names.Fail("no certificate is presented without TLS; add a tls:// address to listen")
	}
}
