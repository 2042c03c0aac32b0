package sip

// Stats is a server's state, for metrics and people.
type Stats struct {
	Calls       int // being set up
	Dialogs     int // in the dialog table, early ones too
	Connections int
	Draining    bool
	Dropped     map[string]uint64 // messages that were refused or lost before any decision, by cause
	Shed        map[string]uint64 // new calls that got 503, by cause
	Hops        []HopHealth
	RTPEngines  []HopHealth // with no Trunk
}

// HopHealth is whether one of a trunk's next hops answers.
type HopHealth struct {
	Trunk, Hop string
	Up         bool
}

// Stats returns the state now.
func (s *Server) Stats() Stats {
	stats := Stats{
		Calls: s.transactions.Calls(), Dialogs: s.proxy.Dialogs.Len(), Connections: s.transport.Connections(), Draining: s.draining.Load(),
	}
	stats.Dropped, stats.Shed = s.monitor.Counts()
	for _, t := range s.snapshot.Load().Trunks {
		for i := range t.To {
			stats.Hops = append(stats.Hops, HopHealth{t.Name(), t.To[i].String(), !s.locator.HopDown(&t.To[i])})
		}
	}
	for _, engine := range s.media.Health() {
		stats.RTPEngines = append(stats.RTPEngines, HopHealth{Hop: engine.Engine, Up: engine.Up})
	}
	return stats
}
