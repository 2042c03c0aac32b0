package policy_test

import (
	"cmp"
	"fmt"
	"slices"
	"testing"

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

func TestQueriesRememberToo(t *testing.T) {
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
}

// fate is what the next provider makes of a call from a to c, with the attestation that an rph earns.
func (n *network) fate(a *policy.Attempt) string {
	call := dial{line: "up a>c", identity: a.Identity, more: policy.Call{Priority: a.Priority}}
	event := n.gateway(func(g *gateway) { g.options.Translations = map[sti.Number]sti.Number{tn("c"): tn("core")} }).place(call).event()
	return cmp.Or(event.Reason, event.Attest)
}

func TestNoShakenCarriesAStalePriorityToken(t *testing.T) {
	n := newNetwork(t)
	ets := policy.Call{Priority: each("ets.0")}
	for _, target := range each("pbx", "core", "echo", "free") {
		rph := n.theirs("ets.0 a>" + target + " 500s")
		for what, row := range map[string]struct {
			identity []string
			want     string
		}{
			"forged":            {each(n.forged("A a>"+target), rph), "bad-signature"},
			"unreachable":       {each(n.token(n.gone, "A a>"+target), rph), "unreachable"},
			"a forwarded C":     {each(n.theirs("C a>b 500s"), n.theirs("div a:b>"+target), rph), "C"},
			"behind a late div": {each(n.theirs("C a>"+target), n.theirs("ets.0 a>b 200s"), n.theirs("div a:b>"+target+" 100s")), "C"},
			"a fresh rph":       {each(n.token(n.gone, "A a>"+target), n.theirs("ets.0 a>"+target)), "A"},
		} {
			g := n.gateway(func(g *gateway) { g.trunks["echo"].Priority = each("ets") })
			call := g.place(dial{line: "up a>" + target, identity: row.identity, more: ets})
			if target == "core" || target == "echo" && what != "forged" {
				call = g.place(dial{line: target + " a>c", identity: call.Identity, more: ets})
			} else {
				call.redirect("c")
			}
			expect(t, target+": "+what, n.fate(call.Attempt), row.want)
		}
	}
}

func TestAnOutageKeepsTheBetterShaken(t *testing.T) {
	n := newNetwork(t)
	for _, trunk := range each("core", "echo") {
		for _, better := range [][]string{
			{n.token(n.gone, "A a>"+trunk)},
			{n.theirs("A a>b 100s"), n.token(n.gone, "div a:b>"+trunk)},
			{n.ours("A a>b 100s"), n.token(n.gone, "div a:b>"+trunk)},
		} {
			g, identity := n.gateway(), append(better, n.theirs("C a>"+trunk))
			want := "down [" + describe(identity) + ", div a:" + trunk + ">c]"
			first := g.place(dial{line: "up a>" + trunk, identity: identity})
			expect(t, "in a new INVITE", g.place(dial{line: trunk + " a>c", identity: first.Identity}).String(), want)
			expect(t, "after a 302", first.redirect("c").String(), want)
		}
	}
}

func TestALegThatComesBackDoesNotSpoilTheHunt(t *testing.T) {
	n := newNetwork(t)
	for _, trunk := range each("core", "echo") {
		for what, first := range map[string]dial{
			"signed here":            {line: "pbx pbx>" + trunk},
			"in an outage":           {line: "up pbx>" + trunk, identity: each(n.token(n.gone, "A pbx>"+trunk))},
			"forwarded in an outage": {line: "up pbx>" + trunk, identity: each(n.theirs("A pbx>d 100s"), n.token(n.gone, "div pbx:d>"+trunk))},
		} {
			for _, added := range [][]string{nil, {n.token(n.gone, "div pbx:b>pbx2")}} {
				g := n.gateway()
				given := g.place(first).Identity
				out := g.place(dial{line: trunk + " pbx>b", identity: given})
				g.place(dial{line: "up pbx>pbx2", identity: slices.Concat(out.Identity, added)})
				next := g.place(dial{line: trunk + " pbx>c", identity: given})
				expect(t, trunk+": "+what, each(next.String(), next.event().Reason), each("down ["+describe(given)+", div pbx:"+trunk+">c]", out.event().Reason))
				expect(t, "iat", sti.Parse(next.Identity[len(next.Identity)-1]).IssuedAt.Unix(), n.now.Unix())
			}
		}
	}
}

func TestAStagedOutageRenewsNothing(t *testing.T) {
	n := newNetwork(t)
	for what, row := range map[string][3]string{
		"no replacement": {n.ours("A core2>b 400s"), "b", "number-mismatch"},
		"no fresh div":   {n.theirs("A core2>12025550155 400s"), "12025550155", "stale"},
	} {
		g := n.gateway()
		first := g.place(dial{line: "up core2>core", identity: each(row[0], n.token(n.gone, "div core2:"+row[1]+">core"))})
		second := g.place(dial{line: "core core2>c", to: row[1], identity: first.Identity[:1]})
		expect(t, what, each(second.Identity[0], n.atNextProvider("core2", "c", second.Attempt)), each(row[0], row[2]))
	}
}

func TestPaddingHidesNothing(t *testing.T) {
	n := newNetwork(t)
	for _, trunk := range each("core", "echo") {
		g, stale := n.gateway(), n.theirs("A a>"+trunk+" 500s")
		first := g.place(dial{line: "up a>" + trunk, identity: append(slices.Repeat(each("x"), 20), stale)})
		second := g.place(dial{line: trunk + " a>c", identity: first.Identity[:1]})
		expect(t, trunk, each(first.event().Reason, n.atNextProvider("a", "c", second.Attempt)), each("malformed", "stale"))
	}
	for _, row := range []struct {
		kind          string
		values, after int
		reason        string
	}{{"foo", 15, 16, "unsigned"}, {"foo", 16, 16, "unsigned"}, {"ets.0", 16, 16, "unsigned"}, {"foo", 17, 18, "malformed"}} {
		g := n.gateway()
		first := g.place(dial{line: "up core2>core", identity: slices.Repeat(each(n.theirs(row.kind+" b>d")), row.values)})
		second := g.place(dial{line: "core core2>c", to: "core", identity: first.Identity[:1]})
		expect(t, fmt.Sprint(row), []any{first.event().Reason, len(first.Identity), second.String()}, []any{row.reason, row.after, "down [C core2>c]"})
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
