// Package signer drives the built binary through the life of a provider's own certificate.
package signer

import (
	"crypto/ecdsa"
	"crypto/x509"
	"encoding/pem"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/sti"
	"github.com/stirgate/stirgate/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is missing from:\n%s", part, text)
		}
	}
}

// examples returns a page's code blocks by language, from a heading to the next, with
// the replacements made. No example that still leads outside this host is handed out.
func examples(t *testing.T, page, heading string, replacements ...string) map[string][]string {
	text := string(must(os.ReadFile(harness.Path("docs", page))))
	if heading != "" {
		_, text, _ = strings.Cut(text, "\n## "+heading+"\n")
		text, _, _ = strings.Cut(text, "\n## ")
	}
	blocks := map[string][]string{}
	for _, match := range regexp.MustCompile("(?s)( *)```(\\w+)(\n.*?)```").FindAllStringSubmatch(text, -1) {
		block := strings.NewReplacer(replacements...).Replace(strings.ReplaceAll(match[3], "\n"+match[1], "\n"))
		for _, url := range regexp.MustCompile(`[a-z]+://\S+`).FindAllString(block, -1) {
			if !strings.Contains(url, "://127.0.0.1:") {
				t.Fatalf("%s would open %s", page, url)
			}
		}
		blocks[match[2]] = append(blocks[match[2]], block)
	}
	return blocks
}

// shell has a script run in the lab's folder, with stirgate on the path and the lab's web root trusted.
func shell(t *testing.T, l *harness.Lab, script string) []string {
	return []string{"-ec", "cd '" + l.Dir + "'; export PATH='" + filepath.Dir(harness.Binary(t)) + "':$PATH SSL_CERT_FILE=" + lab.WebRootFile +
		" CURL_CA_BUNDLE=" + lab.WebRootFile + " no_proxy='*' SOFTHSM2_CONF='" + l.Path("softhsm.conf") + "' PIN=1234 SO_PIN=5678\n" + script}
}

func run(t *testing.T, l *harness.Lab, script string) string {
	t.Helper()
	output, err := exec.CommandContext(l.Context(), "sh", shell(t, l, script)...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s\n%v\n%s", script, err, output)
	}
	return string(output)
}

// certify plays the STI-CA's portal for sp-1.csr.
func certify(t *testing.T, l *harness.Lab) *lab.Credential {
	block, _ := pem.Decode(must(os.ReadFile(l.Path("sp-1.csr"))))
	csr := must(x509.ParseCertificateRequest(block.Bytes))
	if err := csr.CheckSignature(); err != nil || string(csr.Extensions[0].Value) != string(lab.TNAuthList("123X").Value) || csr.Subject.CommonName != "SHAKEN 123X" {
		t.Fatalf("the request is for %v with %v: %v", csr.Subject, csr.Extensions, err)
	}
	return l.Provider(lab.Profile{SPC: "123X", PublicKey: csr.PublicKey.(*ecdsa.PublicKey)})
}

// onLoopback puts the manual's addresses on this host.
func onLoopback(l *harness.Lab) []string {
	return []string{
		"192.0.2.1:5060", l.Address("g"), "192.0.2.1:8443", l.Address("cr"), "cr.example.com:8443", l.Address("cr"),
		"198.51.100.10:5060", l.Address("carrier"), "198.51.100.10", `"` + l.Address("carrier") + `"`,
		"203.0.113.7:5060", l.Address("pbx"), "203.0.113.7", `"` + l.Address("pbx") + `"`,
		"routes:", "admin: {listen: \"" + l.Address("admin") + "\"}\nroutes:",
		"--fetch", "--fetch --allow " + l.Address("cr") + " --allow " + l.Repository.Host,
		"trust:\n", "trust:\n  fetch: {allow: [\"" + l.Address("cr") + "\", \"" + l.Repository.Host + "\"]}\n",
	}
}

func TestByHand(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "openssl")
	l := harness.NewLab(t)
	page := examples(t, "certificates.md", "By hand, with any STI-CA", onLoopback(l)...)
	steps, whole := page["sh"], page["yaml"][0]
	printed := run(t, l, steps[0])
	digest := run(t, l, "openssl pkey -in sp-1.key -pubout -outform DER | openssl dgst -sha256 -c -r | cut -c1-95")
	contains(t, strings.ReplaceAll(printed, ":", ""), "SHA256 "+strings.ToUpper(strings.ReplaceAll(digest, ":", "")[:64]), "MAigBhYEMTIzWA==")
	contains(t, run(t, l, "stat -c %a sp-1.key; "+strings.TrimSpace(steps[0])+" || echo exit $?"), "600\n", "sp-1.csr exists", "exit 2")

	l.File("certificate.pem", string(certify(t, l).PEM()))
	l.File("intermediate.pem", string(l.CA.PEM()))
	l.File("stirgate.yaml", whole)
	run(t, l, steps[1]+steps[2])
	l.Spawn("g", "sh", shell(t, l, "exec stirgate run")...).AwaitOutput("serving")
	contains(t, run(t, l, strings.Join(steps[3:], "")), "not revoked")
	run(t, l, examples(t, "certificates.md", "`stirgate cert check`")["sh"][0])

	l.File("sti-pa-root-canada.pem", string(lab.NewPKI("").PA.PEM()))
	domains := examples(t, "certificates.md", "The CA list", "pa.example.com", "127.0.0.1:443", "pa.example.net", "127.0.0.1:8443",
		"trust:\n", "trust:\n  fetch: {allow: [\"127.0.0.1:443\", \"127.0.0.1:8443\"]}\n")["yaml"][0]
	l.File("domains.yaml", regexp.MustCompile(`trust:\n(  .*\n)+`).ReplaceAllLiteralString(whole, domains))
	run(t, l, "stirgate check --offline --config domains.yaml")
}

func TestGoingLive(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "openssl")
	testenv.Need(t, "curl")
	l := harness.NewLab(t)
	pa := l.STIPA("123X")
	ca := pa.STICA(lab.Peeringhub)
	l.Repository.Put("/download/v1/crl", pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: l.CRL(lab.Revocations{})}))
	l.Repository.Put(l.CRLSigner.URL, append(l.CRLSigner.PEM(), l.PA.PEM()...))
	page := examples(t, "going-live.md", "", append(onLoopback(l), "https://authenticate-api.iconectiv.com", pa.URL, "https://stica.peeringhub.io/acme", ca.Directory)...)
	steps, config := page["sh"], page["yaml"][0]
	contains(t, config, "url: "+pa.URL, "directory: "+ca.Directory) // their defaults are the real services
	if len(steps) != 7 || strings.Count(config, "sti_pa:") != strings.Count(config, "sti_pa: *sti-pa") {
		t.Fatal("the page has changed")
	}
	l.File("stirgate.yaml", config)
	l.File("sti-pa.password", lab.PAPassword+"\n")
	l.File("ca-list.jwt", string(l.CAList(lab.TrustList{Roots: []*lab.Credential{l.Root}})))
	contains(t, run(t, l, "rm sti-pa-root.pem"+steps[0]), "STI-PA Lab Root", "Fingerprint=")
	contains(t, run(t, l, steps[1]), "no certificate yet")

	g := l.Spawn("g", "sh", shell(t, l, steps[2])...)
	g.AwaitOutput("the signer's new certificate is in use")
	g.Await("a status with no fault", func() bool { return !strings.Contains(run(t, l, steps[3]), "FAULT") })
	contains(t, run(t, l, steps[4]), "TN-Validation-Passed", "not revoked")

	pbx, carrier := l.Phone("pbx", l.Address("g")), l.Phone("carrier", l.Address("g"))
	callOut := func() string { return l.Connect(pbx.Dial("+12025550100", "+14155550114"), carrier).Get("Identity") }
	first := callOut()
	contains(t, first, "info=<https://"+l.Address("cr")+"/123X-")
	other := l.Provider(lab.Profile{SPC: "4321"})
	key, chain, _ := other.Write(l.Dir, "other")
	token, _ := l.Stirgate("sign", "--key", key, "--certificate", chain, "--x5u", other.URL, "--orig", "+14155550114", "--dest", "+12025550100")
	contains(t, l.Connect(carrier.Dial("+14155550114", "+12025550100", "Identity: "+strings.TrimSpace(token)), pbx).Verstat(), "TN-Validation-Passed")
	g.Await("the calls in the records", func() bool { return strings.Count(run(t, l, "set +e"+steps[5]+"true"), "14155550114") >= 2 })

	g.Signal(syscall.SIGHUP)
	g.AwaitOutput("reloaded")
	contains(t, run(t, l, steps[6]), "Calls are now signed with it")
	_, oldInfo, _ := strings.Cut(first, ";")
	g.Await("a call with the new x5u", func() bool {
		identity := callOut()
		contains(t, identity, ";info=")
		return !strings.HasSuffix(identity, oldInfo)
	})
	old := must(certs.ParseChain([]byte(run(t, l, "curl -fsS "+sti.Parse(first).X5U))))
	if !old.Certificates()[0].Equal(ca.Issued()[0].Cert) {
		t.Error("the old x5u serves another certificate than before")
	}
	if log := g.Output(); len(ca.Issued()) != 2 || strings.Contains(log, lab.PAPassword) || strings.Contains(log, "MIGH") {
		t.Errorf("%d certificates, or a secret in the log:\n%s", len(ca.Issued()), log)
	}
	if made := must(filepath.Glob(l.Path("state/*.db"))); made != nil {
		t.Errorf("a node on its own made %v", made)
	}
}
