package sip

import (
	"crypto/tls"
	"net/netip"
	"time"

	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/policy"
)

// Options are fixed for the life of a Server.
type Options struct {
	Listeners      []Listener
	MaxConnections int
	Log            zerolog.Logger

	// Events, if set, gets each finished decision, and must neither block nor keep it.
	Events func(*policy.Event)

	// Dialogs, if set, is told when each call is answered and when it ends, and must neither block nor keep the event.
	Dialogs func(*DialogEvent)

	// Mirror, if set, gets each message that comes or goes, and must neither block nor keep it.
	Mirror func(transport string, source, destination netip.AddrPort, message []byte)

	// MirrorCall, if set, takes the place of Mirror. For a message of a leg to which the
	// B2BUA gave another Call-ID, it also gets the caller's.
	MirrorCall func(transport string, source, destination netip.AddrPort, message []byte, callerID string)

	// Bindings, if set, keeps registrations. Without it they are only in memory.
	Bindings BindingStore

	// TrunksMissing, if set, reports whether the settings may lack trunks or their new
	// passwords, as while a database is down. A REGISTER then gets 503 in place of 403.
	TrunksMissing func() bool

	// DNSServers replace the system's.
	DNSServers []netip.AddrPort
}

// Settings are what a reload replaces.
type Settings struct {
	Engine      *policy.Engine
	Secret      *policy.Secret
	Trunks      []Trunk
	Certificate *tls.Certificate // for TLS listeners
	MaxCalls    int              // being set up at once
	MaxDialogs  int              // in the dialog table; 0 is the default
	RingTime    time.Duration    // Timer C
	RTPEngines  []netip.AddrPort // their ng ports
}

// Listener is a socket to serve.
type Listener struct {
	Transport string // udp, tcp or tls
	Address   netip.AddrPort

	// What others reach the socket as, where that is not its address.
	AdvertiseHost string
	AdvertisePort uint16
}

func (l Listener) String() string { return l.Transport + "://" + l.Address.String() }

// Trunk is the SIP side of one of the Engine's trunks.
type Trunk struct {
	Policy *policy.Trunk

	From               []Source
	Listener           string // as [Listener.String] gives it; empty for any
	Username, Password string
	ClientNames        []string // it must present a certificate for one of these, under TLS.RootCAs
	Register           bool     // it registers, with its password
	NAT                bool     // calls reach it by the flow on which it was last admitted

	To             []Hop
	TLS            *tls.Config // for the connections that are dialled
	ProbeInterval  time.Duration
	LargeOverTCP   bool
	HideTopology   bool
	CallsPerSecond int
	MaxCalls       int  // at once, in both directions; 0 for no limit
	RelayMedia     bool // through rtpengine

	FailoverOn          []int         // statuses after which the next hop is tried; nil is the default
	DialogProbeInterval time.Duration // how often an idle dialog is sent OPTIONS; 0 is never
	DigestAlgorithms    []string      // MD5 or SHA-256, as they are offered; nil is MD5

	Redirect *Redirect // set if its calls are answered, not forwarded
}

// Source is where a trunk's requests come from.
type Source struct {
	Network netip.Prefix
	Port    uint16 // 0 for any
}

// Hop is a next hop. A name with no port is found by SRV, and with no
// transport by NAPTR too (RFC 3263 §4).
type Hop struct {
	Transport string
	Host      string
	Port      uint16
}

// Redirect is how a trunk's queries are answered.
type Redirect struct {
	Identity    string // header, x-identity or contact
	Code        int    // 302 or 300
	NothingCode int    // when there was nothing to sign
}
