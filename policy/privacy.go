package policy

import (
	"crypto/sha256"
	"strings"

	"github.com/stirgate/stirgate/sti"
)

// The formats of a sealed token, as its encryption is bound to them. The first
// holds an Identity value. The second puts the name of its set in front.
const (
	sealedAlone = "identity"
	sealedInSet = "identity 2"
	setNameSize = 8
)

// sealedInfo stands for the x5u, which may lead to the caller's own certificate.
const sealedInfo = ";info=<https://anonymous.invalid/>;alg=ES256"

// conceal gives a PBX the tokens of a private call in the compact form's
// shape. The real compact form would not do: its signature lets the PBX test
// guesses at the caller. Only the same trunk can bring these back.
func (r *request) conceal(tokens []*sti.Token, to *Trunk) []string {
	set := sha256.Sum256([]byte(strings.Join(rawValues(tokens), "\n")))
	var values []string
	for _, token := range tokens {
		value := ".." + r.engine.secret.Seal(append(set[:setNameSize:setNameSize], token.Raw...), sealedInSet, to.Name) + sealedInfo
		if isShaken(token) || diverts(token) || isPriority(token) || token.Type == "rcd" {
			value += `;ppt="` + token.Type + `"`
		}
		values = append(values, value)
	}
	return values
}

// restore opens the tokens that conceal gave to this trunk for one call. Those of
// another call are left out: they would link only if its caller were the same,
// and the PBX can place private calls in any name.
func (r *request) restore() {
	if r.from.Kind != Customer || r.from.Forwarding != ByIdentity || len(r.received) > maxTokens {
		return
	}
	var first string
	for _, token := range r.received {
		set, value, ok := r.unseal(token)
		if ok && (r.restored == nil || set == first) {
			first, r.restored, r.private = set, append(r.restored, sti.Parse(value)), true
		}
	}
}

func (r *request) unseal(token *sti.Token) (set, value string, ok bool) {
	opaque, compact := strings.CutPrefix(token.Raw, "..")
	if !compact {
		return "", "", false
	}
	opaque, _, _ = strings.Cut(opaque, ";")
	opaque = strings.TrimSpace(opaque)
	if plain, ok := r.engine.secret.Open(opaque, sealedInSet, r.from.Name); ok {
		return plain[:setNameSize], plain[setNameSize:], true
	}
	value, ok = r.engine.secret.Open(opaque, sealedAlone, r.from.Name)
	return "", value, ok
}
