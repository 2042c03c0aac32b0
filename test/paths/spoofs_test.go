package paths

import (
	"slices"
	"strings"
	"time"

	"github.com/stirgate/stirgate/sti"
)

// spoofs are the ways in which a bad call reaches its first provider. Each gives
// the Identity values of a call from caller to the station.
var spoofs = map[string]func(n *network, caller sti.Number, to station) []string{
	"unsigned": func(*network, sti.Number, station) []string { return nil },
	"stale": func(n *network, caller sti.Number, to station) []string {
		return []string{n.shaken(n.stranger, caller, to, 100*time.Second)}
	},
	"the provider's own, replayed": func(n *network, caller sti.Number, to station) []string {
		return []string{n.shaken(sti.NewSigner(n.keys[to.provider]), caller, to, 100*time.Second)}
	},
	"for another caller": func(n *network, _ sti.Number, to station) []string {
		return []string{n.shaken(n.stranger, "14155550114", to, 0)}
	},
	"for another target": func(n *network, caller sti.Number, to station) []string {
		return []string{n.shaken(n.stranger, caller, to.neighbour(), 0)}
	},
	"forged": func(n *network, caller sti.Number, to station) []string { return []string{n.forged(caller, to)} },
	"stale, beside a forged one": func(n *network, caller sti.Number, to station) []string {
		return []string{n.shaken(n.stranger, caller, to, 100*time.Second), n.forged(caller, to)}
	},
	"stale, beside one that cannot be checked": func(n *network, caller sti.Number, to station) []string {
		return []string{n.shaken(n.stranger, caller, to, 100*time.Second), n.shaken(n.gone, caller, to, 0)}
	},
	"a stale rph, beside a forged shaken": func(n *network, caller sti.Number, to station) []string {
		return []string{n.forged(caller, to), n.stalePriority(caller, to)}
	},
	"a stale rph, beside a shaken that cannot be checked": func(n *network, caller sti.Number, to station) []string {
		return []string{n.shaken(n.gone, caller, to, 0), n.stalePriority(caller, to)}
	},
	"the provider's own, behind a div that cannot be checked": func(n *network, caller sti.Number, to station) []string {
		return []string{
			n.shaken(sti.NewSigner(n.keys[to.provider]), caller, to.neighbour(), 100*time.Second),
			must(n.gone.Div(caller, to.neighbour().number(), to.number(), n.now)).Raw,
		}
	},
	"stale, padded past the limit": func(n *network, caller sti.Number, to station) []string {
		return append([]string{n.shaken(n.stranger, caller, to, 100*time.Second)}, n.padding(to)...)
	},
	"unsigned, padded to the limit": func(n *network, _ sti.Number, to station) []string { return n.padding(to) },
}

func (n *network) shaken(signer *sti.Signer, caller sti.Number, to station, age time.Duration) string {
	return must(signer.Shaken(caller, to.number(), sti.AttestA, spoofersOrigID, n.now.Add(-age))).Raw
}

func (n *network) forged(caller sti.Number, to station) string {
	value, other := n.shaken(n.stranger, caller, to, 0), n.shaken(n.stranger, caller, to, time.Second)
	return strings.Replace(value, sti.Parse(value).Signature(), sti.Parse(other).Signature(), 1)
}

func (n *network) stalePriority(caller sti.Number, to station) string {
	return must(n.stranger.Priority(caller, to.number(), priority, false, n.now.Add(-100*time.Second))).Raw
}

// padding is as many values as a call may have, of a type that no verifier knows.
func (n *network) padding(to station) []string {
	token := must(n.stranger.Sign(sti.Token{Type: "padding", Orig: outsider, Dest: []sti.Number{to.number()}, IssuedAt: n.now}))
	return slices.Repeat([]string{token.Raw}, 16)
}
