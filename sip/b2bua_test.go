package sip

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/policy"
)

func TestB2BUAShowsNeitherSideTheOther(t *testing.T) {
	r := newRig(t)
	r.upstream.HideTopology = true
	inner := []string{pbxHost, "10.1.1.", "pbx.example", "inner-call"}
	outer := []string{carrierHost, "10.2.2.", "sbc.example"}
	const sdp = "c=IN IP4 10.1.1.9\r\n"
	sent := r.start().pbx.send(r.pbx.request("INVITE", afar,
		r.pbx.via(), "Via: SIP/2.0/UDP 10.1.1.3;branch=z9hG4bKa", "Call-ID: inner-call-1",
		"From: <sip:"+ours+"@pbx.example>;tag=10.1.1.3-a", "Record-Route: <sip:10.1.1.1;lr>", "Record-Route: <sip:10.1.1.2;lr>",
		"P-Asserted-Identity: <sip:"+ours+"@10.1.1.3>", "Diversion: <sip:+12025550101@pbx.example>;reason=user-busy",
		"X-Origin: "+pbxHost+".5060", "Alert-Info: <http://pbx.example/ring>", "X-Call: inner-call-1", "X-Kept: yes",
	).withBody(sdp))
	got := r.carrier.expect("INVITE")
	lacks(t, got.head(), inner...)
	holds(t, got, sdp, "X-Kept: yes", "Diversion: ")
	same(t, len(got.all("Via")), 1)

	routes := append([]string{"<sip:10.2.2.2;lr>", "<sip:10.2.2.1;lr>"}, got.all("Record-Route")...)
	ok := r.carrier.answer(got, 200, append(named("Record-Route", routes),
		"To: "+got.get("To")+";tag=10.2.2.3-b", "Contact: <sip:b@sbc.example>", `Warning: 399 sbc.example "x"`)...)
	answer := r.pbx.expect("200")
	lacks(t, answer, outer...)
	same(t, answer.get("Via"), sent.get("Via"))
	a, b := r.pbx.calling(sent, answer), r.carrier.called(got, ok)
	same(t, [2]string(a.routes[:2]), [2]string{"<sip:10.1.1.2;lr>", "<sip:10.1.1.1;lr>"})
	a.routes = a.routes[2:] // as those two would

	ack, _ := a.ask(b, "ACK")
	same(t, ack.uri(), "sip:b@sbc.example")
	same(t, ack.get("Route"), "<sip:10.2.2.1;lr>, <sip:10.2.2.2;lr>")
	lacks(t, ack, inner...)

	r.restart()
	reinvite, response := b.ask(a, "INVITE", "Contact: <sip:moved@10.2.2.7>")
	same(t, reinvite.get("Route"), "<sip:10.1.1.1;lr>, <sip:10.1.1.2;lr>")
	lacks(t, reinvite, outer...)
	lacks(t, response, inner...)
	a.target = bracketed(reinvite.get("Contact"))
	bye, response := a.ask(b, "BYE")
	same(t, bye.uri(), "sip:moved@10.2.2.7")
	lacks(t, bye, inner...)
	lacks(t, response, outer...)
	same(t, r.event().Door, "b2bua")
}

func TestCredentialsAndChargingCrossTheB2BUA(t *testing.T) {
	r := newRig(t)
	r.upstream.HideTopology, r.office.Policy.Kind = true, policy.Core
	sent, first := r.start().dialOut()
	r.carrier.answer(first, 407, `Proxy-Authenticate: Digest realm="`+carrierHost+`", nonce="n"`)
	r.carrier.expect("ACK")
	holds(t, r.pbx.refused(sent, "407").get("Proxy-Authenticate"), `nonce="n"`)

	credentials := `Proxy-Authorization: Digest username="office", realm="` + carrierHost + `", uri="` + sent.uri() + `"`
	r.pbx.send(sent.with(r.pbx.via(), "CSeq: 2 INVITE", credentials, "P-Charging-Vector: icid-value=7@10.1.1.1;icid-generated-at=10.1.1.1;orig-ioi=phone.test"))
	second := r.carrier.expect("INVITE")
	holds(t, second, credentials)
	same(t, second.get("P-Charging-Vector"), "icid-value=7@10.1.1.1;orig-ioi=phone.test")
	same(t, second.get("Call-ID")+second.get("From"), first.get("Call-ID")+first.get("From"))
}

func tagOf(address string) string {
	_, tag, _ := strings.Cut(address, ";tag=")
	return tag
}

// replaces is the value that the far end of a dialog must get for it to be replaced, if it knows the dialog as e does.
func (e *end) replaces() string {
	return e.id + ";to-tag=" + tagOf(e.remote) + ";from-tag=" + tagOf(e.local)
}

// replacedBy is the value that e must get.
func (e *end) replacedBy() string {
	return e.id + ";to-tag=" + tagOf(e.local) + ";from-tag=" + tagOf(e.remote)
}

func referredTo(refer packet) (uri, replaces string) {
	uri, headers, _ := strings.Cut(bracketed(refer.get("Refer-To")), "?")
	return uri, must(url.ParseQuery(headers)).Get("Replaces")
}

func TestAttendedTransferAcrossTheB2BUA(t *testing.T) {
	const third = "+12025550200"
	for name, targetCalled := range map[string]bool{"to a callee": false, "to a caller": true} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			target := r.phone(spareHost, "udp")
			r.trunk("branch", policy.Customer, target).Policy.Numbers = []policy.Range{{First: 12025550200, Last: 12025550200}}
			r.office.HideTopology = true
			sent, got := r.start().dialIn()
			transferee, first := pickUp(r.carrier, r.pbx, sent, got)
			var second, consulted *end
			if targetCalled {
				consulted, second = pickUp(target, r.pbx, target.invite(ours, "From: <sip:"+third+"@phone.test>;tag=c"), r.pbx.expect("INVITE"))
			} else {
				second, consulted = pickUp(r.pbx, target, r.pbx.invite(third), target.expect("INVITE"))
			}

			refer, _ := first.ask(transferee, "REFER", "Refer-To: <"+second.target+"?Replaces="+url.QueryEscape(second.replaces())+">")
			lacks(t, refer, pbxHost, spareHost)
			uri, replaces := referredTo(refer)
			same(t, uri, "sip:"+third+"@"+r.carrier.gateway.String()+";user=phone")
			sent = r.carrier.invite(third, "Replaces: "+replaces)
			got = target.expect("INVITE")
			same(t, got.get("Replaces"), consulted.replacedBy())
			pickUp(r.carrier, target, sent, got)

			consulted.ask(second, "BYE")
			first.ask(transferee, "BYE")
			transferee.ask(first, "NOTIFY", "Event: refer", "Subscription-State: terminated;reason=noresource")
			r.holds(1)
		})
	}
}

func TestACarrierThatHasBothPartiesGetsItsOwnNames(t *testing.T) {
	r := newRig(t)
	r.upstream.HideTopology = true
	sent, got := r.start().dialIn()
	transferee, first := pickUp(r.carrier, r.pbx, sent, got)
	second, consulted := r.connect()
	refer, _ := first.ask(transferee, "REFER", "Refer-To: <"+second.target+"?Replaces="+url.QueryEscape(second.replaces()+";early-only")+">")
	uri, replaces := referredTo(refer)
	same(t, uri, "sip:phone@"+r.carrier.addr.String())
	same(t, replaces, consulted.replacedBy()+";early-only")

	_, got = r.dialOut("Replaces: " + second.replaces())
	same(t, got.get("Replaces"), consulted.replacedBy())
}

func TestBlindTransferLeadsBackToTheGateway(t *testing.T) {
	r := newRig(t)
	r.upstream.HideTopology = true
	a, b := r.start().connect()
	refer, _ := a.ask(b, "REFER", "Refer-To: <sip:+12025550101@"+a.addr.String()+">")
	same(t, refer.get("Refer-To"), "<sip:+12025550101@"+b.gateway.String()+">")
	b.ask(a, "NOTIFY", "Event: refer", "Subscription-State: terminated")
	a.ask(b, "BYE")
	r.holds(0)
}

func TestWhoMayRefer(t *testing.T) {
	r := newRig(t)
	lobby := r.phone(spareHost, "udp")
	r.trunk("lobby", policy.Customer, lobby).Policy.Numbers = []policy.Range{{First: 12025550200, Last: 12025550200}}
	a, peer := r.start().connect()
	caller, customer := pickUp(r.pbx, lobby, r.pbx.invite("+12025550200"), lobby.expect("INVITE"))
	a.ask(peer, "REFER")
	for _, from := range []*end{peer, caller, customer} {
		from.send(from.next("REFER"))
		from.expect("403")
	}
	r.upstream.Policy.AllowRefer, r.office.Policy.AllowRefer = true, true
	r.reload()
	peer.ask(a, "REFER")
	caller.ask(customer, "REFER")
}
