package policy_test

import (
	"context"
	"crypto/elliptic"
	"encoding/base64"
	"errors"
	"math/big"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/replay"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

func limitReplay(calls, divs int) func(*gateway) {
	return func(g *gateway) {
		g.options.Replay = policy.Replay{Counter: replay.NewLocal(replay.Options{Entries: 1000}), Calls: calls, Divs: divs}
	}
}

// malleated replaces the signature's S with N-S, which is as valid.
func malleated(value string) string {
	text := sti.Parse(value).Signature()
	signature := sure(base64.RawURLEncoding.DecodeString(text))
	s := new(big.Int).SetBytes(signature[32:])
	s.Sub(elliptic.P256().Params().N, s).FillBytes(signature[32:])
	return strings.Replace(value, text, base64.RawURLEncoding.EncodeToString(signature), 1)
}

func TestReplayedCalls(t *testing.T) {
	n := newNetwork(t)
	g, token := n.gateway(limitReplay(2, 9)), n.theirs("A a>pbx")
	call := func(id, value string) *placed {
		return g.place(dial{line: "up a>pbx", identity: each(value), more: policy.Call{ID: id}})
	}
	for _, step := range [][3]string{
		{"first", token, ""}, {"second", malleated(token), ""},
		{"third", token, "replayed"}, {"fourth", malleated(token), "replayed"}, {"first", token, ""},
	} {
		expect(t, step[0], call(step[0], step[1]).event().Reason, step[2])
	}
	flagged := call("fifth", token).redirect("core")
	expect(t, "no further div", each(flagged.String(), flagged.Verstat), each("core [A a>pbx]", tickFailed))
}

func TestDivsThatOneShakenEarns(t *testing.T) {
	n := newNetwork(t)
	g, token := n.gateway(limitReplay(9, 1)), n.theirs("A a>echo")
	expect(t, "first", g.place(dial{line: "echo a>c", identity: each(token)}).String(), "down [A a>echo, div a:echo>c]")
	second := g.place(dial{line: "echo a>core", identity: each(malleated(token))})
	expect(t, "second", each(second.String(), second.Verstat, second.event().Reason), each("core [A a>echo]", tickFailed, "replayed"))
}

type brokenCounter struct{}

func (brokenCounter) Count(context.Context, [32]byte, [16]byte, time.Duration) (int, error) {
	return 99, errors.New("out of order")
}

func TestBrokenCounterLosesNoCall(t *testing.T) {
	n := newNetwork(t)
	g := n.gateway(func(g *gateway) { g.options.Replay = policy.Replay{Counter: brokenCounter{}, Calls: 1, Divs: 1} })
	expect(t, "verdict", g.place(dial{line: "up a>free", identity: each(n.theirs("A a>free"))}).Verstat, tickPassed)
}

func TestEachTransactionOfAPeerCounts(t *testing.T) {
	n := newNetwork(t)
	g, token := n.gateway(limitReplay(2, 9)), each(n.theirs("A a>core"))
	reason := func(line, transaction string) string {
		return g.place(dial{line: line, to: "core", identity: token, more: policy.Call{ID: "one", Tag: "one", Transaction: transaction}}).event().Reason
	}
	expect(t, "a retransmission", each(reason("up a>core", "1"), reason("up a>core", "1"), reason("up a>core", "2")), each("", "", ""))
	expect(t, "a core's retries", each(reason("core a>pbx", "3"), reason("core a>pbx", "4"), reason("core a>pbx", "5")), each("", "", ""))
	expect(t, "a third copy, and its second pass", each(reason("up a>core", "6"), reason("core a>pbx", "7")), each("replayed", "replayed"))
}

func TestHonestCallsInOneSecondAreNoReplay(t *testing.T) {
	g := newNetwork(t).gateway(limitReplay(1, 1))
	for range 3 {
		signed := g.place(dial{line: "pbx pbx>core"}).Identity
		expect(t, "verdict", g.place(dial{line: "up pbx>core", identity: signed}).Verstat, tickPassed)
	}
}
