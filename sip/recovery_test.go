package sip

import "testing"

func TestCallsOutliveTheProcess(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		a, b := r.start().connect("To: <sip:3125550123@phone.test>")
		r.restart()
		for _, method := range []string{"UPDATE", "INVITE", "ACK"} {
			b.ask(a, method)
			a.ask(b, method)
		}
		same(t, r.Stats().Dialogs, 1)

		first := r.Server
		r.options.Listeners = nil // another node, at another address
		second := r.listenOn("udp", gatewayHost).Address
		r.start()
		a.gateway, b.gateway = second, second
		a.ask(b, "BYE")
		for _, end := range []*end{a, b} {
			end.refused(end.send(end.next("INVITE")), "481")
		}
		first.Close()

		r.key = "another secret"
		r.restart()
		a.send(a.next("BYE"))
		a.expect("481")
	})
}

func TestARecoveredDialogCarriesNoVerdictAndKeepsItsPrivacy(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		r.office.Policy.Mark = "[V]"
		shown := []string{"P-Asserted-Identity: <tel:" + outsider + ">", "Contact: <sip:" + outsider + "@" + r.carrier.addr.String() + ">"}
		sent, got := r.start().dialIn(append(shown, "Privacy: id")...)
		holds(t, got.get("From"), "TN-Validation-Passed", "[V]")
		a, b := pickUp(r.carrier, r.pbx, sent, got)
		for _, calleeFirst := range []bool{false, true} {
			if r.restart(); calleeFirst {
				b.send(b.next("INFO"))
				info := a.expect("INFO")
				same(t, info.uri()+info.get("To"), "sip:"+outsider+"@"+a.addr.String()+a.local)
				a.answer(info, 200, shown...)
				lacks(t, b.expect("200"), "verstat", "[V]", "5550177")
			}
			a.send(a.next("UPDATE", shown...))
			update := b.expect("UPDATE")
			lacks(t, update, "verstat", "[V]", "5550177")
			same(t, tagOf(update.get("From"))+tagOf(update.get("To")), tagOf(b.remote)+"callee")
			b.answer(update, 200)
			a.expect("200")
		}
	})
}

func TestATokenIsBoundToItsCallAndItsHolder(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		stranger := r.phone(spareHost, "udp")
		a, b := r.start().connect()
		r.restart()
		withCalleesToken := *a
		withCalleesToken.routes, withCalleesToken.target = b.routes, b.target
		for _, bye := range []packet{
			a.next("BYE", "Call-ID: another"), a.next("BYE", "From: <sip:x@h>;tag=another"), a.next("BYE", "To: <sip:x@h>;tag=another"),
			withCalleesToken.next("BYE"), a.next("BYE").replace("sip:a.", "sip:c."),
		} {
			a.send(bye)
			a.expect("481")
		}
		stranger.send(a.next("BYE", stranger.via()))
		stranger.expect("403")
		a.send(a.next("BYE").replace("sip:a.", "sip:%61%2e"))
		b.expect("BYE")
	})
}

func TestOnlyByeIsRecoveredOnceATrunkIsRemoved(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		first, firstCallee := r.start().connect()
		second, secondCallee := r.connect()
		r.trunks, r.route = r.trunks[:1], nil
		r.restart()
		first.refused(first.send(first.next("INVITE")), "403")
		first.ask(firstCallee, "BYE")
		secondCallee.ask(second, "BYE")
	})
}

func TestAClosedConnectionIsReplacedByContactAndThenByTo(t *testing.T) {
	r := newRigOver(t, "tcp", "udp").start()
	ephemeral := func() string {
		return "Via: SIP/2.0/TCP " + r.pbx.connection().LocalAddr().String() + ";branch=z9hG4bK" + unique()
	}
	for _, contact := range []string{"<sip:phone@" + r.pbx.addr.String() + ";transport=tcp>", "<sip:phone@pbx.invalid>"} {
		a, b := r.connect(ephemeral(), "Contact: "+contact)
		r.restart()
		b.ask(a, "BYE")
		a.hangUp()
	}
}
