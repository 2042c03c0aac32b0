package policy

import (
	"slices"

	"github.com/stirgate/stirgate/sti"
)

// Kind says who is at the far end of a trunk.
type Kind string

// The kinds of trunk.
const (
	Peer     Kind = "peer"     // another provider: its calls are verified
	Customer Kind = "customer" // a PBX, not trusted: its calls are classified and signed
	Core     Kind = "core"     // the provider's own switch, trusted
)

// Forwarding says how a PBX shows that a new INVITE continues an earlier call.
type Forwarding string

// The forwarding modes.
const (
	ByHeaders  Forwarding = "headers"
	ByIdentity Forwarding = "identity"
	Unknown    Forwarding = "unknown"
)

// Display says how the attestation level is shown beside the verdict.
type Display string

// The ways to show attestation.
const (
	ShowNone   Display = "none"
	ShowHeader Display = "header"
	ShowSuffix Display = "suffix"
)

// Format is how a trunk wants numbers written.
type Format string

// The number formats.
const (
	E164     Format = "e164"
	Digits   Format = "digits"
	National Format = "national"
)

// Trunk is one neighbour. It must not change once it is given to [New].
type Trunk struct {
	Name      string
	Kind      Kind
	Reachable bool        // it has a next hop, or tells the gateway where it is
	Signer    *sti.Signer // nil: no token is made for it
	Plan      *sti.Plan
	Format    Format

	Numbers   []Range // owned, and routed here
	CallerIDs []Range // owned only

	Forwarding       Forwarding
	TrustAttestation bool
	Delegates        bool     // a token under a delegate certificate proves a number
	Priority         []string // Resource-Priority namespaces that are signed for it
	Treatment        Treatment

	Reject         []sti.Reason // verdicts that end the call
	STIRReason     bool         // report failures in the form of RFC 9410
	RelayRedirects bool
	AllowRefer     bool

	Show          Display
	VerstatInFrom bool
	Mark          string // put before the display name of a verified caller

	StripPrefixes []string   // cut from the called numbers that it sends
	AddPrefix     string     // put before the number in the Request-URI that it gets
	Username      string     // of its digest credential, which in From is no number
	DefaultCaller sti.Number // for a customer's call that shows none
	MaxAttest     sti.Attest // the highest that its calls get; empty for A
	Suspended     bool       // it may place only emergency calls

	origID    string
	callerIDs *numberTable
}

// getsIdentity reports whether Identity headers are sent to the trunk.
func (t *Trunk) getsIdentity() bool { return t.Kind != Customer || t.Forwarding == ByIdentity }

func (t *Trunk) rejects(reason sti.Reason) bool {
	return reason != "" && t.Kind == Peer && slices.Contains(t.Reject, reason)
}

// write gives a number as the trunk wants to read it.
func (t *Trunk) write(number sti.Number) string {
	switch {
	case !number.Global() || t.Format == Digits:
		return string(number)
	case t.Format == National:
		return t.Plan.National(number)
	}
	return "+" + string(number)
}

// Screen says what a message loses on its way from one trunk to another.
// Verdicts and attestation headers are always removed.
type Screen struct {
	Billing  bool   // what others bill or route by
	Identity bool   // Identity headers
	Caller   bool   // whatever shows the caller of a private call
	Mark     string // this mark, from display names
}

// Between returns the Screen for any message of a call from one trunk to
// another. Private says that the receiver, if a customer, may not learn the caller.
func Between(from, to *Trunk, private bool) Screen {
	hidden := private && to.Kind == Customer
	return Screen{
		Billing:  from.Kind == Customer,
		Identity: hidden || !to.getsIdentity() || from.Kind == Customer && from.Signer != nil,
		Caller:   hidden,
		Mark:     to.Mark,
	}
}
