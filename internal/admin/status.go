package admin

import "time"

// Status is the state of the running parts, read for each scrape, page and
// readiness probe. Its counters run from the start of the process. The keys of
// its maps become metric labels, so they must come from closed sets.
type Status struct {
	Version  string
	Ready    bool // calls can be served
	Draining bool // shutting down; not ready, whatever Ready says

	Trunks   []Trunk
	Entries  int // numbers and ranges
	Database Database
	Expiries []Expiry
	Signers  []Signer
	Cache    Cache

	RTPEngines []Hop
	Lists      []FetchedList

	CallsInSetup, CallLimit int
	Dialogs, DialogLimit    int
	Connections             int
	SIPDrops                map[string]uint64 // messages dropped or refused before any decision, by cause
	Shed                    map[string]uint64 // new calls refused for load, by cause

	Reloads, FailedReloads uint64
	ReloadError            string // why the latest reload failed; empty if it did not

	RecordsDropped, LogDropped, HEPDropped uint64
	TotalsDropped                          uint64
	RecordsReach                           time.Duration // how far back the records go, if records.total_size cuts records.keep short
	ReplayErrors, AnalyticsErrors          uint64
}

// Trunk is one configured trunk.
type Trunk struct {
	Name, Kind, Mode string
	Hops             []Hop
	Origin           string // file or database
	Entries          uint64
	Contact          string
	Registers        bool
	Registrations    []Registration
}

// NoDatabase is the Kind of a node that has not opened one.
const NoDatabase = "none"

// Database describes where provisioned trunks and numbers are kept.
type Database struct {
	Kind      string   // NoDatabase, sqlite or postgresql
	Outage    string   // why it cannot be reached; empty if it can
	Revision  int64    // in force on this node
	NotServed []string // what it holds that does not fit this node's file
	Warnings  []string // why what is served may be wrong
}

// Up reports whether there is a database, and it answers.
func (d Database) Up() bool { return d.Kind != NoDatabase && d.Outage == "" }

// Hop is one of a trunk's next hops, as configured.
type Hop struct {
	Address string
	Up      bool
}

// Kind says what an Expiry is of.
type Kind string

// The things that expire.
const (
	SignerCertificate Kind = "signer"
	TLSCertificate    Kind = "tls"
	CRL               Kind = "crl"
	CAList            Kind = "ca-list"
)

// Expiry is the end of something that the gateway depends on.
type Expiry struct {
	Kind Kind
	Name string    // a signer's name, a file or a URL
	At   time.Time // zero if it could not be loaded
}

// Cache describes the cache of other providers' certificates.
type Cache struct {
	Entries      int
	Stale        int // copies in use past their refresh, because their server is down
	Hits, Misses uint64
	Fetches      map[string]uint64 // by result; "ok" is success
}
