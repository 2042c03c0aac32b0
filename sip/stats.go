package sip

import (
	"runtime/debug"
	"sync/atomic"
)

// Stats is a server's state, for metrics and people.
type Stats struct {
	Calls       int // being set up
	Dialogs     int // in the dialog table, early ones too
	Connections int
	Draining    bool
	Dropped     map[string]uint64 // messages that were refused or lost before any decision, by cause
	Shed        map[string]uint64 // new calls that got 503, by cause
	Hops        []HopHealth
}

// HopHealth is whether one of a trunk's next hops answers.
type HopHealth struct {
	Trunk, Hop string
	Up         bool
}

type cause int

const (
	malformed cause = iota
	unknownSource
	badCredentials
	badSeal
	strayResponse
	queueFull
	sendFailed
	panicked

	shedCalls // this and the rest are reasons to shed
	shedRate
	shedBacklog
	shedDraining
	causes
)

var causeNames = [causes]string{
	"malformed", "unknown-source", "bad-credentials", "bad-seal", "stray-response", "queue-full", "send-failed", "panic",
	"calls", "rate", "backlog", "draining",
}

type counters [causes]atomic.Uint64

func (c *counters) add(why cause) { c[why].Add(1) }

// Stats returns the state now.
func (s *Server) Stats() Stats {
	stats := Stats{
		Calls: int(s.active.Load()), Connections: s.streams.Count(), Draining: s.draining.Load(),
		Dropped: map[string]uint64{}, Shed: map[string]uint64{},
	}
	for why, name := range causeNames {
		counts := stats.Dropped
		if cause(why) >= shedCalls {
			counts = stats.Shed
		}
		counts[name] = s.counters[why].Load()
	}
	for _, t := range s.world.Load().trunks {
		for _, next := range t.next {
			stats.Hops = append(stats.Hops, HopHealth{t.Policy.Name, next.String(), !s.hopDown(next)})
		}
	}
	return stats
}

// survived logs a panic, which then costs only the message or call at hand.
func (s *Server) survived(recovered any) bool {
	if recovered != nil {
		s.counters.add(panicked)
		s.panics.Error().Interface("panic", recovered).Bytes("stack", debug.Stack()).Msg("a message was dropped after a panic")
	}
	return recovered != nil
}
