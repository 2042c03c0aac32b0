package sip

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/admission"
)

func TestOverloadShedsOnlyNewOrdinaryCalls(t *testing.T) {
	r := newRig(t)
	r.settings.MaxCalls = 1
	a, b := r.start().connect()
	sent, got := r.dialOut()
	r.pbx.refused(r.pbx.invite(afar), "503")
	same(t, r.Stats().Shed["calls"], 1)

	for _, target := range []string{"sip:911@" + r.pbx.gateway.String(), "urn:service:sos"} {
		invite := r.pbx.request("INVITE", "x", "To: <"+target+">")
		invite = r.pbx.send(invite.replace(invite.uri(), target))
		emergency := r.carrier.expect("INVITE")
		same(t, emergency.get("To"), "<"+target+">")
		pickUp(r.pbx, r.carrier, invite, emergency)
	}
	a.ask(b, "INVITE")
	pickUp(r.pbx, r.carrier, sent, got)
	r.connect()
}

func TestCallsPerSecond(t *testing.T) {
	r := newRig(t)
	r.office.CallsPerSecond = 1
	r.start().snapshot.Load().Trunks[0].Rate.SetLimit(1e-6) // however slow the test, no second passes
	r.connect()
	r.pbx.refused(r.pbx.invite(afar), "503")
	same(t, r.Stats().Shed["rate"], 1)
	r.pbx.invite("911")
	r.carrier.expect("INVITE")
	r.dialIn()
}

func TestBacklogShedsOnlyNewOrdinaryCalls(t *testing.T) {
	r := newRig(t).start()
	a, b := r.connect()
	late := func(m packet) { r.deliver(r.pbx, m, 2*admission.MaxBacklog) }
	late(r.pbx.request("INVITE", afar))
	r.pbx.expect("503")
	same(t, r.Stats().Shed["backlog"], 1)
	late(a.next("BYE"))
	b.expect("BYE")
	late(r.pbx.request("INVITE", "911"))
	b.expect("INVITE")
}

func TestDrain(t *testing.T) {
	r := newRig(t)
	r.timers.silence = 200 * time.Millisecond
	sent, got := r.start().dialOut()
	endless, ringing := r.dialOut()
	r.carrier.answer(ringing, 180)
	r.pbx.expect("180")
	ctx, giveUp := context.WithCancel(t.Context())
	defer giveUp()
	drained := make(chan struct{})
	go func() {
		r.Drain(ctx)
		close(drained)
	}()
	eventually(t, "draining began", func() bool { return r.Stats().Draining })
	for _, method := range []string{"INVITE", "OPTIONS"} {
		r.pbx.send(r.pbx.request(method, afar))
		r.pbx.expect("503")
	}
	a, b := pickUp(r.pbx, r.carrier, sent, got)

	giveUp()
	r.pbx.refused(endless, "503")
	r.carrier.expect("CANCEL")
	<-drained
	a.ask(b, "BYE")
}

func TestReload(t *testing.T) {
	r := newRig(t)
	moved := r.phone(spareHost, "udp")
	sent, got := r.start().dialOut()
	r.upstream.To, r.upstream.From, r.upstream.Listener = []Hop{moved.hop()}, []Source{moved.host()}, "udp://127.0.0.1:1"
	_, err := r.Prepare(r.assemble())
	holds(t, fmt.Sprint(err), `trunk "carrier"`, "needs a restart")
	r.connect()

	r.upstream.Listener = ""
	r.reload()
	r.pbx.invite(afar)
	moved.expect("INVITE")
	a, b := pickUp(r.pbx, r.carrier, sent, got)
	b.ask(a, "UPDATE")

	r.trunks, r.route = r.trunks[:1], nil
	r.reload()
	a.ask(b, "UPDATE")
	b.ask(a, "BYE")
}

func TestAPanicCostsOneCallOrMessage(t *testing.T) {
	r := newRig(t)
	var armed atomic.Bool
	r.options.Events = func(*policy.Event) {
		if armed.CompareAndSwap(true, false) {
			panic("in a call")
		}
	}
	r.withSpares()
	r.upstream.To = r.upstream.To[:1]
	r.options.Mirror = func(_ string, _, _ netip.AddrPort, data []byte) {
		if strings.Contains(string(data), "X-Panic") {
			panic("in a message")
		}
	}
	a, b := r.start().connect()
	a.send(a.next("UPDATE", "X-Panic: 1"))
	a.ask(b, "UPDATE")

	armed.Store(true)
	sent := r.pbx.invite(afar)
	r.carrier.turnDown(503)
	r.pbx.refused(sent, "500")
	a.ask(b, "BYE")
	same(t, r.Stats().Dropped["panic"], 2)
	same(t, r.Stats().Calls, 0)
}

func TestNothingIsLeftBehind(t *testing.T) {
	r := newRigOver(t, "udp", "tcp")
	r.timers.silence, r.settings.RingTime = 300*time.Millisecond, 500*time.Millisecond
	stranger := r.phone(spareHost, "udp")
	a, b := r.start().connect() // opens the connection
	before := goleak.IgnoreCurrent()

	// From here on nobody does their part.
	_, got := r.dialOut()
	r.carrier.answer(got, 486)
	r.carrier.expect("ACK")
	r.dialOut()
	_, got = r.dialOut()
	r.carrier.answer(got, 180)
	b.send(b.next("INVITE"))
	a.send(a.next("UPDATE"))
	a.send(a.next("BYE"))
	a.invite(afar, "CSeq: bad")
	stranger.invite(ours)

	r.holds(0)
	eventually(t, "the transactions ended", func() bool { return r.transactions.Len() == 0 })
	same(t, [2]int{r.Stats().Calls, r.Stats().Dialogs}, [2]int{})
	goleak.VerifyNone(t, before)
}
