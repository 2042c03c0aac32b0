package sip

import (
	"fmt"
	"testing"
	"time"

	"github.com/stirgate/stirgate/sip/internal/transaction"
)

func (r *rig) dialogEvent() DialogEvent {
	r.t.Helper()
	select {
	case event := <-r.dialogs:
		return event
	case <-time.After(patience):
		r.t.Fatal("no dialog event came")
		return DialogEvent{}
	}
}

// endedBy checks that a call was told as answered and then as ended.
func (r *rig) endedBy(cause string) {
	r.t.Helper()
	answered, ended := r.dialogEvent(), r.dialogEvent()
	same(r.t, answered.Ended.IsZero() && !answered.Answered.IsZero() && !ended.Ended.Before(ended.Answered), true)
	answered.Ended, answered.EndedBy = ended.Ended, cause
	same(r.t, fmt.Sprint(ended), fmt.Sprint(answered))
}

func TestTheAnswerAndTheEndOfACallAreTold(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		sent := r.start().pbx.invite(afar)
		r.carrier.turnDown(486)
		r.pbx.refused(sent, "486")

		a, b := r.connect()
		event := r.dialogEvent()
		same(t, [3]string{event.CallID, event.FromTrunk, event.ToTrunk}, [3]string{a.id, "office", "carrier"})
		r.dialogs <- event
		b.ask(a, "BYE")
		r.endedBy("callee")

		a, b = r.connect()
		a.send(a.next("BYE"))
		b.send(b.next("BYE")) // they cross
		first, second := b.expect("BYE"), a.expect("BYE")
		b.answer(first, 200)
		a.answer(second, 200)
		r.endedBy("caller")
		r.holds(0)
		same(t, len(r.dialogs), 0)
	})
}

func TestAfterAChallengedByeOnlyByeCrosses(t *testing.T) {
	r := newRig(t).start()
	a, b := r.connect()
	a.send(a.next("BYE"))
	b.answer(b.expect("BYE"), 407)
	a.expect("407")
	b.refused(b.send(b.next("INVITE")), "481")
	a.ask(b, "BYE")
	r.holds(0)
}

func TestWhatClosesACallCrossesAfterItsBye(t *testing.T) {
	r := newRig(t).start()
	sent, got := r.dialOut()
	b := r.carrier.called(got, r.carrier.answer(got, 200))
	a := r.pbx.calling(sent, r.pbx.expect("200"))
	ack := a.next("ACK")
	a.send(a.next("BYE"))
	b.answer(b.expect("BYE"), 503, "Retry-After: 1")
	a.expect("500")
	a.ask(b, "BYE")
	a.send(ack)
	b.expect("ACK")

	a, b = r.connect()
	a.ask(b, "REFER", "Refer-To: <sip:"+outsider+"@h>")
	a.send(a.next("REFER", "Refer-To: <sip:"+outsider+"@h>"))
	b.answer(b.expect("REFER"), 491)
	a.expect("491")
	a.ask(b, "BYE")
	b.ask(a, "NOTIFY", "Subscription-State: terminated")
	b.send(b.next("NOTIFY"))
	b.expect("481")
}

func TestADialogWhoseByeWasRefusedStillEnds(t *testing.T) {
	t.Parallel()
	r := newRig(t).start()
	a, b := r.connect()
	a.send(a.next("BYE"))
	b.answer(b.expect("BYE"), 500)
	a.expect("500")
	time.Sleep(transaction.Timeout()) // half of its time; patience covers the rest
	r.holds(0)
}

func TestAProbeOutlastsAClosedConnection(t *testing.T) {
	r := newRigOver(t, "tcp", "udp")
	r.office.DialogProbeInterval = 50 * time.Millisecond
	via := "Via: SIP/2.0/TCP 192.0.2.1:5060;branch=z9hG4bK" + unique()
	a, _ := r.start().connect(via, "Contact: <sip:phone@pbx.invalid>")
	a.expect("OPTIONS")
	a.hangUp()
	a.answer(a.expect("OPTIONS"), 200) // by the trunk's to
	a.expect("OPTIONS")
	same(t, r.Stats().Dialogs, 1)
}

func TestADialogExpiresByItsSessionTimer(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, r *rig) {
		lasting, peer := r.start().connect()
		r.dialogEvent()
		for _, interval := range []string{"Session-Expires: 3", "X-No-Timer: 1"} {
			lasting.send(lasting.next("UPDATE"))
			peer.answer(peer.expect("UPDATE"), 200, interval)
			lasting.expect("200")
		}

		sent, got := r.dialOut()
		b := r.carrier.called(got, r.carrier.answer(got, 200, "x: 3;refresher=uac"))
		a := r.pbx.calling(sent, r.pbx.expect("200"))
		r.endedBy("expired")
		a.refused(a.send(a.next("INVITE")), "481")
		a.send(a.next("BYE")) // the call may have gone on all the same
		b.answer(b.expect("BYE"), 407)
		a.expect("407")
		a.ask(b, "BYE")
		a.send(a.next("BYE"))
		a.expect("481")
		lasting.ask(peer, "BYE")
	})
}

func TestAnIdleDialogIsProbedWhereItsTrunkAsks(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		r.office.DialogProbeInterval = 50 * time.Millisecond
		a, b := r.start().connect()
		for _, status := range []int{200, 500, 481} {
			probe := a.expect("OPTIONS")
			same(t, [4]string{probe.uri(), probe.get("Call-ID"), probe.get("From"), probe.get("To")}, [4]string{"sip:phone@" + a.addr.String(), a.id, a.remote, a.local})
			same(t, r.Stats().Dialogs, 1)
			a.answer(probe, status)
		}
		r.endedBy("probe")
		b.quiet()
	})
}

func TestTheDialogTableIsBounded(t *testing.T) {
	r := newRig(t)
	r.settings.MaxDialogs = 1
	a, b := r.start().connect()
	r.pbx.refused(r.pbx.invite(afar), "503")
	same(t, r.Stats().Shed["dialogs"], 1)
	sos, psap := pickUp(r.pbx, r.carrier, r.pbx.invite("911"), r.carrier.expect("INVITE"))
	sos.ask(psap, "BYE")
	a.ask(b, "BYE")
	r.holds(0)

	sent, got := r.dialOut()
	for fork := range 40 {
		r.carrier.answer(got, 180, fmt.Sprintf("To: %s;tag=fork%d", got.get("To"), fork))
	}
	for range 17 {
		r.pbx.expect("180")
	}
	a, b = pickUp(r.pbx, r.carrier, sent, got)
	r.holds(1)

	for range 16 {
		a.send(a.next("INFO"))
		b.expect("INFO")
	}
	a.send(a.next("INFO"))
	a.expect("500")
	a.ask(b, "BYE")
	r.holds(0)
	r.pbx.refused(r.pbx.invite(afar, fmt.Sprintf("Contact: <sip:%09000d@h>", 1)), "513")
}
