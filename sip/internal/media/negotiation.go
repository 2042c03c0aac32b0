package media

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/sip/internal/message"
)

// Why a description did not go through an engine.
var (
	ErrBadSDP = errors.New("rtpengine cannot read the SDP")
	ErrEnded  = errors.New("the session has ended")
)

// maxForks bounds the answers that are kept for the forks of one INVITE.
const maxForks = 32

// Leg says which way a message goes, in which of a session's dialogs.
type Leg struct {
	FromCaller bool
	CalleeTag  string // empty before the first response
}

// Reversed is the leg of a reply.
func (l Leg) Reversed() Leg { return Leg{!l.FromCaller, l.CalleeTag} }

// tags returns the engine's names for the sender and the receiver. All forks have one name:
// for a second, rtpengine would send from a port that was in no offer.
func (l Leg) tags() (sender, receiver string) {
	if l.FromCaller {
		return "caller", "callee"
	}
	return "callee", "caller"
}

// exchange is an offer, with its answer once that has come.
type exchange struct {
	leg           Leg // of the offer
	offer, answer string
}

type negotiation struct {
	begun, ended bool
	open         exchange            // the latest offer
	agreed       map[string]exchange // by the callee's tag
	active       string              // the tag whose exchange the engine got last
}

// Request puts the engine into a request's SDP.
func (s *Session) Request(m *message.Message, leg Leg) error {
	answers := m.Method == "ACK" || m.Method == "PRACK" && s.open.offer != "" && s.open.answer == "" && s.open.leg == leg.Reversed()
	return s.rewrite(m, leg, answers)
}

// Response is Request for a response. Offered says whether its request had SDP.
func (s *Session) Response(m *message.Message, leg Leg, offered bool) error {
	return s.rewrite(m, leg, offered)
}

func (s *Session) rewrite(m *message.Message, leg Leg, answers bool) (err error) {
	sdp, replace := description(m)
	switch {
	case sdp == "":
		return nil
	case s.ended:
		return ErrEnded
	case !strings.Contains(sdp, "v=0"):
		return ErrBadSDP
	case answers:
		sdp, err = s.answer(leg, sdp)
	default:
		sdp, err = s.offer(leg, sdp)
	}
	if err == nil {
		replace(sdp)
	}
	return err
}

func (s *Session) send(e *engine, name string, offerer Leg, sdp string) (string, error) {
	c := &command{Command: name, CallID: s.callID, SDP: sdp, Replace: []string{"origin", "session-connection"}, ICE: "remove"}
	c.FromTag, c.ToTag = offerer.tags()
	if e == nil || e.down.Load() {
		return "", errors.New("its rtpengine is down")
	}
	r, err := s.relay.call(e, c)
	switch {
	case err != nil && !errors.Is(err, errNoReply) && strings.Contains(err.Error(), "SDP"):
		return "", fmt.Errorf("%w: %w", ErrBadSDP, err)
	case err != nil:
		return "", fmt.Errorf("rtpengine %s: %w", e.addr, err)
	case r.SDP == "":
		return "", fmt.Errorf("rtpengine %s returned no SDP", e.addr)
	}
	return r.SDP, nil
}

// offer goes to the session's engine, or else to any other: both ends learn new addresses from an exchange anyway.
func (s *Session) offer(leg Leg, sdp string) (string, error) {
	own := s.current()
	relayed, err := s.send(own, "offer", leg, sdp)
	if s.begun = true; err != nil && !errors.Is(err, ErrBadSDP) {
		for _, e := range slices.DeleteFunc(s.relay.up(), func(e *engine) bool { return e == own }) {
			if relayed, err = s.send(e, "offer", leg, sdp); err == nil {
				if s.engine.Store(uint32(idOf(e.addr))); own != nil {
					go s.delete(own)
				}
				break
			}
			go s.delete(e) // it may have been only late
		}
	}
	if err == nil {
		s.open = exchange{leg: leg, offer: sdp}
	}
	return relayed, err
}

func (s *Session) answer(leg Leg, sdp string) (string, error) {
	relayed, err := s.send(s.current(), "answer", leg.Reversed(), sdp)
	if err != nil || s.open.offer == "" || s.open.leg.FromCaller == leg.FromCaller {
		return relayed, err
	}
	if s.agreed == nil {
		s.agreed = map[string]exchange{}
	}
	s.open.answer, s.active = sdp, leg.CalleeTag
	if _, known := s.agreed[leg.CalleeTag]; known || len(s.agreed) < maxForks {
		s.agreed[leg.CalleeTag] = exchange{leg.Reversed(), s.open.offer, sdp}
	}
	return relayed, nil
}

// Restore gives the engine a dialog's agreed exchange again, if a later one has displaced
// it: an offer that was refused, or the answer of a fork that did not get the call.
func (s *Session) Restore(calleeTag string) {
	agreed, known := s.agreed[calleeTag]
	if !known || s.active == calleeTag && s.open.answer != "" {
		return
	}
	var err error
	if s.open.offer != agreed.offer {
		_, err = s.offer(agreed.leg, agreed.offer)
	}
	if err == nil {
		_, err = s.answer(agreed.leg.Reversed(), agreed.answer)
	}
	if err != nil {
		s.relay.monitor.Sampled.Warn().Err(err).Str("session", s.callID).Msg("a call's media could not be put back as it was agreed")
	}
}
