package policy

import (
	"slices"

	"github.com/stirgate/stirgate/policy/internal/uritext"
	"github.com/stirgate/stirgate/sti"
)

// findCaller reads a customer's caller as PBXs really give it. Many put their
// account name in From, and the number in P-Preferred-Identity or Remote-Party-ID.
func (r *request) findCaller() {
	if user, _ := uritext.UserAndHost(r.call.From); user != "" && user == r.from.Username && !r.ownsParty(r.shown) {
		r.shown = sti.Party{}
	}
	if len(r.call.Preferred)+len(r.call.RemoteParty) == 0 || slices.ContainsFunc(r.asserted, isCaller) {
		return
	}
	offered := slices.Concat(r.call.Preferred, r.call.RemoteParty)
	at := slices.IndexFunc(offered, func(uri string) bool { return r.ownsParty(r.from.Plan.Read(uri)) })
	if at < 0 && noCaller(r.shown) {
		at = slices.IndexFunc(offered, func(uri string) bool {
			user, _ := uritext.UserAndHost(uri)
			return user != r.from.Username && isCaller(r.from.Plan.Read(uri))
		})
	}
	if at >= 0 {
		r.assertInstead(offered[at], r.from.Plan.Read(offered[at]))
	}
}

func isCaller(party sti.Party) bool { return !noCaller(party) }

// useDefaultCaller gives an originating call that has no calling number the trunk's own.
func (r *request) useDefaultCaller() bool {
	if r.from.Kind != Customer || r.from.DefaultCaller == "" || len(r.callers()) > 0 {
		return false
	}
	r.assertInstead(string(r.from.DefaultCaller), sti.Party{Number: r.from.DefaultCaller})
	return true
}

// assertInstead has a party stand in for P-Asserted-Identity.
func (r *request) assertInstead(uri string, party sti.Party) {
	call := *r.call
	r.standIn, r.signalledAsserted = uri, len(call.Asserted)
	call.Asserted = []string{uri}
	r.call, r.asserted = &call, []sti.Party{party}
}
