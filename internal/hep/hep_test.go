package hep

import (
	"bytes"
	"encoding/hex"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"
)

var (
	pbx     = netip.MustParseAddrPort("192.0.2.1:5060")
	carrier = netip.MustParseAddrPort("198.51.100.2:5062")
)

func TestPacket(t *testing.T) {
	const common = "0000 0007 0008 13c4  0000 0008 0008 13c6  0000 0009 000a 6553f100  0000 000a 000a 0001e240" +
		"0000 000b 0007 01  0000 000c 000a 000007d1"
	const ipv4 = "0000 0003 000a c0000201  0000 0004 000a c6336402"
	const payload = "0000 000f 0009 534950"
	for _, test := range []struct{ name, transport, source, password, want string }{
		{"UDP", "UDP", "192.0.2.1:5060", "", "48455033 0066  0000 0001 0007 02  0000 0002 0007 11" + common + ipv4 + payload},
		{
			"TLS from a dual-stack socket, with a password", "tls", "[::ffff:192.0.2.1]:5060", "pw",
			"48455033 006e  0000 0001 0007 02  0000 0002 0007 06" + common + ipv4 + "0000 000e 0008 7077" + payload,
		},
		{
			"IPv6", "tcp", "[2001:db8::1]:5060", "", "48455033 007e  0000 0001 0007 0a  0000 0002 0007 06" + common +
				"0000 0005 0016 20010db8000000000000000000000001  0000 0006 0016 00000000000000000000ffffc6336402" + payload,
		},
	} {
		seen := capture{time.Unix(1700000000, 123456789), test.transport, netip.MustParseAddrPort(test.source), carrier, []byte("SIP"), ""}
		got := hex.EncodeToString(appendPacket(nil, &seen, 2001, test.password))
		if want := strings.ReplaceAll(test.want, " ", ""); got != want {
			t.Errorf("%s:\n got %s\nwant %s", test.name, got, want)
		}
	}
}

func TestCorrelationID(t *testing.T) {
	for id, want := range map[string]string{"ab": "\x00\x00\x00\x11\x00\x08ab", strings.Repeat("x", maxCorrelationID+1): ""} {
		seen := capture{time.Now(), "udp", pbx, carrier, []byte("SIP"), id}
		if packet := appendPacket(nil, &seen, 0, ""); len(packet) != 102+len(want) || !bytes.HasSuffix(packet, []byte(want+"\x00\x00\x00\x0f\x00\x09SIP")) {
			t.Errorf("got %q", packet)
		}
	}
}

func listen(t testing.TB) *net.UDPConn {
	t.Helper()
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	return socket
}

func TestMirrorSendsACopyOfEachMessageInItsOwnDatagram(t *testing.T) {
	socket := listen(t)
	agent, err := New(Options{To: socket.LocalAddr().String()})
	if err != nil {
		t.Fatal(err)
	}
	message := []byte("first")
	agent.Mirror("udp", pbx, carrier, message)
	copy(message, "later")
	agent.Mirror("udp", carrier, pbx, message)
	agent.Mirror("tcp", pbx, carrier, bytes.Repeat([]byte("x"), 64<<10))
	if err := agent.Close(); err != nil || agent.Dropped() > 0 {
		t.Fatalf("Close gave %v, and %d were dropped", err, agent.Dropped())
	}
	_ = socket.SetReadDeadline(time.Now().Add(time.Minute))
	buffer := make([]byte, 1<<17)
	for _, want := range []struct {
		size   int
		ending string
	}{{104, "first"}, {104, "later"}, {maxPacket, "xxx"}} {
		n, err := socket.Read(buffer)
		if err != nil {
			t.Fatal(err)
		}
		if packet, rest := cutPacket(buffer[:n]); n != want.size || len(rest) > 0 || !bytes.HasSuffix(packet, []byte(want.ending)) {
			t.Errorf("got %d bytes that end in %q, want %v", n, buffer[n-5:n], want)
		}
	}
}

func TestLostPacketsAreCountedAndTheCollectorIsTriedAgain(t *testing.T) {
	lost := 0
	c := collector{address: listen(t).LocalAddr().String(), lose: func(n int, _ error) { lost += n }}
	defer c.hangUp()
	seen := capture{time.Now(), "udp", pbx, carrier, []byte("a\nb\n"), ""}
	two := appendPacket(appendPacket(nil, &seen, 0, ""), &seen, 0, "")

	c.connect()
	c.conn.Close()
	c.redialAt = time.Now().Add(time.Hour)
	if _, _ = c.Write(two); lost != 2 {
		t.Errorf("%d lost on a broken socket, want 2", lost)
	}
	c.redialAt = time.Now()
	if _, _ = c.Write(two); lost != 2 {
		t.Errorf("%d lost after the pause, want no more than before", lost)
	}
}

func TestBadOptions(t *testing.T) {
	for want, options := range map[string]Options{
		"give a host and a port": {To: "127.0.0.1"},
		"the limit is 255":       {To: listen(t).LocalAddr().String(), Password: strings.Repeat("p", 256)},
	} {
		if _, err := New(options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func BenchmarkPacket(b *testing.B) {
	seen := capture{time.Now(), "udp", pbx, carrier, make([]byte, 1200), ""}
	var packet []byte
	b.ReportAllocs()
	for b.Loop() {
		packet = appendPacket(packet[:0], &seen, 1, "")
	}
}
