package policy_test

import (
	"fmt"
	"testing"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

func TestAnEventNamesTheSignerOfAFailedCall(t *testing.T) {
	n := newNetwork(t)
	g := n.gateway()
	revoked := n.Provider(lab.Profile{SPC: "400D"})
	n.Revoke(revoked)
	for _, test := range []struct{ name, token, want string }{
		{"stale, from a stranger", n.theirs("A a>pbx 90s"), "stale//"},
		{"good", n.theirs("A a>pbx"), "/200B/"},
		{"stale, from a known signer", n.theirs("A a>pbx 90s"), "stale//200B"},
		{"forged", n.forged("A a>pbx"), "bad-signature//200B"},
		{"revoked", n.token(sti.NewSigner(sure(n.Key(revoked))), "A a>pbx"), "revoked//400D"},
	} {
		e := g.place(dial{line: "up a>pbx", identity: each(test.token)}).event()
		expect(t, test.name, e.Reason+"/"+e.SPC+"/"+e.ClaimedSPC, test.want)
		expect(t, "its x5u", e.X5U, sti.Parse(test.token).X5U)
	}
}

func TestAnEventHasTheChainTheOwnSignerAndOwnership(t *testing.T) {
	g := newNetwork(t).gateway()
	for want, d := range map[string]dial{
		"[] 100A false":            {line: "pbx pbx>a"},
		"[] 100A true":             {line: "pbx b>a"},
		"[12025550102] 100A false": {line: "pbx a>c", diversion: each("pbx2")},
		"[]  false":                {line: "up a>pbx"},
	} {
		e := g.place(d).event()
		expect(t, d.line, fmt.Sprint(e.Chain, " ", e.Signer, " ", e.Unowned), want)
	}
}

func TestEachRefusalNamesItsCauseAndSetting(t *testing.T) {
	g := newNetwork(t).gateway(func(g *gateway) {
		g.trunks["echo"].Suspended = true
		g.trunks["blind"].Treatment = policy.Treatment{DoNotOriginate: span("a", 1), OnDoNotOriginate: policy.Block}
		g.trunks["down"].Reject = []sti.Reason{sti.Unsigned}
	})
	for line, want := range map[string]string{
		"up a>c": "no-route routes", "echo echo>a": "suspended trunks.echo.suspended", "blind a>c": "treatment trunks.blind.treatment",
		"down a>pbx": "on-failure trunks.down.on_failure", "pbx pbx>a": " ",
	} {
		e := g.place(dial{line: line}).event()
		expect(t, line, e.Cause+" "+e.Setting, want)
	}
	call := g.place(dial{line: "pbx pbx>a"})
	attempt := call.event()
	call.redirect("b")
	expect(t, "an attempt that a peer redirected", attempt.Setting, "trunks.down.redirects")
}

func TestTheNumbersOfHeadersAreBounded(t *testing.T) {
	call := policy.Call{From: "tel:+13055550111", To: "tel:+18005550166"}
	for n := range 100 {
		uri := fmt.Sprint("tel:+", 14045550100+n)
		call.Asserted, call.Diversion = append(call.Asserted, uri), append(call.Diversion, uri)
	}
	var e policy.Event
	e.NoteNumbers(&policy.Trunk{Plan: sure(sti.NewPlan("US"))}, &call)
	expect(t, "the lists", fmt.Sprintf("%d %s %d %s", len(e.Chain), e.Chain[0], len(e.OtherCallers), e.OtherCallers[0]), "32 18005550166 4 13055550111")
}

func TestOwnershipOfACallThatHadNoDecision(t *testing.T) {
	g := newNetwork(t).gateway()
	own, other := string(tn("pbx")), string(tn("a"))
	for event, want := range map[*policy.Event]bool{
		{FromTrunk: "pbx", Caller: other}: true, {FromTrunk: "pbx", Caller: own}: false, {FromTrunk: "pbx"}: false, {FromTrunk: "up", Caller: other}: false,
		{FromTrunk: "pbx", Caller: other, Chain: []string{own}}: false,
	} {
		expect(t, fmt.Sprint(event.FromTrunk, " ", event.Caller, event.Chain), g.Unowned(g.trunks[event.FromTrunk], event), want)
	}
}
