package location

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

const (
	// MaxBindings is how many contacts one trunk may have registered.
	MaxBindings = 8

	// maxEntries bounds a trunk's bindings with those that were removed.
	maxEntries = 4 * MaxBindings
)

// Table holds the bindings of every node that shares a Store.
type Table struct {
	transport *transport.Layer
	monitor   *monitor.Monitor

	mu     sync.RWMutex
	trunks map[trunk.ID][]*Binding     // the latest first; a slice is replaced, never edited
	flows  map[netip.AddrPort]*Binding // the latest local one from each address
	sync   synchroniser
}

// NewTable returns an empty Table. With no store, its bindings are only in memory.
func NewTable(layer *transport.Layer, m *monitor.Monitor, store Store) *Table {
	return &Table{
		transport: layer, monitor: m, trunks: map[trunk.ID][]*Binding{}, flows: map[netip.AddrPort]*Binding{},
		sync: synchroniser{store: store, unsaved: map[*Binding]bool{}, wake: make(chan struct{}, 1)},
	}
}

// New begins a binding for the flow by which a trunk's request came.
func (t *Table) New(s *trunk.Snapshot, owner *trunk.Trunk, in *transport.Arrival, lifetime time.Duration) Binding {
	now, listener := time.Now(), t.transport.Local(&in.Back)
	b := Binding{
		Trunk: owner.ID, Protocol: in.Back.Protocol.String(), Addr: in.Back.Addr, Redial: in.Back.Redial, Node: t.transport.Called(in),
		Credential: s.Secret.Seal(nil, credentialContext(owner)...), Updated: now, Expires: now.Add(lifetime), listener: listener,
	}
	if _, literal := message.HostAddr(listener.Host); !literal && listener.Protocol == transport.TLS {
		b.NodeName = listener.Host
	}
	return b
}

// Of returns a trunk's bindings, the latest first.
func (t *Table) Of(s *trunk.Snapshot, owner *trunk.Trunk) []*Binding {
	if !owner.HasBindings() {
		return nil
	}
	t.mu.RLock()
	entries := t.trunks[owner.ID]
	t.mu.RUnlock()
	return current(s, owner, entries)
}

func current(s *trunk.Snapshot, owner *trunk.Trunk, entries []*Binding) []*Binding {
	now := time.Now()
	return slices.DeleteFunc(slices.Clone(entries), func(b *Binding) bool { return !b.holdsFor(s, owner, now) })
}

// At returns the trunk that is bound to an address on this node, with that binding, or nil.
func (t *Table) At(s *trunk.Snapshot, addr netip.AddrPort) (*trunk.Trunk, *Binding) {
	t.mu.RLock()
	b := t.flows[addr]
	t.mu.RUnlock()
	if b != nil {
		if owner := s.ByID(b.Trunk); owner != nil && b.holdsFor(s, owner, time.Now()) {
			return owner, b
		}
	}
	return nil, nil
}

// Update gives change a trunk's bindings, and takes those that it returns in place
// of any with the same keys. Past MaxBindings, the registered ones that are oldest go.
func (t *Table) Update(s *trunk.Snapshot, owner *trunk.Trunk, change func(held []*Binding) []Binding) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, b := range change(current(s, owner, t.trunks[owner.ID])) {
		t.change(b)
	}
	registered := slices.DeleteFunc(current(s, owner, t.trunks[owner.ID]), func(b *Binding) bool { return !b.Registered() })
	for _, surplus := range registered[min(len(registered), MaxBindings):] {
		t.change(surplus.Removal())
	}
}

// Removal returns the change that removes a binding.
func (b *Binding) Removal() Binding {
	removal := *b
	removal.Removed, removal.Updated = true, time.Now()
	return removal
}

func (t *Table) change(b Binding) {
	if old := t.find(&b); old != nil {
		b.succeed(old)
	}
	t.put(&b)
	t.sync.changed(&b)
}

func (t *Table) find(like *Binding) *Binding {
	entries := t.trunks[like.Trunk]
	if at := slices.IndexFunc(entries, func(b *Binding) bool { return b.Key == like.Key }); at >= 0 {
		return entries[at]
	}
	return nil
}

func (t *Table) put(b *Binding) {
	t.drop(b.Trunk, func(old *Binding) bool { return old.Key == b.Key })
	entries := append([]*Binding{b}, t.trunks[b.Trunk]...)
	slices.SortStableFunc(entries, func(x, y *Binding) int { return y.Updated.Compare(x.Updated) })
	if t.trunks[b.Trunk] = entries; b.Local() && !b.Removed {
		t.flows[b.Addr] = b
	}
	if len(entries) > maxEntries {
		oldest := entries[len(entries)-1]
		for _, entry := range entries {
			if entry.Removed {
				oldest = entry
			}
		}
		t.drop(b.Trunk, func(old *Binding) bool { return old == oldest })
	}
}

func (t *Table) drop(id trunk.ID, unwanted func(*Binding) bool) {
	if !slices.ContainsFunc(t.trunks[id], unwanted) {
		return
	}
	var kept []*Binding
	for _, b := range t.trunks[id] {
		if !unwanted(b) {
			kept = append(kept, b)
			continue
		}
		if delete(t.sync.unsaved, b); t.flows[b.Addr] == b {
			delete(t.flows, b.Addr)
		}
	}
	if t.trunks[id] = kept; kept == nil {
		delete(t.trunks, id)
	}
	for _, b := range kept { // one may share the flow of another that went
		if b.Local() && !b.Removed && t.flows[b.Addr] == nil {
			t.flows[b.Addr] = b
		}
	}
}

// Flows returns the address of each flow that this node holds, if wanted accepts it.
func (t *Table) Flows(wanted func(netip.AddrPort) bool) (addresses []netip.AddrPort) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	for addr := range t.flows {
		if wanted(addr) {
			addresses = append(addresses, addr)
		}
	}
	return addresses
}

func (t *Table) dropExpired(now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for id := range t.trunks {
		t.drop(id, func(b *Binding) bool { return !now.Before(b.Expires) })
	}
}
