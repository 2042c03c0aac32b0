package policy_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

const account = "sip:3035550100@pbx"

func withAccount(g *gateway) { g.trunks["pbx"].Username = "3035550100" }

func TestWhereACustomerGivesItsCaller(t *testing.T) {
	n := newNetwork(t)
	plain := n.gateway(withAccount)
	defaulting := n.gateway(withAccount, func(g *gateway) { g.trunks["pbx"].DefaultCaller = tn("pbx2") })
	unsigning := n.gateway(func(g *gateway) { g.trunks["pbx"].Signer = nil })
	none := []string{}
	preferring := func(names ...string) policy.Call { return policy.Call{Preferred: urisOf(names...)} }
	remote := func(names ...string) policy.Call { return policy.Call{RemoteParty: urisOf(names...)} }
	for name, c := range map[string]struct {
		*gateway
		dial
		want string // the attempt, the caller to assert, and whether privately
	}{
		"preferred":             {plain, dial{line: "pbx sip:office@h>b", pai: none, more: preferring("pbx")}, "down [A pbx>b] +12025550101 false"},
		"preferred, privately":  {plain, dial{line: "pbx " + nobody + ">b", pai: none, more: preferring("pbx")}, "down [A pbx>b] +12025550101 true"},
		"remote party":          {plain, dial{line: "pbx " + account + ">b", pai: none, more: remote("pbx")}, "down [A pbx>b] +12025550101 false"},
		"not owned, no other":   {plain, dial{line: "pbx " + account + ">b", pai: none, more: remote("a")}, "down [B a>b] +12155550112 false"},
		"not owned, From is":    {plain, dial{line: "pbx pbx2>b", pai: none, more: remote("a")}, "down [A pbx2>b] +12025550102 false"},
		"asserted comes first":  {plain, dial{line: "pbx pbx2>b", more: preferring("pbx")}, "down [A pbx2>b] +12025550102 false"},
		"beside another's From": {plain, dial{line: "pbx a>b", pai: none, more: remote("pbx")}, "down [C a>pbx, div a:pbx>b] +12155550112 false"},
		"only a customer":       {plain, dial{line: "core sip:x@h>b", pai: none, more: preferring("core")}, "down []  false"},
		"with no signer":        {unsigning, dial{line: "pbx sip:x@h>b", pai: none, more: remote("pbx")}, "down [] +12025550101 false"},
		"an account is none":    {plain, dial{line: "pbx " + account + ">b", pai: none}, "down []  false"},

		"default":               {defaulting, dial{line: "pbx " + account + ">b", pai: none}, "down [A pbx2>b] +12025550102 false"},
		"default, privately":    {defaulting, dial{line: "pbx " + nobody + ">b", pai: none}, "down [A pbx2>b] +12025550102 true"},
		"no default if given":   {defaulting, dial{line: "pbx a>b"}, "down [B a>b] +12155550112 false"},
		"no default if diverts": {defaulting, dial{line: "pbx " + nobody + ">b", pai: none, diversion: each("pbx")}, "down [C pbx>b] +12025550101 true"},

		"911, remote party":          {plain, dial{line: "pbx sip:x@h>sip:911@h", pai: none, more: remote("pbx")}, "down [A pbx>911] +12025550101 false"},
		"911, an extension":          {defaulting, dial{line: "pbx sip:201@h>sip:911@h"}, "down [A pbx2>911] +12025550102 false"},
		"911, diverted":              {plain, dial{line: "pbx sip:201@h>sip:911@h", pai: none, diversion: each("pbx")}, "down [C pbx>911] +12025550101 false"},
		"911, an extension asserted": {plain, dial{line: "pbx pbx>sip:911@h", pai: each("sip:201@h")}, "down [A pbx>911] +12025550101 false"},
		"911, From":                  {plain, dial{line: "pbx pbx>sip:911@h", pai: none}, "down [A pbx>911] +12025550101 false"},
		"911, asserted":              {plain, dial{line: "pbx pbx>sip:911@h"}, "down [A pbx>911]  false"},
	} {
		p := c.place(c.dial)
		expect(t, name, fmt.Sprint(p, " ", p.Caller, " ", p.Attempt.Private), c.want)
	}
}

func TestPrefixes(t *testing.T) {
	g := newNetwork(t).gateway(func(g *gateway) {
		g.trunks["pbx"].StripPrefixes, g.trunks["down"].AddPrefix, g.trunks["down"].Format = each("9", "99#"), "77*", policy.Digits
	})
	for dialled, want := range map[string]string{ // the attempt, its Request-URI and its To
		"sip:913125550113@h":     "down [A pbx>b] 77*13125550113 13125550113",
		"tel:9-312-555-0113":     "down [A pbx>b] 77*13125550113 13125550113",
		"sip:99%233125550113@h":  "down [A pbx>b] 77*13125550113 13125550113",
		"sip:9175550113@h":       "down [A pbx>19175550113] 77*19175550113 19175550113",
		"sip:+913125550113@h":    "down [A pbx>913125550113] 77*913125550113 913125550113",
		"sip:911@h":              "down [A pbx>911] 77*911 ",
		"sip:9911@h":             "down [A pbx>911] 77*911 911",
		"urn:service:sos":        "down [A pbx>urn:service:sos]  ",
		"sip:9*72@h":             "down []  ",
		"sip:+3310200199001001@": "down [A pbx>3310200199001001] 77*3310200199001001 3310200199001001",
	} {
		p := g.place(dial{line: "pbx pbx>" + dialled})
		expect(t, dialled, fmt.Sprint(p, " ", p.Target, " ", p.To), want)
	}
	expect(t, "a 3xx", g.place(dial{line: "core core>pbx"}).redirect("sip:913125550113@h").String(), "down [A core>pbx, div core:pbx>b]")
	expect(t, "never shed", policy.Emergency(g.trunks["pbx"], "sip:9911@h", ""), true)
}

func TestASuspendedOrCappedTrunkKeepsItsEmergencyCalls(t *testing.T) {
	n := newNetwork(t)
	g := n.gateway(func(g *gateway) {
		g.trunks["pbx"].Suspended, g.trunks["echo"].MaxAttest, g.trunks["core"].MaxAttest = true, "B", "C"
	})
	for line, want := range map[string]string{
		"pbx pbx>b": "403", "pbx pbx>core": "403", "pbx pbx>sip:911@h": "down [A pbx>911]", "up a>pbx": "pbx []",
		"echo echo>b": "down [B echo>b]", "echo echo>sip:911@h": "down [A echo>911]", "core core>b": "down [C core>b]",
	} {
		expect(t, line, g.place(dial{line: line, more: policy.Call{Attest: "A"}}).String(), want)
	}
	expect(t, "forwarding", g.place(dial{line: "up a>pbx"}).redirect("b").String(), "480")

	order := &policy.Order{Type: "shaken", Orig: tn("pbx"), Dest: []sti.Number{tn("b")}, Attest: "A", At: n.now}
	_, err := g.Sign(withWaiting, g.trunks["pbx"], order)
	expect(t, "a suspended REST client", errors.Is(err, policy.ErrNotAllowed), true)
	expect(t, "a capped one", sure(g.Sign(withWaiting, g.trunks["core"], order)).Attest, "C")
}
