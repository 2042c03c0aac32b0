package location

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// FlowPrefix begins a flow token. Calls last through an upgrade, so a new layout needs a new prefix.
const FlowPrefix = "f."

// End is a neighbour of a listener.
type End struct {
	Addr   netip.AddrPort
	Redial uint16 // as in a transport.Flow
}

// FlowToken has the node that holds a trunk's flow pass messages on (RFC 5626 §5.2).
type FlowToken struct {
	Trunk trunk.ID
	Near  End // the trunk
	Far   End // the node that has the call, once that is known
}

// Seal returns a token that opens only at that listener, and for that Call-ID and tag or branch.
func (f FlowToken) Seal(s *trunk.Snapshot, node netip.AddrPort, callID, tag string) string {
	plain := fmt.Appendf(nil, "%d %s %d", f.Trunk, f.Near.Addr, f.Near.Redial)
	if f.Far.Addr.IsValid() {
		plain = fmt.Appendf(plain, " %s %d", f.Far.Addr, f.Far.Redial)
	}
	return FlowPrefix + s.Secret.Seal(plain, "flow", node.String(), callID, tag)
}

// OpenFlowToken undoes Seal.
func OpenFlowToken(s *trunk.Snapshot, token string, node netip.AddrPort, callID, tag string) (f FlowToken, ok bool) {
	plain, ok := s.Secret.Open(strings.TrimPrefix(token, FlowPrefix), "flow", node.String(), callID, tag)
	if !ok {
		return f, false
	}
	var near, far string
	_, _ = fmt.Sscan(plain, &f.Trunk, &near, &f.Near.Redial, &far, &f.Far.Redial) // the last two may be missing
	f.Near.Addr, _ = netip.ParseAddrPort(near)
	f.Far.Addr, _ = netip.ParseAddrPort(far)
	return f, f.Near.Addr.IsValid()
}
