package policy_test

import (
	"testing"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

func TestTheDateOfALoneDiv(t *testing.T) {
	n := newNetwork(t)
	type call struct {
		by       string // "proxy", or the trunk that asks for a verdict
		parties  string
		identity []string
	}
	stale := each(n.theirs("A a>core 300s"))
	forged := call{"up", "a>core", each(n.forged("A a>core 300s"))}
	for what, row := range map[string]struct {
		before        []call
		trunk, caller string // the trunk orders a div from its own number
		age           int    // seconds
	}{
		"no call":                        {nil, "core", "a", 0},
		"a pass":                         {[]call{{"core", "a>core", each(n.theirs("A a>core 30s"))}}, "core", "a", 0},
		"stale":                          {[]call{{"core", "a>core", stale}}, "core", "a", 300},
		"stale, by proxy":                {[]call{{"proxy", "a>core", stale}}, "core", "a", 300},
		"stale, and translated":          {[]call{{"proxy", "a>free", each(n.theirs("A a>free 300s"))}}, "core", "a", 300},
		"stale, behind an outage":        {[]call{{"proxy", "a>core", each(n.token(n.gone, "A a>core"), stale[0])}}, "core", "a", 300},
		"a pass by proxy, after forgery": {[]call{forged, {"proxy", "a>core", each(n.theirs("A a>core"))}}, "core", "a", 0},
		"an outage, after forgery":       {[]call{forged, {"core", "a>core", each(n.token(n.gone, "A a>core"))}}, "core", "a", 0},
		"a token pasted elsewhere":       {[]call{{"core", "a>core2", each(n.theirs("A a>core"))}}, "core", "a", 0},
		"our own caller, stale":          {[]call{{"core", "pbx>core", each(n.ours("A pbx>core 300s"))}}, "core", "pbx", 300},
		"our own caller, forged":         {[]call{{"proxy", "pbx>core", each(n.forged("A pbx>core 300s"))}}, "core", "pbx", 0},
		"a customer's inquiry":           {[]call{{"pbx", "a>core", stale}}, "core", "a", 0},
		"a customer's guess at a caller": {[]call{{"core", "a>pbx", each(n.theirs("A a>pbx 300s"))}}, "pbx", "a", 0},
	} {
		g := n.gateway()
		for _, earlier := range row.before {
			d := dial{line: "up " + earlier.parties, identity: earlier.identity}
			if earlier.by == "proxy" {
				g.place(d)
				continue
			}
			_, asked := d.read()
			sure(g.Verify(withWaiting, g.trunks[earlier.by], &policy.Inquiry{Call: *asked, At: n.now}))
		}
		order := policy.Order{Type: sti.TypeDiv, Orig: tn(row.caller), Div: tn(row.trunk), Dest: []sti.Number{tn("c")}, At: n.now}
		div := sti.Parse(sure(g.Sign(withWaiting, g.trunks[row.trunk], &order)).IdentityOut[0])
		expect(t, what, int(n.now.Unix()-div.IssuedAt.Unix()), row.age)
	}
}
