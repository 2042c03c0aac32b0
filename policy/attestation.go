package policy

import (
	"strings"

	"github.com/google/uuid"

	"github.com/stirgate/stirgate/sti"
)

// lower returns the attestation that says less.
func lower(a, b sti.Attest) sti.Attest { return max(a, b) }

// capped applies the trunk's max_attestation to a level, if there is one. It spares emergency calls.
func (r *request) capped(attest sti.Attest) sti.Attest {
	if attest == "" || r.emergency {
		return attest
	}
	return lower(attest, r.from.MaxAttest)
}

// attestation is the level of a call that begins on this trunk, and the reason for it.
func (r *request) attestation(caller sti.Number) (sti.Attest, string) {
	earned, why := r.earned(caller)
	if capped := r.capped(earned); capped != earned {
		return capped, why + ", but its max_attestation is " + string(capped)
	}
	return earned, why
}

// earned is ATIS-1000074 §5.2.4.
func (r *request) earned(caller sti.Number) (sti.Attest, string) {
	switch core, claimed := r.from.Kind == Core, r.claimedAttest(); {
	case core && r.emergency && caller.Callback():
		return sti.AttestA, "the caller is the callback number of an emergency call"
	case claimed != "":
		return claimed, "the core chose the attestation"
	case r.engine.owns(r.from, caller):
		return sti.AttestA, "the trunk owns the caller"
	case r.proven(caller):
		return sti.AttestA, "a delegate certificate covers the caller"
	case core || r.from.Forwarding == Unknown:
		return sti.AttestC, "the trunk does not own the caller"
	}
	return sti.AttestB, "the customer does not own the caller"
}

// claimedAttest is a trusted core's Attestation-Info, or nothing.
func (r *request) claimedAttest() sti.Attest {
	claimed := sti.Attest(strings.ToUpper(r.call.Attest))
	if r.from.Kind == Core && r.from.TrustAttestation && (claimed == sti.AttestA || claimed == sti.AttestB || claimed == sti.AttestC) {
		return claimed
	}
	return ""
}

// origID is the trunk's own, unless a trusted core names one.
func (r *request) origID() string {
	if r.from.Kind == Core && r.from.TrustAttestation && len(r.call.OrigID) == len(r.from.origID) && uuid.Validate(r.call.OrigID) == nil {
		return r.call.OrigID
	}
	return r.from.origID
}
