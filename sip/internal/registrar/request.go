package registrar

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stirgate/stirgate/sip/internal/location"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transaction"
)

const (
	maxLifetime = time.Hour

	// maxConnectedLifetime is short because a connection does not outlive a
	// restart, and some clients open another only to register again.
	maxConnectedLifetime = 2 * time.Minute

	maxBindingBytes = 2048 // of one Contact with Path and Call-ID
	maxAgentBytes   = 120
)

var extensions = []string{"path", "outbound", "gin"}

// request is what a REGISTER asks for.
type request struct {
	contacts  []contact
	removeAll bool
	path      []string
	outbound  bool // a contact is keyed by its instance, and the client knows RFC 5626
}

type contact struct {
	key, uri string
	params   message.Params
	lifetime time.Duration
}

type refusal struct {
	status  int
	phrase  string
	headers []message.Header
}

func unsupported(options ...string) *refusal {
	return &refusal{420, "Bad Extension", []message.Header{{Name: "Unsupported", Value: strings.Join(options, ", ")}}}
}

func readRequest(r *transaction.Request) (*request, *refusal) {
	required, supported := lower(r.Named("Require")), lower(r.Named("Supported", "k", "Require"))
	if unknown := slices.DeleteFunc(required, func(option string) bool { return slices.Contains(extensions, option) }); len(unknown) > 0 {
		return nil, unsupported(unknown...)
	}
	q, values, expires := &request{path: r.Named("Path")}, r.Values(message.Contact), strings.Join(r.Named("Expires"), ",")
	switch {
	case len(q.path) > 0 && !slices.Contains(supported, "path"):
		return nil, unsupported("path")
	case slices.ContainsFunc(q.path, func(hop string) bool { return !message.ParseURI(message.URIOf(hop)).IsSIP() }):
		return nil, &refusal{status: 400, phrase: "Bad Path"}
	case len(values) > location.MaxBindings:
		return nil, &refusal{status: 400, phrase: "Too Many Contacts"}
	case slices.Contains(values, "*"):
		if q.removeAll = true; len(values) > 1 || lifetime(expires) != 0 {
			return nil, &refusal{status: 400, phrase: "Contact * Needs Expires 0 And No Other"}
		}
		return q, nil
	}
	// RFC 5626 §6: a flow can be kept only by the first hop, which says so with ob.
	flowIsKept := len(r.Values(message.Via)) == 1 || len(q.path) > 0 && message.ParseURI(message.URIOf(q.path[len(q.path)-1])).Params.Has("ob")
	for _, value := range values {
		c, fault := readContact(value, expires)
		if fault != nil {
			return nil, fault
		}
		if len(value)+len(strings.Join(q.path, ""))+len(r.CallID) > maxBindingBytes {
			return nil, &refusal{status: 513, phrase: "Contact And Path Too Long"}
		}
		if instance, flow := c.params.Value("+sip.instance"), c.params.Value("reg-id"); instance != "" && flow != "" && flowIsKept {
			c.key, q.outbound = strings.ToLower(instance)+" "+flow, slices.Contains(supported, "outbound")
		} else if instance != "" && flow != "" && slices.Contains(supported, "outbound") {
			return nil, &refusal{status: 439, phrase: "First Hop Lacks Outbound Support"}
		}
		if r.In.Back.Accepted() && len(q.path) == 0 {
			c.lifetime = min(c.lifetime, maxConnectedLifetime)
		}
		// Of two with one key, the one that stays counts: a client that has moved may remove its old address beside its new one.
		if at := slices.IndexFunc(q.contacts, func(other contact) bool { return other.key == c.key }); at < 0 {
			q.contacts = append(q.contacts, c)
		} else if c.lifetime > 0 {
			q.contacts[at] = c
		}
	}
	return q, nil
}

func readContact(value, expires string) (contact, *refusal) {
	address, readable := message.ParseAddress(value)
	uri := message.ParseURI(address.URI)
	host, port, hasHost := message.SplitHost(uri.Host)
	switch {
	case !readable || !uri.IsSIP() || !hasHost:
		return contact{}, &refusal{status: 400, phrase: "Bad Contact"}
	case uri.Params.Has("bnc") && uri.User != "": // RFC 6140 §5.2
		return contact{}, &refusal{status: 400, phrase: "Bulk Contact With A User"}
	}
	// As RFC 3261 §19.1.4 compares URIs, but that any parameter on only one of them tells them apart.
	params := strings.Split(strings.ToLower(string(uri.Params)), ";")
	slices.Sort(params)
	key := message.Unescape(uri.User) + "@" + message.HostPort(strings.ToLower(host), port) + strings.Join(params, ";")
	return contact{key: key, uri: address.URI, params: address.Params.Without("expires"), lifetime: lifetime(cmp.Or(address.Params.Value("expires"), expires))}, nil
}

// lifetime reads seconds. What is missing or malformed is an hour (RFC 3261 §20.19).
func lifetime(text string) time.Duration {
	n, err := strconv.ParseUint(strings.Trim(text, `"`), 10, 31)
	if errors.Is(err, strconv.ErrSyntax) {
		return maxLifetime
	}
	return min(time.Duration(n)*time.Second, maxLifetime)
}

func lower(values []string) []string {
	for i := range values {
		values[i] = strings.ToLower(values[i])
	}
	return values
}

func userAgent(m *message.Message) string {
	agent := strings.Join(m.Named("User-Agent"), ", ")
	return strings.ToValidUTF8(agent[:min(len(agent), maxAgentBytes)], "")
}
