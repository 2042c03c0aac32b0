package policy

import (
	"cmp"
	"slices"

	"github.com/stirgate/stirgate/sti"
)

// maxHops bounds the diverters that are read from headers, so that their
// div tokens and the shaken stay within what a verifier accepts.
const maxHops = 10

// historyDiverters returns the URIs that diverted the call, the latest first.
// An entry diverted if it carries a Reason, or a later entry's mp or cause
// points to it (RFC 7044 §10.4, RFC 7544 §6).
func historyDiverters(plan *sti.Plan, history []HistoryEntry) []string {
	diverted := make([]bool, len(history))
	user := make([]int, len(history)) // the entry that names each one's user
	places := make(map[string]int, len(history))
	for i, entry := range history {
		same, hasSame := places[entry.SameUserAs]
		mapped, hasMapped := places[entry.MappedFrom]
		user[i] = i
		if hasSame && plan.Read(entry.URI).Number == "" {
			user[i] = user[same] // only another address of that user, such as a registered phone
		}
		if entry.Reason {
			diverted[user[i]] = true
		}
		switch copied := hasSame && history[same].Cause; {
		case hasMapped:
			diverted[user[mapped]] = true
		case entry.Cause && !copied && i > 0:
			diverted[user[i-1]] = true
		}
		if entry.Index != "" {
			places[entry.Index] = i
		}
	}
	var uris []string
	for i, entry := range slices.Backward(history) {
		if diverted[i] {
			uris = append(uris, entry.URI)
		}
	}
	return uris
}

// ownedHops returns the latest diverters in a row that the trunk owns, the
// latest first, and each only once in a row.
func (r *request) ownedHops(uris []string) []sti.Number {
	var hops []sti.Number
	for _, uri := range uris {
		number := r.from.Plan.Read(uri).Number
		if !r.owns(number) || len(hops) == maxHops {
			break
		}
		hops = slices.Compact(append(hops, number))
	}
	return hops
}

// diverters finds the trunk's own numbers by way of which a new INVITE comes,
// the latest first, and says where it found them.
func (r *request) diverters() (hops []sti.Number, source string) {
	if hops = r.ownedHops(r.call.Diversion); len(hops) > 0 {
		return hops, "Diversion"
	}
	if len(r.call.History) > 0 {
		if hops = r.ownedHops(historyDiverters(r.from.Plan, r.call.History)); len(hops) > 0 {
			return hops, "History-Info"
		}
	}
	if i := slices.IndexFunc(r.proofs, diverts); i >= 0 {
		return []sti.Number{r.proofs[i].Div}, "a token under a delegate certificate"
	}
	// SIPconnect 2.0: a PBX that forwards asserts its own number and leaves the caller in From.
	if r.from.Kind == Customer && len(r.asserted) > 0 && !noCaller(r.shown) && !r.owns(r.shown.Number) {
		if i := slices.IndexFunc(r.asserted, r.ownsParty); i >= 0 {
			return []sti.Number{r.asserted[i].Number}, "P-Asserted-Identity, with another's number in From"
		}
	}
	return nil, ""
}

// divertedCaller is P-Asserted-Identity, or From where that is absent, or is the
// trunk's own while From is not: a pilot number says nothing of who called.
func (r *request) divertedCaller(hops []sti.Number) sti.Number {
	asserted := slices.DeleteFunc(slices.Clone(r.asserted), noCaller)
	others := slices.DeleteFunc(slices.Clone(asserted), func(party sti.Party) bool { return slices.Contains(hops, party.Number) })
	caller := cmp.Or(r.pickCaller(others), r.pickCaller(asserted))
	switch {
	case caller != "" && (!r.owns(caller) || r.ownsParty(r.shown)):
		return caller
	case !noCaller(r.shown):
		return r.shown.Number
	case r.from.Kind == Core:
		return r.pickCaller(others) // its own subscriber, who called privately
	}
	return ""
}

// ForeignDiversion reports which of the diversion headers of a later message, which
// are all that call needs to hold, a trunk may not pass on.
func (e *Engine) ForeignDiversion(from *Trunk, call *Call) (diversion, history bool) {
	r := e.read(from, call, carrying)
	return r.foreignDiversion()
}

// foreignDiversion reports which of a customer's diversion headers name a
// latest diverter that it does not own. Others bill by them.
func (r *request) foreignDiversion() (diversion, history bool) {
	if r.from.Kind != Customer {
		return false, false
	}
	diversion = len(r.call.Diversion) > 0 && len(r.ownedHops(r.call.Diversion)) == 0
	if len(r.call.History) == 0 {
		return diversion, false
	}
	if uris := historyDiverters(r.from.Plan, r.call.History); len(uris) > 0 {
		return diversion, len(r.ownedHops(uris)) == 0
	}
	// Nothing is marked, but a switch may still take any earlier entry for a diverter.
	return diversion, slices.ContainsFunc(r.call.History, func(entry HistoryEntry) bool {
		party := r.from.Plan.Read(entry.URI)
		return party.Number != "" && party.Number != r.dialled.Number && !r.owns(party.Number)
	})
}
