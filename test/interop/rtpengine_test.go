//go:build interop

package interop

import (
	"crypto/rand"
	"encoding/json"
	"net"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/test/harness"
)

// rtpengine is the media relay, whose ng protocol is at ${rtpengine}.
type rtpengine struct {
	*harness.Process
	t       *testing.T
	control string
}

func startRTPEngine(t *testing.T, l *harness.Lab, host string) *rtpengine {
	e := &rtpengine{t: t, control: l.Address("rtpengine")}
	// The timeouts are long, so that only the gateway's delete can end a session.
	e.Process = l.Spawn("rtpengine", testenv.Need(t, "rtpengine"), "--config-file=none", "--foreground", "--log-stderr", "--table=-1",
		"--num-threads=2", "--interface="+host, "--listen-ng="+e.control, "--timeout=3600", "--silent-timeout=3600")
	e.AwaitOutput("Startup complete")
	return e
}

func (e *rtpengine) ask(request map[string]string, reply any) {
	e.t.Helper()
	conn, err := net.Dial("udp", e.control)
	must(e.t, err)
	defer conn.Close()
	must(e.t, conn.SetDeadline(time.Now().Add(harness.Patience)))
	body, err := json.Marshal(request)
	must(e.t, err)
	cookie := rand.Text() + " "
	_, err = conn.Write(append([]byte(cookie), body...))
	must(e.t, err)
	packet := make([]byte, 1<<16)
	n, err := conn.Read(packet)
	must(e.t, err)
	must(e.t, json.Unmarshal(packet[len(cookie):n], reply))
}

// sessions returns the Call-IDs that the relay holds.
func (e *rtpengine) sessions() []string {
	e.t.Helper()
	var reply struct {
		Result string
		Calls  []string
	}
	if e.ask(map[string]string{"command": "list"}, &reply); reply.Result != "ok" {
		e.t.Fatalf("rtpengine answered list with %q", reply.Result)
	}
	return reply.Calls
}

// relaysBothWays reports whether some session has had RTP from two parties.
func (e *rtpengine) relaysBothWays() bool {
	e.t.Helper()
	for _, id := range e.sessions() {
		var reply struct {
			Tags map[string]struct {
				Medias []struct {
					Streams []struct{ Stats struct{ Packets int } }
				}
			}
		}
		e.ask(map[string]string{"command": "query", "call-id": id}, &reply)
		senders := 0
		for _, party := range reply.Tags {
			if len(party.Medias) > 0 && len(party.Medias[0].Streams) > 0 && party.Medias[0].Streams[0].Stats.Packets > 0 {
				senders++
			}
		}
		if senders >= 2 {
			return true
		}
	}
	return false
}
