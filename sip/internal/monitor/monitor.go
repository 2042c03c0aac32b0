// Package monitor counts and logs what the SIP edge refuses or loses before any decision.
package monitor

import (
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
)

// Cause is why a message was dropped, or a new call shed.
type Cause int

// The causes. Those from ShedCalls on are reasons to shed.
const (
	Malformed Cause = iota
	UnknownSource
	BadCredentials
	NoDialog
	StrayResponse
	QueueFull
	SendFailed
	Panicked

	ShedCalls
	ShedDialogs
	ShedRate
	ShedBacklog
	ShedDraining
	ShedMaxCalls
	ShedMedia
	causes
)

// names are metric labels, and so keep their spelling.
var names = [causes]string{
	"malformed", "unknown-source", "bad-credentials", "bad-seal", "stray-response", "queue-full", "send-failed", "panic",
	"calls", "dialogs", "rate", "backlog", "draining", "max-calls", "media",
}

func (c Cause) String() string { return names[c] }

// Monitor is the counters and the log of one SIP edge.
type Monitor struct {
	Log     zerolog.Logger // for lines that no outsider can cause at will
	Sampled zerolog.Logger // for the others

	panics zerolog.Logger // sampled apart, so that other lines cannot crowd these out
	counts [causes]atomic.Uint64
}

// New returns a Monitor that writes to log.
func New(log zerolog.Logger) *Monitor {
	sampled := func() zerolog.Logger { return log.Sample(&zerolog.BurstSampler{Burst: 20, Period: time.Minute}) }
	return &Monitor{Log: log, Sampled: sampled(), panics: sampled()}
}

// Count counts one message or call.
func (m *Monitor) Count(why Cause) { m.counts[why].Add(1) }

// Warn counts one message, and begins its log line.
func (m *Monitor) Warn(why Cause) *zerolog.Event {
	m.Count(why)
	return m.Sampled.Warn()
}

// Counts returns the counters by name.
func (m *Monitor) Counts() (dropped, shed map[string]uint64) {
	dropped, shed = map[string]uint64{}, map[string]uint64{}
	for why, name := range names {
		if Cause(why) < ShedCalls {
			dropped[name] = m.counts[why].Load()
		} else {
			shed[name] = m.counts[why].Load()
		}
	}
	return dropped, shed
}

// Recovered takes the result of recover. A panic is logged, and costs only the message or call at hand.
func (m *Monitor) Recovered(value any) (panicked bool) {
	if value != nil {
		m.Count(Panicked)
		m.panics.Error().Interface("panic", value).Bytes("stack", debug.Stack()).Msg("a message was dropped after a panic")
	}
	return value != nil
}
