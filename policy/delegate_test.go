package policy_test

import (
	"testing"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/sti"
)

func takeProofs(g *gateway) { g.trunks["pbx"].Delegates, g.trunks["echo"].Delegates = true, true }

func TestProofOfANumberHeldElsewhere(t *testing.T) {
	n := newNetwork(t)
	g, holder := n.gateway(takeProofs), n.delegate("b")
	proof := func(description string) []string { return each(n.token(holder, description)) }
	nested := func(outer *sti.Signer, inner, div string) []string {
		return each(sure(outer.Nest(sti.Parse(inner), tn(div), tn("c"), n.now)).Raw)
	}
	anyNumber := sti.NewSigner(sure(n.Key(n.Provider(lab.Profile{SPC: "200B", Issuer: n.Provider(lab.Profile{SPC: "200B", CA: true})}))))
	const diverted = "C a>b, div a:b>c"
	for _, row := range []struct {
		what string
		call dial
		want string
	}{
		{"caller", dial{line: "pbx b>c", identity: proof("base b>c")}, "A b>c"},
		{"as a shaken", dial{line: "echo b>c", identity: proof("A b>c")}, "A b>c"},
		{"option off", dial{line: "blind b>c", identity: proof("base b>c")}, "C b>c"},
		{"not covered", dial{line: "pbx a>c", identity: proof("base a>c")}, "B a>c"},
		{"another caller", dial{line: "pbx a>c", identity: proof("base b>c")}, "B a>c"},
		{"another target", dial{line: "pbx b>c", identity: proof("base b>d")}, "B b>c"},
		{"stale", dial{line: "pbx b>c", identity: proof("base b>c 90s")}, "B b>c"},
		{"a provider's token", dial{line: "pbx b>c", identity: each(n.theirs("A b>c"))}, "B b>c"},
		{"a delegate with no numbers", dial{line: "pbx b>c", identity: each(n.token(anyNumber, "base b>c"))}, "B b>c"},
		{"diverter in a header", dial{line: "pbx a>c", diversion: each("b"), identity: proof("base b>c")}, diverted},
		{"diverter in a div", dial{line: "pbx a>c", identity: proof("div a:b>c")}, diverted},
		{"beside an echo", dial{line: "echo a>c", identity: append(proof("div a:b>c"), n.theirs("A a>b"))}, "A a>b, div a:b>c"},
		{"div-o", dial{line: "pbx a>c", identity: nested(holder, n.theirs("A a>b"), "b")}, diverted},
		{"a provider's div-o around a delegate's token", dial{line: "pbx d>c", identity: nested(n.other, proof("base b>d")[0], "d")}, "B d>c"},
	} {
		call := g.place(row.call)
		expect(t, row.what, describe(call.Identity), row.want)
		expect(t, row.what+": the last signer", sti.Parse(call.Identity[len(call.Identity)-1]).X5U, n.own.X5U())
	}

	expect(t, "a peer's shaken", g.place(dial{line: "up b>pbx", identity: proof("A b>pbx")}).event().Reason, "unauthorized")
	expect(t, "a peer's div", g.place(dial{line: "up a>pbx", identity: append(proof("div a:b>pbx"), n.theirs("A a>b"))}).Verstat, tickPassed)
	expect(t, "a peer's, not covered", g.place(dial{line: "up a>pbx", identity: proof("A a>pbx")}).event().Reason, "unauthorized")

	g, twice := n.gateway(takeProofs, limitReplay(1, 1)), dial{line: "pbx b>c", identity: proof("base b>c")}
	expect(t, "replayed", each(g.place(twice).String(), g.place(twice).String()), each("down [A b>c]", "down [B b>c]"))
}

func TestAGatewayWithADelegateCertificateSignsNoShaken(t *testing.T) {
	n := newNetwork(t)
	call := n.gateway(func(g *gateway) { g.trunks["pbx"].Signer = n.delegate("pbx") }).place(dial{line: "pbx pbx>c"})
	expect(t, "the call", each(call.String(), call.event().NotSigned), each("down []", "delegate-certificate"))
}
