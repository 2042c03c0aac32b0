package policy

import (
	"cmp"

	"github.com/stirgate/stirgate/sti"
)

// leg is the call on its way to one target.
type leg struct {
	from   *Trunk // routed and signed as a call from this trunk
	target sti.Party
	rn     sti.Number
	proof

	name, rule, evidence string

	origin  *redirection // nil on the first leg
	routed  bool
	trunks  []*Trunk // those not yet tried
	serving *Trunk
}

// proof is the tokens that a leg carries, and what they are worth.
type proof struct {
	arrival   *arrival
	tokens    []*sti.Token
	made      []*sti.Token // those of tokens that were signed here
	verdict   verdict
	caller    sti.Number // what P-Asserted-Identity must hold, once a token was made
	national  string     // the caller's digits, if the shaken names it in national form
	dest      sti.Number // what To must hold, once a shaken was made
	notSigned string
}

// verdict is the result of verifying, or what stirgate's own tokens would give.
type verdict struct {
	reason sti.Reason
	detail string
	caller sti.Number
	root   *sti.Token // the token that came and passed for that caller
	attest sti.Attest
	origID string
	spc    string
}

func (l *leg) explain(name, rule, evidence string) { l.name, l.rule, l.evidence = name, rule, evidence }

// callerOf is the number that a leg is taken to be from.
func (r *request) callerOf(l *leg) sti.Number {
	if caller := cmp.Or(l.verdict.caller, l.caller); caller != "" {
		return caller
	}
	return r.pickCaller(r.callers())
}

func rawValues(tokens []*sti.Token) []string {
	if len(tokens) == 0 {
		return nil
	}
	values := make([]string, len(tokens))
	for i, token := range tokens {
		values[i] = token.Raw
	}
	return values
}
