package admin

import (
	"fmt"
	"time"
)

// Registration is one way to a trunk that registers or is behind NAT.
type Registration struct {
	Contact   string // empty for a flow that came by no REGISTER
	Source    string
	Node      string
	UserAgent string
	Expires   time.Time
}

// Unregistered reports whether the trunk is to register, and has not.
func (t Trunk) Unregistered() bool { return t.Registers && len(t.Registrations) == 0 }

func (out emitter) reach(s *Status) {
	registrations := 0
	for _, trunk := range s.Trunks {
		if registrations += len(trunk.Registrations); trunk.Registers {
			out.gauge("stirgate_trunk_registered", "1 if a trunk with register has a binding, at any node.", truth(!trunk.Unregistered()), "trunk", trunk.Name)
		}
	}
	out.gauge("stirgate_registrations", "Bindings at all nodes, with the flows of trunks with nat.", float64(registrations))
	for _, engine := range s.RTPEngines {
		out.gauge("stirgate_rtpengine_up", "1 if the rtpengine answers.", truth(engine.Up), "engine", engine.Address)
	}
}

func rtpengineWarnings(s *Status) (list []string) {
	for _, engine := range s.RTPEngines {
		if !engine.Up {
			list = append(list, fmt.Sprintf("The rtpengine at %s does not answer.", engine.Address))
		}
	}
	return list
}
