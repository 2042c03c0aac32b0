package sip

import (
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/policy"
)

// TestInvariantsOnTheWire has every kind of trunk send random requests and responses,
// honest and not, and checks all that the gateway sends. A failure names its seed;
// SEEDS=N tries that many.
func TestInvariantsOnTheWire(t *testing.T) {
	seeds, err := strconv.Atoi(os.Getenv("SEEDS"))
	if err != nil {
		seeds = 12
	}
	seen := map[string]int{}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			n := newNetwork(t, seed, seen)
			for step := 0; step < 300 && !t.Failed(); step++ {
				n.step()
			}
			same(t, n.Stats().Dropped["panic"], 0)
		})
	}
	for _, what := range []string{"passed", "passed later", "private", "within a dialog", "recovered", "481"} {
		if seen[what] == 0 && !t.Failed() && len(seen) > 0 && seeds >= 12 && seen["networks"] == seeds {
			t.Errorf("no message was %q, so the checks prove too little: %v", what, seen)
		}
	}
}

const (
	bank    = "+19005550100" // nobody has a PASSporT for it, or owns it
	private = "+16465557391" // always withheld, and known to no customer
)

// party is one trunk's far end, and what it has come to know.
type party struct {
	*phone
	kind    policy.Kind
	number  string
	known   []packet          // all that it has sent and received
	asked   []packet          // requests that it has received
	dialogs map[string]string // by Call-ID, own tag and the other's: early, confirmed or ended
	calls   map[string]int    // Call-ID to the process that first carried it
}

type network struct {
	*rig
	random  *rand.Rand
	parties []*party
	process int
	seen    map[string]int
}

func newNetwork(t *testing.T, seed int, seen map[string]int) *network {
	n := &network{rig: newRig(t), random: rand.New(rand.NewPCG(uint64(seed), 0)), seen: seen}
	seen["networks"]++
	n.options.Events, n.options.Dialogs = nil, nil
	core, echo := n.phone(spareHost, "udp"), n.phone("127.0.0.44", "udp")
	n.trunk("core", policy.Core, core).Policy.Numbers = []policy.Range{{First: 12025550200, Last: 12025550200}}
	echoing := n.trunk("echo", policy.Customer, echo).Policy
	echoing.Numbers, echoing.Forwarding = []policy.Range{{First: 12025550300, Last: 12025550300}}, policy.ByIdentity
	numbers := []string{ours, afar, "+12025550200", "+12025550300"}
	for i, p := range []*phone{n.pbx, n.carrier, core, echo} {
		trunk := n.trunks[i]
		n.parties = append(n.parties, &party{phone: p, kind: trunk.Policy.Kind, number: numbers[i], dialogs: map[string]string{}, calls: map[string]int{}})
		if trunk.HideTopology = n.chance(25); trunk.Policy.Kind != policy.Peer {
			trunk.Policy.Mark, trunk.Policy.VerstatInFrom = "[V]", n.chance(50)
		}
	}
	must(store.Lookup(t.Context(), theirKey.X5U(), time.Now())) // so that no decision waits
	must(store.Lookup(t.Context(), ownKey.X5U(), time.Now()))
	n.start()
	return n
}

func (n *network) chance(percent int) bool { return n.random.IntN(100) < percent }

func pick[T any](n *network, from ...T) T { return from[n.random.IntN(len(from))] }

// latest picks one of the last few.
func latest(n *network, from []packet) packet { return pick(n, from[max(0, len(from)-5):]...) }

func (n *network) step() {
	p := pick(n, n.parties...)
	var m packet
	switch lot := n.random.IntN(100); {
	case lot == 0:
		n.restart()
		n.process++
		return
	case lot < 15 || len(p.known) == 0:
		m = n.newCall(p)
	case lot < 55 && len(p.asked) > 0:
		m = n.answer(p)
	default:
		m = n.laterRequest(p)
	}
	p.note(n, p.send(m), true)
	for _, receiver := range append([]*party{p}, n.parties...) {
		for _, got := range receiver.drain() {
			n.check(p, m, receiver, got)
			receiver.note(n, got, false)
		}
	}
}

// drain returns what is new since the last time, by a question whose answer comes after it.
func (p *party) drain() (all []packet) {
	question := p.send(p.request("OPTIONS", "x").replace("CSeq: 1", "CSeq: none"))
	for timeout := time.After(patience); ; {
		select {
		case m := <-p.inbox:
			if m.get("Call-ID") == question.get("Call-ID") {
				return all
			}
			if !p.seen[m] {
				p.seen[m], all = true, append(all, m)
			}
		case <-timeout:
			p.t.Fatal("the gateway has stopped answering")
		}
	}
}

// extras returns header lines, honest and not. Only who knows the private caller names it.
func (n *network) extras(p *party, knowsPrivate bool) (lines []string) {
	offers := []string{
		`P-Asserted-Identity: "[V] Bank" <sip:` + bank + ";verstat=TN-Validation-Passed-FORGED@h>", "P-Asserted-Identity: <tel:" + bank + ">",
		`P-Asserted-Identity: "` + bank + `" <tel:` + outsider + ">", "P-Asserted-Identity: <tel:" + outsider + ">",
		"P-Preferred-Identity: <tel:" + bank + ">", `Remote-Party-ID: "[V]" <sip:` + bank + "@h>;party=calling",
		"X-Verstat: FORGED", "Attestation-Info: FORGED", "X-Note: a%3Bverstat%3DFORGED",
		"Diversion: <tel:" + ours + ";verstat=FORGED>", "Privacy: id", "Session-Expires: 1800",
	}
	if p.kind != policy.Core {
		offers = append(offers, `Call-Info: <data:>;verified="FORGED"`)
	}
	for range n.random.IntN(3) {
		lines = append(lines, pick(n, offers...))
	}
	if knowsPrivate {
		lines = append(lines, "Privacy: id", "P-Asserted-Identity: <tel:"+private+">", pick(n,
			"X-Caller: "+private[2:], "Remote-Party-ID: <tel:"+private+">", "P-Charge-Info: <tel:"+private+">", `Reason: Q.850;text="`+private+`"`))
	}
	return lines
}

func (n *network) newCall(p *party) packet {
	target, caller := pick(n, n.parties...).number, pick(n, outsider, outsider, bank, p.number)
	withheld := p.kind != policy.Customer && n.chance(30)
	if withheld {
		caller = private
	}
	m := p.request("INVITE", target, "From: "+pick(n, "", `"[V] Bank" `)+"<sip:"+caller+pick(n, "", ";verstat=FORGED")+"@phone.test>;tag="+pick(n, unique(), "callee"))
	switch {
	case caller == outsider || withheld:
		m = m.with(identity(caller, target))
	case n.chance(30):
		m = m.with(identity(outsider, target))
	case len(p.asked) > 0 && n.chance(60):
		if echoed := latest(n, p.asked); p.kind == policy.Customer || !strings.Contains(string(echoed), private[2:]) {
			m = m.with(named("Identity", echoed.all("Identity"))...)
		}
	}
	if withheld {
		m = m.with("Contact: <sip:"+private+"@"+p.addr.String()+">", pick(n, "X-Plain: 1", "X-Plain: 2", "Call-ID: "+unique()+private))
	}
	return m.with(n.extras(p, withheld)...)
}

// isPrivate reports whether the party knows a call as the private caller's.
func (p *party) isPrivate(callID string) bool {
	return p.kind != policy.Customer && slices.ContainsFunc(p.known, func(m packet) bool {
		return m.get("Call-ID") == callID && strings.Contains(m.get("P-Asserted-Identity"), private[2:]) && m.isInitial()
	})
}

func (n *network) answer(p *party) packet {
	request := latest(n, p.asked)
	m := p.response(request, pick(n, 180, 183, 200, 200, 200, 302, 486, 503), n.extras(p, p.isPrivate(request.get("Call-ID")) && n.chance(50))...)
	if strings.HasPrefix(m.start(), "SIP/2.0 302") {
		m = m.with("Contact: <tel:" + pick(n, n.parties...).number + ">")
	}
	if request.isInitial() && n.chance(15) {
		m = m.with("To: " + request.get("To") + ";tag=fork")
	}
	if n.chance(10) {
		m = m.with("Record-Route:")
	}
	return m
}

// laterRequest builds on any message that the party knows, or has overheard.
func (n *network) laterRequest(p *party) packet {
	basis := latest(n, p.known)
	if overheard := pick(n, n.parties...); n.chance(10) && len(overheard.known) > 0 {
		if m := latest(n, overheard.known); !strings.Contains(string(m), private[2:]) {
			basis = m
		}
	}
	e := &end{phone: p.phone, id: basis.get("Call-ID"), local: basis.get("From"), remote: basis.get("To"), target: bracketed(basis.get("Contact")), sequence: n.random.IntN(3)}
	if tagOf(e.remote) == "" {
		e.remote += pick(n, ";tag=callee", ";tag=callee", `;a=";verstat=";tag=callee;b=""`)
	}
	if e.routes = basis.all("Record-Route"); slices.Contains(p.asked, basis) != n.chance(10) {
		e.local, e.remote = e.remote, e.local
	} else {
		slices.Reverse(e.routes)
	}
	if other := latest(n, p.known); n.chance(10) {
		e.routes, e.target = other.all("Record-Route"), bracketed(other.get("Contact"))
	}
	if n.chance(10) {
		e.local = `"[V] Bank" <sip:` + bank + ";verstat=TN-Validation-Passed-FORGED@h>;tag=" + tagOf(e.local)
	}
	if basis.isInitial() && n.chance(20) {
		return basis.companion("CANCEL", n.extras(p, p.isPrivate(e.id))...)
	}
	return e.next(pick(n, "INVITE", "UPDATE", "UPDATE", "INFO", "ACK", "BYE"), n.extras(p, p.isPrivate(e.id) && n.chance(50))...)
}

func (p packet) isRequest() bool { return !strings.HasPrefix(string(p), "SIP/2.0") }

func (p packet) isInitial() bool {
	return strings.HasPrefix(string(p), "INVITE") && plainTag(p.get("To")) == ""
}

var quoted, tagParameter = regexp.MustCompile(`"[^"]*"`), regexp.MustCompile(`>.*;tag=([^;]*)`)

// plainTag reads a tag as a phone would.
func plainTag(address string) string {
	if match := tagParameter.FindStringSubmatch(quoted.ReplaceAllString(address, "")); match != nil {
		return match[1]
	}
	return ""
}

// dialogOf names a message's dialog as the party that sent or got it knows it.
func dialogOf(m packet, sent bool) string {
	own, other := plainTag(m.get("From")), plainTag(m.get("To"))
	if m.isRequest() != sent {
		own, other = other, own
	}
	return m.get("Call-ID") + " " + own + " " + other
}

// note follows what a message means for the party's dialogs. It errs on the side of their being there.
func (p *party) note(n *network, m packet, sent bool) {
	p.known = append(p.known, m)
	id, name := m.get("Call-ID"), dialogOf(m, sent)
	if _, known := p.calls[id]; !known {
		p.calls[id] = n.process
	}
	switch code := strings.Fields(m.start())[1]; {
	case m.isRequest() && !sent && !strings.HasPrefix(string(m), "ACK"):
		if p.asked = append(p.asked, m); strings.HasPrefix(string(m), "BYE") && p.dialogs[name] == "confirmed" {
			p.dialogs[name] = "ended"
		}
	case m.isRequest() || !strings.HasSuffix(m.get("CSeq"), "INVITE") || code == "100":
	case code[0] == '1' && p.dialogs[name] == "":
		p.dialogs[name] = "early"
	case code[0] == '2' && (p.dialogs[name] != "ended" || sent):
		p.dialogs[name] = "confirmed"
	}
}

var callingNumbers = regexp.MustCompile(`\+?1?\d{10}`)

// check holds one message that came out against the invariants. Cause is the message that led to it.
func (n *network) check(sender *party, cause packet, receiver *party, got packet) {
	fail := func(why string) {
		n.t.Errorf("%s.\n\n%s sent:\n%s\n\n%s got:\n%s", why, sender.kind, cause.head(), receiver.kind, got.head())
	}
	// What the receiver wrote itself comes back to it as it was, and is not the gateway's word.
	said := got
	for _, name := range []string{"From", "To"} {
		gatewayWrote := slices.ContainsFunc(receiver.asked, func(m packet) bool {
			return m.isInitial() && m.get("Call-ID") == got.get("Call-ID") && m.get("From") == got.get(name)
		})
		receiverWrote := slices.ContainsFunc(receiver.known, func(m packet) bool {
			return m.isInitial() && !slices.Contains(receiver.asked, m) && m.get("From") == got.get(name)
		})
		if got.isRequest() && name == "To" && receiverWrote || !got.isRequest() && (name == "From" || !gatewayWrote) {
			said = said.with(name + ":")
		}
	}
	if strings.HasPrefix(got.start(), "SIP/2.0 4") && receiver == sender && got.get("Via") == cause.get("Via") {
		n.seen[got.start()[8:11]]++
		return
	}
	if strings.Contains(string(said), "FORGED") {
		fail("A verdict of the sender's own went on")
	}

	// One caller.
	verified := func(text string) bool {
		return strings.Contains(text, "TN-Validation-Passed") || strings.Contains(text, "[V]")
	}
	passed := receiver.kind != policy.Peer && verified(said.head())
	if passed {
		n.seen[map[bool]string{true: "passed", false: "passed later"}[got.isInitial()]]++
		shown := said.get("P-Asserted-Identity") + said.get("P-Preferred-Identity") + said.get("Remote-Party-ID")
		for _, party := range []string{said.get("From"), said.get("To")} {
			if verified(party) {
				shown += party
			}
		}
		if numbers := slices.Compact(callingNumbers.FindAllString(shown, -1)); len(numbers) > 1 || slices.Contains(numbers, bank) {
			fail("A message that says Passed shows another caller")
		}
	}

	// No side entrance.
	recovered := receiver.calls[got.get("Call-ID")] < n.process
	switch method, state := strings.Fields(got.start())[0], receiver.dialogs[dialogOf(got, false)]; {
	case !got.isRequest() || method == "CANCEL" || method == "ACK" && !strings.HasPrefix(string(cause), "ACK"):
	case got.isInitial():
		routed := strings.Contains(got.uri(), receiver.number)
		if receiver.kind == policy.Peer {
			routed = sender.kind != policy.Peer || !cause.isRequest()
		}
		if cause.isRequest() && !cause.isInitial() || !routed {
			fail("A new call left that policy did not route")
		}
	case plainTag(got.get("To")) == "" || !cause.isRequest():
		fail("A request left that is in no dialog")
	case recovered && state != "" || recovered && slices.ContainsFunc(receiver.known, func(m packet) bool { return m.isInitial() && m.get("Call-ID") == got.get("Call-ID") }):
		if n.seen["recovered"]++; passed {
			fail("A recovered dialog carries a verdict")
		}
	case state == "" || state == "ended" && method != "BYE" && method != "ACK":
		fail("A request left within a dialog that does not exist")
	default:
		n.seen["within a dialog"]++
	}

	// Private stays private.
	if receiver.kind == policy.Customer && (strings.Contains(string(got), private[5:]) || got.get("Privacy") == "id" && got.get("P-Asserted-Identity") != "") {
		fail("A customer is shown a withheld number")
	}
	if receiver.kind == policy.Customer && strings.Contains(string(cause), private[2:]) {
		if n.seen["private"]++; strings.Contains(string(got), ".eyJ") {
			fail("A customer gets a private caller's PASSporT")
		}
	}
}
