package signer

import (
	"crypto/ecdsa"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/sti"
	"github.com/stirgate/stirgate/test/harness"
)

func TestAKeyInAnHSM(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"softhsm2-util", "pkcs11-tool", "ssh-agent"} {
		testenv.Need(t, program)
	}
	l := harness.NewLab(t)
	page := examples(t, "certificates.md", "Keys in an HSM", "cr.example.com:8443", l.Repository.Host)
	steps := page["sh"]
	l.File("softhsm.conf", "directories.tokendir = "+t.TempDir()+"\n")
	l.File("askpass", "#!/bin/sh\necho $PIN\n")
	contains(t, run(t, l, "chmod +x askpass"+steps[0]), "never extractable")
	startAgent := func() *harness.Process {
		_ = os.Remove(l.Path("agent.sock"))
		agent := l.Spawn("agent", "sh", shell(t, l, steps[1])...)
		agent.Await("its socket", func() bool { _, err := os.Stat(l.Path("agent.sock")); return err == nil })
		run(t, l, steps[2])
		return agent
	}
	agent := startAgent()
	run(t, l, steps[3])
	issued := certify(t, l)
	l.File("sp-1.pem", string(issued.ChainPEM()))
	l.Repository.Put("/sp-1.pem", issued.ChainPEM())

	g := l.Gateway("g", edge+strings.Replace(page["yaml"][0], "{agent:", "{agent_timeout: 2s, agent:", 1)).Start()
	pbx, carrier := l.Phone("pbx", g.Address), l.Phone("carrier", g.Address)
	signed := func() bool { // it fails the test unless the call is answered
		identity := l.Connect(pbx.Dial("+12025550101", "+14155550114"), carrier).Get("Identity")
		if identity != "" && !sti.Parse(identity).SignedBy(issued.Cert.PublicKey.(*ecdsa.PublicKey)) {
			t.Fatal("a bad signature:", identity)
		}
		return identity != ""
	}
	g.Await("a signed call", signed)

	// While a call waits for a frozen agent, one that needs no signature overtakes it.
	agent.Signal(syscall.SIGSTOP)
	waiting := pbx.Dial("+12025550101", "+14155550114")
	l.Connect(carrier.Dial("+14155550114", "+12025550101"), pbx)
	if identity := l.Connect(waiting, carrier).Get("Identity"); identity != "" {
		t.Error("a frozen agent signed", identity)
	}
	contains(t, g.Calls(3)[1]["from_trunk"], "carrier")
	agent.Signal(syscall.SIGCONT)
	g.Await("a signed call", signed)

	var killing sync.WaitGroup
	killing.Go(agent.Kill)
	g.Await("an unsigned call", func() bool { return !signed() })
	killing.Wait()
	awaitHealth(g, 0)
	g.AwaitOutput("agent.sock cannot be reached")

	startAgent()
	g.Await("a signed call", signed)
	awaitHealth(g, 1)
}
