package policy_test

import (
	"testing"

	"github.com/stirgate/stirgate/policy"
)

func TestRedirects(t *testing.T) {
	n := newNetwork(t)
	g := n.gateway()
	signed := func(target string) dial {
		return dial{line: "up a>" + target, identity: each(n.theirs("A a>" + target))}
	}
	ported := func(rn string) string { return "tel:+" + string(tn("core")) + ";npdi;rn=+" + rn }
	for _, row := range []struct {
		call       dial
		contacts   []string // one 3xx for each
		want, rule string
	}{
		{signed("pbx"), each("c"), "down [A a>pbx, div a:pbx>c]", "redirect"},
		{dial{line: "up a>pbx"}, each("c"), "down [C a>pbx, div a:pbx>c]", "redirect"},
		{dial{line: "blind blind>pbx"}, each("c"), "down [A blind>pbx, div blind:pbx>c]", "redirect"},
		{signed("pbx"), each("core", "c"), "down [A a>pbx, div a:pbx>core, div a:core>c]", "redirect"},
		{signed("pbx"), each("free"), "core [A a>pbx, div a:pbx>free, div a:free>core]", "redirect"},
		{dial{line: "up a>core", identity: each(n.theirs("A a>free"))}, each("c"), "down [A a>free, div a:free>c]", "redirect"},
		{dial{line: "up a>pbx", to: "b", identity: each(n.theirs("A a>b"))}, each("c"), "down [A a>b]", "redirect"},
		{signed("core"), each("core2"), "core [A a>core, div a:core>core2]", "redirect"},
		{signed("core"), each(ported("13125550000")), "down [A a>core]", "portability-dip"},
		{signed("core"), each("core"), "482", "verify"},
		{signed("pbx"), each("tel:+12025550101;rn=+13125550000"), "482", "verify"},
		{signed("pbx"), each("pbx2", "pbx"), "482", "redirect"},
		{signed("pbx"), each("12025550103", "12025550104", "12025550105", "12025550106", "12025550107"), "pbx []", "redirect"},
		{signed("pbx"), each("12025550103", "12025550104", "12025550105", "12025550106", "12025550107", "c"), "482", "redirect"},
		{signed("pbx"), each("sip:voicemail@x"), "480", "verify"},
		{signed("d"), each("c"), "480", "verify"},
	} {
		call := g.place(row.call)
		for _, contact := range row.contacts {
			call.redirect(contact)
		}
		expect(t, row.call.line+" by "+row.contacts[0], each(call.String(), call.event().Rule), each(row.want, row.rule))
	}
}

func TestContactsInOrderOfQ(t *testing.T) {
	n := newNetwork(t)
	call := n.gateway().place(dial{line: "up a>pbx", identity: each(n.theirs("A a>pbx"))})
	call.Redirect([]policy.Contact{{URI: uriOf("d"), Q: 0.5}, {URI: uriOf("c"), Q: 0.9}, {URI: uriOf("c"), Q: 0.1}}, "no-answer")
	expect(t, "first", call.next().String(), "down [A a>pbx, div a:pbx>c]")
	expect(t, "Diversion", call.Diversions, []policy.Diversion{{Number: "+12025550101", Cause: "no-answer"}})
	call.Answered()
	expect(t, "second", call.next().String(), "down [A a>pbx, div a:pbx>d]")
	call.Answered()
	expect(t, "the first again", call.next().Attempt, nil)
}

func TestRedirectFromNoNumberIsSigned(t *testing.T) {
	g := newNetwork(t).gateway(func(g *gateway) {
		g.options.Routes = []policy.Route{{From: g.list("up"), To: g.list("pbx")}}
	})
	expect(t, "to the core", g.place(dial{line: "up core2>sip:sales@x"}).redirect("core").String(), "core [C core2>core]")
}

func TestPeersRedirectIsRelayedIfAllowed(t *testing.T) {
	g := newNetwork(t).gateway(func(g *gateway) { g.trunks["down"].RelayRedirects = true })
	expect(t, "relay", g.place(dial{line: "pbx pbx>c"}).Redirect([]policy.Contact{{URI: uriOf("d")}}, ""), true)
}

func TestACustomerRedirectsOnlyFromItsOwnNumbers(t *testing.T) {
	n := newNetwork(t)
	g := n.gateway(func(g *gateway) { g.options.Routes[0].To = g.list("pbx") })
	signed := g.place(dial{line: "up a>d", identity: each(n.theirs("A a>d"))}).redirect("core")
	expect(t, "signed", []any{signed.String(), signed.Verstat, len(signed.Diversions)}, []any{"core [A a>d]", tickNone, 0})
	expect(t, "unsigned", g.place(dial{line: "up a>d"}).redirect("core").String(), "core [C a>core]")
}

func TestAPeersCallToANameGetsAToken(t *testing.T) {
	g := newNetwork(t).gateway(func(g *gateway) { g.options.Routes[0] = policy.Route{From: g.list("up"), To: g.list("core")} })
	const name = "sip:desk@example.com"
	for to, want := range map[string]string{"core": "core [C core2>core]", name: "core [C core2>" + name + "]"} {
		first := g.place(dial{line: "up core2>" + name, to: to})
		expect(t, to, each(first.String(), first.Verstat), each(want, tickNone))
		expect(t, to+", second pass", g.place(dial{line: "core core2>c", to: to, identity: first.Identity}).String(), "down [C core2>c]")
		expect(t, to+", redirected", first.redirect("c").String(), "down [C core2>c]")
	}
}
