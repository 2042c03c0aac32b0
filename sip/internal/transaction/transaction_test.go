package transaction

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/transport"
)

// wire is a Layer on a fake clock. Its socket is real, and sends to one that is never read.
type wire struct {
	*Layer
	path  transport.Path
	began time.Time

	mu   sync.Mutex
	log  []string // "when what", of each message that was sent and each call to the user
	last string
}

func onWire(t *testing.T, test func(t *testing.T, w *wire)) {
	w := &wire{}
	address := netip.MustParseAddrPort("127.0.0.1:0")
	sink, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
	if err != nil {
		t.Fatal(err)
	}
	defer sink.Close()
	below := transport.New(transport.Options{
		Listeners: []*transport.Listener{transport.NewListener(0, transport.UDP, address, "", 0)}, Monitor: monitor.New(zerolog.Nop()),
		Receive: func(transport.Arrival, []byte) {},
		Mirror: func(_ string, source, _ netip.AddrPort, data []byte) {
			if source == address {
				w.note(strings.Fields(strings.TrimPrefix(string(data), "SIP/2.0"))[0], string(data))
			}
		},
	})
	if err := below.Listen(); err != nil {
		t.Fatal(err)
	}
	defer below.Close()
	w.Layer, w.path.Addr = New(below), sink.LocalAddr().(*net.UDPAddr).AddrPort()
	synctest.Test(t, func(t *testing.T) {
		w.began = time.Now()
		test(t, w)
		w.Close()
	})
}

func (w *wire) note(what, text string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.log = append(w.log, fmt.Sprint(time.Since(w.began), " ", what)); text != "" {
		w.last = text
	}
}

func (w *wire) expect(t *testing.T, after time.Duration, want string) {
	t.Helper()
	time.Sleep(after)
	synctest.Wait()
	w.mu.Lock()
	defer w.mu.Unlock()
	if got := strings.Join(w.log, ", "); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	w.log = nil
}

func (*wire) Accepts(*transport.Arrival) bool { return true }
func (w *wire) Response(m *message.Message)   { w.note(fmt.Sprint("user:", m.Status), "") }
func (w *wire) Failed(status int)             { w.note(fmt.Sprint("failed:", status), "") }
func (w *wire) Cancel(*message.Message)       { w.note("user:CANCEL", "") }
func (*wire) Abort()                          {}

const id ID = 2

func text(start, method, tag string) string {
	return start + "\r\nVia: SIP/2.0/UDP h;rport;branch=" + id.Branch("") + "\r\nVia: SIP/2.0/UDP g;branch=1\r\nRoute: <sip:r;lr>\r\n" +
		"From: <sip:a@h> ; tag=YWJj==\r\nTo: <sip:b@h>" + tag + "\r\nCall-ID: c\r\nCSeq: 4294967295 " + method + "\r\nContent-Length: 0\r\n\r\n"
}

func parse(text string) *message.Message {
	m, _ := message.Parse([]byte(text))
	return m
}

func request(method string) *message.Message {
	return parse(text(method+" sip:b;x=@[::1]:5060;y=?z=1&z=2 SIP/2.0", method, ""))
}

func (w *wire) respond(status int, method string) {
	w.Receive(parse(text(fmt.Sprint("SIP/2.0 ", status, " X"), method, ";tag=2")), &transport.Arrival{})
}

func (w *wire) arrive(method string) *Request {
	r := w.NewRequest(request(method), transport.Arrival{Source: w.path.Flow})
	return &r
}

func TestAnUnansweredInviteIsRepeatedUntilTimerB(t *testing.T) {
	onWire(t, func(t *testing.T, w *wire) {
		invite := request("INVITE")
		w.Send(id, invite, w.path, w)
		w.expect(t, time.Minute, "0s INVITE, 500ms INVITE, 1.5s INVITE, 3.5s INVITE, 7.5s INVITE, 15.5s INVITE, 31.5s INVITE, 32s failed:408")
		if w.last != string(invite.Bytes()) || w.Len() != 0 {
			t.Errorf("with %d transactions left, sipgo sent:\n%s", w.Len(), w.last)
		}
	})
}

func TestARedirectIsAcknowledgedAtOnceUntilTimerD(t *testing.T) {
	onWire(t, func(t *testing.T, w *wire) {
		c := w.Send(id, request("INVITE"), w.path, w)
		w.respond(180, "INVITE")
		w.expect(t, time.Minute, "0s INVITE, 0s user:180") // the machine has stopped Timers A and B
		if c.machine.Origin().CallID().Value() != "c" {
			t.Error("the machine does not hold the INVITE")
		}
		for _, status := range []int{302, 302, 200, 180} {
			w.respond(status, "INVITE")
		}
		w.expect(t, 33*time.Second, "1m0s ACK, 1m0s user:302, 1m0s ACK")
		if ack := w.last; strings.Count(ack, "Via:") != 1 || !strings.Contains(ack, " ; tag=YWJj==") || !strings.Contains(ack, "Route: ") || w.Len() != 0 {
			t.Errorf("with %d transactions left, the ACK was:\n%s", w.Len(), ack)
		}
	})
}

func TestEverySuccessIsPassedUpUntilTimerM(t *testing.T) {
	onWire(t, func(t *testing.T, w *wire) {
		w.Send(id, request("INVITE"), w.path, w)
		for _, status := range []int{200, 486, 180, 200} {
			w.respond(status, "INVITE")
		}
		w.expect(t, 33*time.Second, "0s INVITE, 0s user:200, 0s user:200")
		w.respond(200, "INVITE")
		w.expect(t, 0, "")
	})
}

func TestCancelWaitsForAProvisionalResponse(t *testing.T) {
	onWire(t, func(t *testing.T, w *wire) {
		w.Send(id, request("INVITE"), w.path, w).Abandon()
		w.expect(t, time.Second, "0s INVITE")
		w.respond(100, "INVITE")
		w.expect(t, 600*time.Millisecond, "1s CANCEL, 1s user:100, 1.5s CANCEL")
		w.respond(200, "CANCEL")
		w.expect(t, time.Minute, "33s failed:408")
	})
}

func TestAFailureIsRepeatedUntilItsAck(t *testing.T) {
	onWire(t, func(t *testing.T, w *wire) {
		invite := w.arrive("INVITE")
		s := w.Serve(invite, w.path, w)
		s.Trying(invite.Message)
		w.Absorb(w.arrive("INVITE"))
		w.Absorb(w.arrive("CANCEL"))
		for _, status := range []int{487, 180} {
			s.Respond(w.Layer.Response(invite.Message, status, "X"))
		}
		w.expect(t, 2*time.Second, "0s 100, 0s 100, 0s 200, 0s user:CANCEL, 0s 487, 500ms 487, 1.5s 487")
		if !w.Absorb(w.arrive("ACK")) || !w.Absorb(w.arrive("INVITE")) {
			t.Error("the transaction ended before Timer I")
		}
		if w.expect(t, 6*time.Second, "2s 487"); w.Len() != 0 {
			t.Error("the transaction outlived Timer I")
		}
	})
}

func TestAnotherRequestGetsItsFinalResponseAgainUntilTimerJ(t *testing.T) {
	onWire(t, func(t *testing.T, w *wire) {
		update := w.arrive("UPDATE")
		s := w.Serve(update, w.path, w)
		w.Absorb(w.arrive("UPDATE"))
		s.Respond(w.Layer.Response(update.Message, 488, "X"))
		for _, absorbed := range []bool{true, true, false} {
			if w.Absorb(w.arrive("UPDATE")) != absorbed {
				t.Errorf("at %v it should be absorbed: %v", time.Since(w.began), absorbed)
			}
			time.Sleep(32 * time.Second)
			w.Tick(time.Now())
		}
		w.expect(t, 0, "0s 488, 0s 488, 32s 488")
	})
}
