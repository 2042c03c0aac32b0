//go:build interop

package interop

import (
	"crypto/x509"
	"fmt"
	"testing"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/test/harness"
)

// exchange is a gateway with its relay, two customers' phones, and a baresip as the carrier.
type exchange struct {
	t       *testing.T
	b2bua   bool
	gateway *harness.Gateway
	relay   *rtpengine

	baresip, linphone, carrier *softphone
}

func newExchange(t *testing.T, l *harness.Lab, n network, transport string, b2bua bool) *exchange {
	keepTraces(t, l)
	x := &exchange{t: t, b2bua: b2bua, relay: startRTPEngine(t, l, n.media)}
	const password = "a-long-password"
	baresip := account{"baresip", "+12025550101", password, 440, n.advertise, transport, n.customers[0]}
	linphone := account{"linphone", "+12025550102", password, 700, n.advertise, transport, n.customers[1]}
	carrier := account{"carrier", "+13125550113", "", 1100, n.host + ":" + l.Port("carriers"), "udp", n.carrier}

	_, _, err := lab.Issue(lab.Profile{Name: n.host, Issuer: l.WebRoot, Edit: func(c *x509.Certificate) {
		c.DNSNames = []string{n.host} // Linphone does not read an IP address in subjectAltName
	}}).Write(l.Dir, "sips")
	must(t, err)
	yaml := fmt.Sprintf(`
listen: [{address: "%s://%s", advertise: "%s"}, "udp://%s"]
tls: {certificate: sips.pem, key: sips.key}
media: {rtpengine: "udp://${rtpengine}"}
routes: [{to: carrier}]
trunks:
  carrier: {kind: peer, from: "%[5]s", to: "udp://%[5]s"}`, transport, n.listen, n.advertise, carrier.gateway, n.carrier.address+":"+l.Port("carrier"))
	for _, a := range []account{baresip, linphone} {
		yaml += fmt.Sprintf(`
  %s:
    kind: customer
    auth: {username: %[1]s, password: %s}
    numbers: %s
    register: true
    relay_media: true
    allow_refer: true
    hide_topology: %v`, a.name, a.password, a.number, b2bua)
	}
	x.carrier = startBaresip(t, l, carrier)
	x.gateway = l.Gateway("gateway", yaml).Start()

	x.step("both phones register")
	x.baresip, x.linphone = startBaresip(t, l, baresip), startLinphone(t, l, linphone)
	x.awaitRegistration(x.baresip)
	x.awaitRegistration(x.linphone)
	return x
}

func (x *exchange) step(what string) {
	x.t.Helper()
	x.t.Log(what)
}

// awaitRegistration waits until a phone has registered a new flow with the running gateway.
func (x *exchange) awaitRegistration(p *softphone) {
	x.gateway.Await("registering "+p.name, func() bool {
		for _, line := range x.gateway.Log("a trunk has registered") {
			if line["trunk"] == p.name {
				return true
			}
		}
		return false
	})
}

// command types at a phone. What any phone printed before cannot pass for the result.
func (x *exchange) command(p *softphone, line string) {
	x.baresip.forget()
	x.linphone.forget()
	x.carrier.forget()
	p.Type(line)
}

func (x *exchange) ring(caller, callee *softphone) {
	x.command(caller, caller.dial+caller.uri(callee.number))
	callee.await(callee.incoming)
	caller.await(caller.ringing)
}

func (x *exchange) answer(caller, callee *softphone) {
	x.command(callee, callee.answer)
	caller.await(caller.established)
	callee.await(callee.established)
	x.converse(caller, callee)
}

func (x *exchange) call(caller, callee *softphone) {
	x.ring(caller, callee)
	x.answer(caller, callee)
}

// converse checks that each phone hears the other's tone from now on, and that rtpengine carries it.
func (x *exchange) converse(a, b *softphone) {
	a.hears(b)
	b.hears(a)
	x.relay.Await("RTP from both sides", x.relay.relaysBothWays)
}

func (x *exchange) holdAndResume(holder, other *softphone) {
	x.command(holder, holder.hold)
	other.await(other.held)
	holder.await(holder.holding)
	x.command(holder, holder.resume)
	x.baresip.await(`(?s)a=sendrecv.*\nACK sip`)
	// baresip 1.0 stops recording after a hold, so it sends back what it hears instead.
	x.linphone.hears(x.baresip)
	x.baresip.Type("/ausrc aubridge,speaker")
	x.linphone.hears(x.linphone)
	x.baresip.Type("/ausrc aufile," + x.baresip.toneFile())
	x.linphone.hears(x.baresip)
}

// transfer is a blind transfer, which ends the transferor's call once the target has answered.
func (x *exchange) transfer(transferor, transferee, target *softphone) {
	x.command(transferor, transferor.transfer+transferor.uri(target.number))
	target.await(target.incoming)
	x.answer(transferee, target)
	transferor.await(transferor.ended)
}

func (x *exchange) hangUp(p, other *softphone) {
	x.command(p, p.hangUp)
	p.await(p.ended)
	other.await(other.ended)
	x.noSessionIsLeft()
}

func (x *exchange) noSessionIsLeft() {
	x.relay.Await("the end of every session", func() bool { return len(x.relay.sessions()) == 0 })
}

// restart replaces the gateway's process, and waits until it can reach a phone.
// A binding over UDP outlives the process. A connection does not, and NAT lets
// no new one in: Linphone tries each second, and baresip with its next REGISTER.
func (x *exchange) restart(reach *softphone) {
	connected := reach.transport != "udp"
	if connected && reach == x.baresip {
		// A REGISTER that found the gateway down would not be tried again for a minute.
		x.baresip.forget()
		x.baresip.await(baresipRegistered)
	}
	x.gateway.Stop()
	x.gateway.Start()
	if connected {
		x.awaitRegistration(x.linphone)
		x.awaitRegistration(reach)
	}
}
