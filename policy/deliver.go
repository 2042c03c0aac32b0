package policy

import (
	"github.com/stirgate/stirgate/policy/internal/uritext"
	"github.com/stirgate/stirgate/sti"
)

// Delivery is how a verdict is shown to the called side. It is empty towards a peer.
type Delivery struct {
	Verstat     string // for each P-Asserted-Identity value that is sent
	FromVerstat string // for From, if no P-Asserted-Identity is sent or InFrom is set
	InFrom      bool

	Attest, OrigID  string // for Attestation-Info and Origination-Id
	PriorityVerstat string

	Mark     string // for the display name in P-Asserted-Identity
	FromMark string
}

// deliver puts the leg's verdict in the form that the trunk can read.
func (r *request) deliver(a *Attempt, l *leg, to *Trunk, p *priority) {
	v := l.verdict
	a.Verstat, a.InFrom, a.PriorityVerstat = to.verstat(v), to.VerstatInFrom, p.verstat
	a.FromVerstat = a.Verstat
	if v.reason != "" {
		return
	}
	if a.Asserted == nil {
		a.Asserted = r.holding(v.caller)
	}
	if to.Show == ShowHeader {
		a.Attest = string(v.attest)
		// An origid may be one customer's, and so tell who a private caller is.
		if isBase64URL(v.origID) && !a.Screen.Caller {
			a.OrigID = v.origID
		}
	}
	if v.attest == sti.AttestA {
		a.Mark, a.FromMark = to.Mark, to.Mark
	}
	if !a.Screen.Caller && r.shown.Number != v.caller && !r.shownAnonymous() {
		a.FromVerstat, a.FromMark = sti.Unsigned.Verstat(), ""
	}
}

// shownAnonymous is true of a From that a phone cannot show as anybody's number.
func (r *request) shownAnonymous() bool {
	return uritext.Anonymous(r.call.From) && !uritext.HasDigits(r.call.From)
}

// verstat follows ATIS-1000074 §5.3.1: B and C say Passed only when the level
// goes with it.
func (t *Trunk) verstat(v verdict) string {
	verstat := v.reason.Verstat()
	switch {
	case v.reason != "" || v.attest == sti.AttestA || t.Show == ShowHeader:
		return verstat
	case t.Show == ShowSuffix:
		return verstat + "-" + string(v.attest)
	}
	return sti.Unsigned.Verstat()
}
