package forward_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/sti"
)

var arrived = time.Unix(1_800_000_000, 0)

// Every call is from a, arrives at b, and is diverted to c after 90 s of ringing.
const ringing = 90 * time.Second

func token(kind string, attest sti.Attest, div, dest sti.Number, age int) *sti.Token {
	return &sti.Token{Type: kind, Attest: attest, Orig: "a", Div: div, Dest: []sti.Number{dest}, IssuedAt: arrived.Add(-time.Duration(age) * time.Second)}
}

func shaken(attest sti.Attest, dest sti.Number, age int) *sti.Token {
	return token(sti.TypeShaken, attest, "", dest, age)
}

func div(from, dest sti.Number, age int) *sti.Token { return token(sti.TypeDiv, "", from, dest, age) }

// diversion is a peer's call with that verdict, whose first token is the shaken.
func diversion(reason sti.Reason, tokens ...*sti.Token) forward.Diversion {
	d := forward.Diversion{
		Arrival: forward.Arrival{Reason: reason, Window: forward.FreshWindow, Call: sti.Call{
			Tokens: tokens, Callers: []sti.Party{{Number: "a"}}, Targets: []sti.Party{{Number: "b"}}, At: arrived,
		}},
		Chain: forward.Chain{Tokens: tokens}, Trunk: forward.Trunk{OwnsDiverter: true}, Path: []sti.Number{"b", "c"}, Now: arrived.Add(ringing),
	}
	if len(tokens) > 0 && tokens[0].Type == sti.TypeShaken {
		d.Chain.Shaken, d.Chain.End = tokens[0], "b"
	}
	if reason == "" {
		d.Arrival.Path = slices.DeleteFunc(slices.Clone(tokens), func(t *sti.Token) bool { return t != tokens[0] && t.Type != sti.TypeDiv })
	}
	return d
}

func describe(g forward.Grant) string {
	if g.Path == nil {
		return "nothing"
	}
	words := []string{string(g.Attest), fmt.Sprint(g.Path), "fresh"}
	if age := arrived.Sub(g.IssuedAt); age != -ringing {
		words[2] = "aged " + age.String()
	}
	if g.Caller.Number != "" {
		words = append(words, "assert")
	}
	for _, t := range g.Drop {
		words = append(words, "drop "+t.Type+string(t.Attest))
	}
	return strings.TrimSpace(strings.Join(words, " "))
}

func TestWhatADiversionMaySign(t *testing.T) {
	good, old := shaken("A", "b", 5), shaken("A", "b", 500)
	oldPriority := token(sti.TypeRPH, "", "", "b", 500)
	type change = func(*forward.Diversion)
	notOwner := func(d *forward.Diversion) { d.Trunk.OwnsDiverter = false }
	replacer := func(d *forward.Diversion) { d.Trunk.MayReplace, d.Chain.End = true, "" }
	failedBefore := func(d *forward.Diversion) { d.Arrival.Failed = d.Chain.Tokens }
	remembered := func(d *forward.Diversion) {
		d.Arrival.Failed, d.Arrival.Remembered, d.Arrival.Window = d.Chain.Tokens, true, 10*time.Minute
	}
	for _, row := range []struct {
		what      string
		diversion forward.Diversion
		change    change
		want      string
	}{
		{"unsigned", diversion(sti.Unsigned), nil, "C [b c] fresh"},
		{"unsigned, on a core's word", diversion(sti.Unsigned), func(d *forward.Diversion) { d.Trunk.Attest = "A" }, "A [b c] fresh"},
		{"unsigned, by another's number", diversion(sti.Unsigned), notOwner, "C [c] fresh"},
		{"unsigned, with a stale rph", diversion(sti.Unsigned, oldPriority), nil, "C [b c] fresh drop rph"},
		{"signed here", diversion(sti.Unsigned, shaken("C", "b", 0)), func(d *forward.Diversion) { d.Chain.Own = true }, "[b c] fresh"},

		{"passed", diversion("", good), nil, "[b c] fresh assert"},
		{"passed, by another's number", diversion("", good), notOwner, "nothing"},
		{"passed, by a translation", diversion("", good), func(d *forward.Diversion) { d.Path = []sti.Number{"b", "t", "c"} }, "[b t c] fresh assert"},
		{"passed, beside a better shaken", diversion("", shaken("C", "b", 5), old), nil, "[b c] fresh assert drop shakenA"},
		{"passed, beside a worse shaken", diversion("", good, shaken("C", "b", 500)), nil, "[b c] fresh assert"},
		{"passed, beside a stale rph", diversion("", good, oldPriority), nil, "[b c] fresh assert drop rph"},
		{"passed, there and back", diversion("", old, oldPriority, div("b", "x", 400), div("x", "b", 5)), nil, "[b c] fresh assert"},

		{"stale", diversion(sti.Stale, old), nil, "[b c] aged 8m20s assert"},
		{"a stale div", diversion(sti.Stale, shaken("A", "x", 200), div("x", "b", 100)), nil, "[b c] aged 1m40s assert"},
		{"a stale root", diversion(sti.Stale, shaken("A", "x", 900), div("x", "b", 5)), nil, "[b c] aged 5s assert"},
		{"from the future", diversion(sti.Stale, shaken("A", "b", -300)), nil, "[b c] aged -5m0s assert"},
		{"stale, beside one from the future", diversion(sti.Stale, old, shaken("A", "b", -151)), nil, "[b c] aged 8m20s assert"},
		{"forged, beside a stale rph", diversion(sti.BadSignature, good, oldPriority), nil, "[b c] fresh assert drop rph"},
		{"an outage, beside a stale rph", diversion(sti.Unreachable, good, oldPriority), nil, "[b c] fresh assert drop rph"},
		{"an outage, beside a fresh rph", diversion(sti.Unreachable, good, token(sti.TypeRPH, "", "", "b", 5)), nil, "[b c] fresh assert"},
		{"passed, beside a fresh and better shaken", diversion("", shaken("C", "b", 5), good), nil, "[b c] fresh assert"},
		{"passed, beside a better shaken for the next hop", diversion("", shaken("C", "b", 5), shaken("A", "c", 5)), nil, "[b c] fresh assert drop shakenA"},
		{"another caller", diversion(sti.NumberMismatch, good), func(d *forward.Diversion) { d.Arrival.Call.Callers[0].Number = "x" }, "[b c] fresh"},
		{"another target", diversion(sti.Retargeted, shaken("A", "x", 5)), func(d *forward.Diversion) { d.Chain.End = "" }, "nothing"},
		{"another target, reached later", diversion(sti.Retargeted, good), func(d *forward.Diversion) { d.Arrival.Call.Targets[0].Number = "x" }, "nothing"},
		{"forged", diversion(sti.BadSignature, good), nil, "[b c] fresh assert"},
		{"forged, before a stale one", diversion(sti.BadSignature, good, old), nil, "[b c] aged 8m20s assert"},
		{"a div alone", diversion(sti.BrokenChain, div("x", "b", 5)), nil, "nothing"},
		{"replayed", diversion(sti.Replayed, good), nil, "nothing"},
		{"an outage", diversion(sti.Unreachable, shaken("A", "x", 300), div("x", "b", 5)), nil, "[b c] fresh assert"},
		{"an outage before a stale div", diversion(sti.RevocationUnknown, shaken("A", "x", 300), div("x", "b", 100)), nil, "[b c] aged 1m40s assert"},

		{"stale before", diversion(sti.Stale, old), remembered, "[b c] aged 8m20s"},
		{"mismatched before", diversion(sti.NumberMismatch, good), remembered, "nothing"},
		{"stale before, behind an outage", diversion(sti.Unreachable, good, old), func(d *forward.Diversion) {
			d.Arrival.Failed, d.Arrival.Window = []*sti.Token{old}, 10*time.Minute
		}, "[b c] aged 8m20s"},
		{"forged before, and now", diversion(sti.BadSignature, good), failedBefore, "[b c] aged 5s"},
		{"mismatched before, and now", diversion(sti.NumberMismatch, good), failedBefore, "nothing"},
		{"the hop after a copied iat", diversion(sti.Unreachable, shaken("A", "x", 500)), func(d *forward.Diversion) {
			d.Arrival.Call.Targets[0].Number, d.Arrival.Window = "x", 10*time.Minute
			d.Chain.Tokens = append(d.Chain.Tokens, div("x", "b", 500))
		}, "[b c] aged 8m20s assert"},
		{"a root that failed before", diversion(sti.Unreachable, shaken("A", "x", 5), shaken("A", "x", 500), div("x", "b", 500)), func(d *forward.Diversion) {
			d.Arrival.Failed, d.Arrival.Window = d.Chain.Tokens[1:2], 10*time.Minute
		}, "[b c] aged 8m20s"},
		{"our own, from a core", diversion(sti.Unsigned, shaken("B", "x", 300)), replacer, "B [c] fresh drop shakenB"},
		{"our own, failed before", diversion(sti.Unsigned, shaken("A", "x", 300)), func(d *forward.Diversion) { replacer(d); remembered(d) }, "nothing"},
	} {
		if row.change != nil {
			row.change(&row.diversion)
		}
		if got := describe(forward.Decide(row.diversion)); got != row.want {
			t.Errorf("%s: got %q, want %q", row.what, got, row.want)
		}
	}
}
