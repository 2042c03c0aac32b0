package stream

import (
	"crypto/tls"
	"io"
	"net"
	"net/netip"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// pipe gives the node a connection that runs on synctest's clock.
func (n *node) pipe(config *tls.Config) net.Conn {
	ours, theirs := net.Pipe()
	n.welcome(ours, config, 0)
	return theirs
}

func TestTimeouts(t *testing.T) {
	limits := defaultTimeouts()
	drip := func(peer net.Conn, text string) {
		for range 3 {
			_, _ = io.WriteString(peer, text)
			time.Sleep(10 * time.Second)
		}
	}
	for name, c := range map[string]struct {
		stranger bool
		tls      *tls.Config
		act      func(n *node, peer net.Conn)
		lasts    time.Duration
	}{
		"no handshake":      {tls: &tls.Config{}, lasts: limits.handshake},
		"a silent trunk":    {lasts: limits.idle},
		"a silent stranger": {stranger: true, lasts: limits.silent},
		"a stranger's quiet call": {stranger: true, lasts: limits.idle, act: func(_ *node, peer net.Conn) {
			_, _ = io.WriteString(peer, message(""))
		}},
		"a dripped message": {lasts: limits.partial, act: func(_ *node, peer net.Conn) { drip(peer, "x") }},
		"each message has its own time": {lasts: 20*time.Second + limits.partial, act: func(_ *node, peer net.Conn) {
			drip(peer, message("")+"x")
		}},
		"only written to": {lasts: 2 * limits.idle, act: func(n *node, peer net.Conn) {
			n.say(Target{Accepted: true}, "")
			expectRead(n.t, peer, message(""))
		}},
		"never read": {lasts: limits.write, act: func(n *node, _ net.Conn) { n.cannotSend(Target{Accepted: true}) }},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				began := time.Now()
				n := newNode(t, Options{Known: func(netip.Addr) bool { return !c.stranger }})
				peer := n.pipe(c.tls)
				if c.act != nil {
					c.act(n, peer)
				}
				expectClosed(t, peer)
				synctest.Wait()
				if lasted := time.Since(began); lasted != c.lasts || n.Count() != 0 {
					t.Errorf("lasted %v, want %v; %d connections left", lasted, c.lasts, n.Count())
				}
			})
		})
	}
}

func TestOnlyUnwrittenMessagesFail(t *testing.T) {
	var failed []string
	q := newQueue()
	for _, text := range []string{"one", "two", "three"} {
		if err := q.push([]byte(text), func() { failed = append(failed, text) }); err != nil {
			t.Fatal(err)
		}
	}
	q.take(batch{}).fail(len("onetwo"))
	if len(failed) != 1 || failed[0] != "three" {
		t.Errorf("failed: %q", failed)
	}
}

// exhausted fails as a process without descriptors does, accepts once, and is closed.
type exhausted struct {
	net.Listener
	failures int
	socket   net.Conn
}

func (l *exhausted) Accept() (net.Conn, error) {
	switch l.failures--; {
	case l.failures >= 0:
		return nil, syscall.EMFILE
	case l.failures == -1:
		return l.socket, nil
	}
	return nil, net.ErrClosed
}

func TestAcceptOutlastsErrors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newNode(t, Options{})
		ours, peer := net.Pipe()
		n.accept(&exhausted{failures: 20, socket: ours}, nil, 0)
		_ = peer.SetDeadline(time.Now().Add(time.Second))
		_, _ = io.WriteString(peer, message("at last"))
		n.expect("at last")
	})
}
