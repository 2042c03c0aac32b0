package trunk

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/transport"
)

// Snapshot is one version of the settings. A message is handled wholly within one.
type Snapshot struct {
	Engine     *policy.Engine
	Secret     *policy.Secret
	Trunks     []*Trunk
	ServerTLS  *tls.Config
	MaxCalls   int
	MaxDialogs int
	TimerC     time.Duration
	RTPEngines []netip.AddrPort

	Sources Sources
	Roaming bool // some trunk is known by its password alone
	Binding bool // some trunk has bindings

	byPolicy map[*policy.Trunk]*Trunk
	byID     map[ID]*Trunk
	byUser   map[string]*Trunk
}

// Index checks the trunks and makes them ready for use. Earlier is the snapshot
// in force, or nil, and is not changed.
func (s *Snapshot) Index(listeners []*transport.Listener, earlier *Snapshot) error {
	s.byPolicy, s.byID, s.byUser = make(map[*policy.Trunk]*Trunk, len(s.Trunks)), make(map[ID]*Trunk, len(s.Trunks)), map[string]*Trunk{}
	var faults []error
	for _, t := range s.Trunks {
		t.ID = IDOf(t.Name())
		err := reachable(t, listeners)
		if other := s.byID[t.ID]; other != nil {
			err = errors.Join(err, fmt.Errorf("its name hashes like %q; rename one of the two", other.Name()))
		}
		if t.Register && t.Username == "" {
			err = errors.Join(err, errors.New("it cannot register without a username and password"))
		}
		if t.RelayMedia && len(s.RTPEngines) == 0 {
			err = errors.Join(err, errors.New("it relays media, and there is no rtpengine"))
		}
		if s.Binding = s.Binding || t.HasBindings(); err != nil {
			faults = append(faults, fmt.Errorf("trunk %q: %w", t.Name(), err))
		}
		t.succeed(earlier.ByID(t.ID))
		s.byPolicy[t.Policy], s.byID[t.ID] = t, t
		if t.Username != "" {
			s.byUser[t.Username], s.Roaming = t, s.Roaming || len(t.From) == 0
		}
		if len(t.ClientNames) > 0 {
			s.ServerTLS.ClientAuth = tls.RequestClientCert // checked for each trunk, against its own roots
		}
	}
	s.Sources = indexSources(s.Trunks)
	return errors.Join(faults...)
}

func reachable(t *Trunk, listeners []*transport.Listener) error {
	var faults []error
	for i := range t.To {
		hop := &t.To[i]
		reaches := func(l *transport.Listener) bool { return l.Reaches(hop.Protocol, hop.Addr.Addr()) }
		if hop.Addr.IsValid() && len(listeners) > 0 && !slices.ContainsFunc(listeners, reaches) {
			faults = append(faults, fmt.Errorf("no listener can reach %s; add one with its transport and IP version to listen", hop))
		}
	}
	return errors.Join(faults...)
}

// Commit has the transport layer, and the calls that began earlier, use this snapshot's hops and TLS settings.
func (s *Snapshot) Commit(layer *transport.Layer, earlier *Snapshot) {
	retired := map[*tls.Config]bool{}
	if earlier != nil {
		for _, t := range earlier.Trunks {
			if successor := s.byID[t.ID]; successor == nil || successor.TLS != t.TLS {
				retired[t.TLS] = true
			}
		}
	}
	var names []transport.Hop
	for _, t := range s.Trunks {
		delete(retired, t.TLS)
		t.dialTLS.Store(t.TLS)
		for _, hop := range t.To {
			if !hop.Addr.IsValid() {
				names = append(names, hop)
			}
		}
	}
	layer.Reconfigure(names, retired)
}

// ByPolicy returns the trunk that the snapshot's engine chose.
func (s *Snapshot) ByPolicy(t *policy.Trunk) *Trunk { return s.byPolicy[t] }

// ByID returns a trunk, or nil.
func (s *Snapshot) ByID(id ID) *Trunk {
	if s == nil {
		return nil
	}
	return s.byID[id]
}

// ByUsername returns the trunk with that digest username, or nil. Some clients add @ and a domain to it.
func (s *Snapshot) ByUsername(username string) *Trunk {
	if at := strings.LastIndexByte(username, '@'); at >= 0 && s.byUser[username] == nil {
		username = username[:at]
	}
	return s.byUser[username]
}

// HasPasswords reports whether any trunk has a digest credential.
func (s *Snapshot) HasPasswords() bool { return len(s.byUser) > 0 }

// Current returns this snapshot's version of a trunk. One that was removed stays as it was, for its calls.
func (s *Snapshot) Current(t *Trunk) *Trunk {
	if current := s.byID[t.ID]; current != nil {
		return current
	}
	return t
}
