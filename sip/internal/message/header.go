package message

import (
	"strings"
)

// Kind identifies a header whatever its case, long or compact.
type Kind uint8

// The headers that the gateway has business with. All others are Other.
const (
	Other Kind = iota
	Via
	From
	To
	CallID
	CSeq
	MaxForwards
	ContentLength
	Contact
	Route
	RecordRoute
	ProxyRequire
	ProxyAuthorization
	Authorization
	Date
	Reason
	RetryAfter
	SessionExpires
	SessionID
	SubscriptionState
	Replaces // and Join, which names a dialog in the same way

	Identity
	AssertedIdentity
	PreferredIdentity
	RemotePartyID
	Privacy
	Diversion
	HistoryInfo
	ReferTo
	ReferredBy
	ResourcePriority
	Priority

	AttestationInfo
	OriginationID
	PriorityVerstat
	OtherVerdict // any other with verstat, attestation or origination-id in its name
	ChargingVector
	Billing // P-Charge-Info, P-Served-User and the rest of P-Charging-*
	CallInfo
	CallerInfo // describes the caller without asserting anything
	Opaque     // belongs to the body or to a challenge, and breaks if touched
)

var names = map[Kind]string{
	Via: "Via", From: "From", To: "To", CallID: "Call-ID", CSeq: "CSeq", MaxForwards: "Max-Forwards",
	ContentLength: "Content-Length", Contact: "Contact", Route: "Route", RecordRoute: "Record-Route",
	ProxyRequire: "Proxy-Require", ProxyAuthorization: "Proxy-Authorization", Authorization: "Authorization", Date: "Date", Reason: "Reason",
	RetryAfter: "Retry-After", Identity: "Identity", AssertedIdentity: "P-Asserted-Identity",
	PreferredIdentity: "P-Preferred-Identity", RemotePartyID: "Remote-Party-ID", Privacy: "Privacy",
	Diversion: "Diversion", HistoryInfo: "History-Info", ReferTo: "Refer-To", ReferredBy: "Referred-By",
	ResourcePriority: "Resource-Priority", Priority: "Priority", AttestationInfo: "Attestation-Info",
	OriginationID: "Origination-Id", PriorityVerstat: "Priority-Verstat", CallInfo: "Call-Info",
	ChargingVector: "P-Charging-Vector", SessionExpires: "Session-Expires", SessionID: "Session-ID",
	SubscriptionState: "Subscription-State", Replaces: "Replaces",
}

var aliases = map[string]Kind{
	"v": Via, "f": From, "t": To, "i": CallID, "l": ContentLength, "m": Contact, "y": Identity, "r": ReferTo, "b": ReferredBy,
	"x": SessionExpires, "Join": Replaces,

	"P-Charge-Info": Billing, "P-Served-User": Billing,
	"Reply-To": CallerInfo, "Organization": CallerInfo, "P-Access-Network-Info": CallerInfo,
	"c": Opaque, "Content-Type": Opaque, "Content-ID": Opaque, "Content-Disposition": Opaque, "Geolocation": Opaque,
	"Proxy-Authenticate": Opaque, "WWW-Authenticate": Opaque, "RSeq": Opaque, "RAck": Opaque,
}

type knownName struct {
	name string
	kind Kind
}

// byLength finds a name in a comparison or two, with no hashing and no copy in lower case.
var byLength, longNames = func() (table [32][]knownName, long [Opaque + 1]string) {
	for kind, name := range names {
		table[len(name)], long[kind] = append(table[len(name)], knownName{name, kind}), name
	}
	for name, kind := range aliases {
		table[len(name)] = append(table[len(name)], knownName{name, kind})
	}
	return table, long
}()

// KindOf returns the kind of the header with that name.
func KindOf(name string) Kind {
	if name != "" && len(name) < len(byLength) {
		for _, known := range byLength[len(name)] {
			if known.name[0]|0x20 == name[0]|0x20 && (known.name == name || strings.EqualFold(known.name, name)) {
				return known.kind
			}
		}
	}
	if name != "" && name[0]|0x20 == 'p' && HasPrefixFold(name, "P-Charging-") {
		return Billing
	}
	if IndexFold(name, "verstat") >= 0 || IndexFold(name, "attestation") >= 0 || IndexFold(name, "origination-id") >= 0 {
		return OtherVerdict
	}
	return Other
}

// String returns the header's long name.
func (k Kind) String() string { return longNames[k] }

// Set is a set of kinds.
type Set uint64

// Kinds returns the set of the given kinds.
func Kinds(kinds ...Kind) Set {
	var set Set
	for _, kind := range kinds {
		set |= 1 << kind
	}
	return set
}

// Has reports whether the kind is in the set.
func (s Set) Has(kind Kind) bool { return s&(1<<kind) != 0 }

// DateFormat is the layout of Date (RFC 3261 §20.17).
const DateFormat = "Mon, 02 Jan 2006 15:04:05 GMT"

// Header is one header line, with its name and value as they were received.
type Header struct {
	Name, Value string
	Kind        Kind
}
