package sip

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/stirgate/stirgate/policy"
)

// withSpares gives the carrier a second hop, and the route a second trunk.
func (r *rig) withSpares() (hop, trunk *phone) {
	hop, trunk = r.phone(carrierHost, "udp"), r.phone(spareHost, "udp")
	r.upstream.To = append(r.upstream.To, hop.hop())
	r.route = append(r.route, r.trunk("spare", policy.Peer, trunk))
	return hop, trunk
}

func (p *phone) turnDown(status int, lines ...string) {
	p.t.Helper()
	p.answer(p.expect("INVITE"), status, lines...)
	p.expect("ACK")
}

func TestFailoverOn503(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		hop, trunk := r.withSpares()
		sent := r.start().pbx.invite(afar)
		r.carrier.turnDown(503)
		hop.turnDown(503)
		got := trunk.expect("INVITE")
		same(t, len(got.all("Identity")), 1)
		a, b := pickUp(r.pbx, trunk, sent, got)
		b.ask(a, "BYE")

		sent = r.pbx.invite(afar)
		for _, p := range []*phone{r.carrier, hop, trunk} {
			p.turnDown(503, "Retry-After: 60")
		}
		same(t, r.pbx.refused(sent, "500").get("Retry-After"), "")
	})
}

func TestFailoverOn(t *testing.T) {
	r := newRig(t)
	hop, _ := r.withSpares()
	r.start()
	for _, status := range []int{408, 500, 502, 504} {
		sent := r.pbx.invite(afar)
		r.carrier.turnDown(status)
		pickUp(r.pbx, hop, sent, hop.expect("INVITE"))
	}
	r.upstream.FailoverOn = []int{403}
	r.reload()
	sent := r.pbx.invite(afar)
	r.carrier.turnDown(403)
	hop.turnDown(503)
	r.pbx.refused(sent, "500")
}

func TestRetryAfterPutsAHopLastForThatLong(t *testing.T) {
	r := newRig(t)
	hop, _ := r.withSpares()
	sent := r.start().pbx.invite(afar)
	r.carrier.turnDown(503, "Retry-After: 600 (maintenance)")
	pickUp(r.pbx, hop, sent, hop.expect("INVITE"))

	sent = r.pbx.invite(afar)
	hop.turnDown(500)
	pickUp(r.pbx, r.carrier, sent, r.carrier.expect("INVITE")) // it is never skipped
	same(t, r.Stats().Hops[1].Up, false)

	r.pbx.invite(afar)
	hop.turnDown(500)
	r.carrier.turnDown(503, "Retry-After: 1")
	eventually(t, "the pause was over", func() bool { return r.Stats().Hops[1].Up })
}

func TestTheLastEventNamesTheTrunkThatAnswered(t *testing.T) {
	r := newRig(t)
	_, spare := r.withSpares()
	r.upstream.To, r.timers.silence = r.upstream.To[:1], 100*time.Millisecond
	sent, late := r.start().dialOut()
	spare.answer(spare.expect("INVITE"), 180)
	r.pbx.expect("180")
	pickUp(r.pbx, r.carrier, sent, late)
	spare.expect("CANCEL")
	for _, want := range [][3]any{{"carrier", 408, false}, {"spare", 487, false}, {"carrier", 200, true}} {
		event := r.event()
		same(t, [3]any{event.ToTrunk, event.Status, event.Final}, want)
	}
	r.holds(1)
}

func TestNoFailoverAfterAnAnswer(t *testing.T) {
	r := newRig(t)
	hop, trunk := r.withSpares()
	r.start()
	for _, status := range []int{404, 486, 501, 603} {
		sent := r.pbx.invite(afar)
		r.carrier.turnDown(status)
		r.pbx.refused(sent, fmt.Sprint(status))
	}
	sent, got := r.dialIn()
	r.pbx.answer(got, 302, "Contact: <tel:+13125550001>, <tel:+13125550002>")
	r.carrier.turnDown(603) // nor is the next Contact tried
	r.carrier.refused(sent, "603")
	hop.quiet()
	trunk.quiet()
}

func TestFailoverOnATransportError(t *testing.T) {
	r := newRigOver(t, "udp", "tcp")
	hop, _ := r.withSpares()
	r.carrier.listener.Close()
	sent := r.start().pbx.invite(afar)
	pickUp(r.pbx, hop, sent, hop.expect("INVITE"))
}

func TestFailoverOnSilence(t *testing.T) {
	r := newRig(t)
	hop := r.phone(carrierHost, "udp")
	r.upstream.To = append(r.upstream.To, hop.hop())
	r.timers.silence, r.timers.tick = 100*time.Millisecond, time.Hour
	sent, late := r.start().dialOut()
	pickUp(r.pbx, hop, sent, hop.expect("INVITE"))
	same(t, r.Stats().Hops[1], HopHealth{"carrier", "udp://" + r.carrier.addr.String(), false})
	same(t, r.locator.Known(r.snapshot.Load().Trunks[1])[0].Addr, hop.addr)

	r.carrier.answer(late, 180)
	r.carrier.expect("CANCEL")
	r.carrier.answer(late, 487)
	r.carrier.expect("ACK")
	r.pbx.quiet()
}

func TestSilenceEverywhere(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.timers.silence = 20 * time.Millisecond
	sent, _ := r.start().dialOut()
	r.pbx.refused(sent, "408")
}

func TestProbes(t *testing.T) {
	r := newRig(t)
	r.upstream.ProbeInterval, r.timers.silence = 30*time.Millisecond, 100*time.Millisecond
	r.start()
	answerUntil := func(status int, up bool) {
		t.Helper()
		eventually(t, fmt.Sprint("the hop was judged by status ", status), func() bool {
			if probe := r.carrier.expect("OPTIONS"); status != 0 {
				r.carrier.answer(probe, status)
			}
			return r.Stats().Hops[1].Up == up
		})
	}
	answerUntil(0, false)
	answerUntil(404, true)
	answerUntil(503, false)
	r.pbx.quiet() // its trunk has no probes
}

func serveDNS(t *testing.T, records ...string) netip.AddrPort {
	socket, listener, addr := bindBoth(t, gatewayHost)
	listener.Close()
	started := make(chan struct{})
	server := &dns.Server{PacketConn: socket, NotifyStartedFunc: func() { close(started) }}
	server.Handler = dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		reply := new(dns.Msg).SetReply(query)
		for _, text := range records {
			if record := must(dns.NewRR(text)); record.Header().Name == query.Question[0].Name && record.Header().Rrtype == query.Question[0].Qtype {
				reply.Answer = append(reply.Answer, record)
			}
		}
		_ = w.WriteMsg(reply)
	})
	go func() { _ = server.ActivateAndServe() }()
	<-started
	t.Cleanup(func() { _ = server.Shutdown() })
	return addr
}

func TestNextHopsBySRV(t *testing.T) {
	r := newRig(t)
	second := r.phone(spareHost, "udp")
	r.options.DNSServers = []netip.AddrPort{serveDNS(t,
		fmt.Sprintf("_sip._udp.carrier.test. 60 SRV 20 0 %d b.carrier.test.", second.addr.Port()),
		fmt.Sprintf("_sip._udp.carrier.test. 60 SRV 10 0 %d a.carrier.test.", r.carrier.addr.Port()),
		"a.carrier.test. 60 A "+carrierHost, "b.carrier.test. 60 A "+spareHost,
	)}
	r.upstream.To = []Hop{{Transport: "udp", Host: "missing.test"}, {Transport: "udp", Host: "carrier.test"}}
	sent := r.start().pbx.invite(afar)
	r.carrier.turnDown(503)
	got := second.expect("INVITE")
	same(t, got.uri(), "sip:"+afar+"@carrier.test")
	a, b := pickUp(r.pbx, second, sent, got)
	b.ask(a, "BYE")

	r.upstream.To = slices.Delete(r.upstream.To, 1, 2)
	r.reload()
	r.pbx.refused(r.pbx.invite(afar), "500")
}

func TestALoopIsFoundThroughAnotherGateway(t *testing.T) {
	for name, hidden := range map[string]bool{"proxy": false, "b2bua": true} {
		t.Run(name, func(t *testing.T) {
			near, far := newRig(t), newRig(t)
			far.key = "another provider's secret"
			for _, pair := range [][2]*rig{{near, far}, {far, near}} {
				r, other := pair[0], pair[1].options.Listeners[0].Address
				r.upstream.To, r.upstream.HideTopology = []Hop{{"udp", gatewayHost, other.Port()}}, hidden
				r.upstream.From = []Source{(&phone{addr: other}).host()}
			}
			far.office.Policy.Numbers[0].First, far.office.Policy.Numbers[0].Last = 13125550100, 13125550199
			far.start()
			invite := near.start().pbx.request("INVITE", afar)
			sent := near.pbx.send(invite.replace(" SIP/2.0", ";user=phone SIP/2.0"))
			far.pbx.turnDown(302, "Contact: <tel:"+ours+">")
			near.pbx.turnDown(302, "Contact: <tel:"+afar+">")
			near.pbx.refused(sent, "482")
			far.pbx.quiet()
		})
	}
}
