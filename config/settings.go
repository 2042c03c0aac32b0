package config

import (
	"net/netip"
	"time"
)

// Settings is a whole configuration: checked, with defaults applied, paths
// made absolute, numbers made canonical and secrets read. Lists keep the order
// of the file. A pointer is nil where its feature is off.
type Settings struct {
	Listen     []Listener
	TLS        TLS
	Country    string // ISO 3166 alpha-2, upper case
	StateDir   string
	SecretFile string
	Log        Log
	Admin      *Admin

	Signers    []Signer
	Trust      Trust
	Repository *Endpoint

	Trunks       []Trunk
	Translations map[string]string // dialled number to routing number
	Routes       []Route

	REST    *REST
	Records *Records
	HEP     *HEP
	Replay  *Replay
	Limits  Limits

	Warnings []Problem // allowed, but probably not meant

	// Only [Inspect] sets these.
	Unset         Problems // the secrets whose environment variables this process lacks
	DatabaseUnset bool     // Database is one of them, so it does not mean SQLite

	Database    Secret            // a postgres:// URL; unset for SQLite in StateDir
	NumberFiles map[string]uint64 // how many numbers were taken from each, by path
	RTPEngines  []netip.AddrPort  // media.rtpengine

	Cluster Cluster

	vocabulary  Vocabulary
	definitions map[string]string // of Trunks, by name
	mentions    []mentions
}

// File is a file or folder that the configuration names and Load does not
// open. Path is empty if none was named.
type File struct {
	Path  string
	Place Place
}

// TLS is what tls:// and https:// listeners present, and whom SIP trusts.
type TLS struct {
	Certificate, Key File
	Roots            []File // added to the system's
}

// Log is the form of the log.
type Log struct {
	Level  string // debug, info, warn or error
	Format string // json or text
}

// Admin is the listener for health, metrics and the console.
type Admin struct {
	Endpoint
	Password Secret   // always set, unless the address is loopback
	Hosts    []string // further names that the Host header may hold
	APIToken Secret   // turns the provisioning API on
}

// Trust says which certificates are believed, and how they are fetched.
type Trust struct {
	Roots, PARoots  []File
	CALists         []File // Path may be an https URL
	CRLFiles        []File
	RevocationOff   bool
	StrictProfile   bool
	ForwardedWindow time.Duration
	RetargetedFails bool     // retargeted: broken-chain
	TLSRoots        []File   // fetch.tls_roots
	Allow           []string // fetch.allow: host:port, the host in lower case
	PrioritySPCs    []string // upper case

	Intermediates, CRLSigners []File
	STIPA                     *STIPA // logs in for the CA list
}

// Route sends the calls that it matches to its trunks.
type Route struct {
	From      []string // trunks; none means every customer and core trunk
	Prefix    string   // canonical digits, with no "+"
	Emergency bool     // matches emergency calls only
	To        []string // trunks, tried in order; each has a next hop
}

// REST is the signing and verification API.
type REST struct {
	Endpoint
	BasePath    string // empty, or with a leading slash and no trailing one
	ClientRoots []File
	Clients     []Client
}

// Client acts as its trunk when all of its credentials hold. It has at least one.
type Client struct {
	Trunk           string
	Token           Secret
	From            []netip.Prefix
	CertificateName string
}

// Records bounds the call records.
type Records struct {
	Keep                time.Duration
	FileSize, TotalSize int64 // bytes
}

// HEP is the collector that SIP messages are mirrored to, over UDP.
type HEP struct {
	To       HostPort
	ID       uint32
	Password Secret
}

// Replay bounds the reuse of one token.
type Replay struct {
	Calls, Divs int
	Redis       Secret // a redis://, rediss:// or unix:// URL; unset for memory alone
}

// Limits are the caps that an operator may change.
type Limits struct {
	Calls, Connections      int
	CacheEntries            int
	Fetches, FetchesPerHost int
	ReplayEntries           int
	RingTime, DrainTime     time.Duration
	Dialogs                 int
}

// Trunk is one party that sends or receives calls.
type Trunk struct {
	Name  string
	Place Place
	Kind  string // peer, customer or core

	Contact string // whom a traceback asks next

	From     []Source
	Listener *Listener // one of Settings.Listen; nil for any
	Auth     *Auth
	TLS      TrunkTLS

	To               []Hop
	ProbeInterval    time.Duration // 0 is off
	LargeMessagesTCP bool          // large_messages: tcp
	HideTopology     bool
	CallsPerSecond   int       // 0 is no cap
	Redirect         *Redirect // set with mode: redirect

	Country      string
	NumberFormat string  // e164, digits or national
	Numbers      []Range // numbers, then its numbers_file, then the shared one. They may overlap; a peer's only route
	CallerIDs    []Range

	Signer               string // one of Settings.Signers; empty if the trunk cannot cause a signature
	Forwarding           string // identity, headers or unknown; headers unless it is a customer
	TrustAttestation     bool
	DelegateCertificates bool
	Priority             []string // Resource-Priority namespaces, lower case

	Reject         bool     // on_failure: reject
	RejectReasons  []string // on_failure as a list
	ReasonFormat   string   // sip or stir
	RelayRedirects bool     // redirects: relay
	AllowRefer     bool
	Treatment      Treatment

	ShowAttestation string // none, header or suffix
	VerstatInFrom   bool
	VerifiedMark    string

	FailoverOn          []int         // nil if not given
	DialogProbeInterval time.Duration // 0 is off
	DigestAlgorithms    []string      // auth.algorithms: MD5 or SHA-256; nil if not given

	Register, NAT, RelayMedia bool
	StripPrefixes             []string
	AddPrefix                 string
	Suspended                 bool
	MaxCalls                  int    // 0 is no limit
	MaxAttestation            string // A, B or C; empty if not given
	DefaultCaller             string // canonical
}

// Range is the canonical numbers from First to Last, both included. The two
// have equally many digits.
type Range struct{ First, Last uint64 }

// Auth is a trunk's digest credential. No two trunks share a username.
type Auth struct {
	Username string
	Password Secret
}

// TrunkTLS is how TLS is used with one trunk. Certificate and Key are what
// stirgate presents as a client.
type TrunkTLS struct {
	TLS
	ServerName  string
	ClientNames []string // lower case; the trunk must present a verified certificate with one
}

// Redirect is how a trunk with mode: redirect is answered.
type Redirect struct {
	Identity    string // header, x-identity or contact
	Code        int    // 302 or 300
	NothingCode int    // 302, 404 or 503
}

// Treatment screens the calls from a trunk. Each action is "report" or "block",
// or empty where the rule is off.
type Treatment struct {
	DoNotOriginate       []Range // trunks that name one file share one slice
	DoNotOriginateAction string

	ImpossibleNumbersAction string

	SPCs       []string // signers.spcs, upper case
	SPCsAction string

	Analytics     *Analytics
	PriorityCalls bool

	OwnNumbersAction string

	DoNotOriginateURL *ListSource
	CallerRate        int // calls a minute
	CallerRateAction  string
}

// Analytics is a service that is asked about each call.
type Analytics struct {
	URL     string
	Timeout time.Duration
	Action  string // report or block
	Token   Secret
	Redress Redress // has at least one field if Action is block
}

// Redress tells a blocked caller where to complain.
type Redress struct {
	URL, Email string
	Tel        string // canonical digits, with no "+"
}
