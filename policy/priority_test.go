package policy_test

import (
	"strings"
	"testing"

	"github.com/stirgate/stirgate/policy"
)

func allowPriority(g *gateway) {
	for _, trunk := range g.list("pbx", "echo", "core") {
		trunk.Priority = each("ets", "esnet")
	}
}

func TestPriority(t *testing.T) {
	n := newNetwork(t)
	g, theirs := n.gateway(allowPriority), n.theirs
	const proven, unproven, failed = "RPH-Validation-Passed", "No-RPH-Validation", "RPH-Validation-Failed"
	ets := each("ets.0")
	for _, row := range []struct {
		line                  string
		identity, claim, stay []string
		want, verdict, attest string
	}{
		{"up a>core", each(theirs("C a>core"), theirs("ets.0 a>core")), ets, ets, "C a>core, ets.0 a>core", proven, "A"},
		{"up a>core", each(theirs("ets.0 a>b"), theirs("div a:b>core")), ets, ets, "ets.0 a>b, div a:b>core", proven, "A"},
		{"up a>core", each(theirs("C a>core"), theirs("esnet.1 a>core")), each("esnet.1"), each("esnet.1"), "C a>core, esnet.1 a>core", proven, "C"},
		{"up a>core", each(theirs("ets.4 a>core")), ets, ets, "ets.4 a>core, C a>core", failed, ""},
		{"up a>core", each(n.forged("ets.0 a>core")), ets, ets, "ets.0 a>core, C a>core", failed, ""},
		{"up a>core", each(n.token(n.delegate("a"), "ets.0 a>core")), ets, ets, "ets.0 a>core, C a>core", failed, ""},
		{"up a>core", nil, ets, ets, "C a>core", unproven, ""},
		{"pbx pbx>core", nil, each("ets.0", "wps.0"), ets, "A pbx>core, ets.0 pbx>core", proven, "A"},
		{"pbx b>core", nil, ets, ets, "B b>core", unproven, "B"},
		{"pbx b>core", nil, each("esnet.1"), each("esnet.1"), "B b>core, esnet.1 b>core", proven, "B"},
		{"blind blind>core", each(theirs("ets.0 blind>core")), ets, []string{}, "A blind>core", "", "A"},
		{"echo a>core", each(theirs("C a>echo")), ets, ets, "C a>echo, div a:echo>core", unproven, "C"},
		{"echo a>core", each(theirs("C a>echo"), theirs("ets.0 a>echo")), ets, ets, "C a>echo, ets.0 a>echo, div a:echo>core", proven, "A"},
		{"core b>echo", nil, ets, ets, "C b>echo, ets.0 b>echo", proven, ""},
		{"core core>echo", nil, each("ets.0", "dsn.flash"), each("ets.0", "dsn.flash"), "A core>echo", unproven, ""},
	} {
		call := g.place(dial{line: row.line, identity: row.identity, more: policy.Call{Priority: row.claim}})
		expect(t, row.line+" with "+describe(row.identity),
			[]any{describe(call.Identity), call.PriorityVerstat, call.Attest, call.Priority}, []any{row.want, row.verdict, row.attest, row.stay})
	}
	call := g.place(dial{line: "core core>pbx", more: policy.Call{Priority: each("esnet.0"), Callback: true}})
	expect(t, "callback", call.PriorityVerstat, "ECB-"+proven)
}

func TestPriorityOnASecondPass(t *testing.T) {
	n := newNetwork(t)
	g, ets := n.gateway(allowPriority), policy.Call{Priority: each("ets.0")}
	for want, first := range map[string]dial{
		"C core2>c":                                     {line: "up core2>core"},
		"ets.0 core2>b, C core2>c":                      {line: "up core2>core", identity: each(n.ours("ets.0 core2>b"))},
		"C a>core, div a:core>c":                        {line: "up a>core"},
		"A core2>c, ets.0 core2>c":                      {line: "core core2>b"},
		"A core2>b, div core2:b>core, div core2:core>c": {line: "up core2>core", identity: each(n.theirs("A core2>b"), n.theirs("div core2:b>core"))},
	} {
		first.more = ets
		given := g.place(first)
		second := g.place(dial{line: "core " + given.event().Caller + ">c", to: first.line[strings.Index(first.line, ">")+1:], identity: given.Identity, more: ets})
		expect(t, first.line, describe(second.Identity), want)
	}
}
