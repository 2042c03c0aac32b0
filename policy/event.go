package policy

import "time"

// Event is one finished decision. It feeds the log, the call records, the
// metrics and the console. A call that is redirected or fails over to another
// trunk has one event for each attempt; the last has Final set.
type Event struct {
	Time     time.Time
	Door     string // proxy, b2bua, redirect or rest
	CallID   string // the SIP Call-ID, or the X-RequestID of a REST request
	Source   string // the sender's address and port
	Instance string // a REST client's X-InstanceID

	FromTrunk, ToTrunk string

	// Canonical numbers, empty where the call has none. Dialled is the target
	// as it arrived; Target is where this attempt went.
	Caller, Dialled, Target string

	Leg      string // originating, diverting, terminating or transit
	Rule     string // the row of the forwarding table that applied
	Evidence string // why that row applied, in one sentence

	IdentityIn, IdentityOut []string // Identity values, whole

	// Of the shaken token that the call rests on, received or made here.
	Attest, OrigID, SPC string

	Verstat string // the verdict; empty if the call was not judged
	Reason  string // one of sti's reasons; empty if it passed or was not judged
	Detail  string // the reason in one sentence, with the values

	PriorityVerstat string
	NotSigned       string   // why a token that was due could not be made
	Findings        []string // treatment rules that matched, as sti's reasons

	Private, Emergency bool

	Status int           // the final SIP or HTTP status of this attempt
	Final  bool          // no further attempt follows
	Took   time.Duration // spent deciding

	// The request line and the headers that name the parties, as they arrived
	// and as they left. Identity is in IdentityIn and IdentityOut.
	Before, After []Header

	// Chain is the numbers that the call was forwarded from and to, by its tokens'
	// claims and by To, Diversion and History-Info, other than Caller, Dialled and Target.
	Chain []string

	// OtherCallers is the numbers in From and P-Asserted-Identity other than Caller.
	OtherCallers []string

	// What the shaken token says of its signer, whether or not it verified: its
	// x5u and, if SPC is empty, the SPC of the certificate there, if that is known.
	X5U, ClaimedSPC string

	// Signer is the SPC of the key that made a token for this attempt, if one did.
	Signer string

	// Unowned says that the sending trunk does not own Caller, and so cannot earn A for it.
	Unowned bool

	// NextHop is the address and port that this attempt's INVITE last went to.
	NextHop string

	// OutCallID is the Call-ID of that INVITE, if it is not CallID.
	OutCallID string

	// Phrase is the reason phrase that came or went with Status.
	Phrase string

	// Reasons are the Reason values (RFC 3326) of the next hop's responses,
	// provisional ones too, and of the caller's CANCEL: at most [MaxReasons], none twice.
	Reasons []string

	// Redress is where the caller may appeal a block: the URI in the Call-Info of
	// a 603, 607 or 608 (RFC 8688 §3.2). Empty if it is only in Reasons.
	Redress string

	// EndedBy is who ended an attempt that was not answered: caller, by CANCEL;
	// callee, by a final response; or stirgate, by a refusal or a timer.
	EndedBy string

	// FarEndCode is 436, 437 or 438 if the next hop said so of the call's Identity,
	// as its status or as a SIP cause in Reasons (ATIS-1000074 §5.3.2). Else 0.
	FarEndCode int

	// Cause says why stirgate itself refused the call or gave up the attempt. It
	// is from a closed set of short names, such as no-route or rate.
	Cause string

	// CauseDetail is Cause in one sentence, with the values.
	CauseDetail string

	// Setting is the configuration key behind Cause, such as
	// trunks.office.calls_per_second. Empty if no setting would change it.
	Setting string

	// Count is how many refusals a sampled event stands for: itself, and those of
	// its trunk, Cause and Caller that had no event in that second. It is 0, which
	// means 1, for a call that had a [Decision].
	Count int

	// Mixed says that the refusals in Count were not all from Caller.
	Mixed bool

	// Ladder is the messages of this attempt, in order and without
	// retransmissions: at most [MaxLadder], of which the last is always kept.
	// The first attempt's begins with the caller's INVITE, and the final
	// attempt's ends with the final response to the caller.
	Ladder []Step
}

// Limits of an Event's lists.
const (
	MaxReasons = 8
	MaxLadder  = 24
)

// Step is one SIP message of a call.
type Step struct {
	Time      time.Time
	Callee    bool   // it passed between stirgate and the next hop, not the caller
	Sent      bool   // by stirgate
	StartLine string // "INVITE sip:+12025550100@192.0.2.1" or "180 Ringing", without the SIP version
}

// Header is one line of a SIP message.
type Header struct{ Name, Value string }
