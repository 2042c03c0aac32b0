package sip

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/policy"
)

var (
	forged = []string{
		"P-Asserted-Identity: <sip:" + outsider + ";verstat=FORGED@phone.test;VERSTAT=FORGED>;verstat=FORGED",
		"P-Preferred-Identity: <tel:" + outsider + "%3bverstat%3dFORGED>", "P-Called-Party-ID: <tel:1;verstat=FORGED>",
		"Attestation-Info: FORGED", "origination-id: FORGED", "P-Attestation-Indicator: FORGED", "P-Origination-Id: FORGED",
		"X-Vendor-VerStat: FORGED", "X-Result: ok;verstat=FORGED", `Call-Info: <data:>;purpose=jcard;verified="FORGED"`,
	}
	billing = []string{
		"P-Charge-Info: BILLED", "P-Served-User: BILLED", "P-Charging-Vector: BILLED", "p-charging-function-addresses: BILLED",
		"Remote-Party-ID: <sip:BILLED@phone.test>", "Refer-To: <sip:1;rn=BILLED;cic=BILLED@phone.test;tgrp=BILLED>",
		"P-Original-Number: <tel:1;tgrp=BILLED>",
	}
)

func TestWhatACustomerLoses(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		lines := append(append([]string{"Diversion: <sip:+19005550100@BILLED>", "y: FORGED"}, forged...), billing...)
		sent := r.start().pbx.invite(afar+";rn=BILLED;npdi;verstat=FORGED", lines...)
		got := r.carrier.expect("INVITE")
		lacks(t, got, "FORGED", "BILLED", ";npdi")
		a, b := pickUp(r.pbx, r.carrier, sent, got)
		for _, method := range []string{"INVITE", "ACK", "UPDATE", "REFER"} {
			request, _ := a.ask(b, method, lines...)
			lacks(t, request, "FORGED", "BILLED")
		}
		b.send(b.next("UPDATE"))
		a.answer(a.expect("UPDATE"), 200, lines...)
		lacks(t, b.expect("200"), "FORGED", "BILLED")
		bye, _ := a.ask(b, "BYE", lines...)
		lacks(t, bye, "FORGED", "BILLED")
	})
}

func TestACustomersResponseKeepsOnlyItsOwnDiversion(t *testing.T) {
	r := newRig(t).start()
	_, got := r.dialIn()
	for diverter, kept := range map[string]bool{ours: true, afar: false} {
		r.pbx.answer(got, 181, "Diversion: <tel:"+diverter+">")
		same(t, r.carrier.expect("181").get("Diversion") != "", kept)
	}
}

func TestWhatAPeerLoses(t *testing.T) {
	r := newRig(t).start()
	sent, got := r.dialIn(append(append([]string{"Identity:"}, forged...), billing...)...)
	lacks(t, got, "FORGED")
	holds(t, got, billing...)
	holds(t, got.get("P-Asserted-Identity"), outsider+";verstat=No-TN-Validation@")
	a, b := pickUp(r.carrier, r.pbx, sent, got)
	reinvite, _ := a.ask(b, "INVITE", append([]string{"Identity: FORGED"}, forged...)...)
	lacks(t, reinvite, "FORGED")
}

func TestAQuotedTagCarriesNoVerdict(t *testing.T) {
	r := newRig(t).start()
	_, b := r.connect("To: <sip:3125550123@phone.test>")
	b.send(b.next("INVITE").replace("tag=callee", `tag="callee;verstat=TN-Validation-Passed"`))
	b.expect("400")
	r.pbx.quiet()
}

func TestCleaningCannotMakeASecondCaller(t *testing.T) {
	r := newRig(t).start()
	_, got := r.dialIn(`From: "a;verstat=\" <sip:` + outsider + `@h>;p=\"" <sip:+19005550100@h>;tag=1`)
	same(t, got.get("From"), "<sip:+19005550100;verstat=No-TN-Validation@h;user=phone>;tag=1")
}

func TestAVerdictThatCannotBeTakenOutGets400(t *testing.T) {
	r := newRig(t).start()
	for _, line := range []string{"From: <sip:1@h>;tag=1%3Bverstat%3Dx", "From: <sip:verstat=x@h>;tag=1", "Call-ID: a;verstat=x", "To: <sip:1@h>;tag=;tag=1"} {
		sent := r.carrier.invite(ours, line)
		r.carrier.refused(sent, "400")
		if _, err := ReadInvite([]byte(sent)); err == nil {
			t.Errorf("ReadInvite takes %s, which the gateway refuses", line)
		}
	}
	r.pbx.quiet()
}

func TestAPassedCallShowsNoOtherCaller(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		const bank = "+19005550100"
		r.office.Policy.Mark = "[V]"
		own := "Remote-Party-ID: <sip:4155550177@h>;party=calling"
		_, got := r.start().dialIn(`P-Asserted-Identity: "1 (900) 555-0100" <tel:`+outsider+">", "P-Preferred-Identity: <tel:"+bank+">",
			"Remote-Party-ID: <tel:"+bank+">", own)
		holds(t, got, "TN-Validation-Passed", "Remote-Party-ID: <sip:4155550177@")
		lacks(t, got, "9005550100", "555-0100")

		sent, got := r.dialIn()
		a, b := pickUp(r.carrier, r.pbx, sent, got)
		update, _ := a.ask(b, "UPDATE", own)
		holds(t, update.get("From"), "[V]", "TN-Validation-Passed")
		for _, other := range []string{"P-Asserted-Identity: <tel:" + bank + ">", "Remote-Party-ID: <sip:bank@h>", `P-Asserted-Identity: "` + bank + `" <tel:` + outsider + ">"} {
			a.send(a.next("UPDATE", other))
			update := b.expect("UPDATE")
			lacks(t, update, "[V]", "verstat")
			b.answer(update, 200)
			a.expect("200")

			b.send(b.next("UPDATE"))
			a.answer(a.expect("UPDATE"), 200, other)
			lacks(t, b.expect("200"), "[V]", "verstat")
		}
	})
}

func TestPrivacyHoldsInWhicheverMessageItComes(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		private := []string{"P-Asserted-Identity: <tel:+19005550100>", "Contact: <sip:9005550100@" + r.carrier.addr.String() + ">", "X-Line: 900-555-0100"}
		sent, got := r.start().dialOut()
		b := r.carrier.called(got, r.carrier.answer(got, 200, append(private, "Privacy: id")...))
		answer := r.pbx.expect("200")
		lacks(t, answer, "9005550100", "555-0100")
		a := r.pbx.calling(sent, answer)
		ack, _ := a.ask(b, "ACK")
		holds(t, ack.uri(), "sip:9005550100@")
		for _, privacy := range []string{"Privacy: id", "Remote-Party-ID: <tel:+19005550100>;privacy=full"} {
			update, _ := b.ask(a, "UPDATE", append(private, privacy)...)
			lacks(t, update, "9005550100", "555-0100")
		}
		update, _ := a.ask(b, "UPDATE", "P-Asserted-Identity: <tel:"+ours+">", "Privacy: id")
		holds(t, update.get("P-Asserted-Identity"), ours) // a peer is trusted with it
	})
}

func TestAPartyStaysPrivateUntilItSaysOtherwise(t *testing.T) {
	for _, restart := range []bool{false, true} {
		r := newRig(t).start()
		shown := []string{"P-Asserted-Identity: <tel:+19005550100>", "Contact: <sip:9005550100@" + r.carrier.addr.String() + ">"}
		sent, got := r.dialOut()
		b := r.carrier.called(got, r.carrier.answer(got, 200, append(shown, "Privacy: id")...))
		a := r.pbx.calling(sent, r.pbx.expect("200"))
		if restart {
			r.restart()
		}
		a.send(a.next("UPDATE"))
		b.answer(b.expect("UPDATE"), 200, shown...)
		lacks(t, a.expect("200"), "9005550100")
		b.send(b.next("UPDATE", append(shown, "From: <sip:9005550100@h>;tag=callee")...))
		update := a.expect("UPDATE")
		lacks(t, update, "9005550100")
		holds(t, update.get("From"), ";tag=callee")
		a.answer(update, 200)
		b.expect("200")
		b.send(b.next("UPDATE", append(shown, "Privacy: none")...))
		holds(t, a.expect("UPDATE").get("P-Asserted-Identity"), "9005550100")
	}
}

func TestAPrivateCallersNumberLeavesTheHeadersThatMustStay(t *testing.T) {
	number := outsider[1:]
	_, got := newRig(t).start().dialIn("Privacy: id", `Authorization: Digest username="`+number+`"`,
		"Content-Disposition: session;x="+number, "Session-Expires: 1800;x="+number+";refresher=uac")
	lacks(t, got, number)
	holds(t, got, "Content-Disposition: session\r", "Session-Expires: 1800;refresher=uac")
}

func TestNoNameLooksVerifiedUnlessItIs(t *testing.T) {
	r := newRig(t)
	r.office.Policy.Mark = "[V]"
	r.start()
	for name, kept := range map[string]bool{
		"+1 900 555 0100    " + outsider[1:]: false, "Bank 900/555/0100": false, "19005550100abc": false, "900\u2013555\u00a00100": false,
		"９００５５５０１００": false, "Shop 24 on 5th": true, "(415) 555-0177": true, "011 1 415 555 0177": true, "Zoë\u200c": true,
	} {
		_, got := r.dialIn(`From: "` + name + `" <sip:` + outsider + "@h>;tag=" + unique())
		same(t, strings.Contains(got.get("From"), name), kept)
		holds(t, got.get("From"), "[V]")
		r.pbx.answer(got, 100)
	}
	for _, mark := range []string{"[V\u200b]", "［Ｖ］", "[\ufeffv\ufe0f]"} {
		_, got := r.dialIn(`From: "`+mark+` Bank" <sip:`+outsider+"@h>;tag="+unique(), "Identity:")
		holds(t, got.get("From"), `"Bank"`)
		r.pbx.answer(got, 100)
	}
}

func TestAPBXCannotTestGuessesAtAPrivateCaller(t *testing.T) {
	r := newRig(t)
	r.office.Policy.Forwarding = policy.ByIdentity
	sent, concealed := r.start().dialIn("Privacy: id")
	a, b := pickUp(r.carrier, r.pbx, sent, concealed)
	shapes := map[string]bool{}
	for _, guess := range []string{outsider, "+14155550178"} {
		r.pbx.invite("+12025550101", "From: <sip:anonymous@anonymous.invalid>;tag=1", "Identity: "+concealed.get("Identity"),
			"X-Guess: "+guess, "Call-ID: "+guess, "Reason: Q.850;text="+guess)
		back := r.pbx.expect("INVITE")
		r.pbx.answer(back, 100)
		b.send(b.next("INFO", "Require: "+guess))
		a.answer(a.expect("INFO"), 420, "Unsupported: "+guess)
		shapes[fmt.Sprint(strings.Count(string(back), guess), strings.Count(string(b.expect("420")), guess))] = true
	}
	same(t, len(shapes), 1)
}

func TestANewShakenGetsATrueDate(t *testing.T) {
	r := newRig(t).start()
	for age, kept := range map[time.Duration]bool{20 * time.Second: true, 5 * time.Minute: false, -time.Hour: false} {
		date := time.Now().Add(-age).UTC().Format(http.TimeFormat)
		_, got := r.dialOut("Date: " + date)
		r.carrier.answer(got, 100)
		same(t, got.get("Date") == date, kept)
		same(t, time.Since(must(http.ParseTime(got.get("Date")))).Abs() < time.Minute, true)
	}
}

func TestDelivery(t *testing.T) {
	r := newRig(t)
	r.office.Policy.Mark = "[V]"
	_, got := r.start().dialIn()
	holds(t, got.get("From"), `"[V] `+outsider+`" <sip:`+outsider+";verstat=TN-Validation-Passed@")
	same(t, got.get("Identity"), "")

	_, got = r.dialIn(`From: "[V] Bank" <sip:+19005550100@h>;tag=1`, `P-Asserted-Identity: <tel:+19005550100>, "Ann" <tel:`+outsider+">")
	same(t, got.get("From"), `"Bank" <sip:+19005550100@h>;tag=1`)
	same(t, got.get("P-Asserted-Identity"), `"[V] Ann" <tel:`+outsider+";verstat=TN-Validation-Passed>")

	sent, got := r.dialIn("Identity:", `From: "[v] Bank" <sip:`+outsider+"@h>;tag=1")
	lacks(t, got, "[V]")
	a, b := pickUp(r.carrier, r.pbx, sent, got)
	update, _ := a.ask(b, "UPDATE", `P-Asserted-Identity: "[V] Bank" <tel:`+outsider+">")
	lacks(t, update, "[V]")
}

func TestAFailureIsReportedOnce(t *testing.T) {
	for stir, want := range map[bool]string{false: `SIP ;cause=438 ;text="Invalid Identity Header"`, true: `STIR ;cause=438 ;text="Invalid Identity Header" ;ppi="..`} {
		r := newRig(t)
		r.upstream.Policy.STIRReason = stir
		_, got := r.start().dialIn(identity("+19005550100", ours))
		same(t, r.carrier.expect("100").get("Reason"), "")
		r.pbx.answer(got, 180)
		holds(t, r.carrier.expect("180").get("Reason"), want)
		r.pbx.answer(got, 200)
		same(t, r.carrier.expect("200").get("Reason"), "")
	}
}

func TestAReasonAboutOurOwnTokenGoesNoFurther(t *testing.T) {
	r := newRig(t).start()
	_, got := r.dialOut()
	token, _, _ := strings.Cut(got.get("Identity"), ";")
	const others = `STIR ;cause=438 ;ppi="..other", Q.850;cause=16`
	r.carrier.answer(got, 180, `Reason: STIR ;cause=436 ;ppi=".`+token[strings.LastIndex(token, "."):]+`", `+others)
	same(t, r.pbx.expect("180").get("Reason"), others)
}

func TestNoMessageOfAPrivateCallShowsTheCaller(t *testing.T) {
	shown := []string{
		`P-Asserted-Identity: "Annabel" <tel:` + outsider + ">", `Remote-Party-ID: "Annabel" <tel:` + outsider + ">",
		"P-Charge-Info: <tel:" + outsider + ">", "X-Caller: (415) 555-0177", `Reason: Q.850;text="4155550177"`,
	}
	digits := []string{"5550177", "555-0177", "Annabel"}
	for name, line := range map[string]string{
		"proxy": "X-Other: 1", "in Call-ID": "Call-ID: 4155550177-1", "in the tag": "From: <sip:anonymous@h>;tag=4155550177",
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t).start()
			target := "sip:" + outsider + "@" + r.carrier.addr.String()
			shown := append([]string{"Contact: <" + target + ">"}, shown...)
			sent, got := r.dialIn(append([]string{"Privacy: id", line}, shown...)...)
			lacks(t, got, digits...)
			holds(t, got.get("From"), "sip:anonymous;verstat=TN-Validation-Passed@anonymous.invalid")
			r.pbx.answer(got, 100)
			r.carrier.send(sent.companion("CANCEL", shown[len(shown)-1]))
			r.carrier.expect("200")
			lacks(t, r.pbx.expect("CANCEL"), digits...)

			a, b := pickUp(r.carrier, r.pbx, sent, got)
			for _, method := range []string{"INVITE", "ACK", "UPDATE"} {
				request, _ := a.ask(b, method, shown...)
				lacks(t, request, digits...)
			}
			for status, text := range map[int]string{200: "200", 302: "302", 488: "488"} {
				b.send(b.next("UPDATE"))
				update := a.expect("UPDATE")
				same(t, update.uri(), target)
				a.answer(update, status, shown...)
				lacks(t, b.expect(text), digits...)
			}
			bye, _ := a.ask(b, "BYE", append(shown, a.via()+";caller=4155550177")...)
			lacks(t, bye, digits...)
		})
	}
}

func TestRestoredTokensAppearInNoAnswer(t *testing.T) {
	r := newRig(t)
	r.office.Policy.Forwarding = policy.ByIdentity
	private, concealed := r.start().dialIn("Privacy: id")
	r.pbx.answer(concealed, 100)
	same(t, concealed.get("Identity")[:2], "..")

	sent, got := r.dialOut("From: <sip:anonymous@anonymous.invalid>;tag=1", "Identity: "+concealed.get("Identity"))
	same(t, got.all("Identity")[0], private.get("Identity"))
	same(t, got.get("Privacy"), "id")
	holds(t, got.get("P-Asserted-Identity"), outsider)

	token, _, _ := strings.Cut(private.get("Identity"), ";")
	signature := token[strings.LastIndex(token, ".")+1:]
	echo := append(named("Identity", got.all("Identity")), "P-Asserted-Identity: "+got.get("P-Asserted-Identity"),
		`Reason: STIR ;cause=438 ;ppi="..`+signature+`"`, `Warning: 399 x "`+outsider+`"`, "X-Identity: "+private.get("Identity"))
	secrets := []string{"5550177", signature, strings.Split(token, ".")[1]}
	r.carrier.answer(got, 183, echo...)
	lacks(t, r.pbx.expect("183"), secrets...)
	a, b := pickUp(r.pbx, r.carrier, sent, got)
	bye, _ := b.ask(a, "BYE", echo...)
	lacks(t, bye, secrets...)
}

func TestPrivacyAskedInRemotePartyIDOutlivesThatHeader(t *testing.T) {
	r := newRig(t).start()
	for privacy, want := range map[string]string{"full": "id", "off": ""} {
		_, got := r.dialOut("Remote-Party-ID: <sip:" + ours + "@phone.test>;party=calling;privacy=" + privacy)
		same(t, got.get("Privacy")+got.get("Remote-Party-ID"), want)
	}
}
