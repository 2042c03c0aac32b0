package sip

import (
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/policy"
)

const sdpType = "Content-Type: application/sdp"

// rtpengine is the real one, in user space.
type rtpengine struct {
	t       *testing.T
	control netip.AddrPort
	stop    func()
}

func (r *rig) rtpengine(t *testing.T, host string) *rtpengine {
	socket, listener, control := bindBoth(t, host)
	socket.Close()
	listener.Close()
	command := exec.Command(testenv.Need(t, "rtpengine"), "--config-file=none", "-f", "-E", "-t", "-1", "--interface="+host, "--listen-ng="+control.String())
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	e := &rtpengine{t, control, func() {
		_ = command.Process.Kill()
		_ = command.Wait()
	}}
	t.Cleanup(e.stop)
	e.holds(0)
	r.settings.RTPEngines, r.office.RelayMedia = append(r.settings.RTPEngines, control), true
	return e
}

// holds waits until the engine has so many sessions.
func (e *rtpengine) holds(sessions int) {
	e.t.Helper()
	conn := must(net.Dial("udp", e.control.String()))
	defer conn.Close()
	eventually(e.t, fmt.Sprint("rtpengine held ", sessions, " sessions"), func() bool {
		_, _ = fmt.Fprintf(conn, `%s {"command":"list"}`, unique())
		_ = conn.SetReadDeadline(time.Now().Add(time.Second))
		buffer := make([]byte, 1<<16)
		n, _ := conn.Read(buffer)
		_, body, _ := strings.Cut(string(buffer[:n]), " ")
		var reply struct{ Calls []string }
		return json.Unmarshal([]byte(body), &reply) == nil && len(reply.Calls) == sessions
	})
}

// stream is one end of an audio stream.
type stream struct {
	t      testing.TB
	socket *net.UDPConn
	to     netip.AddrPort
}

func (p *phone) stream() *stream {
	s := &stream{t: p.t, socket: must(net.ListenUDP("udp", &net.UDPAddr{IP: p.addr.Addr().AsSlice()}))}
	p.t.Cleanup(func() { s.socket.Close() })
	return s
}

func (s *stream) sdp() string {
	own := s.socket.LocalAddr().(*net.UDPAddr)
	return fmt.Sprintf("v=0\r\no=pbx.phone.test 1 1 IN IP4 %[1]s\r\ns=call at %[1]s\r\nc=IN IP4 %[1]s\r\nt=0 0\r\nm=audio %d RTP/AVP 0\r\n"+
		"a=ssrc:7 cname:user@%[1]s\r\na=x-host:%[1]s\r\na=ptime:20\r\n", own.IP, own.Port)
}

func (s *stream) into(m packet) packet { return m.with(sdpType).withBody(s.sdp()) }

var connection = regexp.MustCompile(`(?s)c=IN IP4 (\S+).*m=audio (\d+)`)

// learn takes where to send from the other end's SDP, which must name an engine.
func (s *stream) learn(m packet) packet {
	s.t.Helper()
	found := connection.FindStringSubmatch(string(m))
	if found == nil || found[1] == pbxHost || found[1] == carrierHost || found[1] == spareHost {
		s.t.Fatalf("no relayed SDP in:\n%s", m)
	}
	s.to = netip.MustParseAddrPort(found[1] + ":" + found[2])
	return m
}

// talks checks that audio arrives both ways.
func (s *stream) talks(other *stream) {
	s.t.Helper()
	for _, way := range [][2]*stream{{s, other}, {other, s}} {
		sound := unique()
		eventually(s.t, "audio arrived", func() bool {
			_, _ = way[0].socket.WriteToUDPAddrPort([]byte("\x80\x00\x00\x01\x00\x00\x00\x01\x00\x00\x00\x07"+sound), way[0].to)
			_ = way[1].socket.SetReadDeadline(time.Now().Add(50 * time.Millisecond))
			buffer := make([]byte, 1500)
			n, source, _ := way[1].socket.ReadFromUDPAddrPort(buffer)
			return strings.HasSuffix(string(buffer[:n]), sound) && source == way[1].to
		})
	}
}

// connectWithAudio is connect with an offer in the INVITE.
func (r *rig) connectWithAudio() (a, b *end, near, far *stream) {
	r.t.Helper()
	near, far = r.pbx.stream(), r.carrier.stream()
	sent := r.pbx.send(near.into(r.pbx.request("INVITE", afar)))
	got := far.learn(r.carrier.expect("INVITE"))
	b = r.carrier.called(got, r.carrier.send(far.into(r.carrier.response(got, 200))))
	answer := near.learn(r.pbx.expect("200"))
	if r.upstream.HideTopology {
		lacks(r.t, got[len(got.head()):], pbxHost, "phone.test")
		lacks(r.t, answer, carrierHost, "pbx.phone.test")
	}
	holds(r.t, got, "a=ptime:20")
	a = r.pbx.calling(sent, answer)
	a.ask(b, "ACK")
	near.talks(far)
	return a, b, near, far
}

// moves has one end offer a new stream, and returns that.
func moves(from, to *end, stays *stream) *stream {
	from.t.Helper()
	moved := from.stream()
	from.send(moved.into(from.next("INVITE")))
	to.send(stays.into(to.response(stays.learn(to.expect("INVITE")), 200)))
	moved.learn(from.expect("200"))
	from.ask(to, "ACK")
	moved.talks(stays)
	return moved
}

func TestMediaGoesThroughTheRelayForTheWholeCall(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig) {
		engine := r.rtpengine(t, "127.0.0.51")
		a, b, near, _ := r.start().connectWithAudio()
		far := moves(b, a, near)

		fax := a.send(a.next("INVITE", sdpType).withBody(strings.Replace(r.pbx.stream().sdp(), "m=audio", "m=image 9 udptl t38\r\nm=audio", 1)))
		b.send(far.into(b.response(b.expect("INVITE"), 488)))
		b.expect("ACK")
		if refusal := a.refused(fax, "488"); r.upstream.HideTopology {
			lacks(t, refusal, carrierHost)
		}
		a.ask(b, "INFO") // it waits for the engine to be put right
		near.talks(far)
		a.refused(a.send(a.next("INVITE", sdpType).withBody("junk")), "488")

		r.restart()
		moves(a, b, far)
		engine.holds(1)
		b.ask(a, "BYE")
		engine.holds(0)
	})
}

func TestLateOffers(t *testing.T) {
	r := newRig(t)
	engine := r.rtpengine(t, "127.0.0.52")
	r.start()
	for _, status := range []int{200, 183} {
		near, far := r.pbx.stream(), r.carrier.stream()
		sent, got := r.dialOut()
		b := r.carrier.called(got, r.carrier.send(far.into(r.carrier.response(got, status))))
		a := r.pbx.calling(sent, near.learn(r.pbx.expect(fmt.Sprint(status))))
		method := map[int]string{200: "ACK", 183: "PRACK"}[status]
		a.send(near.into(a.next(method)))
		answer := far.learn(b.expect(method))
		near.talks(far)
		if status == 183 {
			b.answer(answer, 200)
			a.expect("200")
			r.carrier.answer(got, 486)
			r.pbx.refused(sent, "486")
		} else {
			a.ask(b, "BYE")
		}
		engine.holds(0)
	}
}

func TestTheForkThatAnswersGetsTheMedia(t *testing.T) {
	r := newRig(t)
	r.rtpengine(t, "127.0.0.53")
	near, first, second := r.start().pbx.stream(), r.carrier.stream(), r.carrier.stream()
	r.pbx.send(near.into(r.pbx.request("INVITE", afar)))
	got := second.learn(first.learn(r.carrier.expect("INVITE")))
	fork := func(tag string) string { return "To: " + got.get("To") + ";tag=" + tag }
	r.carrier.send(first.into(r.carrier.response(got, 183, fork("first"))))
	r.carrier.answer(got, 180, fork("first")) // it must not overtake
	early := near.learn(r.pbx.expect("183"))
	r.pbx.expect("180")
	near.talks(first)
	r.carrier.send(second.into(r.carrier.response(got, 183, fork("second"))))
	near.learn(r.pbx.expect("183"))
	near.talks(second)
	r.carrier.answer(got, 200, fork("first"))
	r.pbx.expect("200")
	near.learn(early)
	near.talks(first)
}

func TestNoSessionIsLeftBehind(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	spare := r.phone(spareHost, "udp")
	r.route = append(r.route, r.trunk("spare", policy.Peer, spare))
	engine := r.rtpengine(t, "127.0.0.54")
	r.upstream.RelayMedia = true
	near, far := r.start().pbx.stream(), spare.stream()

	sent := r.carrier.send(r.carrier.stream().into(r.carrier.request("INVITE", ours, "From: <sip:"+outsider+"@h>;tag=1", identity(outsider, ours))))
	r.pbx.answer(r.pbx.expect("INVITE"), 302, "Contact: <sip:"+afar+"@h>")
	r.pbx.expect("ACK")
	r.carrier.turnDown(503)
	got := far.learn(spare.expect("INVITE"))
	engine.holds(1)
	spare.answer(got, 100)
	r.carrier.send(sent.companion("CANCEL"))
	r.carrier.expect("200")
	spare.answer(spare.expect("CANCEL"), 200)
	spare.answer(got, 487)
	r.carrier.refused(sent, "487")
	engine.holds(0)

	r.pbx.send(near.into(r.pbx.request("INVITE", afar)))
	r.carrier.send(far.into(r.carrier.response(r.carrier.expect("INVITE"), 200, "Session-Expires: 1")))
	r.pbx.expect("200")
	engine.holds(0)
}

func TestOnlyTheSDPOfAMultipartBodyChanges(t *testing.T) {
	r := newRig(t)
	r.rtpengine(t, "127.0.0.55")
	location := "--b\r\nContent-Type: application/pidf+xml\r\n\r\n<presence>\r\n</presence>\r\n--b--\r\n"
	body := "--b\r\nContent-Length: 9\r\nContent-Type: application/SDP\r\n\r\n" + r.pbx.stream().sdp() + "\r\n" + location
	r.start().pbx.send(r.pbx.request("INVITE", "911", `Content-Type: multipart/mixed; boundary="b"`).withBody(body))
	got := r.carrier.stream().learn(r.carrier.expect("INVITE"))
	holds(t, got, "\r\n\r\n--b\r\nContent-Type: application/SDP\r\n\r\nv=0", "\r\n\r\n"+location)
}

func TestEnginesThatFail(t *testing.T) {
	r := newRig(t)
	engines := []*rtpengine{r.rtpengine(t, "127.0.0.56"), r.rtpengine(t, "127.0.0.57")}
	a, b, near, far := r.start().connectWithAudio()
	if near.to.Addr() != engines[0].control.Addr() {
		engines[0], engines[1] = engines[1], engines[0]
	}
	engines[0].stop()
	moves(a, b, far) // to the other engine
	r.connectWithAudio()
	engines[1].holds(2)
	r.pbx.refused(r.pbx.send(r.pbx.request("INVITE", afar, sdpType).withBody("junk")), "488")

	engines[1].stop()
	r.pbx.refused(r.pbx.send(near.into(r.pbx.request("INVITE", afar))), "503")
	same(t, r.Stats().RTPEngines[0].Up || r.Stats().RTPEngines[1].Up, false)
	r.pbx.send(near.into(r.pbx.request("INVITE", "911")))
	sos := r.carrier.expect("INVITE")
	holds(t, sos, near.sdp())
	r.carrier.answer(sos, 100)
	a.ask(b, "BYE")
}

func TestAMovedSessionIsDeletedAfterARestart(t *testing.T) {
	r := newRig(t)
	engines := []*rtpengine{r.rtpengine(t, "127.0.0.59"), r.rtpengine(t, "127.0.0.60")}
	a, b, near, far := r.start().connectWithAudio()
	if near.to.Addr() != engines[0].control.Addr() {
		engines[0], engines[1] = engines[1], engines[0]
	}
	engines[0].stop()
	moves(a, b, far)
	r.restart()
	a.ask(b, "BYE")
	engines[1].holds(0)
}

func TestAnUnreachableSideKeepsItsAudioUntilBye(t *testing.T) {
	r := newRig(t)
	engine := r.rtpengine(t, "127.0.0.61")
	r.office.DialogProbeInterval = time.Second
	a, b, near, far := r.start().connectWithAudio()
	a.answer(a.expect("OPTIONS"), 408)
	r.endedBy("probe")
	near.talks(far)
	b.ask(a, "BYE")
	engine.holds(0)
}

func TestHiddenSDPShowsNoAddressButOnAnEmergencyCall(t *testing.T) {
	r := newRig(t)
	r.upstream.HideTopology = true
	engine := r.rtpengine(t, "127.0.0.62")
	chat := r.pbx.stream().sdp() + "m=message 9 TCP/MSRP *\r\nc=IN IP4 " + pbxHost + "\r\n"
	r.start()
	var invites []packet
	for _, target := range []string{afar, "911"} {
		r.pbx.send(r.pbx.request("INVITE", target, sdpType).withBody(chat))
		invites = append(invites, r.carrier.expect("INVITE"))
		lacks(t, invites[len(invites)-1], pbxHost)
		r.carrier.answer(invites[len(invites)-1], 100)
	}
	engine.stop()
	for i, want := range []string{"0.0.0.0", carrierHost} {
		r.carrier.send(r.carrier.stream().into(r.carrier.response(invites[i], 200)))
		holds(t, r.pbx.expect("200"), "c=IN IP4 "+want)
	}
}

func TestASilentEngineHoldsUpNoOtherMessage(t *testing.T) {
	r := newRig(t)
	silent := r.phone("127.0.0.58", "udp")
	r.settings.RTPEngines, r.office.RelayMedia, r.timers.tick = []netip.AddrPort{silent.addr}, true, time.Hour
	sent := r.start().pbx.send(r.pbx.stream().into(r.pbx.request("INVITE", afar)))
	holds(t, <-silent.inbox, `"command":"offer"`)
	r.pbx.send(sent.companion("CANCEL"))
	r.pbx.expect("200")
	r.pbx.refused(sent, "487")
	same(t, r.event().Status, 487)
	r.carrier.quiet()
}
