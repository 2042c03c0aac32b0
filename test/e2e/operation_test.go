package e2e

import (
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/sti"
	"github.com/stirgate/stirgate/test/harness"
)

const edge = `
trunks:
  office: {kind: customer, from: "${pbx}", to: "udp://${pbx}", numbers: +12025550101, priority: ets, delegate_certificates: true}
  carrier: {kind: peer, from: "${carrier}", to: "udp://${carrier}"}
routes: [{to: carrier}]
`

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// identity returns the header line of a token that "stirgate sign" makes.
func identity(t *testing.T, l *harness.Lab, args ...string) string {
	t.Helper()
	value, code := l.Stirgate(append([]string{"sign"}, args...)...)
	if code != 0 {
		t.Fatal(value)
	}
	return "Identity: " + strings.TrimSpace(value)
}

func TestCheckAndRunNameTheFault(t *testing.T) {
	t.Parallel()
	l := harness.NewLab(t)
	g := l.Gateway("g", "")
	for yaml, fault := range map[string]string{
		strings.Replace(edge, "numbers", "numbrs", 1):   `g.yaml:3: trunk "office": unknown key "numbrs"; did you mean "numbers"?`,
		edge + "secret_file: " + l.File("short", "x\n"): "short:1: a key needs 32 characters",
	} {
		g.Configure(yaml)
		for _, verb := range []string{"check", "run"} {
			if output, code := l.Stirgate(verb, "--config", g.Config); code != 1 || !strings.Contains(output, fault) {
				t.Errorf("%s exits with %d: %s", verb, code, output)
			}
		}
	}
}

func TestReloadIsAllOrNothingAndKeepsTheRoots(t *testing.T) {
	t.Parallel()
	l := harness.NewLab(t)
	g, other := l.Gateway("g", edge).Start(), l.Gateway("other", edge)
	pbx, carrier := l.Phone("pbx", g.Address), l.Phone("carrier", g.Address)
	attest := func() sti.Attest {
		return sti.Parse(l.Connect(pbx.Dial(office, target), carrier).Get("Identity")).Attest
	}
	renumbered := strings.Replace(edge, caller, "["+caller+", "+office+"]", 1)

	g.Configure(renumbered + "trust: {roots: " + l.File("bad.pem", "no certificate") + "}")
	equal(t, "the refusal names the file", strings.Contains(g.Reload(), "bad.pem"), true)
	equal(t, "after a refused reload", attest(), "B")

	g.Configure(renumbered + "limits: {connections: 7}")
	equal(t, "refusal", g.Reload(), "")
	equal(t, "after a reload", attest(), "A")
	equal(t, "needs a restart", g.Log("these settings")[0]["settings"], "[limits.connections]")
	token := identity(t, l, "--config", other.Config, "--orig", target, "--dest", caller)
	equal(t, "another provider's call", l.Connect(carrier.Dial(target, caller, token), pbx).Verstat(), passed)
}

func TestKeyRotationDropsNoCall(t *testing.T) {
	t.Parallel()
	l := harness.NewLab(t)
	l.Gateway("c", lastCarrier).Start()
	yaml := strings.ReplaceAll(edge, "${carrier}", "${c}")
	g, callee := l.Gateway("g", yaml).Start(), l.Callee("callee", "answer.xml")
	phone := l.Caller("pbx", g.Address, "call.xml", "-r", "50", "-d", "200", "-inf", l.Rows(caller+";"+target))
	g.Calls(10)
	g.Signer = l.Provider(lab.Profile{SPC: "NEXT"})
	_, _, err := g.Signer.Write(l.Dir, "next")
	must(t, err)
	g.Configure(yaml + "signers: {main: {key: next.key, certificate: next.pem, x5u: " + g.Signer.URL + "}}")
	equal(t, "refusal", g.Reload(), "")
	g.Await("the new key", func() bool { return strings.Contains(g.Output(), `"spc":"NEXT"`) })
	phone.Signal(syscall.SIGUSR1) // no new calls
	phone.Wait()
	g.Stop()
	answered(t, callee, len(g.Log("call")), passed)
}

func TestSecretRotationKeepsOldTokensGood(t *testing.T) {
	t.Parallel()
	for _, hide := range []string{"false", "true"} {
		l, old, next := harness.NewLab(t), strings.Repeat("o", 32)+"\n", strings.Repeat("n", 32)+"\n"
		g := l.Gateway("g", strings.Replace(edge, "kind: peer", "kind: peer, hide_topology: "+hide, 1)+"secret_file: "+l.File("secret", old)).Start()
		pbx, carrier := l.Phone("pbx", g.Address), l.Phone("carrier", g.Address)
		first, second := pbx.Dial(caller, target), pbx.Dial(caller, target)
		in, other := l.Ring(carrier), l.Ring(carrier)
		in.Reply("200 OK")
		other.Reply("200 OK")
		l.Answer(first)
		l.Answer(second)
		for _, keys := range []string{old + next + old, next + old} {
			l.File("secret", keys)
			equal(t, "refusal", g.Reload(), "")
			token := l.Connect(pbx.Dial(caller, target), carrier).Get("Identity")
			equal(t, "origid", sti.Parse(token).OrigID, sti.Parse(in.Invite.Get("Identity")).OrigID)
		}
		g.Stop()
		g.Start() // so that only their tokens know the calls
		must(t, first.HangUp(l.Context()))
		l.File("secret", next)
		equal(t, "refusal", g.Reload(), "")
		equal(t, "a token under a removed key is refused", second.HangUp(l.Context()) != nil, true)
	}
}

func TestDrainLetsARingingCallFinish(t *testing.T) {
	t.Parallel()
	l := harness.NewLab(t)
	g := l.Gateway("g", edge).Start()
	pbx, carrier := l.Phone("pbx", g.Address), l.Phone("carrier", g.Address)
	call := pbx.Dial(caller, target)
	ringing := l.Ring(carrier)
	g.Signal(syscall.SIGTERM)
	g.Await("draining", func() bool { status, _ := g.Get("/readyz"); return status == 503 })
	equal(t, "a new call", l.Answer(pbx.Dial(caller, target)).Status(), 503)
	ringing.Reply("200 OK")
	equal(t, "the ringing call", l.Answer(call).Status(), 200)
	g.Wait()
}

func TestRepositoryAndHEP(t *testing.T) {
	t.Parallel()
	l := harness.NewLab(t)
	collector, err := net.ListenPacket("udp", l.Address("hep"))
	must(t, err)
	defer collector.Close()
	g := l.Gateway("g", edge+`hep: {to: "udp://${hep}"}
repository: {listen: "https://${cr}"}
tls: {certificate: tls.pem, key: tls.key}
signers: {main: {key: g.key, certificate: g.pem, x5u: "https://${cr}/g.pem"}}`).Start()
	invite := l.Connect(l.Phone("pbx", g.Address).Dial(caller, target), l.Phone("carrier", g.Address))

	client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: l.WebRoot.Pool()}}}
	response, err := client.Get(sti.Parse(invite.Get("Identity")).X5U)
	must(t, err)
	defer response.Body.Close()
	served, err := io.ReadAll(response.Body)
	must(t, err)
	chain, err := os.ReadFile(l.Path("g.pem"))
	must(t, err)
	equal(t, "the chain at the x5u", string(served), string(chain))

	must(t, collector.SetDeadline(time.Now().Add(harness.Patience)))
	for packet := make([]byte, 64<<10); !strings.HasPrefix(string(packet), "HEP3") || !strings.Contains(string(packet), invite.Get("Identity")); {
		_, _, err := collector.ReadFrom(packet)
		must(t, err)
	}
}
