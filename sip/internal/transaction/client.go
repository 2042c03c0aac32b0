package transaction

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/transport/stream"
)

const magicCookie = "z9hG4bK" // RFC 3261 §8.1.1.7

// ClientUser is whoever sent a request. It is called with no lock held.
type ClientUser interface {
	// Accepts reports whether a response may come from there.
	Accepts(in *transport.Arrival) bool
	// Response takes each provisional response, the final one, and every further 2xx to an INVITE.
	Response(m *message.Message)
	// Failed stands for a final response that will never come: 408 after a
	// timeout, 503 after a transport error (RFC 3261 §8.1.3.1).
	Failed(status int)
}

// ID finds a client transaction. Its branch parameter holds it.
type ID uint64

// NewID returns an ID that nobody can guess. The one above it is its CANCEL's.
func NewID() ID { return ID(rand.Uint64()) &^ 1 }

// Branch returns the branch parameter. The suffix, if any, must begin with a dot.
func (id ID) Branch(suffix string) string {
	var scratch [64]byte
	return string(append(strconv.AppendUint(append(scratch[:0], magicCookie...), uint64(id), 16), suffix...))
}

func clientID(response *message.Message) (ID, bool) {
	digits, _, _ := strings.Cut(strings.TrimPrefix(response.Top.Branch, magicCookie), ".")
	id, err := strconv.ParseUint(digits, 16, 64)
	if response.SequenceMethod == "CANCEL" {
		id++
	}
	return ID(id), err == nil
}

// Client is a client transaction: a sip.ClientTx, with CANCEL and Timer M added.
type Client struct {
	layer  *Layer
	id     ID
	method string
	conn   clientConnection

	mu      sync.Mutex
	state   state
	user    ClientUser
	request *message.Message // until the final response
	machine *sip.ClientTx

	cancel      *message.Message // once it is asked for
	cancelTimer *time.Timer      // RFC 3261 §9.1: how long a cancelled INVITE waits for its final response
	timerM      *time.Timer

	stopWatching func() bool // for the connection's close
	redialled    bool
}

type clientConnection struct {
	connection
	failed func()
	muted  atomic.Bool  // the request is not sent again
	ended  atomic.Bool  // the Client has ended the machine
	ack    []byte       // set before the machine gets the failure
	stream *stream.Conn // that took the request; a stream is written to only under the Client's lock
}

// WriteMsg corrects the ACK, in which sipgo repeats every Via and rewrites From and To.
func (c *clientConnection) WriteMsg(m sip.Message) error {
	if m.(*sip.Request).IsAck() {
		c.transport.Send(&c.path, c.ack, nil)
	} else if !c.muted.Load() {
		buffer := written(m)
		if conn := c.transport.Send(&c.path, buffer.Data, c.failed); c.path.Protocol.Reliable() {
			c.stream = conn
		}
		buffer.Release()
	}
	return nil
}

// Send opens a transaction for a request whose top Via has id's branch. It keeps
// the request, but not its body. User may be nil.
func (l *Layer) Send(id ID, request *message.Message, path transport.Path, user ClientUser) *Client {
	c := &Client{layer: l, id: id, method: request.Method, user: user, request: request}
	c.conn.connection, c.conn.failed = connection{l.transport, path}, c.transportError
	c.mu.Lock()
	defer c.mu.Unlock()
	l.clients.add(uint64(id), c)
	origin := request.SipgoRequest()
	origin.SetTransport(c.conn.network())
	c.machine = sip.NewClientTx("", origin, &c.conn, silent)
	c.machine.OnTerminate(c.onTerminate)
	_ = c.machine.Init() // fails only if WriteMsg does
	c.watchConnection()
	return c
}

// Receive reports whether a response belongs to a transaction, and hands it over if so.
func (l *Layer) Receive(m *message.Message, in *transport.Arrival) bool {
	id, ok := clientID(m)
	c := l.clients.get(uint64(id))
	if !ok || c == nil || c.method != m.SequenceMethod {
		return false
	}
	c.mu.Lock()
	user := c.user
	c.mu.Unlock()
	if user != nil && in.Source.Addr.Addr() != c.conn.path.Addr.Addr() && !user.Accepts(in) {
		return false
	}
	if c.receive(m) && user != nil {
		user.Response(m)
	}
	return true
}

// receive reports whether the user gets the response.
func (c *Client) receive(m *message.Message) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.state == accepted:
		return m.Status/100 == 2
	case c.state == completed && m.Status >= 300:
		c.conn.transport.Send(&c.conn.path, c.conn.ack, nil) // sipgo would first sleep for T2
		return false
	case !c.pending():
		return false
	case m.Status < 200:
		c.feed(m)
		if c.state == calling && c.cancel != nil {
			c.sendCancel()
		}
		c.state = proceeding
	case c.method != "INVITE":
		c.terminate()
	case m.Status < 300:
		c.stopMachine()
		c.state, c.timerM = accepted, time.AfterFunc(sip.Timer_M, c.Terminate)
	default:
		c.conn.ack = c.request.Companion("ACK", m.Get(message.To)).Bytes()
		c.feed(m)
		c.stopWaiting()
		c.state, c.user = completed, nil
	}
	return true
}

// feed gives the machine a response. Receive blocks until another goroutine has taken that back.
func (c *Client) feed(m *message.Message) {
	go c.machine.Receive(m.ReceivedResponse())
	select {
	case <-c.machine.Responses():
	case <-c.machine.Done():
	}
}

func (c *Client) pending() bool { return c.state == calling || c.state == proceeding }

// SetUser hands the responses that are still to come to another user.
func (c *Client) SetUser(user ClientUser) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.user = user
}

// Cancel sends CANCEL with these Reason values, now or as soon as RFC 3261 §9.1 allows.
func (c *Client) Cancel(reasons []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.pending() || c.cancel != nil {
		return
	}
	c.cancel = c.request.Companion("CANCEL", c.request.Get(message.To))
	c.cancel.Set(message.Reason, reasons...)
	if c.state == proceeding {
		c.sendCancel()
	}
}

// Abandon stops repeating the INVITE, and cancels it if it rings, now or later.
func (c *Client) Abandon() {
	c.conn.muted.Store(true)
	c.Cancel(nil)
}

func (c *Client) sendCancel() {
	c.layer.Send(c.id+1, c.cancel, c.conn.path, nil)
	c.cancelTimer = time.AfterFunc(Timeout(), func() { c.fail(408) })
}

// onTerminate runs under sipgo's lock: after Timer B, D or F, or because the Client ended the machine.
func (c *Client) onTerminate(string, error) {
	if !c.conn.ended.Load() {
		go func() {
			c.fail(408)
			c.Terminate()
		}()
	}
}

func (c *Client) transportError() { c.fail(503) }

// fail ends a transaction that has no final response.
func (c *Client) fail(status int) {
	c.mu.Lock()
	user, pending := c.user, c.pending()
	if pending {
		c.terminate()
	}
	c.mu.Unlock()
	if pending && user != nil {
		user.Failed(status)
	}
}

func (c *Client) watchConnection() {
	if c.conn.stream != nil {
		c.stopWatching = c.conn.stream.OnClose(c.connectionClosed)
	}
}

// connectionClosed sends the request once more, on a new connection. A host that
// has it already absorbs it, and one that has restarted takes it as new.
func (c *Client) connectionClosed() {
	c.mu.Lock()
	// Once a neighbour has the request, it can answer on a connection of its own (RFC 3261 §18.2.2).
	mayAnswer := c.state == proceeding && (c.redialled || c.conn.path.Accepted())
	redial := c.pending() && !c.redialled && !mayAnswer
	if redial {
		c.redialled = true
		_ = c.conn.WriteMsg(c.machine.Origin()) // never fails
		c.watchConnection()
	}
	c.mu.Unlock()
	if !redial && !mayAnswer {
		c.transportError()
	}
}

// Terminate ends the transaction at once, and tells nobody.
func (c *Client) Terminate() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.terminate()
}

// Terminate ends the client transaction with that ID, if there is one.
func (l *Layer) Terminate(id ID) {
	if c := l.clients.get(uint64(id)); c != nil {
		c.Terminate()
	}
}

func (c *Client) terminate() {
	c.stopMachine()
	if c.state, c.user = terminated, nil; c.timerM != nil {
		c.timerM.Stop()
	}
	c.layer.clients.remove(uint64(c.id), c)
}

func (c *Client) stopMachine() {
	if c.stopWaiting(); c.machine != nil {
		c.conn.ended.Store(true)
		c.machine.Terminate()
		c.machine = nil
	}
}

// stopWaiting lets go of what serves only until the final response.
func (c *Client) stopWaiting() {
	if c.cancelTimer != nil {
		c.cancelTimer.Stop()
	}
	if c.stopWatching != nil {
		c.stopWatching()
	}
	c.request, c.cancel, c.cancelTimer, c.stopWatching = nil, nil, nil, nil
}
