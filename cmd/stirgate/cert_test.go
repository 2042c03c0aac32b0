package main

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/stirgate/stirgate/internal/lab"
)

func TestCertCheck(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:   "testdata/cert",
		Setup: setUpCertLab,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": func(ts *testscript.TestScript, _ bool, args []string) {
				code := 0
				if err := ts.Exec("stirgate", args[1:]...); err != nil {
					exit, ok := errors.AsType[*exec.ExitError](err)
					if !ok {
						ts.Fatalf("%v", err)
					}
					code = exit.ExitCode()
				}
				if strconv.Itoa(code) != args[0] {
					ts.Fatalf("exit code %d", code)
				}
			},
			"unasked": func(ts *testscript.TestScript, _ bool, _ []string) {
				l := ts.Value("lab").(*lab.Lab)
				for _, url := range []string{ts.Getenv("X5U"), l.CRLURL, l.CRLSigner.URL, l.ListSigner.URL} {
					if l.Repository.Hits(url) > 0 {
						ts.Fatalf("%s was opened", url)
					}
				}
			},
		},
	})
}

func setUpCertLab(env *testscript.Env) error {
	l, err := lab.Start(env.WorkDir)
	if err != nil {
		return err
	}
	env.Defer(l.Close)
	good, odd := l.Provider(lab.Profile{SPC: "1234"}), l.Provider(lab.Profile{SPC: "1234", Name: "Acme\x1b[2J", Serial: 42})
	l.Revoke(odd)
	env.Values["lab"] = l
	env.Setenv("NEXTMONTH", time.Now().AddDate(0, 1, 0).Format(time.RFC3339))
	env.Setenv("X5U", good.URL)
	env.Setenv("REVERSED", l.Repository.Put("/reversed.pem", append(l.CA.PEM(), good.PEM()...)))
	env.Setenv("WITHKEY", l.Repository.Put("/with-key.pem", append(good.ChainPEM(), good.KeyPEM()...)))
	env.Setenv("SERVER", l.Repository.Host)
	return writeCertFiles(l.Dir, map[string][]byte{
		"good.pem":        good.ChainPEM(),
		"good.key":        good.KeyPEM(),
		"odd.pem":         odd.ChainPEM(),
		"delegate.pem":    l.Delegate("1234", "12025550100..12025550199").ChainPEM(),
		"revoked.crl":     l.CRLBundle(lab.Revocations{Revoked: []*lab.Credential{odd}}),
		"list.jwt":        l.CAList(lab.TrustList{Roots: []*lab.Credential{l.Root}}),
		"list-signer.pem": l.ListSigner.PEM(),
	})
}

func writeCertFiles(dir string, files map[string][]byte) (err error) {
	for name, data := range files {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	return err
}

func TestCertCheckOnRealCertificates(t *testing.T) {
	const dir = "../../../shared/data/certs/"
	table, err := os.ReadFile(dir + "expected.tsv")
	if err != nil {
		t.Skip("the real certificates are not beside this repository")
	}
	for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		fields := strings.Split(strings.TrimSpace(row), "\t")
		command := newCertCheckCommand()
		command.SetOut(io.Discard)
		command.SetErr(io.Discard)
		command.SetArgs([]string{"--roots", dir + "roots.pem", "--at", fields[1], dir + fields[0]})
		if err := command.Execute(); !errors.Is(err, map[string]error{"refuse": errReported}[fields[2]]) {
			t.Errorf("%s: got %v", row, err)
		}
	}
}

func TestANegativeSerialIsOnlyAWarning(t *testing.T) {
	pki, dir := lab.NewPKI("https://pa.example.com"), t.TempDir()
	// crypto/x509 issues no such certificate, so the sign bit is set afterwards.
	body := pki.Provider(lab.Profile{SPC: "1234", Serial: 0x7f1122}).Cert.RawTBSCertificate
	body = bytes.Replace(body, []byte("\x02\x03\x7f\x11\x22"), []byte("\x02\x03\x8f\x11\x22"), 1)
	signature, signErr := crypto.SignMessage(pki.CA.Key, rand.Reader, body, crypto.SHA256)
	der, err := asn1.Marshal([]any{
		asn1.RawValue{FullBytes: body},
		pkix.AlgorithmIdentifier{Algorithm: asn1.ObjectIdentifier{1, 2, 840, 10045, 4, 3, 2}},
		asn1.BitString{Bytes: signature, BitLength: 8 * len(signature)},
	})
	files := map[string][]byte{"sp.der": append(der, pki.CA.Cert.Raw...), "root.pem": pki.Root.PEM()}
	if err := errors.Join(signErr, err, writeCertFiles(dir, files)); err != nil {
		t.Fatal(err)
	}
	var output bytes.Buffer
	command := newCertCheckCommand()
	command.SetOut(&output)
	command.SetErr(&output)
	command.SetArgs([]string{"--roots", filepath.Join(dir, "root.pem"), filepath.Join(dir, "sp.der")})
	if err := command.Execute(); err != nil || !strings.Contains(output.String(), "serial number is negative") {
		t.Errorf("got %v:\n%s", err, &output)
	}
}
