package sip

import (
	"bufio"
	"cmp"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// patience bounds every wait. It is spent only by a test that fails.
const patience = 20 * time.Second

// packet is a message as text. It is read without the package's own parser.
type packet string

func (p packet) start() string {
	line, _, _ := strings.Cut(string(p), "\r\n")
	return line
}

func (p packet) uri() string { return strings.Fields(p.start())[1] }

func (p packet) head() string {
	head, _, _ := strings.Cut(string(p), "\r\n\r\n")
	return head
}

func (p packet) all(name string) (values []string) {
	for _, line := range strings.Split(p.head(), "\r\n")[1:] {
		if key, value, _ := strings.Cut(line, ":"); strings.EqualFold(key, name) {
			values = append(values, strings.TrimSpace(value))
		}
	}
	return values
}

func (p packet) get(name string) string { return strings.Join(p.all(name), ", ") }

// with adds header lines in place of any of the same names. A name with no value only removes.
func (p packet) with(lines ...string) packet {
	head, body, _ := strings.Cut(string(p), "\r\n\r\n")
	kept := slices.DeleteFunc(strings.Split(head, "\r\n"), func(old string) bool {
		return slices.ContainsFunc(lines, func(line string) bool { return strings.HasPrefix(old, line[:strings.Index(line, ":")+1]) })
	})
	for _, line := range lines {
		if !strings.HasSuffix(line, ":") {
			kept = append(kept, line)
		}
	}
	return packet(strings.Join(kept, "\r\n") + "\r\n\r\n" + body)
}

func (p packet) withBody(body string) packet {
	return packet(p.with("Content-Length: "+strconv.Itoa(len(body))).head() + "\r\n\r\n" + body)
}

func (p packet) replace(old, by string) packet { return packet(strings.Replace(string(p), old, by, 1)) }

// companion makes the CANCEL of an INVITE, or with the response's To the ACK of its failure.
func (p packet) companion(method string, lines ...string) packet {
	number, _, _ := strings.Cut(p.get("CSeq"), " ")
	return p.replace("INVITE", method).with(append(lines, "CSeq: "+number+" "+method, "Contact:", "Identity:")...).withBody("")
}

func named(name string, values []string) (lines []string) {
	for _, value := range values {
		lines = append(lines, name+": "+value)
	}
	return lines
}

func bracketed(address string) string {
	_, uri, _ := strings.Cut(address, "<")
	uri, _, _ = strings.Cut(uri, ">")
	return uri
}

var serial atomic.Int64

func unique() string { return "x" + strconv.FormatInt(serial.Add(1), 36) + "x" }

// phone is a user agent that does only what a test tells it to. It listens on
// UDP and on a stream, and sends by its transport.
type phone struct {
	t         testing.TB
	transport string
	addr      netip.AddrPort
	gateway   netip.AddrPort
	tls       *tls.Config

	ignoresKeepAlives bool

	socket   *net.UDPConn
	listener net.Listener
	inbox    chan packet
	seen     map[packet]bool
	source   atomic.Value // of the latest datagram

	mu    sync.Mutex
	conns []net.Conn // the last is the one to send on
	conn  net.Conn
}

// bindBoth finds a port that is free on UDP and on TCP, below the range that kernels hand out.
func bindBoth(t testing.TB, host string) (*net.UDPConn, net.Listener, netip.AddrPort) {
	t.Helper()
	var err error
	for range 50 {
		addr := netip.AddrPortFrom(netip.MustParseAddr(host), uint16(20000+(firstPort+serial.Add(1))%12000))
		var socket *net.UDPConn
		var listener net.Listener
		if socket, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(addr)); err != nil {
			continue
		}
		if listener, err = net.Listen("tcp", addr.String()); err == nil {
			return socket, listener, addr
		}
		socket.Close()
	}
	t.Skipf("this system cannot listen on %s: %v", host, err)
	return nil, nil, netip.AddrPort{}
}

var firstPort = time.Now().UnixMicro()

func newPhone(t testing.TB, host, transport string) *phone {
	t.Helper()
	p := &phone{t: t, transport: transport, inbox: make(chan packet, 4096), seen: map[packet]bool{}}
	p.socket, p.listener, p.addr = bindBoth(t, host)
	p.tls = &tls.Config{RootCAs: pki.WebRoot.Pool(), Certificates: []tls.Certificate{pki.Web("phone.test", host).TLSCertificate()}}
	if transport == "tls" {
		p.listener = tls.NewListener(p.listener, p.tls)
	}
	go p.readDatagrams()
	go func() {
		for conn, err := p.listener.Accept(); err == nil; conn, err = p.listener.Accept() {
			p.adopt(conn)
		}
	}()
	t.Cleanup(func() {
		p.socket.Close()
		p.listener.Close()
		p.hangUp()
	})
	return p
}

func (p *phone) readDatagrams() {
	buffer := make([]byte, 1<<16)
	for {
		n, source, err := p.socket.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		p.source.Store(source)
		p.inbox <- packet(buffer[:n])
	}
}

func (p *phone) adopt(conn net.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conn, p.conns = conn, append(p.conns, conn)
	go func() {
		defer conn.Close()
		for reader := bufio.NewReader(conn); ; {
			head := ""
			for !strings.HasSuffix(head, "\r\n\r\n") {
				line, err := reader.ReadString('\n')
				if err != nil {
					return
				}
				head += line
			}
			length, _ := strconv.Atoi(packet(head).get("Content-Length"))
			body := make([]byte, length)
			if _, err := io.ReadFull(reader, body); err != nil {
				return
			}
			p.inbox <- packet(head + string(body))
		}
	}()
}

// hangUp closes the phone's connections. It still takes new ones.
func (p *phone) hangUp() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.conns {
		conn.Close()
	}
	p.conn, p.conns = nil, nil
}

func (p *phone) connection() net.Conn {
	p.t.Helper()
	p.mu.Lock()
	conn := p.conn
	p.mu.Unlock()
	if conn != nil {
		return conn
	}
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: p.addr.Addr().AsSlice()}}
	conn, err := dialer.Dial("tcp", p.gateway.String())
	if err != nil {
		p.t.Fatal(err)
	}
	if p.transport == "tls" {
		config := p.tls.Clone()
		config.ServerName = "gateway.test"
		conn = tls.Client(conn, config)
	}
	p.adopt(conn)
	return conn
}

func (p *phone) send(m packet) packet {
	p.t.Helper()
	var err error
	if p.transport == "udp" {
		_, err = p.socket.WriteToUDPAddrPort([]byte(m), p.gateway)
	} else {
		_, err = p.connection().Write([]byte(m))
	}
	if err != nil {
		p.t.Fatal(err)
	}
	return m
}

// expect returns the next message, which must have that method or status.
// It passes over retransmissions, and over a 100 that was not asked for.
func (p *phone) expect(what string) packet {
	p.t.Helper()
	return p.await(what, false)
}

// expectAgain is expect for a message that has come before.
func (p *phone) expectAgain(what string) packet {
	p.t.Helper()
	return p.await(what, true)
}

func (p *phone) await(what string, again bool) packet {
	p.t.Helper()
	timeout := time.After(patience)
	for {
		select {
		case m := <-p.inbox:
			kind, repeated := strings.TrimPrefix(m.start(), "SIP/2.0 "), p.seen[m]
			p.seen[m] = true
			switch {
			case p.ignoresKeepAlives && strings.HasPrefix(m.get("Call-ID"), "keep-alive-"):
			case strings.HasPrefix(kind, what+" ") && repeated == again:
				return m
			case !repeated && !strings.HasPrefix(kind, "100 "):
				p.t.Fatalf("%s waits for %s, and got:\n%s", p.addr, what, m.head())
			}
		case <-timeout:
			p.t.Fatalf("%s waits for %s, and got nothing", p.addr, what)
		}
	}
}

// quiet checks that nothing new has come, by a question whose answer must be next.
func (p *phone) quiet() {
	p.t.Helper()
	p.send(p.request("OPTIONS", "x").replace("CSeq: 1", "CSeq: none"))
	p.expect("400")
}

func (p *phone) via() string {
	return fmt.Sprintf("Via: SIP/2.0/%s %s;branch=z9hG4bK%s", strings.ToUpper(p.transport), p.addr, unique())
}

func (p *phone) contact() string { return "Contact: <sip:phone@" + p.addr.String() + ">" }

// request begins a call, or stands outside one.
func (p *phone) request(method, target string, lines ...string) packet {
	uri := "sip:" + target + "@" + p.gateway.String()
	return packet(method+" "+uri+" SIP/2.0\r\n\r\n").with(
		p.via(), "Max-Forwards: 70", "From: <sip:"+ours+"@phone.test>;tag="+unique(), "To: <"+uri+">",
		"Call-ID: "+unique()+"@"+p.addr.Addr().String(), "CSeq: 1 "+method, p.contact(), "Content-Length: 0",
	).with(lines...)
}

func (p *phone) invite(target string, lines ...string) packet {
	p.t.Helper()
	return p.send(p.request("INVITE", target, lines...))
}

func (p *phone) response(request packet, status int, lines ...string) packet {
	m := packet(fmt.Sprintf("SIP/2.0 %d Status\r\n\r\n", status))
	for _, name := range []string{"Via", "Record-Route", "From", "To", "Call-ID", "CSeq"} {
		m = m.with(named(name, request.all(name))...)
	}
	if to := request.get("To"); !strings.Contains(to, ";tag=") && status > 100 {
		m = m.with("To: " + to + ";tag=callee")
	}
	return m.with(p.contact(), "Content-Length: 0").with(lines...)
}

func (p *phone) answer(request packet, status int, lines ...string) packet {
	p.t.Helper()
	return p.send(p.response(request, status, lines...))
}

// refused waits for an INVITE's failure, and acknowledges it.
func (p *phone) refused(invite packet, status string) packet {
	p.t.Helper()
	failure := p.expect(status)
	p.send(invite.companion("ACK", "To: "+failure.get("To")))
	return failure
}

// end is what one phone knows of a dialog (RFC 3261 §12).
type end struct {
	*phone
	id, local, remote, target string
	routes                    []string
	sequence                  int
}

func (p *phone) calling(invite, response packet) *end {
	routes := response.all("Record-Route")
	slices.Reverse(routes)
	return &end{p, invite.get("Call-ID"), invite.get("From"), response.get("To"), bracketed(response.get("Contact")), routes, 1}
}

func (p *phone) called(invite, response packet) *end {
	return &end{p, invite.get("Call-ID"), response.get("To"), invite.get("From"), bracketed(invite.get("Contact")), invite.all("Record-Route"), 100}
}

// next makes the dialog's next request.
func (e *end) next(method string, lines ...string) packet {
	if method != "ACK" {
		e.sequence++
	}
	return packet(method+" "+cmp.Or(e.target, "sip:nobody@phone.test")+" SIP/2.0\r\n\r\n").with(
		e.via(), "Max-Forwards: 70", "From: "+e.local, "To: "+e.remote, "Call-ID: "+e.id,
		fmt.Sprintf("CSeq: %d %s", e.sequence, method), e.contact(), "Content-Length: 0",
	).with(named("Route", e.routes)...).with(lines...)
}

// ask has the other end answer a request with 200, and checks that each end
// sees the dialog as it knows it. It returns what the two received.
func (e *end) ask(other *end, method string, lines ...string) (request, response packet) {
	e.t.Helper()
	sent := e.send(e.next(method, lines...))
	request = other.expect(method)
	same(e.t, request.get("From"), other.remote)
	same(e.t, request.get("To"), other.local)
	same(e.t, request.get("Call-ID"), other.id)
	if method == "ACK" {
		return request, ""
	}
	other.answer(request, 200)
	response = e.expect("200")
	for _, name := range []string{"Via", "From", "To", "Call-ID", "CSeq"} {
		same(e.t, response.get(name), sent.get(name))
	}
	return request, response
}

func same[T comparable](t testing.TB, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}

func holds[T ~string](t testing.TB, text T, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(string(text), part) {
			t.Errorf("%q is not in:\n%s", part, text)
		}
	}
}

func lacks[T ~string](t testing.TB, text T, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(strings.ToLower(string(text)), strings.ToLower(part)) {
			t.Errorf("%q is in:\n%s", part, text)
		}
	}
}

func eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !condition(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it never happened that %s", what)
		}
	}
}
