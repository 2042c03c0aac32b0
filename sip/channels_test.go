package sip

import (
	"testing"

	"github.com/stirgate/stirgate/policy"
)

func TestMaxCallsCountsBothDirectionsAndSparesEmergencies(t *testing.T) {
	r := newRig(t)
	r.office.MaxCalls = 2
	a, b := r.start().connect()
	sent, got := r.dialIn()
	r.pbx.answer(got, 100)
	r.pbx.refused(r.pbx.invite(afar), "503")
	r.callsIn("503")
	sos := r.pbx.invite("911")
	r.carrier.turnDown(486)
	r.pbx.refused(sos, "486")
	same(t, r.Stats().Shed["max-calls"], 2)

	r.pbx.answer(got, 486)
	r.pbx.expect("ACK")
	r.carrier.refused(sent, "486")
	a.ask(b, "BYE")
	r.connect()
	r.connect()
}

func TestACarrierAtItsLimitIsPassedOver(t *testing.T) {
	r := newRig(t)
	spare := r.phone(spareHost, "udp")
	r.upstream.MaxCalls, r.route = 1, append(r.route, r.trunk("spare", policy.Peer, spare))
	r.start().connect()
	r.pbx.invite(afar)
	spare.expect("INVITE")
}

func TestALostByeDoesNotLockATrunkOut(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.office.MaxCalls = 1
	a, _ := r.start().connect()
	r.pbx.refused(r.pbx.invite(afar), "503")
	a.answer(a.expect("OPTIONS"), 481)
	r.holds(0)
	r.connect()
}

func TestSilenceFreesAPlaceAndEndsNoCall(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.office.MaxCalls = 1
	a, b := r.start().connect()
	r.pbx.refused(r.pbx.invite(afar), "503")
	a.answer(a.expect("OPTIONS"), 408)
	r.connect()
	b.ask(a, "UPDATE")
}
