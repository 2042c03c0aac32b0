package sip

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/policy"
)

func TestEachEndKeepsItsOwnFromAndTo(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		sent, got := r.start().dialOut(`To: "Them" <sip:3125550123@phone.test>`, "From: <sip:2025550100;verstat=x@phone.test>;tag=YWJj==")
		holds(t, got.get("To"), afar)
		b := r.carrier.called(got, r.carrier.answer(got, 183, "Require: 100rel", "RSeq: 1"))
		early := r.pbx.expect("183")
		same(t, early.get("To"), sent.get("To")+";tag=callee")
		same(t, early.get("From"), sent.get("From"))
		a := r.pbx.calling(sent, early)
		prack, _ := a.ask(b, "PRACK", "RAck: 1 1 INVITE")
		same(t, prack.get("RAck"), "1 1 INVITE")
		b.ask(a, "UPDATE")

		pickUp(r.pbx, r.carrier, sent, got)
		for _, method := range []string{"INVITE", "ACK", "UPDATE", "INFO"} {
			a.ask(b, method)
			b.ask(a, method)
		}
		b.ask(a, "BYE")
	})
}

func TestReinviteIsCancelled(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		a, b := r.start().connect()
		for _, ends := range [][2]*end{{a, b}, {b, a}} {
			from, to := ends[0], ends[1]
			sent := from.send(from.next("INVITE"))
			got := to.expect("INVITE")
			from.send(sent)
			to.expectAgain("INVITE")
			to.answer(got, 100)
			from.send(sent.companion("CANCEL"))
			cancel := to.expect("CANCEL")
			to.answer(cancel, 200)
			from.expect("200")
			to.answer(got, 487)
			from.refused(sent, "487")
			for _, companion := range []packet{cancel, to.expect("ACK")} {
				same(t, companion.all("Via")[0], got.all("Via")[0])
				same(t, companion.uri(), got.uri())
			}
		}
	})
}

func TestRequestsThatMatchNoDialogGoNowhere(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		stranger := r.phone(spareHost, "udp")
		a, b := r.start().connect()
		for _, line := range []string{"Call-ID: another", "From: <sip:" + ours + "@phone.test>;tag=another", "To: <sip:x@h>;tag=another"} {
			a.send(a.next("BYE", line))
			a.expect("481")
		}
		b.send(b.next("BYE", "From: <sip:x@h>;tag=another"))
		b.expect("481")
		stranger.send(a.next("BYE", stranger.via()))
		stranger.expect("403")
		b.send(a.next("BYE", b.via())) // the callee poses as the caller
		b.expect("403")
		same(t, r.Stats().Dropped["bad-seal"], 6)

		a.ask(b, "BYE")
		for _, end := range []*end{a, b} {
			end.refused(end.send(end.next("INVITE")), "481")
			end.send(end.next("BYE"))
			end.expect("481")
			end.quiet()
		}
	})
}

func TestADeclinedCallLeavesNoDialog(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		sent, got := r.start().dialIn()
		b := r.pbx.called(got, r.pbx.answer(got, 180))
		a := r.carrier.calling(sent, r.carrier.expect("180"))
		a.refused(a.send(a.next("INVITE")), "491")
		r.pbx.answer(got, 486)
		r.pbx.expect("ACK")
		r.carrier.refused(sent, "486")
		r.pbx.answer(got, 200)
		b.refused(b.send(b.next("INVITE")), "481")
		for range 2 {
			a.refused(a.send(a.next("INVITE")), "481")
			a.refused(a.send(a.next("INVITE", "To: "+sent.get("To")+`;a=";verstat=";tag=callee;b=""`)), "481")
			r.restart() // the caller has no token
		}
		b.quiet()
	})
}

func TestEndsThatIgnoreRecordRoute(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		sent, got := r.start().dialOut()
		b := r.carrier.called(got, r.carrier.answer(got, 200, "Record-Route:"))
		a := r.pbx.calling(sent, r.pbx.expect("200"))
		recoverable := *a
		a.target, a.routes = sent.uri(), nil
		ack, _ := a.ask(b, "ACK")
		same(t, "<"+ack.uri()+">", strings.TrimPrefix(b.contact(), "Contact: "))
		a.ask(b, "INFO", "Route: <sip:"+a.gateway.String()+";lr>")
		r.restart()
		recoverable.sequence = a.sequence
		recoverable.ask(b, "BYE")
	})
}

func TestOnlyTheCalledTrunkCanAnswer(t *testing.T) {
	r := newRig(t)
	stranger, sibling := r.phone(spareHost, "udp"), r.phone("127.0.0.33", "udp")
	r.upstream.From = append(r.upstream.From, sibling.host())
	_, got := r.start().dialOut()
	stranger.answer(got, 200)
	r.pbx.answer(got, 200)
	sibling.answer(got, 180)
	r.pbx.expect("180")
	same(t, r.Stats().Dropped["stray-response"], 2)
}

func TestASideIsFollowedToItsNewConnectionOrMapping(t *testing.T) {
	for _, transport := range []string{"udp", "tcp"} {
		r := newRigOver(t, transport, "udp")
		moved := r.phone(pbxHost, transport)
		behindNAT := func() []string {
			return []string{"Via: SIP/2.0/" + transport + " 10.0.0.5:1;branch=z9hG4bK" + unique(), "Contact: <sip:phone@10.0.0.5:1>"}
		}
		a, b := r.start().connect(behindNAT()...)
		for range 2 {
			a.hangUp()
			a.phone, moved = moved, a.phone
			a.send(a.next("UPDATE", behindNAT()...))
			b.answer(b.expect("UPDATE"), 200)
			a.expect("200")
			b.ask(a, "INFO")
			r.restart()
		}
	}
}

func TestOnlyThePasswordMovesASideThatHasOne(t *testing.T) {
	r := newRig(t)
	r.office.From, r.office.To, r.office.Username, r.office.Password = nil, nil, "office", "right"
	neighbour, moved := r.phone(pbxHost, "udp"), r.phone(spareHost, "udp")
	sent := r.start().pbx.send(r.pbx.authorised(0, "right"))
	a, b := pickUp(r.pbx, r.carrier, sent, r.carrier.expect("INVITE"))
	a.ask(b, "UPDATE")
	for password, p := range map[string]*phone{"wrong": neighbour, "guess": moved} {
		p.send(p.prove(a.next("UPDATE", p.via(), p.contact()), 0, password))
		p.expect("403")
		p.send(a.next("ACK", p.via(), "CSeq: 1 ACK"))
		if p == neighbour {
			b.expect("ACK")
		}
		b.ask(a, "INFO")
	}
	a.phone = moved
	a.send(a.prove(a.next("UPDATE"), 0, "right"))
	update := b.expect("UPDATE")
	same(t, update.get("Proxy-Authorization"), "")
	b.answer(update, 200)
	a.expect("200")
	b.ask(a, "BYE")
}

func TestPortsTellSendersApartWithinADialog(t *testing.T) {
	r := newRig(t)
	neighbour, stranger, otherPort := r.phone(pbxHost, "udp"), r.phone(pbxHost, "udp"), r.phone(carrierHost, "udp")
	r.office.From[0].Port = r.pbx.addr.Port()
	r.trunk("neighbour", policy.Customer, neighbour).From[0].Port = neighbour.addr.Port()
	a, b := r.start().connect()
	for _, p := range []*phone{neighbour, stranger} {
		p.send(a.next("BYE", p.via()))
		p.expect("403")
	}
	b.phone = otherPort
	b.ask(a, "BYE")
}

func TestSpiral(t *testing.T) {
	r := newRig(t).start()
	// The PBX is a proxy that sends each message back, under its own Via.
	onward := func(m packet) packet {
		return r.pbx.send(m.with(append([]string{r.pbx.via()}, named("Via", m.all("Via"))...)...))
	}
	back := func(m packet) { r.pbx.send(m.with(named("Via", m.all("Via")[1:])...)) }
	sent, got := r.dialIn()
	r.pbx.answer(got, 100)
	onward(got.replace(ours, afar))
	second := r.carrier.expect("INVITE")
	same(t, len(second.all("Record-Route")), 2)
	r.carrier.answer(second, 200)
	back(r.pbx.expect("200"))
	a := r.carrier.calling(sent, r.carrier.expect("200"))

	a.send(a.next("BYE"))
	onward(r.pbx.expect("BYE"))
	bye := r.carrier.expect("BYE")
	same(t, bye.get("Route"), "")
	same(t, bye.get("To"), second.get("To")+";tag=callee")
	r.carrier.answer(bye, 200)
	back(r.pbx.expect("200"))
	same(t, a.expect("200").get("From"), sent.get("From"))
}

func TestASpiralWithOnePassThroughTheB2BUA(t *testing.T) {
	for _, restart := range []bool{false, true} {
		r := newRig(t)
		hidden := r.phone(spareHost, "udp")
		r.route = []*Trunk{r.trunk("hidden", policy.Peer, hidden)}
		r.route[0].HideTopology = true
		onward := func(m packet, lines ...string) {
			r.pbx.send(m.with(append([]string{r.pbx.via()}, named("Via", m.all("Via"))...)...).with(lines...))
		}
		back := func(m packet) { r.pbx.send(m.with(named("Via", m.all("Via")[1:])...)) }
		sent, got := r.start().dialIn()
		r.pbx.answer(got, 100)
		onward(got.replace(ours, afar))
		hidden.answer(hidden.expect("INVITE"), 200)
		back(r.pbx.expect("200"))
		a := r.carrier.calling(sent, r.carrier.expect("200"))
		if restart {
			r.restart()
		}
		a.send(a.next("BYE"))
		onward(r.pbx.expect("BYE"))
		hidden.answer(hidden.expect("BYE"), 200)
		back(r.pbx.expect("200"))
		a.expect("200")
	}
}

func TestStrictRouters(t *testing.T) {
	strictly := func(target string, routes []string) (string, []string) {
		if len(routes) == 0 {
			return target, nil
		}
		return bracketed(routes[0]), append(routes[1:], "<"+target+">")
	}
	for i, transport := range []string{"udp", "tcp", "udp"} { // with one route entry of the gateway's, with two, and as B2BUA
		r := newRigOver(t, transport, "udp")
		r.upstream.HideTopology = i == 2
		sent, got := r.start().dialOut("Record-Route: <sip:strict@phone.test>")
		b := r.carrier.called(got, r.carrier.answer(got, 200))
		if r.upstream.HideTopology {
			b.target, b.routes = strictly(b.target, b.routes)
		}
		a := r.pbx.calling(sent, r.pbx.expect("200"))
		a.target, a.routes = strictly(a.target, a.routes[1:]) // as the strict router would
		for range 2 {
			update, _ := b.ask(a, "UPDATE")
			same(t, update.uri(), "sip:strict@phone.test")
			same(t, update.get("Route"), "<sip:phone@"+a.addr.String()+">")
			info, _ := a.ask(b, "INFO")
			same(t, info.uri()+info.get("Route"), "sip:phone@"+b.addr.String())
			r.restart()
		}
	}
}

func TestNoHeaderChoosesTheHop(t *testing.T) {
	r := newRig(t)
	lure, sibling := r.phone(spareHost, "udp"), r.phone("127.0.0.33", "udp")
	otherPort, worker := r.phone("127.0.0.33", "udp"), r.phone(carrierHost, "udp")
	r.upstream.To = append(r.upstream.To, sibling.hop())
	there := lure.addr.String()
	invite := r.start().pbx.request("INVITE", afar, "Route: <sip:"+there+";lr>")
	sent := r.pbx.send(invite.replace(r.pbx.gateway.String(), there+";maddr="+spareHost+";x=y?Route=z"))
	got := r.carrier.expect("INVITE")
	same(t, got.uri(), "sip:"+afar+"@"+r.carrier.addr.String()+";x=y")
	same(t, got.get("Route"), "")

	a, b := pickUp(r.pbx, r.carrier, sent, got)
	for _, addr := range []netip.AddrPort{lure.addr, sibling.addr, r.pbx.addr, r.pbx.gateway} {
		a.target = "sip:" + addr.String()
		update, _ := a.ask(b, "UPDATE", "Route: "+a.routes[0]+", <"+a.target+";lr>")
		same(t, update.uri()+update.get("Route"), "sip:phone@"+b.addr.String())
	}
	// A side may ask for any address of its own trunk, and no other.
	for _, asked := range []*phone{lure, otherPort, r.pbx, sibling, worker} {
		b.phone = r.carrier
		b.ask(a, "UPDATE", asked.contact())
		if asked == sibling || asked == worker {
			b.phone = asked
		}
		a.ask(b, "INFO")
	}
	lure.quiet()
}
