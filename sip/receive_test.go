package sip

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/message"
)

func TestRequestsThatAreAnsweredHere(t *testing.T) {
	r := newRig(t).start()
	invite := func(lines ...string) packet { return r.pbx.request("INVITE", afar, lines...) }
	twice := func(line string) packet { return invite().replace("\r\n\r\n", "\r\n"+line+"\r\n\r\n") }
	for status, requests := range map[string][]packet{
		"200": {r.pbx.request("OPTIONS", "x"), r.pbx.request("OPTIONS", "x", "Max-Forwards: 0")},
		"400": {
			twice("f: <sip:1@h>;tag=1"), twice("TO: <sip:1@h>"), twice("i: 1"), twice("CSeq: 2 INVITE"), twice("l: 0"),
			invite("From:"), invite("To:"), invite("Call-ID:"), invite("CSeq: 1 BYE"), invite("Max-Forwards: -1"),
			invite("Content-Length: 9"), invite("X: a\nFrom: <sip:1@h>"), invite("X: a\x00b"), invite("X: a\rb"), twice("no colon"),
			invite("From: <sip:1@h> <sip:2@h>;tag=1"), invite("From: <sip:1@h>;tag=1, <sip:2@h>"), invite().replace("sip:", "sip :"),
		},
		"405": {r.pbx.request("REGISTER", "x"), r.pbx.request("MESSAGE", afar)},
		"416": {invite().replace("sip:", "mailto:")},
		"420": {invite("Proxy-Require: unheard-of")},
		"481": {r.pbx.request("BYE", afar), r.pbx.request("CANCEL", afar), invite("To: <sip:1@h>;tag=1")},
		"483": {invite("Max-Forwards: 0")},
		"501": {r.pbx.request("DANCE", afar)},
		"505": {invite().replace("SIP/2.0\r", "SIP/3.0\r")},
	} {
		for _, request := range requests {
			r.pbx.send(request)
			if response := r.pbx.expect(status); status == "420" {
				same(t, response.get("Unsupported"), "unheard-of")
			}
		}
	}
	for _, unanswerable := range []packet{
		"", "\r\n\r\n", "\x00\x01\x02", invite("Via:"), r.pbx.request("ACK", afar), r.pbx.request("ACK", afar, "CSeq: bad"), r.pbx.response(invite(), 200),
	} {
		r.pbx.send(unanswerable)
	}
	r.pbx.quiet()
	r.carrier.quiet()
	same(t, r.transactions.Len(), 0)
}

func TestCompactFoldedAndListedHeaders(t *testing.T) {
	r := newRig(t).start()
	via := r.carrier.via()[len("Via: "):] + " , SIP/2.0/UDP h;branch=z9hG4bK0"
	r.carrier.send(packet("\r\nINVITE tel:" + ours + " SIP/2.0\r\nv:" + via + "\r\nf :sip:" + outsider + "@h ; tag = 1\r\nt:\r\n <tel:" + ours +
		">\r\ni: 1\r\ncseq: 01\t INVITE\r\ny" + strings.Replace(identity(outsider, ours)[len("Identity"):], ";", "\r\n\t;", 1) + "\r\n\r\n"))
	got := r.pbx.expect("INVITE")
	holds(t, got, "verstat=TN-Validation-Passed", "v: "+via, "Max-Forwards: 70")
}

func TestRFC4475(t *testing.T) {
	files, _ := filepath.Glob("../../shared/data/rfc4475/*/*.dat")
	if len(files) == 0 {
		t.Skip("the messages of RFC 4475 are not in ../shared/data/rfc4475")
	}
	outcomes := map[string]string{}
	for outcome, names := range map[string]string{
		"INVITE": "esc01 longreq invut sdp01", "dropped": "noreason unreason bcast",
		"200": "lwsdisp semiuri transports", "400": "insuf mcl01 multi01", "416": "novelsc unkscm", "420": "bext01",
		"405": "dblreq escnull mpart01 cparam01 cparam02 regaut01 regescrt unksm2", "481": "wsinv", "483": "zeromf", "501": "esc02 intmeth",
	} {
		for name := range strings.FieldsSeq(names) {
			outcomes[name+".dat"] = outcome
		}
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			data, outcome := must(os.ReadFile(file)), outcomes[filepath.Base(file)]
			if _, fault := message.Parse(data); (fault != nil) != (outcome == "400") {
				t.Fatalf("parsing gives %v", fault)
			}
			// On a stream the answer comes back whatever Via says. Of a datagram only the first message counts.
			r := newRigOver(t, "tcp", "udp").start()
			first, _, _ := strings.Cut(string(data), "\r\nINVITE sip:")
			switch r.pbx.send(packet(first)); outcome {
			case "INVITE":
				r.carrier.expect("INVITE")
			case "dropped":
				r.pbx.quiet()
				same(t, r.Stats().Dropped["stray-response"], 1)
			default:
				r.pbx.expect(outcome)
			}
		})
	}
}

// FuzzIngress gives a gateway a message from each kind of trunk: by itself, and
// with the names of a call in place of its own. The socket is closed, so nothing leaves.
func FuzzIngress(f *testing.F) {
	const head = " SIP/2.0\r\nVia: SIP/2.0/UDP h;rport;branch=z9hG4bK1\r\nCall-ID: c\r\nFrom: \"[V]\" <sip:" + outsider + ";verstat=x@h>;tag=1\r\n"
	const first = "INVITE sip:" + ours + "@h" + head + "To: <tel:" + ours + ">\r\nCSeq: 1 INVITE\r\nContact: <sip:a@h>\r\nRecord-Route: <sip:r;lr>\r\n"
	f.Add(first + "Privacy: id\r\nP-Asserted-Identity: tel:1, <sip:2@h>\r\n" + identity(outsider, ours) + "\r\n\r\nbody")
	f.Add(first + "Diversion: <sip:" + ours + "@h>\r\nHistory-Info: <sip:1@h?Reason=x>;index=1\r\nResource-Priority: ets.0\r\n\r\n")
	f.Add("INVITE urn:service:sos" + head + "To: <urn:service:sos>\r\nCSeq: 4294967295 INVITE\r\nReplaces: c;to-tag=2;from-tag=1\r\n\r\n")
	f.Add("REFER sip:a@h" + head + "To: <sip:b@h>;tag=2\r\nCSeq: 2 REFER\r\nRoute: <sip:a.AAAAAAAAx@h;lr;r2=on>, <sip:h>\r\nr: <sip:1@h?Replaces=c%3Bto-tag%3D2%3Bfrom-tag%3D1>\r\n\r\n")
	f.Add("SIP/2.0 302 Moved\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK1\r\nCall-ID: c\r\nf: <a:b>\r\nt: <a:b>\r\nCSeq: 1 INVITE\r\nm: <tel:1>;q=2\r\n\r\n")
	f.Add("SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK1\r\nCall-ID: c\r\nf: <a:b>\r\nt: <a:b>;tag=2\r\nCSeq: 1 INVITE\r\nRecord-Route: x\r\nx: 1\r\n\r\n")

	r := &rig{key: "fuzz", settings: Settings{MaxCalls: 1 << 20, RingTime: time.Second}}
	socket, listener, address := bindBoth(f, "127.0.0.1")
	socket.Close()
	listener.Close()
	var phones []*phone
	for i, kind := range []policy.Kind{policy.Customer, policy.Peer, policy.Core} {
		addr := netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, byte(2 + i)}), address.Port())
		phones = append(phones, &phone{transport: "udp", addr: addr, gateway: address})
		trunk := r.trunk(string(kind), kind, phones[i])
		trunk.HideTopology, trunk.Policy.Mark = kind == policy.Core, "[V]"
	}
	r.trunks[0].Policy.Numbers, r.route = []policy.Range{{First: 12025550100, Last: 12025550199}}, r.trunks[1:]
	r.gate = make(chan struct{}) // and no URL is opened
	var lastInvite atomic.Value
	options := Options{Listeners: []Listener{{Transport: "udp", Address: address}}, Log: zerolog.Nop()}
	options.Mirror = func(_ string, source, _ netip.AddrPort, data []byte) {
		if source == address && strings.Contains(string(data), "Subject: of the fuzzer") {
			lastInvite.Store(packet(data))
		}
	}
	r.Server = must(listen(options, r.assemble(), timers{silence: time.Second, tick: time.Second}))
	f.Cleanup(r.Close)
	r.transport.Close()

	f.Fuzz(func(t *testing.T, data string) {
		for _, p := range phones {
			r.deliver(p, packet(data), 0)
			sent := p.request("INVITE", ours, "Privacy: id", "Subject: of the fuzzer")
			r.deliver(p, sent, 0)
			got := lastInvite.Load().(packet)
			r.deliver(phones[0], packet(data).with("Via: "+got.all("Via")[0], "CSeq: 1 INVITE"), 0)
			r.deliver(phones[0], phones[0].response(got, 200), 0)
			r.deliver(p, packet(data).with("Call-ID: "+sent.get("Call-ID"), "From: "+sent.get("From"), "To: <sip:b@h>;tag=callee"), 0)
			r.deliver(phones[0], packet(data).with("Call-ID: "+got.get("Call-ID"), "To: "+got.get("From"), "From: <sip:b@h>;tag=callee"), 0)
		}
		same(t, r.Stats().Dropped["panic"], 0)
	})
}

func TestASenderThatRoutesStrictlyPlacesACall(t *testing.T) {
	r := newRig(t).start()
	invite := r.pbx.request("INVITE", afar, "Route: <sip:"+afar+"@elsewhere.test>")
	r.pbx.send(invite.replace(afar+"@", ""))
	got := r.carrier.expect("INVITE")
	same(t, got.uri()+got.get("Route"), "sip:"+afar+"@"+r.carrier.addr.String())
}

func TestQueryTypeIsFoundAnywhereInFrom(t *testing.T) {
	p := newPhone(t, pbxHost, "udp")
	p.gateway = p.addr
	for from, want := range map[string]string{
		"<sip:1@sbc.test;qtype=sti-vs>;tag=1": "sti-vs",
		"<sip:1;qtype=sti-vs@sbc.test>;tag=1": "sti-vs",
		"<sip:1@sbc.test>;QType=sti-vs;tag=1": "sti-vs",
		"sip:1@sbc.test;qtype=sti-vs;tag=1":   "sti-vs",
		`"qtype=sti-vs" <sip:1@sbc.test>`:     "",
	} {
		same(t, must(ReadInvite([]byte(p.request("INVITE", afar, "From: "+from)))).Query, want)
	}
}

func TestAStrayQuoteInANameCostsNoCall(t *testing.T) {
	r := newRig(t).start()
	for name, want := range map[string]string{`"Bob "B" Jones"`: `"Bob \"B\" Jones"`, `Room 6"`: `"Room 6"`, `"Lobby`: `"Lobby"`} {
		sent := r.pbx.invite("911", "From: "+name+" <sip:office@phone.test>;tag=1", "Remote-Party-ID: "+name+" <tel:"+ours+">")
		got := r.carrier.expect("INVITE")
		holds(t, got.get("P-Asserted-Identity"), want+" <sip:"+ours+"@")
		b := r.carrier.called(got, r.carrier.answer(got, 200))
		a := r.pbx.calling(sent, r.pbx.expect("200"))
		a.send(a.next("BYE"))
		same(t, b.expect("BYE").get("From"), b.remote)
	}
}
