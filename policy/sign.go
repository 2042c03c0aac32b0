package policy

import (
	"cmp"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/policy/internal/uritext"
	"github.com/stirgate/stirgate/sti"
)

// Why a call went on without a token that it was due.
const (
	noSigner    = "no-signer"
	noCallerTN  = "no-calling-number"
	noTargetTN  = "no-target-number"
	delegateKey = "delegate-certificate"
	chainIsFull = "too-many-tokens"
)

// maxTokens is the most Identity values that a verifier takes.
const maxTokens = 16

// sign adds the tokens of a grant under the trunk's signer, all or none. A new
// shaken becomes the verdict.
func (p *proof) sign(trunk *Trunk, orig sti.Number, origID string, grant forward.Grant) bool {
	switch path := grant.Path; {
	case path[len(path)-1] == "":
		p.notSigned = noTargetTN
	case p.canSign(trunk, orig, grant):
		signed := *p
		signed.tokens = without(p.tokens, func(t *sti.Token) bool { return slices.Contains(grant.Drop, t) })
		ok := true
		if grant.Attest != "" {
			if ok = signed.add(trunk.Signer.Shaken(orig, path[0], grant.Attest, origID, grant.IssuedAt)); ok {
				signed.restOn(trunk.Signer, path[0])
			}
		}
		for i := 1; ok && i < len(path); i++ {
			// RFC 8946 §3: no div where the number does not change.
			ok = path[i] == path[i-1] || signed.add(trunk.Signer.Div(orig, path[i-1], path[i], grant.IssuedAt))
		}
		if p.notSigned = signed.notSigned; ok {
			*p = signed
		}
		return ok
	}
	return false
}

func (p *proof) canSign(trunk *Trunk, orig sti.Number, grant forward.Grant) bool {
	switch {
	case trunk.Signer == nil:
		p.notSigned = noSigner
	case orig == "":
		p.notSigned = noCallerTN
	case grant.Attest != "" && trunk.Signer.Delegate():
		p.notSigned = delegateKey // verifiers would fail its shaken
	default:
		return true
	}
	return false
}

// restOn makes the shaken that was just added the leg's verdict.
func (p *proof) restOn(signer *sti.Signer, dest sti.Number) {
	shaken := p.made[len(p.made)-1]
	p.caller, p.national, p.dest = shaken.Orig, "", dest
	p.verdict = verdict{caller: shaken.Orig, attest: shaken.Attest, origID: shaken.OrigID, spc: signer.SPC()}
}

// assert has P-Asserted-Identity name the party that a shaken speaks for.
func (p *proof) assert(caller sti.Party, shaken *sti.Token) {
	if p.caller, p.national = caller.Number, ""; caller.Number != shaken.Orig {
		p.national = string(shaken.Orig)
	}
}

// signGateway gives a call that came with no chain the shaken C of a grant. That
// does not improve its verdict here, and keeps it from rising to A when it comes
// by again. With no number to sign to, dest is the Request-URI.
func (r *request) signGateway(l *leg, trunk *Trunk, grant forward.Grant) {
	judged := l.verdict
	caller := cmp.Or(judged.caller, r.pickCaller(r.callers()))
	switch {
	case grant.Path[0] != "":
		if !l.sign(trunk, caller, r.from.origID, grant) && len(grant.Path) > 1 {
			grant.Path = grant.Path[len(grant.Path)-1:] // the certificate may not cover the diverter
			l.sign(trunk, caller, r.from.origID, grant)
		}
	case l.canSign(trunk, caller, grant) && l.add(trunk.Signer.ShakenToURI(caller, destURI(r.call.Target), grant.Attest, r.from.origID, grant.IssuedAt)):
		l.restOn(trunk.Signer, "")
	}
	if judged.reason == "" {
		l.verdict = judged // a verified priority call is better than C
	} else {
		l.verdict.reason, l.verdict.detail = judged.reason, judged.detail
	}
}

// maxDestURI bounds how much of a Request-URI goes into a token.
const maxDestURI = 256

// destURI is a Request-URI as a dest claim holds it: printable, and with no headers.
func destURI(target string) string {
	target, _, _ = strings.Cut(target, "?")
	if len(target) > maxDestURI || !uritext.Quotable(target) {
		return "sip:anonymous@anonymous.invalid"
	}
	return target
}

// add takes in a token that was just signed, or notes why there is none. The
// slices are copied, since the legs of a redirected call share their beginnings.
func (p *proof) add(token *sti.Token, err error) bool {
	if err != nil {
		p.notSigned = err.Error()
		return false
	}
	tokens := p.tokens
	if len(tokens) == maxTokens {
		tokens = withFreeSlot(tokens)
	}
	// A call that is over the limit stays so, and has a shaken if it is cut short.
	if len(tokens) >= maxTokens && !isShaken(token) {
		p.notSigned = chainIsFull
		return false
	}
	p.tokens, p.made = append(slices.Clip(tokens), token), append(slices.Clip(p.made), token)
	return true
}

// withFreeSlot removes the last value that is no part of the chain, and an rph only
// if there is no other. Padding must not keep a call from being signed.
func withFreeSlot(tokens []*sti.Token) []*sti.Token {
	spare := -1
	for i, t := range tokens {
		if !isShaken(t) && t.Type != sti.TypeDiv && (spare < 0 || notPriority(t) || isPriority(tokens[spare])) {
			spare = i
		}
	}
	if spare < 0 {
		return tokens
	}
	return slices.Concat(tokens[:spare], tokens[spare+1:])
}

// shakenFirst orders the values of a call that is at the limit or over it, for a
// receiver that keeps only the first of them: with no shaken it would pass for its own.
func shakenFirst(tokens []*sti.Token) []*sti.Token {
	if len(tokens) < maxTokens {
		return tokens
	}
	return slices.Concat(without(tokens, func(t *sti.Token) bool { return !isShaken(t) }), without(tokens, isShaken))
}
