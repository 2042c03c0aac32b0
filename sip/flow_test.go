package sip

import (
	"crypto/tls"
	"net/netip"
	"runtime"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/internal/lab"
)

func TestTransportsInAnyMix(t *testing.T) {
	transports := []string{"udp", "tcp", "tls"}
	for _, in := range transports {
		for _, out := range transports {
			t.Run(in+" to "+out, func(t *testing.T) {
				r := newRigOver(t, in, out)
				r.office.HideTopology = in == "tls"
				sent, got := r.start().dialOut()
				holds(t, got.get("Via"), "SIP/2.0/"+strings.ToUpper(out)+" "+r.carrier.gateway.String())
				a, b := pickUp(r.pbx, r.carrier, sent, got)
				holds(t, strings.Join(append(a.routes, a.target), ""), a.gateway.String())
				b.ask(a, "INVITE")
				b.ask(a, "ACK")
				a.ask(b, "UPDATE")
				r.restart() // so both ends must be dialled
				b.ask(a, "BYE")
			})
		}
	}
}

func TestLossOnTheDatagramSide(t *testing.T) {
	r := newRigOver(t, "tcp", "udp").start()
	a, b := r.connect()
	for _, method := range []string{"INVITE", "INFO"} {
		a.send(a.next(method))
		b.expect(method) // as if lost
		b.answer(b.expectAgain(method), 200)
		a.expect("200")
	}

	update := b.send(b.next("UPDATE"))
	a.answer(a.expect("UPDATE"), 200)
	b.expect("200") // as if lost
	b.send(update)
	b.expectAgain("200")

	reinvite := b.send(b.next("INVITE"))
	b.expect("100")
	a.answer(a.expect("INVITE"), 488)
	failure := b.expect("488")
	b.expectAgain("488")
	b.send(reinvite.companion("ACK", "To: "+failure.get("To")))
	a.expect("ACK")

	bye := b.send(b.next("BYE"))
	a.answer(a.expect("BYE"), 200)
	b.expect("200") // as if lost, and the dialog is gone
	b.send(bye)
	same(t, b.expect("200").get("CSeq"), bye.get("CSeq"))
	a.quiet()
}

func TestARequestThatNoConnectionTakesIsAnswered(t *testing.T) {
	for _, transport := range []string{"udp", "tcp"} {
		r := newRigOver(t, transport, "tcp").start()
		a, _ := r.connect()
		open := r.Stats().Connections
		r.carrier.listener.Close()
		r.carrier.hangUp()
		eventually(t, "the connection was closed", func() bool { return r.Stats().Connections < open })
		a.send(a.next("BYE"))
		a.expect("500")
	}
}

func TestAResponseRedialsAClosedConnection(t *testing.T) {
	r := newRigOver(t, "tcp", "udp").start()
	sent, got := r.dialOut()
	r.pbx.hangUp()
	eventually(t, "the connection was closed", func() bool { return r.Stats().Connections == 0 })
	pickUp(r.pbx, r.carrier, sent, got)
}

func TestAClosedConnectionIsDialledOnceMoreAndThenFailsOver(t *testing.T) {
	r := newRigOver(t, "udp", "tcp")
	hop, _ := r.withSpares()
	sent, got := r.start().dialOut()
	r.carrier.hangUp()
	same(t, r.carrier.expectAgain("INVITE"), got)
	r.carrier.hangUp()
	pickUp(r.pbx, hop, sent, hop.expect("INVITE"))
}

func TestAHopThatRestartsWhileItRingsGetsTheCallAgain(t *testing.T) {
	r := newRigOver(t, "udp", "tcp").start()
	sent, got := r.dialOut()
	r.carrier.answer(got, 180)
	r.pbx.expect("180")
	r.carrier.hangUp()
	pickUp(r.pbx, r.carrier, sent, r.carrier.expectAgain("INVITE"))
}

func TestAReloadKeepsATLSConnectionUnlessItsSettingsChange(t *testing.T) {
	r := newRigOver(t, "udp", "tls").start()
	dialled := func() int {
		r.connect()
		r.carrier.mu.Lock()
		defer r.carrier.mu.Unlock()
		return len(r.carrier.conns)
	}
	for range 3 {
		r.upstream.TLS = &tls.Config{RootCAs: pki.WebRoot.Pool()}
		r.reload()
		same(t, dialled(), 1)
	}
	r.upstream.TLS = &tls.Config{RootCAs: pki.WebRoot.Pool(), ServerName: "phone.test"}
	r.reload()
	same(t, dialled(), 2)
	eventually(t, "the old connection was closed", func() bool { return r.Stats().Connections == 1 })
}

func TestAWildcardListenerSendsFromTheAddressThatWasCalled(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only on Linux does a socket learn the address that was called")
	}
	r := newRig(t)
	l := &r.options.Listeners[0]
	l.Address, l.AdvertiseHost = netip.AddrPortFrom(netip.IPv4Unspecified(), l.Address.Port()), gatewayHost
	a, b := r.start().connect()
	same(t, r.pbx.source.Load().(netip.AddrPort), r.pbx.gateway)
	r.restart()
	b.ask(a, "BYE")
	same(t, r.pbx.source.Load().(netip.AddrPort), r.pbx.gateway)
}

func TestStrangersConnectionsKeepNoTrunkOut(t *testing.T) {
	r := newRigOver(t, "tcp", "udp")
	r.office.From, r.office.Username, r.office.Password, r.options.MaxConnections = nil, "office", "right", 8
	var strangers []*phone
	for range 16 {
		strangers = append(strangers, r.phone(spareHost, "tcp"))
	}
	crowd := func(strangers []*phone) {
		for _, p := range strangers {
			p.send(p.request("OPTIONS", "x"))
			p.expect("407")
		}
	}
	r.start()
	crowd(strangers[:8])
	sent := r.pbx.send(r.pbx.authorised(0, "right"))
	a, b := pickUp(r.pbx, r.carrier, sent, r.carrier.expect("INVITE"))
	crowd(strangers[8:])
	r.pbx.listener.Close() // so only its own connection reaches it
	b.ask(a, "BYE")
}

func TestIPv4ToIPv6(t *testing.T) {
	for _, transport := range []string{"udp", "tcp"} {
		bothWays(t, func(t *testing.T, r *rig) {
			r.carrier = r.phone("::1", transport)
			r.upstream.From, r.upstream.To = []Source{r.carrier.host()}, []Hop{r.carrier.hop()}
			sent, got := r.start().dialOut()
			same(t, got.uri(), "sip:"+afar+"@"+r.carrier.addr.String())
			holds(t, got.all("Via")[0], r.carrier.gateway.String())
			a, b := pickUp(r.pbx, r.carrier, sent, got)
			b.ask(a, "BYE")
		})
	}
}

func TestAdvertise(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		r.options.Listeners[0].AdvertiseHost, r.options.Listeners[0].AdvertisePort = "edge.test", 5070
		sent, got := r.start().dialOut("To: <tel:" + afar + ">")
		holds(t, got.get("Via"), "SIP/2.0/UDP edge.test:5070;")
		holds(t, got.get("Record-Route")+got.get("Contact"), "@edge.test:5070")
		lacks(t, got, gatewayHost)
		a, b := pickUp(r.pbx, r.carrier, sent, got)
		b.ask(a, "BYE")
	})
}

func TestATrunkIsReachedFromItsListener(t *testing.T) {
	r := newRig(t)
	own := r.listenOn("udp", gatewayHost)
	r.upstream.Listener = own.String()
	r.start().carrier.send(r.carrier.request("OPTIONS", "x"))
	r.carrier.expect("403")

	r.carrier.gateway = own.Address
	a, b := r.connect()
	same(t, r.carrier.source.Load().(netip.AddrPort), own.Address)
	holds(t, b.routes[0], own.Address.String())
	b.ask(a, "BYE")
	same(t, r.pbx.source.Load().(netip.AddrPort), r.pbx.gateway)
}

func TestTLSVerifiesTheNextHop(t *testing.T) {
	r := newRigOver(t, "udp", "tls")
	r.upstream.TLS.ServerName = "phone.test"
	r.start().connect()
	for _, config := range []*tls.Config{
		{RootCAs: pki.WebRoot.Pool(), ServerName: "another.test"},
		{RootCAs: pki.Root.Pool(), ServerName: "phone.test"},
	} {
		r.upstream.TLS = config
		r.reload()
		r.pbx.refused(r.pbx.invite(afar), "500")
	}
}

func TestClientCertificates(t *testing.T) {
	r := newRigOver(t, "tls", "udp")
	r.office.ClientNames = []string{"phone.test"}
	var impostors []*phone
	for _, certificates := range [][]tls.Certificate{
		nil, {pki.Web("another.test").TLSCertificate()}, {lab.NewPKI("https://127.0.0.1").Web("phone.test").TLSCertificate()},
	} {
		p := r.phone(pbxHost, "tls")
		p.tls.Certificates, impostors = certificates, append(impostors, p)
	}
	impostors = append(impostors, r.phone(pbxHost, "udp"))
	a, b := r.start().connect()
	for _, p := range impostors {
		p.invite(afar)
		p.expect("403")
		p.send(a.next("BYE", p.via()))
		p.expect("403")
	}
	a.ask(b, "BYE")
}

func TestLargeMessagesMoveToTCP(t *testing.T) {
	r := newRig(t)
	r.listenOn("tcp", gatewayHost)
	r.upstream.LargeOverTCP = true
	padding := "X-Padding: " + strings.Repeat("a", 1300)
	_, got := r.start().dialOut(padding)
	holds(t, got.all("Via")[0], "/TCP ")
	holds(t, got.all("Record-Route")[0], "transport=tcp")

	r.pbx.invite("service") // unsigned, and so small
	holds(t, r.carrier.expect("INVITE").all("Via")[0], "/UDP ")

	r.carrier.listener.Close()
	r.carrier.hangUp()
	eventually(t, "the connection was closed", func() bool { return r.Stats().Connections == 0 })
	_, got = r.dialOut(padding)
	holds(t, got.all("Via")[0], "/UDP ") // RFC 3261 §18.1.1
}
