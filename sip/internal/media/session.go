package media

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
)

// maxQueued is how many messages of one call may wait for its engine.
const maxQueued = 64

// Session is the media of one INVITE to one address, with the dialogs that it makes.
// Each message of that call must pass through [Session.Queue], which keeps their order.
type Session struct {
	relay   *Relay
	callID  string        // as the engines know it
	serial  uint32        // tells it from the call's other sessions
	engine  atomic.Uint32 // an engineID
	resumed bool          // so it may have moved to another engine than its reference names

	mu      sync.Mutex
	queue   []func() // the first is being run
	holders int

	negotiation // only queued steps use it
}

// NewSession returns a session for a call, which its maker holds, or nil if every engine is down.
func (r *Relay) NewSession(callID string) *Session {
	engines := r.up()
	if len(engines) == 0 {
		return nil
	}
	return r.session(callID, idOf(engines[0].addr), rand.Uint32())
}

func (r *Relay) session(callID string, engine engineID, serial uint32) *Session {
	s := &Session{relay: r, callID: fmt.Sprintf("%.200s-%08x", callID, serial), serial: serial, holders: 1}
	s.engine.Store(uint32(engine))
	return s
}

const referenceSize = 8

// Reference is what Resume needs, beside the Call-ID. It is empty if the session is nil.
func (s *Session) Reference() string {
	if s == nil {
		return ""
	}
	return string(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(make([]byte, 0, referenceSize), s.engine.Load()), s.serial))
}

// Resume returns a session that another process began, or nil if the reference is empty.
func (r *Relay) Resume(callID, reference string) *Session {
	if len(reference) != referenceSize {
		return nil
	}
	s := r.session(callID, engineID(binary.BigEndian.Uint32([]byte(reference))), binary.BigEndian.Uint32([]byte(reference[4:])))
	s.begun, s.resumed = true, true
	return s
}

// Idle reports whether no step waits, so that a message with no SDP need not either. The session may be nil.
func (s *Session) Idle() bool {
	if s == nil {
		return true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.queue) == 0
}

// Full reports whether a message that will come again, or that can be refused, should not be queued.
func (s *Session) Full() bool {
	if s == nil {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.queue) >= maxQueued
}

// Queue runs a step on another goroutine, after those before it. Only there may it wait for an engine.
func (s *Session) Queue(step func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.queue = append(s.queue, step); len(s.queue) == 1 {
		go s.drain(step)
	}
}

func (s *Session) drain(step func()) {
	for step != nil {
		func() {
			defer func() { s.relay.monitor.Recovered(recover()) }()
			step()
		}()
		s.mu.Lock()
		if s.queue, step = s.queue[1:], nil; len(s.queue) > 0 {
			step = s.queue[0]
		} else {
			s.queue = nil
		}
		s.mu.Unlock()
	}
}

// Hold keeps the session until one more Release. The session may be nil.
func (s *Session) Hold() {
	if s != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.holders++
	}
}

// Release deletes the session at its engine, if nobody else holds it. The session may be nil.
func (s *Session) Release() {
	if s == nil {
		return
	}
	s.mu.Lock()
	s.holders--
	last := s.holders == 0
	s.mu.Unlock()
	if last {
		s.Queue(func() {
			engines := []*engine{s.current()}
			if s.resumed {
				engines = append(slices.DeleteFunc(s.relay.up(), func(e *engine) bool { return e == engines[0] }), engines[0])
			}
			for _, e := range engines {
				if e != nil && s.begun {
					go s.delete(e) // the BYE need not wait for it
				}
			}
			s.negotiation = negotiation{ended: true}
		})
	}
}

func (s *Session) current() *engine { return s.relay.byID(engineID(s.engine.Load())) }

func (s *Session) delete(e *engine) {
	_, _ = s.relay.call(e, &command{Command: "delete", CallID: s.callID, DeleteDelay: new(int)}) // if it is lost, the engine's own timeout ends it
}
