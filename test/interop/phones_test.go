//go:build interop

package interop

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/test/harness"
)

func TestPhonesBehindNftablesNAT(t *testing.T) {
	inEverySetting(t, func(t *testing.T, transport string, b2bua bool) {
		if !isolated() {
			isolate(t)
			return
		}
		namespace("").ip(t, "link set lo up")
		l := harness.NewLab(t)
		newExchange(t, l, nftablesNetwork(t, l), transport, b2bua).placeCalls()
	})
}

func TestPhonesOnLoopback(t *testing.T) {
	if _, err := unshare(); err == nil {
		t.Skip("the same calls are made behind nftables NAT; STIRGATE_NAMESPACES=off runs these instead")
	}
	inEverySetting(t, func(t *testing.T, transport string, b2bua bool) {
		l := harness.NewLab(t)
		newExchange(t, l, loopbackNetwork(t, l), transport, b2bua).placeCalls()
	})
}

func inEverySetting(t *testing.T, test func(t *testing.T, transport string, b2bua bool)) {
	for _, program := range []string{"baresip", "linphonec", "rtpengine"} {
		testenv.Need(t, program)
	}
	for _, transport := range []string{"udp", "tcp", "tls"} {
		for _, mode := range []string{"proxy", "b2bua"} {
			t.Run(transport+"-"+mode, func(t *testing.T) {
				t.Parallel()
				test(t, transport, mode == "b2bua")
			})
		}
	}
}

func (x *exchange) placeCalls() {
	baresip, linphone, carrier := x.baresip, x.linphone, x.carrier
	for _, pair := range [][2]*softphone{{baresip, linphone}, {linphone, baresip}} {
		caller, callee := pair[0], pair[1]
		x.step(caller.name + " calls, and each side holds")
		x.call(caller, callee)
		x.holdAndResume(caller, callee)
		x.holdAndResume(callee, caller)
		x.hangUp(callee, caller)

		x.step(caller.name + " cancels a call")
		x.ring(caller, callee)
		x.command(caller, caller.hangUp)
		callee.await(`CANCEL sip|` + callee.ended)
		x.noSessionIsLeft()

		x.step(caller.name + " calls the carrier, signed")
		x.ring(caller, carrier)
		carrier.await(`\nIdentity: .*ppt="?shaken`)
		x.answer(caller, carrier)
		x.hangUp(caller, carrier)

		x.step(caller.name + " takes the carrier's call")
		x.call(carrier, caller)
		x.hangUp(carrier, caller)

		x.step(caller.name + " transfers " + callee.name + " to the carrier")
		x.call(caller, callee)
		x.transfer(caller, callee, carrier)
		x.hangUp(callee, carrier)
	}
	for _, pair := range [][2]*softphone{{carrier, baresip}, {baresip, carrier}} {
		caller, target := pair[0], pair[1]
		x.step("linphone forwards " + caller.name + " to " + target.name + " by 302")
		x.ring(caller, linphone)
		x.command(linphone, linphone.redirect+linphone.uri(target.number))
		target.await(target.incoming)
		x.answer(caller, target)
		x.hangUp(caller, target)
	}
	x.checkTopology()
	for _, pair := range [][2]*softphone{{linphone, baresip}, {baresip, linphone}} {
		caller, callee := pair[0], pair[1]
		x.step(caller.name + " hangs up after a restart")
		x.call(caller, callee)
		x.restart(callee)
		x.converse(caller, callee)
		x.hangUp(caller, callee)
	}
	if baresip.transport != "udp" {
		x.step("linphone hangs up before baresip has reconnected")
		x.call(baresip, linphone)
		x.restart(linphone)
		x.command(linphone, linphone.hangUp)
		x.noSessionIsLeft()
	}
}

// checkTopology reads baresip's trace, which shows Linphone's addresses only through a proxy.
func (x *exchange) checkTopology() {
	far := x.linphone.site
	if far.public == "" {
		return // on loopback, all share one address
	}
	trace := x.baresip.Output()
	if shown := strings.Contains(trace, far.address) || strings.Contains(trace, far.public); shown == x.b2bua {
		x.t.Errorf("with hide_topology %v, baresip saw Linphone's address: %v", x.b2bua, shown)
	}
}

// keepTraces copies what the programs wrote into STIRGATE_TRACES when the test ends.
func keepTraces(t *testing.T, l *harness.Lab) {
	if os.Getenv("STIRGATE_TRACES") == "" {
		return
	}
	t.Cleanup(func() {
		dir := filepath.Join(os.Getenv("STIRGATE_TRACES"), t.Name())
		must(t, os.MkdirAll(dir, 0o700))
		files, err := os.ReadDir(l.Dir)
		must(t, err)
		for _, file := range files {
			if kind := filepath.Ext(file.Name()); kind == ".out" || kind == ".trace" {
				text, err := os.ReadFile(l.Path(file.Name()))
				must(t, err)
				must(t, os.WriteFile(filepath.Join(dir, file.Name()), text, 0o600))
			}
		}
	})
}
