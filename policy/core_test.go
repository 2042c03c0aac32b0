package policy_test

import (
	"testing"

	"github.com/stirgate/stirgate/policy"
)

func TestSecondPassLaundersNothing(t *testing.T) {
	n := newNetwork(t)
	g := n.gateway()
	for what, row := range map[string]struct {
		identity      []string
		first, second string
	}{
		"unsigned":            {nil, "C core2>core", "C core2>c"},
		"another type":        {each(n.theirs("future core2>core")), "future core2>core, C core2>core", "future core2>core, C core2>core, div core2:core>c"},
		"garbage":             {each("junk"), "?", "?"},
		"a div alone":         {each(n.theirs("div core2:b>core")), "div core2:b>core", "div core2:b>core"},
		"own, for another":    {each(n.ours("A core2>b")), "C core2>core", "C core2>c"},
		"own, stale":          {each(n.ours("A core2>core 5m")), "C core2>core", "C core2>c"},
		"own chain, stale":    {each(n.ours("A core2>b 5m"), n.ours("div core2:b>core 5m")), "C core2>core", "C core2>c"},
		"own, off a good way": {each(n.ours("A core2>core 5m"), n.theirs("C core2>core")), "C core2>core", "C core2>core, div core2:core>c"},
		"own, and good":       {each(n.ours("A core2>core")), "A core2>core", "A core2>c"},
	} {
		first := g.place(dial{line: "up core2>core", identity: row.identity})
		second := g.place(dial{line: "core core2>c", to: "core", identity: first.Identity})
		expect(t, what, each(describe(first.Identity), describe(second.Identity)), each(row.first, row.second))
	}
}

func TestOwnDivOutlivesAnothersOutage(t *testing.T) {
	n := newNetwork(t)
	call := n.gateway().place(dial{line: "up a>d", identity: each(n.token(n.gone, "A a>b"), n.ours("div a:b>d"))})
	expect(t, "transit", call.String(), "down [A a>b, div a:b>d]")
}

// A div rewrites P-Asserted-Identity, which must not put a number beside a verdict that it did not earn.
func TestTickStaysWithItsNumber(t *testing.T) {
	n := newNetwork(t)
	g, ets := n.gateway(), policy.Call{Priority: each("ets.0")}
	for _, stray := range each("pbx2", "b", "london") {
		for _, age := range each("-30s", "30s") {
			with := func(target string) []string {
				return each(n.forged("A "+stray+">"+target+" "+age), n.theirs("A a>"+target))
			}
			for what, call := range map[string]*placed{
				"302":         g.place(dial{line: "up a>pbx", identity: with("pbx")}).redirect("core"),
				"translation": g.place(dial{line: "up a>free", identity: with("free")}),
				"core":        g.place(dial{line: "core a>pbx", identity: with("core")}),
				"rph":         g.place(dial{line: "up a>core", pai: each(stray, "a"), identity: each(n.theirs("ets.0 a>core")), more: ets}),
			} {
				expect(t, what+" beside "+stray, each(call.Verstat, call.Caller), each(tickPassed, "+"+string(tn("a"))))
			}
		}
	}
	call := g.place(dial{line: "up a>free", identity: each(n.forged("A b>free"), n.theirs("ets.0 a>free")), more: ets})
	expect(t, "an rph beside another's shaken", each(call.Verstat, call.Caller, call.event().Caller), each(tickPassed, "", string(tn("a"))))

	call = g.place(dial{line: "up sip:6561234567@x>pbx", identity: each(n.theirs("A 6561234567>pbx"))}).redirect("core")
	expect(t, "a national claim is not moved to Singapore", []any{call.Verstat, call.Caller, call.Asserted}, []any{tickPassed, "", []bool{true}})

	call = g.place(dial{line: "up sip:6561234567@x>pbx", pai: each("6561234567", "sip:6561234567@x"), identity: each(n.theirs("A 6561234567>pbx"))})
	expect(t, "nor the other way", []any{call.Verstat, call.FromVerstat, call.Asserted}, []any{tickPassed, tickNone, []bool{true, false}})
}
