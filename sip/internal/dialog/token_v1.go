package dialog

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// openTokenV1 reads format 1, which has no reference and is bound only to the
// Call-ID and the caller's tag. Both sides of a proxied call hold the same one.
func openTokenV1(s *trunk.Snapshot, token string, request *message.Message) *Side {
	for _, role := range [...]Role{Caller, Callee} {
		callerTag := [...]string{request.FromTag, request.ToTag}[role]
		for _, use := range [...]string{"route", "contact of " + role.String()} {
			if plain, ok := s.Secret.Open(token, use, request.CallID, callerTag); ok {
				return decodeV1(s, plain, role, request)
			}
		}
	}
	return nil
}

func decodeV1(s *trunk.Snapshot, plain string, role Role, request *message.Message) *Side {
	d, in := (&Dialog{}).link(), decoder{rest: plain}
	caller, callee, holder := &d.Sides[Caller], &d.Sides[Callee], &d.Sides[role]
	format := in.fixed(1)
	d.setFlags(in.fixed(1))
	d.born = int64(in.fixed(4))
	in.trunksAndFlows(s, d)
	caller.CallerAddress, callee.CallerAddress = in.pair()
	caller.CalleeAddress, callee.CalleeAddress = in.pair()
	d.CallerRewritten, d.CalleeRewritten = caller.CallerAddress != "", caller.CalleeAddress != ""
	if caller.PrivacyApplies || callee.PrivacyApplies {
		d.PrivateNumber = in.text()
	}
	holder.identify(request)
	far := holder.Other()
	if far.CallID = request.CallID; d.TopologyHidden {
		far.CallID, far.Target = in.text(), in.text()
	} else if holder.PrivacyApplies && far.Trunk.ID != holder.Trunk.ID {
		// The real URI is encrypted into the anonymous one, and bound only to the
		// Call-ID. So it must not go to the trunk that may not see it.
		far.Target, _ = s.Secret.Open(message.Unescape(message.ParseURI(request.URI).Params.Value("sg")), "target", request.CallID)
	}
	if in.bad || format != 1 {
		return nil
	}
	sum := sha256.Sum256(fmt.Append(nil, caller.CallID, d.born, caller.Trunk.ID, callee.Trunk.ID, callee.Next.Addr))
	d.id = binary.BigEndian.Uint64(sum[:]) >> (64 - 8*idBytes)
	return holder
}

// pair reads two texts that differ only in the middle.
func (in *decoder) pair() (first, second string) {
	if first = in.text(); first == "" {
		return "", ""
	}
	head, tail := min(in.number(), len(first)), min(in.number(), len(first))
	return first, first[:head] + in.text() + first[len(first)-tail:]
}
