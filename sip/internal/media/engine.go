package media

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	resendInterval = 300 * time.Millisecond
	sends          = 5
	maxDatagram    = 65535
)

// errNoReply means that an engine is down, as against one that refused a command.
var errNoReply = errors.New("no reply")

// command is a request of rtpengine's ng protocol, in its JSON form.
type command struct {
	Command     string   `json:"command"`
	CallID      string   `json:"call-id,omitempty"`
	FromTag     string   `json:"from-tag,omitempty"`
	ToTag       string   `json:"to-tag,omitempty"`
	SDP         string   `json:"sdp,omitempty"`
	Replace     []string `json:"replace,omitempty"`
	ICE         string   `json:"ICE,omitempty"`
	DeleteDelay *int     `json:"delete-delay,omitempty"`
}

type reply struct {
	Result string `json:"result"`
	SDP    string `json:"sdp"`
	Reason string `json:"error-reason"`
}

// engineID stands for an engine's address in recovery tokens.
type engineID uint32

func idOf(addr netip.AddrPort) engineID {
	sum := sha256.Sum256([]byte(addr.String()))
	return engineID(binary.BigEndian.Uint32(sum[:]))
}

// engine is one rtpengine.
type engine struct {
	addr    netip.AddrPort
	down    atomic.Bool
	pinging atomic.Bool

	mu      sync.Mutex
	conn    *net.UDPConn // nil until a command finds a route to it
	closed  bool
	pending map[string]chan *reply // by cookie; it gets nil if the port is closed
}

// call sends a command until it is answered. The cookie is new, since an engine repeats its reply to one that it knows.
func (e *engine) call(c *command) (*reply, error) {
	body, err := json.Marshal(c)
	if err != nil {
		return nil, err
	}
	cookie, replies := rand.Text(), make(chan *reply, 1)
	conn, err := e.expect(cookie, replies)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errNoReply, err)
	}
	defer e.forget(cookie)
	datagram, resend := append([]byte(cookie+" "), body...), time.NewTicker(resendInterval)
	defer resend.Stop()
	for range sends {
		if _, err := conn.Write(datagram); isTooLarge(err) {
			return nil, errors.New("the SDP is too large")
		} else if err != nil {
			return nil, fmt.Errorf("%w: %w", errNoReply, err)
		}
		select {
		case <-resend.C:
		case r := <-replies:
			if r == nil {
				return nil, fmt.Errorf("%w: its port is closed", errNoReply)
			} else if r.Result != "ok" && r.Result != "pong" {
				return nil, fmt.Errorf("%s: %.200s", r.Result, r.Reason)
			}
			return r, nil
		}
	}
	return nil, errNoReply
}

func isTooLarge(err error) bool { return errors.Is(err, syscall.EMSGSIZE) }

func (e *engine) expect(cookie string, replies chan *reply) (*net.UDPConn, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return nil, net.ErrClosed
	}
	if e.conn == nil {
		conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(e.addr))
		if err != nil {
			return nil, err
		}
		e.conn, e.pending = conn, map[string]chan *reply{}
		go e.read(conn)
	}
	e.pending[cookie] = replies
	return e.conn, nil
}

func (e *engine) forget(cookie string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.pending, cookie)
}

func (e *engine) read(conn *net.UDPConn) {
	for buffer := make([]byte, maxDatagram); ; {
		n, err := conn.Read(buffer)
		cookie, body, _ := strings.Cut(string(buffer[:n]), " ")
		r := new(reply)
		if fault := json.Unmarshal([]byte(body), r); fault != nil {
			r = &reply{Result: "unreadable reply", Reason: fault.Error()}
		}
		e.mu.Lock()
		if err != nil {
			for _, replies := range e.pending {
				replies <- nil
			}
			clear(e.pending)
		} else if replies := e.pending[cookie]; replies != nil {
			replies <- r
			delete(e.pending, cookie)
		}
		e.mu.Unlock()
		if errors.Is(err, net.ErrClosed) {
			return
		}
	}
}

func (e *engine) close() {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed = true; e.conn != nil {
		_ = e.conn.Close() // nothing is buffered
	}
}
