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

var linphoneDialect = dialect{
	dial: "call ", answer: "answer", hold: "pause", resume: "resume", transfer: "transfer ", redirect: "redirect all ", hangUp: "terminate",

	incoming:    `Receiving new incoming call`,
	ringing:     `Call \d+ to .* ringing`,
	established: `Media streams established`,
	holding:     `is now paused`,
	held:        `has been paused by`,
	ended:       `Call \d+ with .* ended`,
}

// startLinphone runs a phone that writes its SIP to name.trace.
func startLinphone(t *testing.T, l *harness.Lab, a account) *softphone {
	dir := l.Path(a.name)
	must(t, os.MkdirAll(dir+"/.local/share/linphone", 0o700))
	rc := l.File(a.name+"/rc", fmt.Sprintf(`[sip]
sip_port=-1
sip_tcp_port=-1
sip_tls_port=-1
bind_address=%[1]s
use_ipv6=0
root_ca=%[2]s
default_proxy=0
refresher_retry_after=1000
[net]
firewall_policy=0
dns_srv_enabled=0
dns_search_enabled=0
[rtp]
bind_address=%[1]s
audio_rtp_port=-1
[sound]
echocancellation=0
[proxy_0]
reg_proxy=<sip:%[3]s;transport=%[4]s>
reg_route=<sip:%[3]s;transport=%[4]s;lr>
reg_identity=sip:%[5]s@%[3]s
reg_expires=600
reg_sendregister=1
[auth_info_0]
username=%[5]s
userid=%[6]s
passwd=%[7]s
`, a.site.address, l.Path(lab.WebRootFile), a.gateway, a.transport, a.number, a.name, a.password))
	console := l.Console(a.name, a.site.command("env", "HOME="+dir, testenv.Need(t, "linphonec"), "-c", rc, "-d", "6", "-l", dir+".trace")...)
	p := &softphone{Console: console, account: a, dialect: linphoneDialect, recordings: dir + "/heard.wav"}
	p.Type("soundcard use files")
	p.Type("play " + l.File(a.toneFile(), tone(a.hertz)))
	p.Type("record " + p.recordings)
	p.await(`record /`)
	return p
}
