package policy

import (
	"hash/maphash"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/stirgate/stirgate/sti"
)

// Limits of [Event.Chain] and [Event.OtherCallers].
const (
	maxChain        = 32
	maxOtherCallers = 4
)

// noteProvenance adds what the tokens and headers claim, which a traceback wants whether or not they held.
func (d *Decision) noteProvenance(event *Event) {
	l := d.current
	event.noteChain(d.received)
	event.noteChain(l.made)
	event.noteHeaders(d.from.Plan, d.call, &d.parties)
	event.Unowned = l.name == originating && d.from.Kind != Peer && !d.emergency && event.Caller != "" && l.verdict.attest != sti.AttestA &&
		l.rule != ruleSuspended && !d.engine.owns(d.from, sti.Number(event.Caller)) && !d.proven(sti.Number(event.Caller))
	if len(l.made) > 0 {
		x5u := l.made[len(l.made)-1].X5U
		for _, trunk := range [...]*Trunk{l.from, d.from, l.serving} {
			if trunk != nil && trunk.Signer != nil && trunk.Signer.X5U() == x5u {
				event.Signer = trunk.Signer.SPC()
				break
			}
		}
	}
	if own := slices.IndexFunc(l.made, isShaken); own >= 0 {
		event.X5U = l.made[own].X5U
		return
	}
	shaken, result := l.verdict.root, &d.arrival.result
	if shaken == nil && len(result.Path) > 0 {
		shaken = result.Path[0]
	} else if shaken == nil {
		shaken = sti.Link(d.received).Shaken()
	}
	if shaken == nil {
		return
	}
	if event.X5U = shaken.X5U; event.SPC != "" {
		d.engine.signers.learn(shaken.X5U, event.SPC)
	} else if event.ClaimedSPC = d.engine.signers.spcAt(shaken.X5U); result.Failed == shaken {
		if named := namedSPC.FindStringSubmatch(result.Detail); named != nil {
			event.ClaimedSPC = named[1]
		}
	}
}

// namedSPC finds the SPC in the common name of a certificate that was refused, which
// ATIS-1000080 has end in "SHAKEN" and the code. A refusal carries nothing else of it.
var namedSPC = regexp.MustCompile(`the certificate "[^"]*SHAKEN ([0-9A-Za-z]{3,8})"`)

// NoteNumbers fills in Chain and OtherCallers from the headers of a call that had no
// [Decision]. Caller, Dialled and Target must be set.
func (e *Event) NoteNumbers(from *Trunk, call *Call) {
	p := readParties(from.Plan, call)
	p.to = from.Plan.ReadTarget(from.withoutPrefix(call.To))
	e.noteHeaders(from.Plan, call, &p)
}

// Unowned is [Event.Unowned] for a call that had no [Decision], as far as its numbers tell.
// A call that names one of the trunk's numbers in its chain is taken to be forwarded.
func (e *Engine) Unowned(from *Trunk, event *Event) bool {
	owned := func(number string) bool { return e.owns(from, sti.Number(number)) }
	return from.Kind != Peer && !event.Emergency && event.Caller != "" && !owned(event.Caller) && !slices.ContainsFunc(event.Chain, owned)
}

func (e *Event) noteHeaders(plan *sti.Plan, call *Call, p *parties) {
	e.noteCaller(p.shown)
	for _, party := range p.asserted {
		e.noteCaller(party)
	}
	e.noteLink(p.to.Number)
	for _, uri := range call.Diversion[:min(len(call.Diversion), maxChain)] {
		e.noteLink(plan.Read(uri).Number)
	}
	for _, entry := range call.History[:min(len(call.History), maxChain)] {
		uri, _, _ := strings.Cut(entry.URI, "?")
		e.noteLink(plan.Read(uri).Number)
	}
}

func (e *Event) noteCaller(party sti.Party) {
	if n := string(party.Number); n != e.Caller && isCaller(party) && len(e.OtherCallers) < maxOtherCallers && !slices.Contains(e.OtherCallers, n) {
		e.OtherCallers = append(e.OtherCallers, n)
	}
}

func (e *Event) noteLink(number sti.Number) {
	if n := string(number); n != "" && n != e.Caller && n != e.Dialled && n != e.Target && len(e.Chain) < maxChain && !slices.Contains(e.Chain, n) {
		e.Chain = append(e.Chain, n)
	}
}

func (e *Event) noteChain(tokens []*sti.Token) {
	for _, token := range tokens {
		if isShaken(token) || token.Type == sti.TypeDiv {
			e.noteLink(token.Div)
			for _, dest := range token.Dest {
				e.noteLink(dest)
			}
		}
	}
}

// knownSigners remembers whose certificate was at an x5u when a token last
// verified. So a token that fails before its certificate is looked at, as a
// stale one does, is put down to a signer with no fetch. A collision forgets one.
type knownSigners struct {
	seed  maphash.Seed
	slots [4096]atomic.Pointer[knownSigner]
}

type knownSigner struct{ x5u, spc string }

func newKnownSigners() *knownSigners { return &knownSigners{seed: maphash.MakeSeed()} }

func (k *knownSigners) slot(x5u string) *atomic.Pointer[knownSigner] {
	return &k.slots[maphash.String(k.seed, x5u)%uint64(len(k.slots))]
}

func (k *knownSigners) spcAt(x5u string) string {
	if known := k.slot(x5u).Load(); known != nil && known.x5u == x5u {
		return known.spc
	}
	return ""
}

func (k *knownSigners) learn(x5u, spc string) {
	if k.spcAt(x5u) != spc {
		k.slot(x5u).Store(&knownSigner{strings.Clone(x5u), spc})
	}
}
