package proxy

import (
	"encoding/hex"
	"slices"
	"strings"
	"sync"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/message"
)

// loopMarks is how a call is known when it comes by again. It has looped if all
// that routes it is the same: the trunk and the Request-URI. Else it is a spiral.
type loopMarks struct {
	branchSuffix string // in Via, as RFC 5393 §4.2 asks

	// A B2BUA removes Via, but leaves Session-ID and counts Max-Forwards down (RFC 7989, RFC 7332).
	session session
}

type session struct{ id, trunk, uri string }

// sessions holds Max-Forwards for each call with a Session-ID that is being set up.
type sessions struct {
	mu   sync.Mutex
	hops map[session]int
}

// looped reports whether the call has been here before, unchanged. An emergency call is left to Max-Forwards.
func (c *call) looped() bool {
	m := c.request
	sum := c.snapshot.Secret.MAC("loop", c.from.Name(), m.URI, m.CallID, m.FromTag)
	var scratch [9]byte
	c.loop.branchSuffix = string(hex.AppendEncode(append(scratch[:0], '.'), sum[:4]))
	looped := slices.ContainsFunc(c.responses.vias, func(via string) bool { return strings.Contains(via, c.loop.branchSuffix) })
	if id, _ := message.CutParams(m.Get(message.SessionID)); id != "" && !looped {
		looped = c.enterSession(id)
	}
	return looped && !policy.Emergency(c.from.Policy, m.URI, c.invite.Call.To)
}

func (c *call) enterSession(id string) (looped bool) {
	s, key, hops := &c.proxy.sessions, session{id, c.from.Name(), c.request.URI}, c.request.Hops
	if hops < 0 {
		hops = 71 // it leaves with 70
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if earlier, pending := s.hops[key]; pending {
		return hops < earlier
	}
	if s.hops == nil {
		s.hops = map[session]int{}
	}
	s.hops[key], c.loop.session = hops, key
	return false
}

func (s *sessions) leave(marks *loopMarks) {
	if marks.session.id != "" {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.hops, marks.session)
	}
}

// markSession gives an INVITE that leaves by the B2BUA a Session-ID, if it has none (RFC 7989 §7).
func (c *call) markSession(m *message.Message) {
	if m.Has(message.SessionID) {
		return
	}
	sum := c.snapshot.Secret.MAC("session-id", c.request.CallID, c.request.FromTag)
	sum[6], sum[8] = sum[6]&0x0f|0x50, sum[8]&0x3f|0x80 // a UUID that is made from a name
	id := hex.EncodeToString(sum[:16])
	if m.Add(message.SessionID, id+";remote="+strings.Repeat("0", len(id))); c.loop.session.id == "" {
		c.enterSession(id)
	}
}
