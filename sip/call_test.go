package sip

import (
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stirgate/stirgate/policy"
)

func TestCallLeavesSignedAndOtherwiseAsItCame(t *testing.T) {
	r := newRig(t).start()
	const odd, body = `X-Odd: "a, b" ;x==  <Y>;rn=kept`, "v=0\r\n\x00\xff\n"
	sent := r.pbx.send(r.pbx.request("INVITE", afar, odd, "k: timer").withBody(body))
	lacks(t, r.pbx.expect("100").get("To"), "tag=")
	got := r.carrier.expect("INVITE")
	same(t, got.uri(), "sip:"+afar+"@"+r.carrier.addr.String())
	same(t, got.get("Max-Forwards"), "69")
	same(t, got.all("Via")[1], sent.get("Via"))
	holds(t, got, odd+"\r\n", "k: timer\r\n", "\r\n\r\n"+body, `ppt="shaken"`, "\r\nDate: ")
	holds(t, got.get("P-Asserted-Identity"), ours)

	r.carrier.answer(got, 100)
	r.carrier.answer(got, 180)
	same(t, r.pbx.expect("180").get("Via"), sent.get("Via"))
	a, b := pickUp(r.pbx, r.carrier, sent, got)
	a.ask(b, "BYE")
	event := r.event()
	same(t, [3]any{event.Status, event.Final, event.Door}, [3]any{200, true, "proxy"})
	same(t, r.Stats().Calls, 0)
}

func TestRetransmissions(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		sent, got := r.start().dialOut()
		same(t, r.carrier.expectAgain("INVITE"), got)
		r.carrier.answer(got, 180)
		r.pbx.expect("180")
		r.pbx.send(sent)
		r.pbx.expectAgain("180")

		busy := r.carrier.answer(got, 486)
		ack := r.carrier.expect("ACK")
		same(t, [3]string{ack.uri(), ack.get("Via"), ack.get("To")}, [3]string{got.uri(), got.all("Via")[0], busy.get("To")})
		r.carrier.send(busy)
		same(t, r.carrier.expectAgain("ACK"), ack)

		failure := r.pbx.expect("486")
		r.pbx.expectAgain("486")
		r.pbx.send(sent.companion("ACK", "To: "+failure.get("To")))
		r.pbx.send(sent) // delayed by the network
		r.pbx.quiet()
		r.carrier.quiet()
		same(t, [2]int{r.Stats().Calls, r.Stats().Dialogs}, [2]int{})
	})
}

func TestEverySuccessReachesTheCaller(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		sent, got := r.start().dialOut()
		first := r.carrier.answer(got, 200)
		answer := r.pbx.expect("200")
		r.carrier.send(first)
		same(t, r.pbx.expectAgain("200"), answer)
		r.pbx.send(sent)
		r.carrier.answer(got, 180) // overtaken

		second := r.carrier.answer(got, 200, "To: "+got.get("To")+";tag=fork", "Contact: <sip:fork@"+r.carrier.addr.String()+">")
		a, b := r.pbx.calling(sent, r.pbx.expect("200")), r.carrier.called(got, second)
		a.ask(b, "ACK")
		bye, _ := a.ask(b, "BYE")
		holds(t, bye.uri(), "sip:fork@")

		// Some phones acknowledge a success under the INVITE's branch.
		r.pbx.calling(sent, answer).ask(r.carrier.called(got, first), "ACK", "Via: "+sent.get("Via"))
	})
}

func TestCancelWhileRinging(t *testing.T) {
	for status, text := range map[int]string{487: "487", 200: "200", 302: "487", 503: "487", 486: "486"} {
		bothWays(t, func(t *testing.T, r *rig) {
			spare := r.phone(spareHost, "udp")
			r.upstream.To = append(r.upstream.To, spare.hop())
			sent, got := r.start().dialOut()
			r.carrier.answer(got, 180)
			r.pbx.expect("180")
			r.pbx.send(sent.companion("CANCEL", "Reason: Q.850;cause=16"))
			same(t, r.pbx.expect("200").get("CSeq"), "1 CANCEL")

			cancel := r.carrier.expect("CANCEL")
			same(t, cancel.uri(), got.uri())
			same(t, cancel.get("Via"), got.all("Via")[0])
			same(t, cancel.get("Reason"), "Q.850;cause=16")
			for _, name := range []string{"From", "To", "Call-ID"} {
				same(t, cancel.get(name), got.get(name))
			}
			r.carrier.answer(cancel, 200)
			r.pbx.quiet() // the callee has the last word
			if status == 200 {
				a, b := pickUp(r.pbx, r.carrier, sent, got)
				a.ask(b, "BYE")
				return
			}
			r.carrier.answer(got, status)
			r.carrier.expect("ACK")
			r.pbx.refused(sent, text)
			spare.quiet()
		})
	}
}

func TestCancelIsRepeatedUntilAnswered(t *testing.T) {
	r := newRig(t).start()
	sent, got := r.dialOut()
	r.pbx.send(sent.companion("CANCEL"))
	r.pbx.expect("200")
	r.carrier.quiet() // RFC 3261 §9.1: not before a provisional response
	r.carrier.answer(got, 100)
	r.carrier.expect("CANCEL")
	r.carrier.expectAgain("CANCEL")
}

func TestCancelThatLeadsToNothing(t *testing.T) {
	t.Parallel()
	for _, rings := range []bool{false, true} {
		r := newRig(t)
		r.timers.silence = 100 * time.Millisecond
		sent := r.start().pbx.invite(afar)
		r.pbx.send(sent.companion("CANCEL"))
		if got := r.carrier.expect("INVITE"); rings {
			r.carrier.answer(got, 100)
		}
		r.pbx.expect("200")
		r.pbx.refused(sent, "487")
	}
}

func TestCancelWhileDeciding(t *testing.T) {
	r := newRig(t)
	r.gate = make(chan struct{})
	sent := r.start().carrier.invite(ours, "From: <sip:"+outsider+"@phone.test>;tag=1", identity(outsider, ours))
	r.carrier.expect("100")
	a, b := r.connect() // the wait holds up no other call
	a.ask(b, "BYE")
	same(t, r.event().Status, 200)

	r.carrier.send(sent.companion("CANCEL"))
	r.carrier.expect("200")
	r.carrier.refused(sent, "487")
	close(r.gate)
	same(t, r.event().Status, 487)
	r.pbx.quiet()
}

func TestCancelWhileRedirecting(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		r.office.HideTopology = r.upstream.HideTopology
		sent, got := r.start().dialIn()
		r.pbx.answer(got, 302, "Contact: <sip:+12025550101@phone.test>, <sip:+12025550102@phone.test>")
		r.pbx.expect("ACK")
		second := r.pbx.expect("INVITE")
		r.carrier.send(sent.companion("CANCEL"))
		r.carrier.expect("200")
		r.pbx.answer(second, 100)
		same(t, r.pbx.expect("CANCEL").get("Via"), second.all("Via")[0])
		r.pbx.answer(second, 487)
		r.pbx.expect("ACK")
		r.carrier.refused(sent, "487")
		r.pbx.quiet()
	})
}

func TestCancelFromElsewhereOrTooLate(t *testing.T) {
	r := newRig(t)
	stranger := r.phone(spareHost, "udp")
	sent, got := r.start().dialOut("Via: SIP/2.0/UDP phone.test;rport;branch=z9hG4bK1")
	r.carrier.answer(got, 180)
	r.pbx.expect("180")
	stranger.send(sent.companion("CANCEL"))
	stranger.expect("403")
	r.carrier.send(sent.companion("CANCEL"))
	r.carrier.expect("481")

	r.carrier.answer(got, 200)
	r.pbx.expect("200")
	r.pbx.send(sent.companion("CANCEL"))
	r.pbx.expect("200")
	r.carrier.quiet()
}

func TestTimerC(t *testing.T) {
	r := newRig(t)
	r.settings.RingTime = 50 * time.Millisecond
	sent, got := r.start().dialOut()
	r.carrier.answer(got, 180)
	r.pbx.expect("180")
	r.carrier.expect("CANCEL")
	r.pbx.refused(sent, "408")

	a, b := pickUp(r.pbx, r.carrier, sent, got) // a success that crossed the CANCEL
	a.ask(b, "BYE")
}

func TestResponsesFollowRport(t *testing.T) {
	r := newRig(t)
	listening := r.phone(pbxHost, "udp")
	r.start().pbx.send(r.pbx.request("OPTIONS", "x", listening.via()))
	listening.expect("200")

	sent, got := r.dialOut(listening.via() + ";received=192.0.2.1;rport")
	holds(t, got.all("Via")[1], ";received="+strings.Replace(r.pbx.addr.String(), ":", ";rport=", 1))
	lacks(t, got, "192.0.2.1")
	a, b := pickUp(r.pbx, r.carrier, sent, got)
	b.ask(a, "BYE")
	listening.quiet()
}

func TestAViaWithANameAndNoPortMeans5060(t *testing.T) {
	r := newRig(t)
	var answeredAt atomic.Value
	r.options.Mirror = func(_ string, source, destination netip.AddrPort, _ []byte) {
		if source == r.pbx.gateway {
			answeredAt.Store(destination)
		}
	}
	r.start().transport.Close() // so that nothing leaves for a port that is not the test's
	r.deliver(r.pbx, r.pbx.request("OPTIONS", "x", "Via: SIP/2.0/UDP pbx.example.com;branch=z9hG4bK1"), 0)
	same(t, answeredAt.Load(), any(netip.AddrPortFrom(r.pbx.addr.Addr(), 5060)))
}

func TestLargeMessages(t *testing.T) {
	r := newRigOver(t, "tcp", "udp").start()
	body := strings.Repeat("a", 60000)
	r.pbx.send(r.pbx.request("INVITE", afar).withBody(body))
	got := r.carrier.expect("INVITE")
	same(t, strings.HasSuffix(string(got), "\r\n\r\n"+body), true)
	r.carrier.answer(got, 100)

	// The first outgrows a datagram once it is signed; the second is too large as it is.
	for _, size := range []int{65000, 66000} {
		r.pbx.send(r.pbx.request("INVITE", afar).withBody(strings.Repeat("a", size)))
		r.pbx.expect("513")
	}
	r.carrier.quiet()
}

func TestRedirectsAreFollowedInOrderOfQ(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		sent, got := r.start().dialIn()
		r.pbx.answer(got, 302, "Contact: <sip:+13125550002@phone.test>;q=0.1, <sip:3125550001;rn=1@phone.test>;q=0.9")
		r.pbx.expect("ACK")
		first := r.carrier.expect("INVITE")
		same(t, first.uri(), "sip:+13125550001@"+r.carrier.addr.String()+";user=phone")
		r.carrier.answer(first, 486)
		r.carrier.expect("ACK")

		second := r.carrier.expect("INVITE")
		holds(t, second.uri(), "+13125550002")
		same(t, len(second.all("Identity")), 2)
		same(t, len(second.all("Diversion")), 1)
		holds(t, second.get("Diversion"), ours)
		a, b := pickUp(r.carrier, r.carrier, sent, second)
		b.ask(a, "BYE")
		for _, want := range []policy.Event{{Status: 302}, {Status: 486}, {Status: 200, Final: true}} {
			event := r.event()
			same(t, [2]any{event.Status, event.Final}, [2]any{want.Status, want.Final})
		}
	})
}

func TestRedirectsThatAreNotFollowed(t *testing.T) {
	r := newRig(t).start()
	sent, got := r.dialIn()
	r.pbx.answer(got, 302, "Contact: <sip:"+ours+"@phone.test>")
	r.pbx.expect("ACK")
	r.carrier.refused(sent, "482")

	for _, status := range []string{"480", "302"} {
		sent, got = r.dialOut()
		r.carrier.answer(got, 302, "Contact: <sip:+19005550100@phone.test>")
		r.carrier.expect("ACK")
		same(t, r.pbx.refused(sent, status).get("Contact") != "", status == "302")
		r.upstream.Policy.RelayRedirects = true
		r.reload()
	}
}
