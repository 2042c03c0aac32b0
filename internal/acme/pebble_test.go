package acme

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/internal/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// startPebble validates nothing, and so opens no connection. It rejects a
// tenth of all good nonces.
func startPebble(ctx context.Context, t *testing.T) (directory string, client *http.Client) {
	program, pki, dir := testenv.Need(t, "pebble"), lab.NewPKI(""), t.TempDir()
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	address := listener.Addr().String()
	config := fmt.Sprintf(`{"pebble": {"listenAddress": %q, "certificate": %q, "privateKey": %q,
		"externalAccountBindingRequired": true, "externalAccountMACKeys": {%q: %q}}}`, address, lab.TLSCertFile, lab.TLSKeyFile, lab.BindingKeyID, lab.BindingKey)
	for _, err := range []error{pki.Write(dir), os.WriteFile(dir+"/pebble.json", []byte(config), 0o600), listener.Close()} {
		if err != nil {
			t.Fatal(err)
		}
	}
	pebble := exec.CommandContext(t.Context(), program, "-strict", "-config", "pebble.json")
	pebble.Dir, pebble.Env = dir, []string{"PEBBLE_VA_ALWAYS_VALID=1", "PEBBLE_VA_NOSLEEP=1", "PEBBLE_WFE_NONCEREJECT=10", "PEBBLE_AUTHZREUSE=0"}
	if err := pebble.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = pebble.Wait() })
	for ; ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
		if conn, err := net.Dial("tcp", address); err == nil {
			_ = conn.Close()
			break
		}
	}
	return "https://" + address + "/dir", &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: pki.WebRoot.Pool()}}}
}

// Pebble has no TNAuthList, so this orders for a name, with all else as for an SPC.
func TestAgainstPebble(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	c := &Client{Profile: Profiles["rfc9448"], Key: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))}
	c.Directory, c.HTTP = startPebble(ctx, t)
	registration := Registration{Email: "noc@example.com", Binding: &Binding{lab.BindingKeyID, make([]byte, 32)}}
	if _, err := c.Register(ctx, registration); err == nil {
		t.Fatal("a wrong binding was accepted")
	}
	registration.Binding.Key = must(base64.RawURLEncoding.DecodeString(lab.BindingKey))
	if first, again := must(c.Register(ctx, registration)), must(c.Register(ctx, registration)); first != again {
		t.Errorf("one key has the accounts %s and %s", first, again)
	}
	if _, err := c.NewOrder(ctx, c.TNAuthList("123X"), time.Time{}); err == nil || !strings.Contains(err.Error(), "TNAuthList") {
		t.Errorf("Pebble's refusal was read as %v", err)
	}

	end := time.Now().Add(48 * time.Hour).Truncate(time.Second)
	order := must(c.NewOrder(ctx, Identifier{"dns", "sp.test"}, end))
	c.nonce = "stale"
	order = must(c.Authorize(ctx, order, "http-01", func() (any, error) { return struct{}{}, nil }))
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	order = must(c.Finalize(ctx, order, must(x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{DNSNames: []string{"sp.test"}}, key))))
	body, _, err := c.Download(ctx, order)
	if err != nil {
		t.Fatal(err)
	}
	if leaf := must(certs.ParseChain(body)).Certificates()[0]; !key.PublicKey.Equal(leaf.PublicKey) || !leaf.NotAfter.Equal(end) {
		t.Errorf("the certificate is another key's, or ends at %v", leaf.NotAfter)
	}
}

func TestOnlyTheDirectorysServerIsAsked(t *testing.T) {
	c := &Client{Directory: "https://ca.example.com/acme"}
	for url, allowed := range map[string]bool{
		"https://CA.example.com:443/order/1": true, "http://ca.example.com/order/1": false, "https://ca.example.com:8443/": false, "https://example.com/": false, "": false,
	} {
		if err := c.checkURL(url); (err == nil) != allowed {
			t.Errorf("%s: %v", url, err)
		}
	}
}
