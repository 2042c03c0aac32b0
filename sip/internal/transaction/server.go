package transaction

import (
	"sync"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transport"
)

// ServerUser is whoever will answer a request. It is called with no lock held.
type ServerUser interface {
	// Cancel takes the CANCEL of an INVITE that has no final response. The CANCEL has had its 200.
	Cancel(cancel *message.Message)
	// Abort asks for 503 at once, since the gateway is stopping.
	Abort()
}

// state is a transaction's state, by RFC 3261 §17 and RFC 6026.
type state uint8

const (
	calling state = iota // of a client: no response yet
	proceeding
	accepted
	completed
	confirmed
	terminated
)

// Server is a server transaction. That of an INVITE is a sip.ServerTx. Any
// other has nothing to retransmit, and only repeats its final response when asked.
type Server struct {
	layer   *Layer
	key     uint64
	initial bool // an INVITE outside a dialog
	conn    serverConnection

	mu      sync.Mutex
	state   state
	status  int
	user    ServerUser
	machine *sip.ServerTx
}

type serverConnection struct {
	connection
	failure atomic.Pointer[sip.Response]
}

// WriteMsg lets nothing follow a failure: sipgo's own 100 may be under way as that is sent.
func (c *serverConnection) WriteMsg(m sip.Message) error {
	if failure := c.failure.Load(); failure != nil {
		m = failure
	}
	buffer := written(m)
	c.transport.Send(&c.path, buffer.Data, nil)
	buffer.Release()
	return nil
}

// Serve opens the transaction of a request, whose responses take path. It
// returns nil if a retransmission, on another socket, has just done so.
func (l *Layer) Serve(r *Request, path transport.Path, user ServerUser) *Server {
	s := &Server{layer: l, key: r.key, initial: r.Method == "INVITE" && r.ToTag == "", state: proceeding, user: user}
	s.conn.connection = connection{l.transport, path}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !l.servers.add(s.key, s) {
		return nil
	}
	if s.initial {
		l.calls.Add(1)
	}
	if r.Method == "INVITE" {
		invite := r.ReceivedRequest()
		invite.SetTransport(s.conn.network())
		s.machine = sip.NewServerTx("", invite, &s.conn, silent)
		s.machine.OnTerminate(func(string, error) { l.servers.remove(s.key, s) })
		_ = s.machine.Init() // never fails
	}
	return s
}

// Flow returns the way that the responses take.
func (s *Server) Flow() *transport.Flow { return &s.conn.path.Flow }

// Status returns the final response's status, or 0 if none has been sent.
func (s *Server) Status() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.status
}

// Respond sends a response, unless a final one has been sent.
func (s *Server) Respond(m *message.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.state != proceeding {
		return
	}
	if m.Status >= 200 {
		if s.status, s.state, s.user = m.Status, completed, nil; s.initial {
			s.layer.calls.Add(-1)
		}
	}
	switch {
	case s.machine == nil:
		s.respondToNonInvite(m)
	case m.Status/100 == 2: // the callee repeats it, so no copy is kept (RFC 6026 §7.1)
		s.state = accepted
		s.layer.accepted.put(s.key, struct{}{}, 0)
		s.machine.Terminate()
		s.machine = nil
		s.layer.transport.Write(&s.conn.path, m)
	default:
		response := m.SipgoResponse()
		if m.Status >= 300 {
			s.conn.failure.Store(response)
		}
		_ = s.machine.Respond(response) // fails only once the machine has ended
	}
}

// Trying sends 100, which RFC 3261 §16.2 asks of a proxy.
func (s *Server) Trying(invite *message.Message) {
	trying := s.layer.Response(invite, 100, "Trying")
	s.Respond(trying)
	trying.Release()
}

// finalResponse is what a retransmitted request gets. Nil stands for a plain 200.
type finalResponse []byte

func (s *Server) respondToNonInvite(m *message.Message) {
	if m.Status >= 200 {
		if !s.conn.path.Protocol.Reliable() {
			var final finalResponse
			if m.SequenceMethod != "BYE" || m.Status != 200 { // every call has one of those, and it says no more
				final = m.Bytes()
			}
			s.layer.completed.put(s.key, final, len(final))
		}
		s.layer.servers.remove(s.key, s)
	}
	s.layer.transport.Write(&s.conn.path, m)
}

// receive takes the request again, its CANCEL, or an ACK. It returns false
// for an ACK that belongs to the dialog.
func (s *Server) receive(r *Request) bool {
	if r.Method == "CANCEL" {
		// RFC 3261 §16.10: the callee has the last word. sipgo would answer 487 itself.
		s.layer.Reply(r, 200, "OK")
		if user := s.pendingUser(); user != nil {
			user.Cancel(r.Message)
		}
		return true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.machine == nil:
		return r.Method != "ACK"
	case r.Method == "INVITE" && s.state == confirmed: // an SBC that asks again, with the same branch, gets the same answer
		_ = s.conn.WriteMsg(s.conn.failure.Load()) // never fails
	case r.Method == "INVITE":
		_ = s.machine.Receive(r.ReceivedRequest()) // fails only for another method
	case s.state == completed:
		s.state = confirmed
		_ = s.machine.Receive(r.ReceivedRequest())
		select { // an ACK that nobody reads would hold a goroutine until Timer I
		case <-s.machine.Acks():
		case <-s.machine.Done():
		}
	}
	return true
}

func (s *Server) pendingUser() ServerUser {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.user
}

func (s *Server) terminate() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.state, s.user = terminated, nil; s.machine != nil {
		s.machine.Terminate()
	}
	s.layer.servers.remove(s.key, s)
}
