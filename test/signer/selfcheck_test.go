package signer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/test/harness"
)

const edge = `
trunks:
  office: {kind: customer, from: "${pbx}", to: "udp://${pbx}", numbers: +12025550101}
  carrier: {kind: peer, from: "${carrier}", to: "udp://${carrier}"}
routes: [{to: carrier}]
`

// trustIn is a trust with these keys, and no roots.
func trustIn(keys string) string {
	return fmt.Sprintf(`trust: {%s, pa_roots: %s, fetch: {tls_roots: %s, allow: "${repository}"}}`, keys, lab.PARootFile, lab.WebRootFile)
}

// awaitHealth waits for the metric, which is 1 before the first check too.
func awaitHealth(g *harness.Gateway, want float64) {
	g.Await(fmt.Sprint("stirgate_signer_ok at ", want), func() bool { return g.Metric("stirgate_signer_ok") == want })
}

func TestAFaultShowsEverywhereUntilItIsMended(t *testing.T) {
	t.Parallel()
	l := harness.NewLab(t)
	g := l.Gateway("g", edge)
	l.Repository.Remove(g.Signer.URL)
	awaitHealth(g.Start(), 0)
	status, _ := l.Stirgate("status", "--config", g.Config)
	_, console := g.Get("/")
	contains(t, status, "FAULT", g.Signer.URL, "HTTP 404", "publish the chain")
	contains(t, console, `banner failed">Signer main:`, "fails its self-check")
	g.AwaitOutput("self-check: no certificate could be had from")

	l.Repository.Put(g.Signer.URL, g.Signer.ChainPEM())
	g.Reload()
	awaitHealth(g, 1)
	l.Revoke(g.Signer)
	g.Reload()
	g.AwaitOutput("was revoked at")
}

func TestStatusSaysThatThePathWasNotChecked(t *testing.T) {
	t.Parallel()
	l := harness.NewLab(t)
	list := l.Repository.Put("/list", []byte("down"))
	g := l.Gateway("g", edge+trustIn(fmt.Sprintf("ca_list: %q", list))).Start()
	g.Await("the warning", func() bool {
		status, _ := l.Stirgate("status", "--config", g.Config)
		return strings.Contains(status, "Signer main: its path and revocation were not checked, since the CA list")
	})
	awaitHealth(g, 1)
}

func TestVerifyNeverLogsIn(t *testing.T) {
	t.Parallel()
	l := harness.NewLab(t)
	pa := l.STIPA("123X")
	g := l.Gateway("g", edge+trustIn(fmt.Sprintf("ca_list: %q, sti_pa: {url: %q, user: %s, password: %q}", pa.ListURL, pa.URL, lab.PAUser, lab.PAPassword)))
	identity, _ := l.Stirgate("sign", "--config", g.Config, "--orig", "+12025550101", "--dest", "+14155550114")
	l.File("identity.txt", identity)
	verify := func() string {
		output, _ := l.Stirgate("verify", "--config", g.Config, "--from", "+12025550101", "--to", "+14155550114", l.Path("identity.txt"))
		return output
	}
	if contains(t, verify(), "this command does not log in"); pa.Logins.Load() != 0 {
		t.Errorf("%d logins with no gateway", pa.Logins.Load())
	}
	g.Start().Await("a verdict by the gateway's copy of the list", func() bool { return strings.Contains(verify(), "TN-Validation-Passed") })
	if contains(t, verify(), "verify does not log in"); pa.Logins.Load() != 1 {
		t.Errorf("%d logins, want the gateway's one", pa.Logins.Load())
	}
}

func TestReloadsKeepAnAutomaticSigner(t *testing.T) {
	t.Parallel()
	l := harness.NewLab(t)
	pa := l.STIPA("123X")
	ca := pa.STICA(lab.Martini)
	settings := func(password string) string {
		return edge + fmt.Sprintf("signers: {main: {acme: {ca: martini, directory: %q, spc: 123x, eab: {key_id: %s, secret: %q}, sti_pa: {url: %q, user: %s, password: %q}}}}",
			ca.Directory, lab.BindingKeyID, lab.BindingKey, pa.URL, lab.PAUser, password)
	}
	g := l.Gateway("g", settings("mistyped")).Start()
	pbx, carrier := l.Phone("pbx", g.Address), l.Phone("carrier", g.Address)
	call := func() string { return l.Connect(pbx.Dial("+12025550101", "+14155550114"), carrier).Get("Identity") }
	g.AwaitOutput("refused the login")
	g.Reload()
	if identity := call(); identity != "" || g.Metric("stirgate_signer_renewal_ok") != 0 || pa.Logins.Load() != 1 {
		t.Fatalf("after %d logins, a call has %q", pa.Logins.Load(), identity)
	}

	g.Configure(settings(lab.PAPassword))
	g.Reload()
	g.AwaitOutput("new certificate is in use")
	for _, again := range []func(){func() { g.Reload() }, func() { g.Stop(); g.Start() }} {
		again()
		contains(t, call(), ca.Issued()[0].URL)
	}

	l.Revoke(ca.Issued()[0])
	g.Reload()
	g.Await("a call under the next certificate", func() bool { return len(ca.Issued()) == 2 && strings.Contains(call(), ca.Issued()[1].URL) })
}
