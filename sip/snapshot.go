package sip

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"

	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

const defaultMaxDialogs = 500_000

func newListeners(given []Listener) []*transport.Listener {
	listeners := make([]*transport.Listener, len(given))
	for i, l := range given {
		listeners[i] = transport.NewListener(i, transport.ProtocolNamed(l.Transport), l.Address, l.AdvertiseHost, l.AdvertisePort)
	}
	return listeners
}

// newSnapshot turns settings into what the layers read, and reports every fault at once.
func newSnapshot(listeners []*transport.Listener, settings Settings, earlier *trunk.Snapshot) (*trunk.Snapshot, error) {
	s := &trunk.Snapshot{
		Engine: settings.Engine, Secret: settings.Secret, ServerTLS: &tls.Config{MinVersion: tls.VersionTLS12},
		MaxCalls: settings.MaxCalls, MaxDialogs: cmp.Or(settings.MaxDialogs, defaultMaxDialogs), TimerC: settings.RingTime,
		RTPEngines: settings.RTPEngines,
	}
	if settings.Certificate != nil {
		s.ServerTLS.Certificates = []tls.Certificate{*settings.Certificate}
	}
	var faults []error
	if len(listeners) > transport.MaxListeners {
		faults = append(faults, fmt.Errorf("there are %d listeners, and %d is the most", len(listeners), transport.MaxListeners))
	}
	for i := range settings.Trunks {
		t, err := newTrunk(&settings.Trunks[i], listeners)
		if s.Trunks = append(s.Trunks, t); err != nil {
			faults = append(faults, err)
		}
	}
	return s, errors.Join(append(faults, s.Index(listeners, earlier))...)
}

func newTrunk(given *Trunk, listeners []*transport.Listener) (*trunk.Trunk, error) {
	t := &trunk.Trunk{
		Policy: given.Policy, Username: given.Username, Password: given.Password, DigestAlgorithms: given.DigestAlgorithms,
		ClientNames: given.ClientNames, TLS: given.TLS, ProbeInterval: given.ProbeInterval, DialogProbeInterval: given.DialogProbeInterval,
		FailoverOn: given.FailoverOn, LargeOverTCP: given.LargeOverTCP, HideTopology: given.HideTopology,
		CallsPerSecond: given.CallsPerSecond, Redirect: (*trunk.Redirect)(given.Redirect),
		Register: given.Register, NAT: given.NAT, MaxCalls: given.MaxCalls, RelayMedia: given.RelayMedia,
	}
	for _, source := range given.From {
		t.From = append(t.From, trunk.Source(source))
	}
	for _, hop := range given.To {
		t.To = append(t.To, transport.NewHop(hop.Transport, hop.Host, hop.Port))
	}
	if given.Listener == "" {
		return t, nil
	}
	at := slices.IndexFunc(listeners, func(l *transport.Listener) bool { return l.String() == given.Listener })
	if at < 0 {
		return t, fmt.Errorf("trunk %q: listener %s is not open; a new listener needs a restart", t.Name(), given.Listener)
	}
	t.Listener = listeners[at]
	return t, nil
}
