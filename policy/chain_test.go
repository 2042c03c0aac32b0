package policy_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

var subscribers = each("pbx", "echo", "blind", "core")

// station is one number of one trunk of one of several providers.
type station struct{ provider, trunk, line int }

func (s station) number() string { return fmt.Sprintf("1%d02555%d%03d", s.provider+2, s.trunk, s.line) }

func (s station) dials(caller string, target station) string {
	return subscribers[s.trunk] + " " + caller + ">" + target.number()
}

func (s station) owns(number sti.Number) bool {
	return len(number) == 11 && string(number[:8]) == s.number()[:8]
}

type providers []*gateway

func newProviders(n *network) (all providers) {
	for p := range 3 {
		key := sure(n.Key(n.Provider(lab.Profile{SPC: fmt.Sprint(p, "00P")})))
		all = append(all, n.gateway(allowPriority, func(g *gateway) {
			g.options.Keys = []*certs.Key{key}
			for _, trunk := range g.trunks {
				trunk.Signer = sti.NewSigner(key)
			}
			for i, trunk := range g.list(subscribers...) {
				trunk.Numbers, trunk.CallerIDs, trunk.Show = span(station{p, i, 0}.number(), 1000), nil, policy.ShowHeader
			}
		}))
	}
	return all
}

// carry takes a call that leaves for a peer to the target's provider.
func (all providers) carry(call *placed, caller string, target station) *placed {
	if call.Trunk.Kind != policy.Peer {
		return call
	}
	return all[target.provider].place(dial{line: "up " + caller + ">" + target.number(), identity: call.Identity, more: policy.Call{Private: call.Decision.Private()}})
}

func pickStation(random *rand.Rand, line int) station {
	return station{random.IntN(3), random.IntN(4), line}
}

func TestHonestPathsPass(t *testing.T) {
	all := newProviders(newNetwork(t))
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 1))
		origin, at := station{random.IntN(3), random.IntN(3), 0}, pickStation(random, 1)
		caller, attest, private := origin.number(), "A", random.IntN(4) == 0
		call := all.carry(all[origin.provider].place(dial{line: origin.dials(caller, at), more: policy.Call{Private: private}}), caller, at)
		for line := 2; ; line++ {
			expect(t, fmt.Sprintf("seed %d at %v", seed, at), each(call.Verstat, call.Attest, call.event().Caller), each(tickPassed, attest, caller))
			if line == 7 {
				break
			}
			next, gateway := pickStation(random, line), all[at.provider]
			switch kind, invite := subscribers[at.trunk], random.IntN(2) == 0; {
			case invite && kind == "echo":
				call = gateway.place(dial{line: at.dials(nobody, next), pai: each(at.number()), identity: call.Identity, more: policy.Call{Private: private}})
			case invite && kind == "core" && !at.owns(tn(next.number())):
				call = gateway.place(dial{line: at.dials(caller, next), identity: call.Identity, more: policy.Call{Private: private}})
			case invite && kind == "pbx" && !private && !at.owns(tn(caller)):
				call, attest = gateway.place(dial{line: at.dials(caller, next), diversion: each(at.number())}), "C"
			default:
				call.redirect(next.number())
			}
			call, at = all.carry(call, caller, next), next
		}
	}
}

// The customer has overheard tokens of other calls, and writes what headers it likes.
func TestNoCustomerSpeaksForAnothersNumber(t *testing.T) {
	n := newNetwork(t)
	all := newProviders(n)
	for seed := range uint64(600) {
		random := rand.New(rand.NewPCG(seed, 2))
		cheat, target := station{random.IntN(3), random.IntN(3), 0}, pickStation(random, 9)
		cast := each(cheat.number(), pickStation(random, 1).number(), pickStation(random, 2).number())
		anyone := func() string { return cast[random.IntN(len(cast))] }
		some := func(one func() string) []string {
			values := []string{}
			for range random.IntN(3) {
				values = append(values, one())
			}
			return values
		}
		d := dial{line: cheat.dials(anyone(), target), pai: some(anyone), diversion: some(anyone), more: policy.Call{Attest: "A"}}
		d.more.Priority = some(func() string { return "ets.0" })
		d.more.History = []policy.HistoryEntry{{URI: uriOf(anyone()), Reason: random.IntN(2) == 0}}
		d.identity = some(func() string { return n.theirs("C " + anyone() + ">" + anyone()) })
		d.identity = append(d.identity, some(func() string { return n.forged("A " + anyone() + ">" + anyone()) })...)
		d.identity = append(d.identity, some(func() string { return n.forged("div " + anyone() + ":" + anyone() + ">" + anyone()) })...)

		call := all[cheat.provider].place(d)
		for _, value := range call.Identity {
			token := sti.Parse(value)
			full := token.Attest == "A" || token.Type == "rph"
			if !slices.Contains(d.identity, value) && (full && !cheat.owns(token.Orig) || token.Div != "" && !cheat.owns(token.Div)) {
				t.Errorf("seed %d: %s obtained %s", seed, d.line, describe(each(value)))
			}
		}
		if end := all.carry(call, call.Caller[1:], target); end.Attest == "A" && !cheat.owns(tn(call.Caller[1:])) {
			t.Errorf("seed %d: %s arrives with A as %s", seed, d.line, call.Caller)
		}
	}
}
