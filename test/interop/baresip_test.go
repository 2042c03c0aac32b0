//go:build interop

package interop

import (
	"fmt"
	"os"
	"testing"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/test/harness"
)

// baresip 1.0 has no command that answers with 302. It prints its SIP, which some patterns read.
var baresipDialect = dialect{
	dial: "/dial ", answer: "/accept", hold: "/hold", resume: "/resume", transfer: "/transfer ", hangUp: "/hangup",

	incoming:    `Incoming call from`,
	ringing:     `SIP/2.0 180`,
	established: `Call established`,
	holding:     `(?s)a=(recvonly|inactive).*\nACK sip`,
	held:        `(?s)a=(sendonly|inactive).*\nACK sip`,
	ended:       `SIP/2.0 200 .*\n(?:\S.*\n)*CSeq: \d+ BYE`,
}

const baresipRegistered = `SIP/2.0 200 .*\n(?:\S.*\n)*CSeq: \d+ REGISTER`

// startBaresip runs a phone that listens on the port of ${name}.
func startBaresip(t *testing.T, l *harness.Lab, a account) *softphone {
	dir := l.Path(a.name)
	must(t, os.Mkdir(dir, 0o700))
	l.File(a.toneFile(), tone(a.hertz))
	l.File(a.name+"/config", fmt.Sprintf(`sip_listen %[1]s:%[2]s
net_interface %[1]s
sip_cafile %[3]s
dns_server %[4]s
module_path /usr/lib/baresip/modules
module stdio.so
module g711.so
module aufile.so
module aubridge.so
module sndfile.so
module_tmp uuid.so
module_app account.so
module_app menu.so
audio_source aufile,%[5]s
audio_player aubridge,speaker
audio_alert aubridge,bell
statmode_default off
snd_path %[6]s
`, a.site.address, l.Port(a.name), l.Path(lab.WebRootFile), l.Address("no-dns"), a.toneFile(), a.name))
	login := ";regint=0"
	if a.password != "" {
		login = fmt.Sprintf(`;auth_user=%s;auth_pass=%s;regint=20;outbound="sip:%s;transport=%s"`, a.name, a.password, a.gateway, a.transport)
	}
	l.File(a.name+"/accounts", "<"+a.uri(a.number)+";transport="+a.transport+">"+login+"\n")
	console := l.Console(a.name, a.site.command(testenv.Need(t, "baresip"), "-4", "-s", "-f", dir)...)
	p := &softphone{Console: console, account: a, dialect: baresipDialect, recordings: dir + "/dump-*-dec.wav"}
	p.await(`baresip is ready`)
	if a.password != "" {
		p.await(baresipRegistered)
	}
	return p
}
