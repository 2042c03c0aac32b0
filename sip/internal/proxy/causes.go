package proxy

import (
	"fmt"

	"github.com/stirgate/stirgate/sip/internal/admission"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// The causes for which the proxy refuses a call or leaves a next hop. Their names are metric labels.

var (
	loopDetected = admission.Refusal{Status: 482, Phrase: "Loop Detected", Cause: "loop",
		Detail: "the call has come back from the same trunk with the same Request-URI", Setting: "routes"}

	rangTooLong = admission.Refusal{Status: 408, Phrase: "Request Timeout", Cause: "ring-time",
		Detail: "the next hop gave no final response in time", Setting: "limits.ring_time"}

	stopping = admission.Refusal{Status: 503, Phrase: "Service Unavailable", Cause: "draining",
		Detail: "the call still rang when the node stopped", Setting: "limits.drain_time"}

	tooLargeForHop = admission.Refusal{Status: 513, Phrase: "Message Too Large", Cause: "too-large",
		Detail: "the INVITE is too large for the next hop's transport"}

	unusableAnswer = admission.Refusal{Status: 502, Phrase: "Bad Gateway", Cause: "bad-response",
		Detail: "the next hop's 2xx has a Contact, Record-Route and parties that are too long for a dialog"}
)

func noResponse(to *trunk.Trunk) admission.Refusal {
	return admission.Refusal{Status: 408, Phrase: "Request Timeout", Cause: "no-response",
		Detail: "the next hop of trunk " + to.Name() + " did not answer", Setting: admission.Setting(to, "to")}
}

func unreachable(to *trunk.Trunk, why string) admission.Refusal {
	return admission.Refusal{Status: 503, Phrase: "Service Unavailable", Cause: "unreachable",
		Detail: "trunk " + to.Name() + " cannot be reached: " + why, Setting: admission.Setting(to, "to")}
}

func notRegistered(to *trunk.Trunk) admission.Refusal {
	key := "nat"
	if to.Register {
		key = "register"
	}
	return admission.Refusal{Status: 480, Phrase: "Temporarily Unavailable", Cause: "not-registered",
		Detail: "trunk " + to.Name() + " has no binding that can be reached", Setting: admission.Setting(to, key)}
}

func atMaxCalls(t *trunk.Trunk) admission.Refusal {
	return admission.Refusal{Status: 503, Phrase: "Too Many Calls", Cause: "max-calls",
		Detail: fmt.Sprintf("trunk %s has as many calls as it may: %d", t.Name(), t.MaxCalls), Setting: admission.Setting(t, "max_calls")}
}

func noMediaRelay(err error) admission.Refusal {
	return admission.Refusal{Status: 503, Phrase: "No Media Relay", Cause: "media", Detail: err.Error(), Setting: "media.rtpengine"}
}

func badSDP(err error) admission.Refusal {
	return admission.Refusal{Status: 488, Phrase: "Not Acceptable Here", Cause: "bad-sdp", Detail: err.Error()}
}
