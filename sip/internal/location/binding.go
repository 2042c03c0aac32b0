// Package location is the location service of RFC 3261 §10: where each trunk
// that registers, or that is behind NAT, can be reached.
package location

import (
	"net/netip"
	"slices"
	"time"

	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// Binding is one way to a trunk. It does not change once it is in a Table.
// Its exported fields are the stored format: see [recordVersion].
type Binding struct {
	Trunk trunk.ID `json:"trunk"`
	// Key tells a trunk's bindings apart. It is empty for the flow of a trunk with nat.
	Key string `json:"key"`

	Contact  string   `json:"contact,omitempty"` // the URI
	Params   string   `json:"params,omitempty"`  // of the Contact header, but for expires
	Path     []string `json:"path,omitempty"`
	Agent    string   `json:"agent,omitempty"`
	CallID   string   `json:"call_id,omitempty"`
	Sequence uint32   `json:"cseq,omitempty"`

	Protocol  string           `json:"protocol"`
	Addr      netip.AddrPort   `json:"address"`
	Redial    uint16           `json:"redial,omitempty"`
	Earlier   []netip.AddrPort `json:"earlier,omitempty"` // by which it was reached before, the latest first
	BehindNAT bool             `json:"nat,omitempty"`
	Node      netip.AddrPort   `json:"node"`                // the listener that holds the flow
	NodeName  string           `json:"node_name,omitempty"` // what that listener's certificate proves

	Credential string    `json:"credential"` // opens only with the trunk's username and password
	Updated    time.Time `json:"updated"`
	Expires    time.Time `json:"expires"`
	Removed    bool      `json:"removed,omitempty"` // it is kept until it expires, so that every node learns of that

	listener *transport.Listener // nil if the flow is another node's
}

const maxEarlier = 4

// Registered reports whether the binding came by REGISTER.
func (b *Binding) Registered() bool { return b.Key != "" }

// Local reports whether this node holds the flow.
func (b *Binding) Local() bool { return b.listener != nil }

// Flow returns the flow of a local binding.
func (b *Binding) Flow() transport.Flow {
	flow := transport.Flow{Addr: b.Addr, Redial: b.Redial, Listener: b.listener.Index, Protocol: b.listener.Protocol}
	if flow.Protocol == transport.UDP && b.listener.Address != b.Node {
		flow.Local = b.Node.Addr()
	}
	return flow
}

func credentialContext(t *trunk.Trunk) []string { return []string{"binding", t.Username, t.Password} }

// holdsFor reports whether the trunk, as it is now, would have made the binding.
func (b *Binding) holdsFor(s *trunk.Snapshot, t *trunk.Trunk, now time.Time) bool {
	inFrom := func(from trunk.Source) bool { return from.Network.Contains(b.Addr.Addr().WithZone("")) }
	switch {
	case b.Removed, !now.Before(b.Expires), b.Registered() && !t.Register, !b.Registered() && !t.NAT,
		len(t.From) > 0 && !slices.ContainsFunc(t.From, inFrom):
		return false
	}
	_, ok := s.Secret.Open(b.Credential, credentialContext(t)...)
	return ok
}

// succeed makes b later than the binding that it replaces, whatever another node's clock says.
func (b *Binding) succeed(old *Binding) {
	if !b.Updated.After(old.Updated) {
		b.Updated = old.Updated.Add(time.Nanosecond)
	}
	var moved []netip.AddrPort
	if old.Addr != b.Addr {
		moved = append(moved, old.Addr)
	}
	if old.Node != b.Node {
		moved = append(moved, old.Node)
	}
	b.Earlier = append(moved, old.Earlier...)
	b.Earlier = b.Earlier[:min(len(b.Earlier), maxEarlier)]
}
