package paths

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

const (
	honest         = "honest"
	signedTwice    = "honest, with an A that cannot be checked beside a C"
	spoofersOrigID = "123e4567-e89b-42d3-a456-426655440000"
	outsider       = sti.Number("16175550115")
	hops           = 5
)

var priority = []string{"ets.0"}

// path is one call on its way.
type path struct {
	*network
	t        *testing.T
	random   *rand.Rand
	gateways [providers]gateway
	story    []string
	seen     map[string]int // of all paths: how often each step and verdict came up

	kind   string
	attest sti.Attest // what an honest call is still due

	call     policy.Call // as it was last sent
	at       station
	decision *policy.Decision // of the gateway that delivered it, if one did
}

func TestNoPathImprovesAVerdictAndNoOutageCostsOne(t *testing.T) {
	n, seen := newNetwork(t), map[string]int{}
	kinds := append(slices.Sorted(maps.Keys(spoofs)), honest, honest, honest, honest, honest, signedTwice)
	for seed := range 1140 {
		n.now, n.outage = time.Now(), false
		p := &path{network: n, t: t, random: rand.New(rand.NewPCG(uint64(seed), 1)), seen: seen, kind: kinds[seed%len(kinds)]}
		p.story = []string{fmt.Sprint("seed ", seed), p.kind}
		p.begin()
		for line := 2; line <= hops+1; line++ {
			n.now = n.now.Add(time.Duration(p.random.IntN(80)) * time.Second) // it rings
			p.forward(p.pick(line))
		}
	}
	for _, step := range []string{"302", "pbx", "echo", "core", "redirect", "rest", "hunt", "cut", "A", "C", "stale", "number-mismatch", "bad-signature", "unreachable", "revocation-unknown"} {
		if seen[step] == 0 {
			t.Errorf("no path had %s", step)
		}
	}
	t.Log(seen)
}

func (p *path) honest() bool { return p.kind == honest || p.kind == signedTwice }

func (p *path) pick(line int) station {
	return station{p.random.IntN(providers), p.random.IntN(len(trunks)), line}
}

func (p *path) note(step string) { p.story, p.seen[step] = append(p.story, step), p.seen[step]+1 }

func (p *path) fail(format string, args ...any) {
	p.t.Helper()
	p.t.Fatalf("%s: %s", strings.Join(p.story, "; "), fmt.Sprintf(format, args...))
}

func (p *path) begin() {
	var reject []sti.Reason
	if p.honest() {
		reject = slices.DeleteFunc(sti.Reasons(), isOutage)
	}
	for provider := range p.gateways {
		p.gateways[provider] = p.gateway(provider, reject)
	}
	first, caller := p.pick(1), outsider
	origin := station{p.random.IntN(providers), p.random.IntN(3), 0}
	if p.kind == honest {
		caller, p.attest = origin.number(), sti.AttestA
	} else if p.random.IntN(2) == 0 {
		caller = station{first.provider, first.trunk, 999}.number() // one of the forwarding trunk's own
	}
	p.call = policy.Call{From: uri(caller), Asserted: []string{uri(caller)}, To: uri(first.number())}
	p.retarget(first)
	switch p.kind {
	case honest:
		p.send(origin.provider, trunks[origin.trunk].Name, first)
		return
	case signedTwice:
		gateway := must(p.stranger.Shaken(caller, first.number(), sti.AttestC, spoofersOrigID, p.now))
		p.call.Identity, p.attest = []string{p.shaken(p.gone, caller, first, 0), gateway.Raw}, sti.AttestC
	default:
		p.call.Identity = spoofs[p.kind](p.network, caller, first)
		if strings.Contains(p.kind, "rph") {
			p.call.Priority = priority
		}
		if p.random.IntN(2) == 0 {
			p.call.To = uri(first.neighbour().number())
		}
	}
	p.arrive(first)
}

func (p *path) retarget(to station) {
	p.call.Target, p.call.ID = uri(to.number()), fmt.Sprint("call ", to.line)
}

// forward has the station that holds the call pass it on.
func (p *path) forward(to station) {
	p.outage = p.random.IntN(5) == 0
	from, name := p.at, trunks[p.at.trunk].Name
	p.retarget(to)
	if p.decision != nil && p.random.IntN(2) == 0 {
		p.note("302")
		if p.decision.Redirect([]policy.Contact{{URI: p.call.Target, Q: 1}}, "no-answer"); !p.next(to) {
			p.fail("the 302 was not followed")
		}
		return
	}
	p.note(name)
	p.call.Diversion = []string{uri(from.number())}
	if proxied := name == "core" || name == "echo"; p.random.IntN(2) == 0 {
		switch {
		case p.honest() && proxied:
			p.hunt(from)
		case !p.honest() && (proxied || name == "redirect") && len(p.call.Identity) > 1:
			// Some switches keep only one Identity header, and do not say that they divert.
			p.note("cut")
			if p.call.Identity = p.call.Identity[:1]; name == "core" {
				p.call.Diversion = nil
			}
		}
	}
	switch g := p.gateways[from.provider]; name {
	case "redirect":
		_, answer, err := g.Answer(p.t.Context(), g.trunks[name], &p.call)
		p.apply(must(answer, err))
		p.arrive(to)
	case "rest":
		p.order(g, from, to)
		p.arrive(to)
	case "pbx":
		p.attest = sti.AttestC // it was given no token
		fallthrough
	case "echo":
		if p.random.IntN(2) == 0 {
			p.call.Asserted = []string{uri(station{from.provider, from.trunk, 0}.number())} // its pilot number
		}
		fallthrough
	default:
		p.send(from.provider, name, to)
	}
}

// hunt has the station try another number first. Its provider sends the call back,
// with no div or with one that cannot be checked, and nobody answers.
func (p *path) hunt(from station) {
	p.note("hunt")
	g, call := p.gateways[from.provider], p.call
	call.Target, call.ID = uri(outsider), call.ID+", hunting"
	leg := must(must(g.Decide(p.t.Context(), g.trunks[trunks[from.trunk].Name], &call)).Next(p.t.Context(), neverDown))

	back := call
	back.Target, back.Identity = uri(from.neighbour().number()), leg.Identity
	if p.random.IntN(2) == 0 {
		div := must(p.gone.Div(sti.Parse(leg.Identity[0]).Orig, outsider, from.neighbour().number(), p.now))
		back.Identity = append(back.Identity, div.Raw)
	}
	must(g.Decide(p.t.Context(), g.trunks["peer"], &back))
}

func neverDown(*policy.Trunk) bool { return false }

// order asks REST for a div, or for both tokens if the call has none.
func (p *path) order(g gateway, from, to station) {
	caller := g.trunks["rest"].Plan.Read(p.call.Asserted[0]).Number
	order := policy.Order{Type: sti.TypeDiv, Orig: caller, Div: from.number(), Dest: []sti.Number{to.number()}, At: p.now}
	if i := slices.IndexFunc(p.call.Identity, func(value string) bool { return sti.Parse(value).Type == sti.TypeShaken }); i < 0 {
		order.Type = sti.TypeShaken
	} else {
		order.Orig = sti.Parse(p.call.Identity[i]).Orig
	}
	event, err := g.Sign(p.t.Context(), g.trunks["rest"], &order)
	if err != nil {
		p.fail("REST did not sign: %v", err)
	}
	p.apply(&policy.Attempt{Identity: slices.Concat(p.call.Identity, event.IdentityOut)})
}

// arrive brings the call from another provider to the station's.
func (p *path) arrive(at station) {
	p.outage = p.random.IntN(5) == 0
	g, name := p.gateways[at.provider], trunks[at.trunk].Name
	switch call := p.call; name {
	case "redirect":
		call.Query = "sti-vs"
		decision, answer, err := g.Answer(p.t.Context(), g.trunks[name], &call)
		p.judged(decision.Event(must(answer, err)))
	case "rest":
		// A lone div cures a stale token for one of the provider's own callers, if that
		// token could not be shown to be genuine. docs/rest.md states the limit.
		if !p.honest() && !strings.Contains(call.From, string(outsider)) {
			p.outage = false
		}
		p.judged(must(g.Verify(p.t.Context(), g.trunks[name], &policy.Inquiry{Call: call, At: p.now})).Event)
	default:
		p.send(at.provider, "peer", at)
		return
	}
	p.at, p.decision = at, nil
}

// send gives the call to a proxy, and follows it to the station.
func (p *path) send(provider int, trunk string, to station) {
	g, call := p.gateways[provider], p.call
	if p.decision = must(g.Decide(p.t.Context(), g.trunks[trunk], &call)); !p.next(to) {
		p.fail("the call was refused with %d", p.decision.Refusal().Status)
	}
}

func (p *path) next(to station) bool {
	attempt := must(p.decision.Next(p.t.Context(), neverDown))
	if attempt == nil {
		return false
	}
	if p.apply(attempt); attempt.Trunk.Kind == policy.Peer {
		p.arrive(to)
		return true
	}
	p.at = to
	p.judged(p.decision.Event(attempt))
	return true
}

// apply edits the call as an attempt says, and looks at the tokens that come and go.
func (p *path) apply(a *policy.Attempt) {
	replaced := false
	for _, value := range a.Identity {
		token := sti.Parse(value)
		if slices.Contains(p.call.Identity, value) || token.Type != sti.TypeShaken || token.OrigID == spoofersOrigID {
			continue
		}
		if replaced = true; token.Attest != sti.AttestC && !p.honest() {
			p.fail("a spoofed call was signed %s", token.Attest)
		}
	}
	getsIdentity := a.Trunk == nil || a.Trunk.Name != "pbx"
	lost := slices.ContainsFunc(p.call.Identity, func(value string) bool { return !slices.Contains(a.Identity, value) })
	if p.honest() && getsIdentity && lost && !replaced {
		p.fail("a token was dropped")
	}
	if p.call.Identity = a.Identity; a.Caller != "" {
		p.call.Asserted = []string{"sip:" + a.Caller + "@example.com"}
	}
	if a.To != "" {
		p.call.To = "sip:" + a.To + "@example.com"
	}
}

func isOutage(reason sti.Reason) bool {
	return reason == sti.Unreachable || reason == sti.RevocationUnknown
}

// judged holds a verdict against the invariants.
func (p *path) judged(event *policy.Event) {
	passed := event.Reason == ""
	if passed {
		p.note(event.Attest)
	} else {
		p.note(event.Reason)
	}
	switch {
	case !p.honest():
		if passed && (event.Attest != "C" || event.OrigID == spoofersOrigID) {
			p.fail("a spoofed call passed")
		}
	case passed && event.Attest != string(p.attest):
		p.fail("an honest call is due %s", p.attest)
	case !passed && !isOutage(sti.Reason(event.Reason)):
		p.fail("an honest call did not pass: %s", event.Detail)
	case !passed && !p.outage && event.Rule != "redirect": // a 302 carries on the verdict on arrival
		p.fail("an outage that is over still costs the verdict: %s", event.Detail)
	}
}
