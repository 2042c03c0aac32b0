package sip

import (
	"context"
	"time"

	"github.com/stirgate/stirgate/sip/internal/location"
)

// BindingStore is where registrations outlive the process, and where nodes learn
// of each other's. One goroutine uses it, and tries again after an error.
type BindingStore interface {
	// Save keeps all the bindings or none, each in place of any with its key.
	Save(ctx context.Context, bindings []StoredBinding) error
	// Load returns those that were saved after a revision, which is 0 at first, and the revision now.
	// With an error it may still return some, as from a copy.
	Load(ctx context.Context, after int64) (bindings []StoredBinding, revision int64, err error)
}

// StoredBinding is opaque text, which a store may forget once it expires.
type StoredBinding struct {
	Key, Value string
	Expires    time.Time
}

type bindingStore struct{ BindingStore }

func newBindingStore(store BindingStore) location.Store {
	if store == nil {
		return nil
	}
	return bindingStore{store}
}

func (s bindingStore) Save(ctx context.Context, records []location.Record) error {
	bindings := make([]StoredBinding, len(records))
	for i, record := range records {
		bindings[i] = StoredBinding(record)
	}
	return s.BindingStore.Save(ctx, bindings)
}

func (s bindingStore) Load(ctx context.Context, after int64) ([]location.Record, int64, error) {
	bindings, revision, err := s.BindingStore.Load(ctx, after)
	records := make([]location.Record, len(bindings))
	for i, binding := range bindings {
		records[i] = location.Record(binding)
	}
	return records, revision, err
}

// Registration is one way to a trunk that registers, or that has NAT set.
type Registration struct {
	Trunk     string
	Contact   string // empty for a flow that came by no REGISTER
	Source    string // such as udp://192.0.2.7:5060
	Node      string // the listener that it came to, in the same form
	UserAgent string
	Expires   time.Time
}

// Registrations lists those of every node, in the order of the trunks.
func (s *Server) Registrations() (all []Registration) {
	snapshot := s.snapshot.Load()
	for _, t := range snapshot.Trunks {
		for _, b := range s.bindings.Of(snapshot, t) {
			scheme := b.Protocol + "://"
			all = append(all, Registration{t.Name(), b.Contact, scheme + b.Addr.String(), scheme + b.Node.String(), b.Agent, b.Expires})
		}
	}
	return all
}
