package stream

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/stirgate/stirgate/internal/lab"
)

const patience = 20 * time.Second

var loopback = netip.MustParseAddrPort("127.0.0.1:0")

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type arrival struct {
	conn *Conn
	text string
}

// node is a pool that keeps what it receives, and answers refusals with the status.
type node struct {
	*Pool
	t     *testing.T
	inbox chan arrival
}

func newNode(t *testing.T, options Options) *node {
	n := &node{t: t, inbox: make(chan arrival, 1000)}
	options.Receive = func(c *Conn, data []byte) { n.inbox <- arrival{c, string(data)} }
	options.Refuse = func(c *Conn, _ []byte, status int) { n.Send(c.Target(), fmt.Append(nil, status), nil) }
	n.Pool = NewPool(options)
	t.Cleanup(n.Close)
	return n
}

func (n *node) listen(address netip.AddrPort, config *tls.Config) netip.AddrPort {
	n.t.Helper()
	bound, err := n.Listen(address, config, 7)
	if err != nil {
		n.t.Fatal(err)
	}
	return bound
}

func (n *node) say(to Target, body string) {
	n.Send(to, []byte(message(body)), func() { n.t.Errorf("%q was not sent", body) })
}

func (n *node) expect(body string) *Conn {
	n.t.Helper()
	got := await(n.t, n.inbox)
	if got.text != message(body) {
		n.t.Fatalf("got %q, want the body %q", got.text, body)
	}
	return got.conn
}

// cannotSend would hang if failed ran on the sender's goroutine.
func (n *node) cannotSend(to Target) {
	n.t.Helper()
	failed := make(chan struct{})
	n.Send(to, []byte(message("lost")), func() { failed <- struct{}{} })
	await(n.t, failed)
}

func await[T any](t *testing.T, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(patience):
		t.Fatal("nothing came")
		panic("unreachable")
	}
}

func connect(t *testing.T, address netip.AddrPort, text string) *net.TCPConn {
	t.Helper()
	c, err := net.DialTCP("tcp", nil, net.TCPAddrFromAddrPort(address))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	_ = c.SetDeadline(time.Now().Add(patience))
	_, _ = io.WriteString(c, text) // one that is turned away may be reset already
	return c
}

func expectRead(t *testing.T, c net.Conn, want string) {
	t.Helper()
	got := make([]byte, len(want))
	if _, err := io.ReadFull(c, got); err != nil || string(got) != want {
		t.Fatalf("read %q, %v; want %q", got, err, want)
	}
}

func expectClosed(t *testing.T, c net.Conn) {
	t.Helper()
	if n, err := c.Read(make([]byte, 1)); n > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the connection is open: %d bytes, %v", n, err)
	}
}

func TestMessagesGoBothWaysInOrderOnOneConnection(t *testing.T) {
	for _, host := range []string{"127.0.0.1", "::1"} {
		t.Run(host, func(t *testing.T) {
			a, b := newNode(t, Options{}), newNode(t, Options{})
			local := netip.MustParseAddr(host)
			address, err := b.Listen(netip.AddrPortFrom(local, 0), nil, 7)
			if err != nil {
				t.Skip("no such loopback address:", err)
			}
			var buffer []byte
			for i := range 500 {
				buffer = append(buffer[:0], message(fmt.Sprint(i))...)
				a.Send(Target{Addr: address, Local: local, Listener: 3}, buffer, nil)
			}
			var in *Conn
			for i := range 500 {
				in = b.expect(fmt.Sprint(i))
			}
			b.say(Target{Addr: in.Remote(), Listener: 7, Accepted: true}, "answer")
			out := a.expect("answer")
			a.say(out.Target(), "again")
			if b.expect("again") != in || a.Count() != 1 || b.Count() != 1 {
				t.Errorf("%d and %d connections", a.Count(), b.Count())
			}
			if in.Dialled() || in.Secure() || in.Listener() != 7 || in.Local() != address ||
				!out.Dialled() || out.Listener() != 3 || out.Remote() != address || out.Local() != in.Remote() {
				t.Errorf("accepted %+v, dialled %+v", in.Target(), out.Target())
			}
		})
	}
}

func TestADialLeavesFromTheGivenAddress(t *testing.T) {
	a, b := newNode(t, Options{}), newNode(t, Options{})
	local := netip.MustParseAddr("127.0.0.2")
	if _, err := a.Listen(netip.AddrPortFrom(local, 0), nil, 0); err != nil {
		t.Skip("no second loopback address:", err)
	}
	a.say(Target{Addr: b.listen(loopback, nil), Local: local}, "hello")
	if got := b.expect("hello").Remote().Addr(); got != local {
		t.Errorf("came from %s", got)
	}
}

func TestANameIsNotTrustedBecauseAnotherWas(t *testing.T) {
	pki := lab.NewPKI("https://127.0.0.1:1")
	a, b := newNode(t, Options{}), newNode(t, Options{})
	address := b.listen(loopback, &tls.Config{
		Certificates: []tls.Certificate{pki.TLS.TLSCertificate()}, ClientAuth: tls.RequestClientCert,
	})
	config := &tls.Config{RootCAs: pki.WebRoot.Pool(), Certificates: []tls.Certificate{pki.Web("pbx.example").TLSCertificate()}}

	a.say(Target{Addr: address, TLS: config, ServerName: "localhost"}, "hello")
	in := b.expect("hello")
	if !in.Secure() || in.PeerCertificates()[0].VerifyHostname("pbx.example") != nil {
		t.Error("the client's certificate is not shown")
	}
	a.cannotSend(Target{Addr: address, TLS: config, ServerName: "other.example"})
	a.cannotSend(Target{Addr: address, TLS: &tls.Config{RootCAs: pki.Root.Pool()}, ServerName: "localhost"})
	a.say(Target{Addr: address, TLS: config}, "by address")
	if b.expect("by address") == in {
		t.Error("two names shared a connection")
	}
}

func TestAnAnswerIsRedialledOnceItsConnectionHasGone(t *testing.T) {
	a, b := newNode(t, Options{}), newNode(t, Options{})
	peer := connect(t, a.listen(loopback, nil), message("request"))
	to := a.expect("request").Target()
	to.Redial = b.listen(loopback, nil)
	a.say(to, "ringing")
	expectRead(t, peer, message("ringing"))

	secure := to
	secure.TLS, secure.Redial = &tls.Config{}, netip.AddrPort{}
	a.cannotSend(secure) // what is meant for TLS never takes TCP

	_ = peer.CloseWrite()
	expectClosed(t, peer)
	a.say(to, "answered")
	b.expect("answered")
	to.Redial = netip.AddrPort{}
	a.cannotSend(to)
}

func TestAFailedDialIsReportedAndTriedAgain(t *testing.T) {
	a, gone := newNode(t, Options{}), newNode(t, Options{})
	address := gone.listen(loopback, nil)
	gone.Close()
	a.cannotSend(Target{Addr: address})
	gone.cannotSend(Target{Addr: address})

	back := newNode(t, Options{})
	a.say(Target{Addr: back.listen(address, nil)}, "hello")
	back.expect("hello")
}

func TestAStalledPeerDelaysNobody(t *testing.T) {
	a := newNode(t, Options{})
	address := a.listen(loopback, nil)
	connect(t, address, message("stalled"))
	stalled := a.expect("stalled").Target()
	healthy := connect(t, address, message("healthy"))
	to := a.expect("healthy").Target()

	failed, data := make(chan struct{}, 1000), make([]byte, maxMessage)
	for range cap(failed) {
		a.Send(stalled, data, func() { failed <- struct{}{} })
	}
	await(t, failed)
	a.say(to, "prompt")
	expectRead(t, healthy, message("prompt"))
}

func TestARefusalIsAnsweredBeforeTheClose(t *testing.T) {
	a := newNode(t, Options{})
	peer := connect(t, a.listen(loopback, nil), "\r\n\r\n"+message(strings.Repeat("x", maxMessage))+message("next"))
	expectRead(t, peer, "\r\n513")
	a.expect("next")
	_, _ = io.WriteString(peer, start+"\r\n"+strings.Repeat("unread", 20000))
	if got, err := io.ReadAll(peer); string(got) != "400" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestUnwantedConnectionsAreClosed(t *testing.T) {
	shut := newNode(t, Options{Admit: func(netip.Addr) bool { return false }})
	expectClosed(t, connect(t, shut.listen(loopback, nil), message("")))

	a := newNode(t, Options{MaxConnections: 2})
	address := a.listen(loopback, nil)
	connect(t, address, message("first"))
	a.expect("first")
	expectClosed(t, connect(t, address, message("second")))

	b := newNode(t, Options{})
	a.say(Target{Addr: b.listen(loopback, nil)}, "a slot to dial")
	b.expect("a slot to dial")
	a.cannotSend(Target{Addr: b.listen(loopback, nil)})
	if len(shut.inbox)+len(a.inbox) > 0 {
		t.Error("a message got in")
	}
}

func TestCloseSendsWhatIsQueued(t *testing.T) {
	a := newNode(t, Options{})
	a.timeouts.linger = patience
	peer := connect(t, a.listen(loopback, nil), message("hello"))
	a.say(a.expect("hello").Target(), "goodbye")
	a.Close()
	expectRead(t, peer, message("goodbye"))
	expectClosed(t, peer)
	if _, err := a.Listen(loopback, nil, 0); err == nil || a.Count() != 0 {
		t.Errorf("after Close: %v, %d connections", err, a.Count())
	}
}
