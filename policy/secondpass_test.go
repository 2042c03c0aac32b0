package policy_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

// atNextProvider is the reason that a verifier gives a call as it left, with its attestation if it passed.
func (n *network) atNextProvider(caller, target string, a *policy.Attempt) string {
	if a.Caller != "" {
		caller = a.Caller[1:]
	}
	call := sti.Call{Callers: []sti.Party{{Number: tn(caller)}}, Targets: []sti.Party{{Number: tn(target)}}, At: n.now}
	for _, value := range a.Identity {
		call.Tokens = append(call.Tokens, sti.Parse(value))
	}
	result := sure((&sti.Verifier{Certificates: n.store}).Verify(withWaiting, call))
	if result.Passed() {
		return string(result.Attest)
	}
	return string(result.Reason)
}

func TestARedirectCuresNothing(t *testing.T) {
	n := newNetwork(t)
	g, old := n.gateway(), n.theirs("A a>pbx 500s")
	for what, row := range map[string]struct {
		caller   string
		identity []string
		want     string
	}{
		"good":                    {"a", each(n.theirs("A a>pbx")), "A"},
		"stale":                   {"a", each(old), "stale"},
		"a stale div":             {"a", each(n.theirs("A a>b 100s"), n.theirs("div a:b>pbx 90s")), "stale"},
		"another caller":          {"b", each(n.theirs("A a>pbx")), "number-mismatch"},
		"forged":                  {"a", each(n.forged("A a>pbx")), "bad-signature"},
		"behind a forged token":   {"a", each(old, n.forged("A a>pbx")), "bad-signature"},
		"behind an outage":        {"a", each(old, n.token(n.gone, "A a>pbx")), "unreachable"},
		"behind a loop":           {"a", each(old, n.token(n.gone, "div a:pbx>b"), n.token(n.gone, "div a:b>pbx")), "stale"},
		"behind a good C":         {"a", each(old, n.theirs("C a>pbx")), "C"},
		"stale, before an outage": {"a", each(n.token(n.gone, "A a>b"), n.theirs("div a:b>pbx 90s")), "unreachable"},
	} {
		call := g.place(dial{line: "up " + row.caller + ">pbx", identity: row.identity}).redirect("c")
		expect(t, what, n.atNextProvider(row.caller, "c", call.Attempt), row.want)
	}
	pasted := g.place(dial{line: "up a>pbx", identity: each(n.theirs("A a>pbx2"))}).redirect("pbx2").redirect("c")
	expect(t, "pasted for the next hop", pasted.String(), "down [A a>pbx2]")
}

func TestASecondPassCuresNothing(t *testing.T) {
	n := newNetwork(t)
	for _, back := range [][2]string{{"core", "core2"}, {"echo", "12025550122"}} {
		trunk, neighbour := back[0], back[1]
		for what, row := range map[string]struct {
			caller       string
			identity     []string
			reason, next string
		}{
			"good":             {"a", each(n.theirs("A a>" + trunk)), "", "A"},
			"stale":            {"a", each(n.theirs("A a>" + trunk + " 500s")), "stale", "stale"},
			"another caller":   {"b", each(n.theirs("A a>" + trunk)), "number-mismatch", "number-mismatch"},
			"another target":   {"a", each(n.theirs("A a>" + neighbour)), "number-mismatch", "number-mismatch"},
			"behind an outage": {"a", each(n.theirs("A a>"+trunk+" 500s"), n.token(n.gone, "C a>"+trunk)), "stale", "stale"},
			"behind a good C":  {"a", each(n.theirs("A a>"+trunk+" 500s"), n.theirs("C a>"+trunk)), "", "C"},
		} {
			g := n.gateway()
			given := g.place(dial{line: "up " + row.caller + ">" + trunk, identity: row.identity}).Identity
			// The sender has put the token's own caller into its headers.
			second := g.place(dial{line: trunk + " a>c", identity: given})
			expect(t, trunk+": "+what, each(second.event().Reason, n.atNextProvider("a", "c", second.Attempt)), each(row.reason, row.next))
		}
	}
}

func TestACopyThatFailsDoesNotSpoilTheCallThatPassed(t *testing.T) {
	n := newNetwork(t)
	for _, callers := range [][]string{{"a", "b"}, {"b", "a"}} {
		g, token := n.gateway(), each(n.theirs("A a>core"))
		for _, caller := range callers {
			g.place(dial{line: "up " + caller + ">core", identity: token})
		}
		expect(t, "after "+callers[0]+" and "+callers[1], g.place(dial{line: "core a>pbx", identity: token}).Verstat, tickPassed)
	}
}

func TestFailuresAreRememberedAcrossAReloadAndAnAlteredSignature(t *testing.T) {
	n := newNetwork(t)
	before, token := n.gateway(limitReplay(0, 0)), n.theirs("A a>core 500s")
	before.place(dial{line: "up a>core", identity: each(token)})
	after := n.gateway(func(g *gateway) { g.options.Replay = before.options.Replay })
	expect(t, "reason", after.place(dial{line: "core a>pbx", identity: each(malleated(token))}).event().Reason, "stale")
}

func TestAStalePriorityTokenIsNotRevived(t *testing.T) {
	n := newNetwork(t)
	g, ets := n.gateway(), policy.Call{Priority: each("ets.0")}
	first := g.place(dial{line: "up a>core", identity: each(n.theirs("C a>core"), n.theirs("ets.0 a>core 500s")), more: ets})
	second := g.place(dial{line: "core a>blind", identity: first.Identity, more: ets})
	expect(t, "second pass", each(second.Verstat, second.PriorityVerstat), each(tickPassed+"-C", "No-RPH-Validation"))
	expect(t, "302", first.redirect("c").String(), "down [C a>core, div a:core>c]")
}

func TestAnOutageKeepsOurOwnToken(t *testing.T) {
	n := newNetwork(t)
	g := n.gateway()
	first := g.place(dial{line: "up core2>core", identity: each(n.ours("A core2>b"), n.token(n.gone, "div core2:b>core"))})
	second := g.place(dial{line: "core core2>c", identity: first.Identity})
	expect(t, "second pass", each(second.String(), second.event().Reason), each("down [A core2>b, div core2:b>core, div core2:core>c]", "unreachable"))
}

func TestQueriesAndOrdersRememberToo(t *testing.T) {
	n := newNetwork(t)
	g := n.gateway()
	ask := func(d dial) *policy.Attempt {
		trunk, call := d.read()
		_, attempt, err := g.Answer(withWaiting, g.trunks[trunk], call)
		return sure(attempt, err)
	}
	own := each(n.ours("A core2>b 400s"))
	expect(t, "by the host's label", ask(dial{line: "core core2>sip:+13125550113@INBOUND.example.com", identity: own}).Verstat, tickNone)
	expect(t, "no replacement", describe(ask(dial{line: "core core2>c", to: "b", identity: own}).Identity), "A core2>b")
	signing := dial{line: "core core2>sip:+13125550113@inbound.example.com", more: policy.Call{Query: "sti-as"}}
	expect(t, "qtype before the label", describe(ask(signing).Identity), "A core2>b")

	orderAfter := func(trunk, caller, token string) (*policy.Event, error) {
		_, call := dial{line: trunk + " " + caller + ">core", identity: each(token)}.read()
		sure(g.Verify(withWaiting, g.trunks[trunk], &policy.Inquiry{Call: *call, At: n.now}))
		div := sti.Parse(token).Dest[0]
		return g.Sign(withWaiting, g.trunks["core"], &policy.Order{Type: sti.TypeDiv, Orig: tn(caller), Div: div, Dest: []sti.Number{tn("c")}, At: n.now})
	}
	age := func(event *policy.Event, err error) time.Duration {
		return n.now.Sub(sti.Parse(sure(event, err).IdentityOut[0]).IssuedAt).Truncate(time.Second)
	}
	expect(t, "after a pass", age(orderAfter("core", "a", n.theirs("A a>core 30s"))), 0)
	expect(t, "after stale", age(orderAfter("core", "b", n.theirs("A b>core 300s"))), 300*time.Second)
	expect(t, "a customer's inquiry leaves no trace", age(orderAfter("pbx", "d", n.theirs("A d>core 300s"))), 0)
	if _, err := orderAfter("core", "london", n.theirs("A london>core2")); !errors.Is(err, policy.ErrNotAllowed) {
		t.Errorf("a div for a pasted token: %v", err)
	}
}

func TestACallerTakenFromAToken(t *testing.T) {
	n := newNetwork(t)
	g, national := n.gateway(), each(n.theirs("A 3125550113>echo"))
	given := g.place(dial{line: "up sip:3125550113@x>echo", identity: national, more: policy.Call{Private: true}}).Identity
	back := g.place(dial{line: "echo " + nobody + ">core", pai: each("echo"), identity: given})
	expect(t, "national digits", each(back.Verstat, back.Caller, back.event().Caller), each(tickPassed, "3125550113", string(tn("b"))))

	signalled := n.gateway().place(dial{line: "echo b>core", pai: each("echo"), identity: national})
	expect(t, "national digits, with no memory", signalled.Caller, "3125550113")
	abroad := g.place(dial{line: "echo " + nobody + ">core", pai: each("echo"), identity: each(n.theirs("A 6561234567>echo"))})
	expect(t, "Singapore, withheld", []any{abroad.Caller, abroad.Attempt.Private}, []any{"+6561234567", true})

	third := g.place(dial{line: "core d>pbx", identity: each(n.theirs("A a>core"))})
	expect(t, "a core's call from a third party", each(third.Caller, third.event().Reason), each("", "number-mismatch"))
}
