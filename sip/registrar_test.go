package sip

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/icholy/digest"

	"github.com/stirgate/stirgate/sip/internal/trunk"
)

const privateContact = "Contact: <sip:s@10.0.0.5:5060;line=abc>"

// sharedStore is a database that several gateways use.
type sharedStore struct {
	mu    sync.Mutex
	saved []StoredBinding
	down  bool
}

func (s *sharedStore) Save(_ context.Context, bindings []StoredBinding) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.down {
		return errors.New("down")
	}
	s.saved = append(s.saved, bindings...)
	return nil
}

func (s *sharedStore) Load(_ context.Context, after int64) ([]StoredBinding, int64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.down {
		return nil, 0, errors.New("down")
	}
	return slices.Clone(s.saved[after:]), int64(len(s.saved)), nil
}

func (s *sharedStore) setDown(down bool) (saved int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.down = down
	return len(s.saved)
}

// registering makes the PBX one that is known by its password alone.
func (r *rig) registering() *rig {
	r.office.From, r.office.To, r.office.Username, r.office.Password, r.office.Register = nil, nil, "office", "right", true
	r.options.Bindings = &sharedStore{}
	r.timers.tick = 20 * time.Millisecond
	r.pbx.ignoresKeepAlives = true
	return r
}

// answerChallenge returns the request with the answer to a 401.
func answerChallenge(request, challenge packet, username, password string) packet {
	offer := must(digest.ParseChallenge(challenge.get("WWW-Authenticate")))
	return request.with("Authorization: " + must(digest.Digest(offer, digest.Options{Method: "REGISTER", URI: request.uri(), Username: username, Password: password})).String())
}

func (p *phone) registerAs(username, password, status string, lines ...string) packet {
	p.t.Helper()
	request := p.send(p.request("REGISTER", "office", "From: <sip:office@phone.test>;tag="+unique()).with(lines...))
	again := answerChallenge(request, p.expect("401"), username, password).replace("z9hG4bK", "z9hG4bK2").replace(";tag=", ";tag=2")
	p.send(again)
	return p.expect(status)
}

func (p *phone) register(status string, lines ...string) packet {
	p.t.Helper()
	return p.registerAs("office", "right", status, lines...)
}

func (r *rig) callsIn(status string) {
	r.t.Helper()
	r.carrier.refused(r.carrier.invite(ours), status)
}

func TestARegisteredPBXIsCalledByItsFlow(t *testing.T) {
	for _, transport := range []string{"udp", "tcp", "tls"} {
		t.Run(transport, func(t *testing.T) {
			r := newRigOver(t, transport, "udp").registering().start()
			r.callsIn("480")
			r.pbx.registerAs("office", "wrong", "403", privateContact)
			ok := r.pbx.registerAs("office@phone.test", "right", "200", privateContact, "Expires: 90", "User-Agent: Example PBX")
			same(t, ok.get("Contact"), "<sip:s@10.0.0.5:5060;line=abc>;expires=90")
			same(t, r.Registrations()[0].UserAgent, "Example PBX")
			r.pbx.send(r.pbx.request("OPTIONS", "x"))
			r.pbx.expect("200")

			sent, got := r.dialIn()
			same(t, got.uri(), "sip:"+ours+"@10.0.0.5:5060;line=abc")
			b := r.pbx.called(got, r.pbx.answer(got, 200, privateContact))
			a := r.carrier.calling(sent, r.carrier.expect("200"))
			a.ask(b, "ACK")
			a.ask(b, "BYE")

			same(t, r.pbx.register("200", "Contact: *", "Expires: 0").get("Contact"), "")
			r.callsIn("480")
		})
	}
}

func TestWhatARegistrarRefuses(t *testing.T) {
	r := newRig(t).registering().start()
	instance := `Contact: <sip:s@h>;+sip.instance="<urn:uuid:1>";reg-id=1`
	for want, lines := range map[string][]string{
		"400 Contact * Needs":  {"Contact: *"},
		"400 Bad Contact":      {"Contact: <tel:+12025550100>"},
		"400 Bulk Contact":     {"Contact: <sip:s@h;bnc>"},
		"400 Too Many":         {"Contact: " + strings.Repeat("<sip:s@h>,", 8) + "<sip:s@h>"},
		"420 Bad Extension":    {"Require: unheard-of"},
		"420 Bad":              {"Path: <sip:edge.test;lr>"},
		"439 First Hop":        {instance, "Supported: outbound", r.pbx.via(), "Via: SIP/2.0/UDP 10.0.0.5;branch=z9hG4bKx"},
		"513 Contact And Path": {"Contact: <sip:" + strings.Repeat("s", 3000) + "@h>"},
	} {
		holds(t, r.pbx.register(want[:3], lines...).start(), want)
	}
	same(t, len(r.Registrations()), 0)

	r.pbx.register("200", "Call-ID: one", "CSeq: 5 REGISTER")
	r.pbx.register("500", "Call-ID: one", "CSeq: 4 REGISTER", "Expires: 0")
	same(t, len(r.Registrations()), 1)
	r.carrier.send(r.carrier.request("REGISTER", "carrier"))
	r.carrier.expect("405")
	for range 10 {
		r.pbx.registerAs("office", "wrong", "403")
	}
	holds(t, r.pbx.registerAs("office", "wrong", "503"), "Retry-After")
}

func TestARegisterIsOnlyPutOffWhileTrunksMayBeMissing(t *testing.T) {
	r := newRig(t)
	r.options.TrunksMissing = func() bool { return true }
	stranger := r.phone(spareHost, "udp")
	r.start()
	stranger.send(stranger.request("REGISTER", "new"))
	stranger.expect("503")
	r.registering().reload()
	stranger.registerAs("new", "its own", "503")
}

func TestPathBulkContactsAndOutbound(t *testing.T) {
	r := newRig(t).registering().start()
	path := "<sip:edge.test;lr;ob>"
	ok := r.pbx.register("200", `Contact: <sip:10.0.0.5;bnc;site=7>;+sip.instance="<urn:uuid:1>";reg-id=1`, "Expires: 99999999999",
		"Require: gin", "Proxy-Require: gin", "Supported: path, outbound", "Path: "+path)
	same(t, [2]string{ok.get("Path"), ok.get("Require")}, [2]string{path, "outbound"})
	holds(t, ok.get("Contact"), "reg-id=1;expires=3600")
	_, got := r.dialIn()
	same(t, [2]string{got.uri(), got.get("Route")}, [2]string{"sip:" + ours + "@10.0.0.5;site=7", path})
	r.pbx.answer(got, 100)

	moved := r.pbx.register("200", `Contact: <sip:s@10.0.0.6>;+sip.instance="<URN:uuid:1>";reg-id=1`)
	same(t, len(moved.all("Contact")), 1)
	for i := range 40 {
		ok = r.pbx.register("200", fmt.Sprintf("Contact: <sip:s%d@h>", i))
	}
	same(t, len(ok.all("Contact")), 8)
	holds(t, ok, "s39@", "s32@")
}

func TestBindingsAreTriedInTurn(t *testing.T) {
	r := newRig(t).registering()
	second := r.phone(spareHost, "udp")
	r.start().pbx.register("200", "Contact: <sip:s@"+r.pbx.addr.String()+">;q=0.9")
	second.register("200", "Contact: <sip:s@"+second.addr.String()+">;q=0.5")
	sent := r.carrier.invite(ours)
	r.pbx.turnDown(430)
	second.turnDown(430)
	r.carrier.refused(sent, "480")
}

func TestBindingsOutliveTheProcessAndAnOutageButNotThePassword(t *testing.T) {
	r := newRig(t).registering().start()
	store := r.options.Bindings.(*sharedStore)
	r.pbx.register("200", privateContact)
	same(t, store.setDown(true), 1) // before the 200
	r.pbx.register("200", "Contact: <sip:s@10.0.0.5;line=new>")
	eventually(t, "the change was stored", func() bool { return store.setDown(false) == 2 })

	r.restart()
	_, got := r.dialIn()
	holds(t, got.uri(), "line=new")
	r.pbx.answer(got, 100)
	r.office.Password = "changed"
	r.reload()
	r.callsIn("480")
}

func TestABindingOfTheFirstFormatOpens(t *testing.T) {
	r := newRig(t).registering()
	credential := r.assemble().Secret.Seal(nil, "binding", "office", "right")
	r.options.Bindings = &sharedStore{saved: []StoredBinding{{Key: "damaged", Value: "{"}, {Key: "k", Value: fmt.Sprintf(
		`{"version":1,"trunk":%d,"key":"s@h","contact":"sip:s@h;line=1","protocol":"udp","address":%q,"node":%q,"credential":%q,`+
			`"updated":"2026-01-01T00:00:00Z","expires":"2999-01-01T00:00:00Z"}`, trunk.IDOf("office"), r.pbx.addr, r.pbx.gateway, credential)}}}
	_, got := r.start().dialIn()
	same(t, got.uri(), "sip:"+ours+"@h;line=1")
}

func TestACallFollowsAPBXThatRegistersAnotherFlow(t *testing.T) {
	t.Run("a new mapping", func(t *testing.T) {
		r := newRig(t).registering().start()
		r.pbx.register("200", privateContact)
		sent, got := r.dialIn()
		a, b := pickUp(r.carrier, r.pbx, sent, got)
		b.phone = r.phone(pbxHost, "udp")
		b.ignoresKeepAlives = true
		b.register("200", privateContact)
		a.ask(b, "BYE")
	})
	t.Run("a new connection after a restart", func(t *testing.T) {
		r := newRigOver(t, "tcp", "udp").registering().start()
		r.pbx.listener.Close()
		r.pbx.register("200", privateContact)
		sent, got := r.dialIn("P-Asserted-Identity: <tel:" + outsider + ">")
		a, b := pickUp(r.carrier, r.pbx, sent, got)
		r.restart()
		r.callsIn("480")
		holds(t, r.pbx.register("200", "Contact: <sip:s@10.0.0.5:5062>").get("Contact"), "expires=120")
		a.ask(b, "BYE")
	})
}

func TestACallReachesAPBXThatRegisteredAtAnotherNode(t *testing.T) {
	for _, transport := range []string{"udp", "tcp"} {
		for _, hidden := range []bool{false, true} {
			t.Run(fmt.Sprint(transport, hidden), func(t *testing.T) {
				r := newRigOver(t, transport, "udp").registering()
				r.office.HideTopology = hidden
				other := *r
				other.options.Listeners, other.timers.silence = nil, time.Second
				r.pbx.gateway = other.listenOn(transport, "127.0.0.11").Address
				other.listenOn("udp", "127.0.0.11")
				r.pbx.listener.Close()
				other.start()
				r.start().pbx.register("200", privateContact)

				sent, got := r.dialIn()
				holds(t, got.all("Via")[0], r.pbx.gateway.String())
				holds(t, got, "TN-Validation-Passed")
				same(t, got.get("Route"), "")
				r.pbx.answer(got, 180)
				r.carrier.expect("180")
				r.carrier.send(sent.companion("CANCEL"))
				r.carrier.expect("200")
				cancel := r.pbx.expect("CANCEL")
				same(t, cancel.all("Via")[0], got.all("Via")[0])
				r.pbx.answer(cancel, 200)
				r.pbx.answer(got, 487)
				r.pbx.expect("ACK")
				r.carrier.refused(sent, "487")

				sent, got = r.dialIn()
				a, b := pickUp(r.carrier, r.pbx, sent, got)
				a.ask(b, "UPDATE")
				b.ask(a, "UPDATE")

				// Both ends know the token in Record-Route, and neither can do more with it.
				forged := *b
				forged.phone, forged.local, forged.remote = r.phone(spareHost, transport), b.remote, b.local
				forged.gateway = r.pbx.gateway
				forged.send(forged.next("INFO"))
				forged.expect("481")
				b.send(b.next("INVITE", "To: <sip:"+afar+"@h>", "From: "+b.remote))
				b.expect("407")
				b.ask(a, "BYE")

				sent, got = r.dialIn("P-Asserted-Identity: <tel:" + outsider + ">")
				a, b = pickUp(r.carrier, r.pbx, sent, got)
				r.Close()
				a.gateway = other.options.Listeners[map[string]int{"tcp": 1}[transport]].Address
				b.ask(a, "BYE")
			})
		}
	}
}

func TestAPBXBehindNATIsCalledByItsLatestFlow(t *testing.T) {
	r := newRig(t)
	r.office.NAT, r.office.Username, r.office.Password, r.pbx.ignoresKeepAlives = true, "office", "right", true
	moved := r.phone(pbxHost, "udp")
	r.start()
	moved.send(moved.request("OPTIONS", "x")) // it proves nothing
	moved.expect("200")
	_, got := r.dialIn()
	r.pbx.answer(got, 100)

	moved.send(moved.authorised(0, "right"))
	r.carrier.answer(r.carrier.expect("INVITE"), 100)
	moved.answer(moved.expect("OPTIONS"), 200) // a keep-alive
	moved.ignoresKeepAlives = true
	r.carrier.invite(ours)
	holds(t, moved.expect("INVITE").uri(), r.pbx.addr.String())
	same(t, r.Stats().Dropped["stray-response"], 0)
}

func TestSTUNKeepAlivesAreAnswered(t *testing.T) {
	r := newRig(t).registering().start()
	const id = "2112a442b7e7a701bc34d686fa87dfae"
	must(r.pbx.socket.WriteTo(must(hex.DecodeString("00010000"+id)), net.UDPAddrFromAddrPort(r.pbx.gateway)))
	same(t, hex.EncodeToString([]byte(<-r.pbx.inbox)), fmt.Sprintf("0101000c%s002000080001%04x%08x", id, r.pbx.addr.Port()^0x2112, 0x7f000015^0x2112a442))
}
