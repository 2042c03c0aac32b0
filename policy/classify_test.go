package policy_test

import (
	"strings"
	"testing"

	"github.com/stirgate/stirgate/policy"
)

func TestForwardingTable(t *testing.T) {
	n := newNetwork(t)
	g, theirs, ours := n.gateway(), n.theirs, n.ours
	for _, row := range []struct {
		call                 dial
		want, rule, evidence string
	}{
		{dial{line: "pbx pbx>c"}, "down [A pbx>c]", "originate", "owns the caller"},
		{dial{line: "pbx shared>c"}, "down [A shared>c]", "originate", "owns the caller"},
		{dial{line: "pbx b>c"}, "down [B b>c]", "originate", "does not own"},
		{dial{line: "pbx echo>c"}, "down [B echo>c]", "originate", "does not own"},
		{dial{line: "pbx pbx>c", pai: each("b", "pbx2")}, "down [A pbx2>c]", "originate", "owns the caller"},
		{dial{line: "pbx a>c", pai: each("b", "d")}, "down [B b>c]", "originate", "does not own"},
		{dial{line: "pbx b>c", more: policy.Call{Attest: "A"}}, "down [B b>c]", "originate", "does not own"},
		{dial{line: "core b>c"}, "down [C b>c]", "originate", "does not own"},
		{dial{line: "core b>c", more: policy.Call{Attest: "A"}}, "down [A b>c]", "originate", "the core chose"},
		{dial{line: "core b>c", more: policy.Call{Attest: "D"}}, "down [C b>c]", "originate", "does not own"},

		{dial{line: "up a>d"}, "down [C a>d]", "verify", "verified"},
		{dial{line: "up a>d", identity: each(theirs("A a>d"), theirs("future a>d"))}, "down [A a>d, future a>d]", "verify", "verified"},
		{dial{line: "up a>pbx", identity: each(theirs("A a>pbx"))}, "pbx []", "verify", "verified"},

		{dial{line: "up a>free", identity: each(theirs("A a>free"))}, "core [A a>free, div a:free>core]", "translation", "translates to"},
		{dial{line: "up a>free", identity: each(theirs("A a>b"))}, "core [A a>b]", "verify", "verified"},
		{dial{line: "up a>free"}, "core [C a>core]", "verify", "verified"},
		{dial{line: "pbx pbx>free"}, "core [A pbx>core]", "originate", "owns the caller"},
		{dial{line: "core a>free", identity: each(theirs("A a>free"))}, "down [A a>free, div a:free>core]", "translation", "translates to"},

		{dial{line: "core a>c", identity: each(theirs("A a>c"))}, "down [A a>c]", "core-keep", "not diverted"},
		{dial{line: "core a>c", identity: each(theirs("A a>core"))}, "down [A a>core, div a:core>c]", "core-divert", "owns the chain's end"},
		{dial{line: "core a>c", identity: each(theirs("A a>free"))}, "down [A a>free, div a:free>c]", "core-divert", "owns the chain's end"},
		{dial{line: "core a>c", identity: each(theirs("A a>b"))}, "down [A a>b]", "core-keep", "does not own"},
		{dial{line: "core core2>c", to: "b", identity: each(ours("B core2>b"))}, "down [B core2>c]", "core-replace", "own shaken"},
		{dial{line: "core core2>c", diversion: each("b"), identity: each(ours("A core2>b"))}, "down [A core2>c]", "core-replace", "own shaken"},
		{dial{line: "core core2>c", to: "free", identity: each(ours("A core2>core"))}, "down [A core2>c]", "core-replace", "own shaken"},
		{dial{line: "core core2>c", identity: each(ours("A core2>b"))}, "down [A core2>b]", "core-keep", "does not own"},
		{dial{line: "core core2>c", to: "b", identity: each(ours("A core2>b 11m"))}, "down [A core2>b]", "core-keep", "does not own"},
		{dial{line: "core core2>c", to: "b", identity: each(theirs("A core2>b"))}, "down [A core2>b]", "core-keep", "does not own"},
		{dial{line: "core pbx>c", identity: each(ours("A pbx>core"))}, "down [A pbx>core, div pbx:core>c]", "core-divert", "owns the chain's end"},
		{dial{line: "core core2>c", identity: each("junk")}, "down [?]", "core-keep", "no readable shaken"},
		{dial{line: "core a>c", diversion: each("core")}, "down [C a>core, div a:core>c]", "pbx-headers", "in Diversion"},
		{dial{line: "core a>c", pai: each("core")}, "down [A core>c]", "originate", "owns the caller"},

		{dial{line: "echo a>c", identity: each(theirs("A a>echo 9m"))}, "down [A a>echo, div a:echo>c]", "pbx-identity", "lead to the trunk's number"},
		{dial{line: "echo a>free", identity: each(theirs("A a>echo"))}, "core [A a>echo, div a:echo>free, div a:free>core]", "pbx-identity", "lead to"},
		{dial{line: "echo a>c", identity: each(n.token(n.gone, "A a>echo"))}, "down [A a>echo, div a:echo>c]", "pbx-identity", "lead to"},
		{dial{line: "echo a>c", identity: each(n.token(n.gone, "A a>b"), n.forged("div a:b>echo"))}, "down [C a>c]", "originate", "bad-signature"},
		{dial{line: "echo a>c", identity: each(n.token(n.gone, "A a>b"), theirs("div a:b>echo -5m"))}, "down [C a>c]", "originate", "stale"},
		{dial{line: "echo a>c", identity: each(theirs("A a>echo 11m"))}, "down [C a>c]", "originate", "stale"},
		{dial{line: "echo a>c", identity: each(theirs("A a>pbx"))}, "down [C a>c]", "originate", "does not own the chain's end"},
		{dial{line: "echo a>c", pai: each("echo"), identity: each(n.forged("A a>echo"))}, "down [C a>echo, div a:echo>c]", "pbx-headers", "bad-signature"},
		{dial{line: "echo echo>c", identity: each("junk")}, "down [C echo>c]", "originate", "dropped"},
		{dial{line: "echo echo>c", identity: each(theirs("ets.0 echo>echo"))}, "down [C echo>c]", "originate", "dropped"},
		{dial{line: "echo echo>c", identity: each(" ")}, "down [A echo>c]", "originate", "owns the caller"},

		{dial{line: "pbx a>c", identity: each(theirs("A a>pbx"))}, "down [B a>c]", "originate", "does not own"},
		{dial{line: "pbx a>c", diversion: each("pbx")}, "down [C a>pbx, div a:pbx>c]", "pbx-headers", "in Diversion"},
		{dial{line: "pbx a>c", pai: each("pbx")}, "down [C a>pbx, div a:pbx>c]", "pbx-headers", "in P-Asserted-Identity"},
		{dial{line: "pbx a>c", diversion: each("pbx2", "pbx", "b", "shared")}, "down [C a>pbx, div a:pbx>pbx2, div a:pbx2>c]", "pbx-headers", "in Diversion"},
		{dial{line: "pbx a>c", diversion: each("echo", "pbx")}, "down [B a>c]", "originate", "does not own"},
		{dial{line: "pbx pbx2>c", diversion: each("pbx")}, "down [C pbx2>pbx, div pbx2:pbx>c]", "pbx-headers", "in Diversion"},
		{dial{line: "pbx a>c", pai: each("pbx"), diversion: each("pbx2")}, "down [C a>pbx2, div a:pbx2>c]", "pbx-headers", "in Diversion"},
		{dial{line: "pbx " + nobody + ">c", pai: each("pbx"), diversion: each("pbx2")}, "down [C pbx2>c]", "pbx-headers", "cannot be known"},
		{dial{line: "pbx pbx2>c", diversion: each("pbx"), more: policy.Call{Attest: "A"}}, "down [C pbx2>pbx, div pbx2:pbx>c]", "pbx-headers", "in Diversion"},
		{dial{line: "core core2>c", diversion: each("core")}, "down [C core2>core, div core2:core>c]", "pbx-headers", "in Diversion"},
		{dial{line: "core core2>c", diversion: each("core"), more: policy.Call{Attest: "A"}}, "down [A core2>core, div core2:core>c]", "pbx-headers", "in Diversion"},
		{dial{line: "pbx " + nobody + ">c", pai: each("pbx"), diversion: each("pbx")}, "down [C pbx>c]", "pbx-headers", "cannot be known"},

		{dial{line: "blind a>c", diversion: each("blind"), identity: each(theirs("A a>blind"))}, "down [C a>c]", "pbx-unknown", "unknown"},
		{dial{line: "blind blind>c"}, "down [A blind>c]", "pbx-unknown", "unknown"},
	} {
		call := g.place(row.call)
		what, event := row.call.line+" with "+describe(row.call.identity), call.event()
		expect(t, what, each(call.String(), event.Rule), each(row.want, row.rule))
		if !strings.Contains(event.Evidence, row.evidence) {
			t.Errorf("%s: the evidence %q does not say %q", what, event.Evidence, row.evidence)
		}
	}
}

func TestSimultaneousRing(t *testing.T) {
	n := newNetwork(t)
	g := n.gateway(limitReplay(1, 3))
	given := g.place(dial{line: "up a>echo", identity: each(n.theirs("A a>echo"))}).Identity
	for _, target := range each("b", "c", "d") {
		call := g.place(dial{line: "echo a>" + target, pai: each("echo"), identity: given})
		expect(t, target, each(call.String(), call.Caller, call.To), each("down [A a>echo, div a:echo>"+target+"]", "+"+string(tn("a")), ""))
	}
}

func TestEmergencyCalls(t *testing.T) {
	n := newNetwork(t)
	g := n.gateway()
	for want, d := range map[string]dial{
		"down [A pbx>911]":                    {line: "pbx pbx>sip:911@x"},
		"down [A 9115550100>urn:service:sos]": {line: "core sip:9115550100@x>urn:service:sos", diversion: each("core")},
		"down [B 9115550100>911]":             {line: "pbx sip:9115550100@x>sip:911@x"},
		"down []":                             {line: "pbx " + nobody + ">sip:911@x"},
		"down [A core>free]":                  {line: "core core>free", to: "sip:911@x"},
		"down [A core>911]":                   {line: "core core>sip:psap@x", to: "sip:911@x"},
		"down [C a>pbx, div a:pbx>911]":       {line: "pbx a>sip:911@x", diversion: each("pbx")},
		"down [C pbx2>911]":                   {line: "pbx a>sip:911@x", pai: each("pbx2")},
		"down [A a>echo, div a:echo>911]":     {line: "echo a>sip:911@x", identity: each(n.theirs("A a>echo"))},
		"down [C echo>911]":                   {line: "echo a>sip:911@x", pai: each("echo"), identity: each(n.theirs("A a>echo"))},
		"down [A a>core]":                     {line: "core b>sip:911@x", identity: each(n.theirs("A a>core"))},
		"down [A core>911, future a>b]":       {line: "core core>urn:service:sos", identity: each(n.ours("A core>911"), n.theirs("future a>b"))},
	} {
		call := g.place(d)
		expect(t, d.line, each(call.String(), call.Target+call.To+call.Caller), each(want, ""))
	}
	expect(t, "a peer gets no transit", g.place(dial{line: "up a>sip:911@x"}).String(), "404")
	expect(t, "To counts from a core", policy.Emergency(g.trunks["core"], uriOf("c"), "sip:911@x"), true)
	expect(t, "To counts from a customer", policy.Emergency(g.trunks["pbx"], uriOf("c"), "sip:911@x"), false)
}
