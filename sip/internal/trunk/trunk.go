// Package trunk is the SIP side of the settings: who each neighbour is, which
// addresses are its own, and which of its next hops answer.
package trunk

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/transport"
)

var defaultFailover = []int{408, 500, 502, 503, 504}

// ID stands for a trunk's name in recovery tokens.
type ID uint32

// IDOf returns the ID of the trunk with that name.
func IDOf(name string) ID {
	sum := sha256.Sum256([]byte(name))
	return ID(binary.BigEndian.Uint32(sum[:]))
}

// Source is where a trunk's requests come from.
type Source struct {
	Network netip.Prefix
	Port    uint16 // 0 for any
}

// Redirect is how a trunk's queries are answered.
type Redirect struct {
	Identity    string // header, x-identity or contact
	Code        int
	NothingCode int
}

// Trunk is one neighbour. It does not change once it is in a Snapshot.
type Trunk struct {
	Policy *policy.Trunk
	ID     ID

	From               []Source
	Listener           *transport.Listener // nil for any
	Username, Password string
	DigestAlgorithms   []string
	ClientNames        []string
	Register, NAT      bool

	To                  []transport.Hop
	TLS                 *tls.Config
	ProbeInterval       time.Duration
	DialogProbeInterval time.Duration
	FailoverOn          []int
	LargeOverTCP        bool
	HideTopology        bool
	RelayMedia          bool
	CallsPerSecond      int
	MaxCalls            int // at once; 0 for no limit
	Redirect            *Redirect

	Rate *rate.Limiter // nil for no limit

	dialTLS   *atomic.Pointer[tls.Config] // shared with the trunk's earlier versions, which calls still hold
	certified *sync.Map                   // digest of a client certificate to the end of its validity
}

var defaultTLS = &tls.Config{MinVersion: tls.VersionTLS12}

// Removed stands for a trunk that a recovery token names and the settings no longer
// have. It is trusted least, and has no address but the token's.
func Removed(id ID) *Trunk {
	t := &Trunk{ID: id, Policy: &policy.Trunk{Name: "(removed)", Kind: policy.Customer}}
	t.succeed(nil)
	return t
}

// succeed takes over what must outlive a reload from the trunk's earlier version, if it has one.
func (t *Trunk) succeed(earlier *Trunk) {
	t.TLS = cmp.Or(t.TLS, defaultTLS)
	if earlier != nil {
		t.dialTLS = earlier.dialTLS
		if sameTLS(t.TLS, earlier.TLS) {
			t.TLS, t.certified = earlier.TLS, earlier.certified // its connections stay in use
		}
		if t.CallsPerSecond == earlier.CallsPerSecond {
			t.Rate = earlier.Rate
		}
	} else {
		t.dialTLS = new(atomic.Pointer[tls.Config])
		t.dialTLS.Store(t.TLS)
	}
	if t.certified == nil && len(t.ClientNames) > 0 {
		t.certified = new(sync.Map)
	}
	if t.Rate == nil && t.CallsPerSecond > 0 {
		t.Rate = rate.NewLimiter(rate.Limit(t.CallsPerSecond), t.CallsPerSecond)
	}
}

// sameTLS reports whether a connection that was dialled under one configuration is good under the other.
func sameTLS(a, b *tls.Config) bool {
	plain := func(c *tls.Config) bool {
		return c.VerifyConnection == nil && c.VerifyPeerCertificate == nil && c.GetClientCertificate == nil && !c.InsecureSkipVerify
	}
	sameChain := func(a, b tls.Certificate) bool { return slices.EqualFunc(a.Certificate, b.Certificate, bytes.Equal) }
	return a == b || plain(a) && plain(b) && a.ServerName == b.ServerName && a.MinVersion == b.MinVersion &&
		a.MaxVersion == b.MaxVersion && slices.Equal(a.CipherSuites, b.CipherSuites) &&
		(a.RootCAs == b.RootCAs || a.RootCAs.Equal(b.RootCAs)) && slices.EqualFunc(a.Certificates, b.Certificates, sameChain)
}

// Name returns the trunk's name.
func (t *Trunk) Name() string { return t.Policy.Name }

// Is reports whether the trunk is of a kind.
func (t *Trunk) Is(kind policy.Kind) bool { return t.Policy.Kind == kind }

// HasBindings reports whether the trunk is reached by the flows on which it came.
func (t *Trunk) HasBindings() bool { return t.Register || t.NAT }

// Path returns the way to send on one of the trunk's flows.
func (t *Trunk) Path(flow transport.Flow) transport.Path {
	path := transport.Path{Flow: flow}
	if flow.Protocol != transport.TLS {
		return path
	}
	path.TLS = t.dialTLS.Load()
	for i := 0; flow.Accepted() && path.Name == "" && i < len(t.To); i++ {
		if hop := &t.To[i]; !hop.Addr.IsValid() && hop.Protocol.Reliable() {
			path.Name = hop.Host() // for dialling back a connection that the trunk opened
		}
	}
	return path
}

// FailsOver reports whether the next hop is tried after this status.
func (t *Trunk) FailsOver(status int) bool {
	if t.FailoverOn == nil {
		return slices.Contains(defaultFailover, status)
	}
	return slices.Contains(t.FailoverOn, status)
}

// Takes reports whether a request came on the trunk's listener and with its certificate.
func (t *Trunk) Takes(in *transport.Arrival) bool {
	return (t.Listener == nil || t.Listener.Index == in.Source.Listener) && t.Certified(in)
}

// SendsFrom reports whether the trunk's from holds an address.
func (t *Trunk) SendsFrom(source netip.AddrPort) bool {
	return slices.ContainsFunc(t.From, func(from Source) bool {
		return from.Network.Contains(source.Addr().WithZone("")) && (from.Port == 0 || from.Port == source.Port())
	})
}

// Certified reports whether the connection proves one of the trunk's client names, if it has any.
func (t *Trunk) Certified(in *transport.Arrival) bool {
	if len(t.ClientNames) == 0 {
		return true
	}
	if in.Conn == nil || len(in.Conn.PeerCertificates()) == 0 {
		return false
	}
	chain := in.Conn.PeerCertificates()
	if !slices.ContainsFunc(t.ClientNames, func(name string) bool { return chain[0].VerifyHostname(name) == nil }) {
		return false
	}
	leaf := sha256.Sum256(chain[0].Raw)
	if until, ok := t.certified.Load(leaf); ok {
		return time.Now().Before(until.(time.Time))
	}
	options := x509.VerifyOptions{
		Roots: t.TLS.RootCAs, Intermediates: x509.NewCertPool(),
		KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth, x509.ExtKeyUsageServerAuth}, // RFC 5922 §7.1: one certificate serves both roles
	}
	for _, issuer := range chain[1:] {
		options.Intermediates.AddCert(issuer)
	}
	if _, err := chain[0].Verify(options); err != nil {
		return false
	}
	t.certified.Store(leaf, chain[0].NotAfter)
	return true
}
