package policy_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/policy"
)

type alwaysBlocks struct{ err error }

func (a alwaysBlocks) Judge(context.Context, *policy.Event) (bool, error) { return true, a.err }

func TestTreatment(t *testing.T) {
	n := newNetwork(t)
	dno := policy.Treatment{DoNotOriginate: span("b", 1), OnDoNotOriginate: policy.Block}
	reported, strict := dno, dno
	reported.OnDoNotOriginate, strict.PriorityCalls = policy.Report, true
	own := policy.Treatment{OnOwnNumbers: policy.Block}
	impossible := policy.Treatment{OnImpossible: policy.Block}
	signers := policy.Treatment{SPCs: each("200b", "100A"), OnSPC: policy.Block}
	hook := policy.Treatment{Analytics: alwaysBlocks{}, OnAnalytics: policy.Block}
	ets := policy.Call{Priority: each("ets.0")}
	priority := dial{line: "up b>pbx", identity: each(n.theirs("ets.0 b>pbx")), more: ets}
	for _, row := range []struct {
		rules   policy.Treatment
		call    dial
		status  int
		finding string
	}{
		{dno, dial{line: "up a>pbx"}, 0, ""},
		{dno, dial{line: "up b>pbx"}, 603, "do-not-originate"},
		{dno, dial{line: "up b>pbx", pai: each("a")}, 603, "do-not-originate"},
		{dno, dial{line: "pbx b>sip:911@x"}, 0, "do-not-originate"},
		{reported, dial{line: "up b>pbx"}, 0, "do-not-originate"},
		{dno, priority, 0, ""},
		{dno, dial{line: "up b>pbx", identity: each(n.ours("ets.0 b>pbx")), more: ets}, 0, ""},
		{dno, dial{line: "up b>pbx", identity: each(n.token(n.provider("666X"), "ets.0 b>pbx")), more: ets}, 603, "do-not-originate"},
		{dno, dial{line: "up b>pbx", identity: each(n.theirs("esnet.1 b>pbx")), more: policy.Call{Priority: each("esnet.1")}}, 0, ""},
		{dno, dial{line: "up b>pbx", identity: each(n.theirs("madeup.1 b>pbx")), more: policy.Call{Priority: each("madeup.1")}}, 603, "do-not-originate"},
		{own, dial{line: "up core>pbx"}, 603, "own-number"},
		{own, dial{line: "up core>pbx", pai: each("a")}, 603, "own-number"},
		{own, dial{line: "up core>pbx", identity: each(n.theirs("A core>pbx 90s"))}, 603, "own-number"},
		{own, dial{line: "up core>pbx", identity: each(n.theirs("C core>pbx"))}, 0, ""},
		{own, dial{line: "up core>pbx", identity: each(n.token(n.gone, "A core>pbx"))}, 0, ""},
		{own, dial{line: "up a>pbx"}, 0, ""},
		{own, dial{line: "up shared>pbx"}, 0, ""},
		{own, dial{line: "pbx pbx>sip:*69@x"}, 0, ""},
		{strict, priority, 603, "do-not-originate"},
		{dno, dial{line: "up b>pbx", more: ets}, 603, "do-not-originate"},
		{impossible, dial{line: "up 12020550100>pbx"}, 603, "impossible-number"},
		{impossible, dial{line: "up sip:1234@x>pbx"}, 603, "impossible-number"},
		{impossible, dial{line: "up sip:agent7@x>pbx"}, 0, ""},
		{impossible, dial{line: "up " + nobody + ">pbx"}, 0, ""},
		{signers, dial{line: "up a>pbx", identity: each(n.theirs("A a>pbx"))}, 603, "blocked-signer"},
		{signers, dial{line: "up a>pbx", identity: each(n.theirs("A a>b"), n.forged("div a:b>pbx"))}, 603, "blocked-signer"},
		{signers, dial{line: "up a>pbx", identity: each(n.forged("A a>pbx"))}, 0, ""},
		{signers, dial{line: "pbx pbx>c"}, 0, ""},
		{signers, priority, 603, "blocked-signer"},
		{hook, dial{line: "up a>pbx"}, 603, "analytics"},
		{hook, dial{line: "pbx pbx>sip:911@x"}, 0, ""},
		{policy.Treatment{Analytics: alwaysBlocks{errors.New("down")}, OnAnalytics: policy.Block}, dial{line: "up a>pbx"}, 0, ""},
	} {
		call := n.gateway(func(g *gateway) {
			g.trunks["up"].Treatment, g.trunks["pbx"].Treatment, g.options.PrioritySPCs = row.rules, row.rules, each("200B")
		}).place(row.call)
		expect(t, row.call.line+" with "+describe(row.call.identity),
			[]any{call.Refusal().Status, call.Attempt != nil, strings.Join(call.event().Findings, " ")}, []any{row.status, row.status == 0, row.finding})
	}
}

// waitsOnce is an analytics service that cannot answer from memory.
type waitsOnce struct{}

func (waitsOnce) Judge(ctx context.Context, _ *policy.Event) (bool, error) { return false, ctx.Err() }

func TestCallerRate(t *testing.T) {
	now := time.Now()
	g := newNetwork(t).gateway(func(g *gateway) {
		g.trunks["pbx"].Treatment = policy.Treatment{CallerRate: 2, OnCallerRate: policy.Block, Analytics: waitsOnce{}, OnAnalytics: policy.Block}
		g.options.Now = func() time.Time { return now }
	})
	noWait, cancel := context.WithCancel(t.Context())
	cancel()
	var statuses []int
	for i, line := range each("pbx pbx>a", "pbx pbx>sip:911@x", "pbx pbx>b", "pbx pbx>c", "pbx pbx>sip:911@x", "pbx a>c", "pbx pbx>c", "pbx pbx>c") {
		if now = now.Add(5 * time.Second); i == 7 {
			now = now.Add(25 * time.Second)
		}
		trunk, call := dial{line: line}.read()
		if !strings.Contains(line, "911") {
			_, _ = g.Decide(noWait, g.trunks[trunk], call) // a decision that has to wait counts once
		}
		statuses = append(statuses, g.place(dial{line: line}).Refusal().Status)
	}
	expect(t, "the statuses", statuses, []int{0, 0, 0, 603, 0, 0, 603, 0})
}
