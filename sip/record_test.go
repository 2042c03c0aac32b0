package sip

import (
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stirgate/stirgate/policy"
)

func ladderOf(event policy.Event) string {
	var steps []string
	for _, step := range event.Ladder {
		way := map[[2]bool]string{{false, false}: "A>", {false, true}: "A<", {true, true}: "B<", {true, false}: "B>"}[[2]bool{step.Callee, step.Sent}]
		steps = append(steps, way+strings.Fields(step.StartLine)[0])
	}
	return strings.Join(steps, " ")
}

func TestAnEventSaysWhatTheNextHopDid(t *testing.T) {
	r := newRig(t)
	spare := r.phone(spareHost, "udp")
	r.route, r.upstream.HideTopology = append(r.route, r.trunk("spare", policy.Peer, spare)), true
	sent, got := r.start().dialOut()
	const far, busy = `SIP;cause=436;text="Bad Identity Info"`, "Q.850;cause=34"
	r.carrier.answer(got, 180, "Reason: "+far)
	r.carrier.answer(got, 503, "Reason: "+far+", "+busy)
	r.pbx.expect("180")
	spare.answer(spare.expect("INVITE"), 608, "Call-Info: <https://example.com/appeal>;purpose=jwscard")
	r.pbx.refused(sent, "608")

	first, last := r.event(), r.event()
	same(t, fmt.Sprint(first.NextHop, first.OutCallID, first.Phrase, first.EndedBy, first.FarEndCode, first.Reasons),
		fmt.Sprint(r.carrier.addr.String(), got.get("Call-ID"), "Status", "callee", 436, []string{far, busy}))
	same(t, ladderOf(first), "A>INVITE A<100 B<INVITE B>180 A<180 B>503 B<ACK")
	same(t, last.Redress+last.OutCallID+" "+ladderOf(last), "https://example.com/appeal B<INVITE B>608 B<ACK A<608")
}

func TestAnEventSaysWhoEndedTheCall(t *testing.T) {
	r := newRig(t)
	r.settings.RingTime = 300 * time.Millisecond
	sent, got := r.start().dialOut()
	r.carrier.answer(got, 100)
	r.pbx.refused(sent, "408")
	r.carrier.answer(r.carrier.expect("CANCEL"), 200)
	event := r.event()
	same(t, [3]string{event.EndedBy, event.Cause, event.Setting}, [3]string{"stirgate", "ring-time", "limits.ring_time"})

	r.settings.RingTime = time.Minute
	r.reload()
	sent, got = r.dialOut()
	for i := range 40 {
		r.carrier.answer(got, 180+i%2, fmt.Sprint("X-Turn: ", i))
		r.pbx.expect(fmt.Sprint(180 + i%2))
	}
	r.pbx.send(sent.companion("CANCEL", "Reason: Q.850;cause=16"))
	r.pbx.expect("200")
	r.carrier.answer(r.carrier.expect("CANCEL"), 200)
	r.carrier.answer(got, 487)
	r.carrier.expect("ACK")
	r.pbx.refused(sent, "487")
	event = r.event()
	same(t, fmt.Sprint(event.EndedBy, event.Reasons, len(event.Ladder), event.Ladder[len(event.Ladder)-1].StartLine), "caller[Q.850;cause=16] 24487 Status")

	a, b := r.connect()
	same(t, r.event().EndedBy, "")
	b.ask(a, "BYE", "Reason: Q.850;cause=31")
	r.dialogEvent()
	same(t, fmt.Sprint(r.dialogEvent().Reasons), "[Q.850;cause=31]")
}

func TestEachRefusalOfATrunksCallHasAnEvent(t *testing.T) {
	r := newRig(t).start()
	for line, want := range map[string]string{"Max-Forwards: 0": "483 too-many-hops", "Proxy-Require: x": "420 bad-extension", "CSeq: x": "400 bad-request"} {
		sent := r.pbx.invite(afar, line)
		r.pbx.expect(want[:3])
		event := r.event()
		same(t, fmt.Sprint(event.Status, " ", event.Cause), want)
		same(t, [4]string{event.CallID, event.FromTrunk, event.Caller, event.Dialled}, [4]string{sent.get("Call-ID"), "office", ours[1:], afar[1:]})
	}
	r.office.Username, r.office.Password = "office", "right"
	r.reload()
	r.pbx.send(r.pbx.authorised(0, "wrong"))
	r.pbx.expect("403")
	same(t, r.event().Setting, "trunks.office.auth")
	same(t, len(r.events), 0) // a challenge is no refusal
}

func TestRefusalsAreSampledUnderAFloodAndStillAddUp(t *testing.T) {
	r := newRig(t)
	r.timers.tick = time.Hour
	r.start()
	for range 100 {
		r.pbx.invite(afar, "Max-Forwards: 0")
		r.pbx.expect("483")
	}
	r.Close()
	same(t, len(r.events), 11)
	total := 0
	for range 11 {
		total += r.event().Count
	}
	same(t, total, 100)
}

func TestTheMirrorLinksTheLegsOfAHiddenCall(t *testing.T) {
	r := newRig(t)
	r.upstream.HideTopology = true
	var links sync.Map
	r.options.MirrorCall = func(_ string, _, _ netip.AddrPort, data []byte, callerID string) {
		links.Store([2]string{packet(data).get("Call-ID"), callerID}, true)
	}
	a, b := r.start().connect()
	b.ask(a, "BYE")
	r.Close()
	for link := range links.Range {
		same(t, link == [2]string{a.id, ""} || link == [2]string{b.id, a.id}, true)
	}
	_, linked := links.Load([2]string{b.id, a.id})
	same(t, linked, true)
}

func TestAnEventHasTheNumbersOfTheHeaders(t *testing.T) {
	r := newRig(t).start()
	lines := []string{
		"To: <sip:+18005550166@example.com>", "Diversion: <sip:+18005550177@example.com>;reason=unconditional",
		"History-Info: <sip:+18005550188@example.com?Reason=SIP%3Bcause%3D302>;index=1", "P-Asserted-Identity: <sip:+13055550122@example.com>",
	}
	check := func() {
		t.Helper()
		event := r.event()
		same(t, fmt.Sprint(event.Caller, event.OtherCallers, event.Chain), "13055550122["+afar[1:]+"] [18005550166 18005550177 18005550188]")
	}
	lines = append(lines, "From: <sip:"+afar+"@example.com>;tag=1")
	sent := r.carrier.invite(ours, lines...)
	r.pbx.answer(r.pbx.expect("INVITE"), 486)
	r.carrier.refused(sent, "486")
	check()
	r.carrier.invite(ours, append(lines, "Max-Forwards: 0")...)
	r.carrier.expect("483")
	check()
}

func TestRefusalsAreSampledByCallerWithinALimit(t *testing.T) {
	r := newRig(t)
	r.timers.tick = time.Hour
	r.start()
	refuse := func(caller int) {
		r.pbx.invite(afar, "Max-Forwards: 0", fmt.Sprintf("P-Asserted-Identity: <tel:+%d>", caller))
		r.pbx.expect("483")
	}
	for n := range 60 {
		refuse(14045550100 + min(n%3, 1))
	}
	for n := range 30 {
		refuse(13035550100 + n)
	}
	r.Close()
	same(t, len(r.events), 31)
	calls := map[string]int{}
	for range 31 {
		event := r.event()
		if event.Mixed {
			event.Caller = "mixed"
		}
		calls[event.Caller] += event.Count
	}
	same(t, [3]int{calls["14045550100"], calls["14045550101"], calls["mixed"]}, [3]int{20, 40, 12})
}
