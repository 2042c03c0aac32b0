package sti

import "fmt"

// Reason says why a call did not pass. The set is closed, and the empty Reason
// means that the call passed.
type Reason string

// Reasons that a Verifier gives.
const (
	Unsigned          Reason = "unsigned"           // no shaken and no div
	Retargeted        Reason = "retargeted"         // no div, and dest is To but not the target
	Stale             Reason = "stale"              // iat is outside its window
	BadInfo           Reason = "bad-info"           // info or a JWS header field is missing, wrong or forbidden
	Unreachable       Reason = "unreachable"        // no certificate could be had from the x5u
	Unsupported       Reason = "unsupported"        // typ, alg or crit
	RevocationUnknown Reason = "revocation-unknown" // no valid CRL could be had
	Malformed         Reason = "malformed"          // unparsable, compact, ill-typed or past a limit
	NumberMismatch    Reason = "number-mismatch"    // orig or dest is not the call's
	Untrusted         Reason = "untrusted"          // the certificate has no valid path to a root
	Revoked           Reason = "revoked"            // the certificate is on the CRL
	Unauthorized      Reason = "unauthorized"       // the certificate does not cover the claims
	BadSignature      Reason = "bad-signature"      // the signature does not verify
	BrokenChain       Reason = "broken-chain"       // a div, but no shaken or no path
	PriorityMismatch  Reason = "priority-mismatch"  // the rph claims differ from the headers
)

// Reasons that come from watching many calls, or from call treatment.
const (
	Replayed         Reason = "replayed"          // too many calls have used the token
	DoNotOriginate   Reason = "do-not-originate"  // the caller is a number that never calls
	ImpossibleNumber Reason = "impossible-number" // no subscriber can have the caller's number
	BlockedSigner    Reason = "blocked-signer"    // the signer's SPC is blocked
	OwnNumber        Reason = "own-number"        // a peer's call shows one of the provider's numbers, and did not pass
	CallerRate       Reason = "caller-rate"       // the caller has placed too many calls in a minute
	Analytics        Reason = "analytics"         // an analytics service advised against the call
)

// The values of verstat (3GPP TS 24.229 §7.2A.20).
const (
	verstatPassed = "TN-Validation-Passed"
	verstatFailed = "TN-Validation-Failed"
	verstatNone   = "No-TN-Validation"
)

type outcome struct {
	reason  Reason
	code    int
	verstat string
}

// outcomes is the one mapping to the wire. Codes follow RFC 8224 §6.2.2, and
// verstat the case table of ATIS-1000082.
var outcomes = [...]outcome{
	{Unsigned, 0, verstatNone},
	{Retargeted, 0, verstatNone},
	{Stale, 403, verstatNone},
	{BadInfo, 436, verstatNone},
	{Unreachable, 436, verstatNone},
	{Unsupported, 437, verstatNone},
	{RevocationUnknown, 437, verstatNone},
	{Malformed, 438, verstatNone},
	{NumberMismatch, 438, verstatNone},
	{Untrusted, 437, verstatFailed},
	{Revoked, 437, verstatFailed},
	{Unauthorized, 437, verstatFailed},
	{BadSignature, 438, verstatFailed},
	{BrokenChain, 438, verstatFailed},
	{PriorityMismatch, 438, verstatNone},
	{Replayed, 438, verstatFailed},
	{DoNotOriginate, 603, verstatNone},
	{ImpossibleNumber, 603, verstatNone},
	{BlockedSigner, 603, verstatNone},
	{Analytics, 603, verstatNone},
	{OwnNumber, 603, verstatNone},
	{CallerRate, 603, verstatNone},
}

// Reasons lists the closed set.
func Reasons() []Reason {
	all := make([]Reason, len(outcomes))
	for i, o := range outcomes {
		all[i] = o.reason
	}
	return all
}

func (r Reason) outcome() outcome {
	if r == "" {
		return outcome{verstat: verstatPassed}
	}
	for i := range outcomes {
		if outcomes[i].reason == r {
			return outcomes[i]
		}
	}
	return outcome{verstat: verstatNone}
}

// Code returns the SIP status code for r, or 0 if it has none.
func (r Reason) Code() int { return r.outcome().code }

// Verstat returns the verdict for r.
func (r Reason) Verstat() string { return r.outcome().verstat }

// Phrase returns the SIP reason phrase that goes with Code, or "".
func (r Reason) Phrase() string {
	if r == Analytics {
		return "Network Blocked" // FCC 25-15 keeps this phrase for analytics
	}
	switch r.Code() {
	case 403:
		return "Stale Date"
	case 436:
		return "Bad Identity Info"
	case 437:
		return "Unsupported Credential"
	case 438:
		return "Invalid Identity Header"
	case 603:
		return "Decline"
	}
	return ""
}

// outage reports whether r says nothing against the call itself.
func (r Reason) outage() bool { return r == Unreachable || r == RevocationUnknown }

// fault is a reason and its sentence. A nil fault is success, so that no
// sentence is built for a call that passes.
type fault struct {
	reason Reason
	detail string
}

func fail(reason Reason, format string, args ...any) *fault {
	return &fault{reason, fmt.Sprintf(format, args...)}
}
