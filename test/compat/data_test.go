//go:build compat

package compat

import (
	"crypto/tls"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/sti"
	"github.com/stirgate/stirgate/test/harness"
)

func TestTheReleasesDataOpensWhole(t *testing.T) {
	t.Parallel()
	l := harness.NewLab(t)
	settings := func(signer string) string {
		return trunks("") + `repository: {listen: "https://${cr}"}
tls: {certificate: tls.pem, key: tls.key}
signers: {main: {key: ` + signer + `.key, certificate: ` + signer + `.pem, x5u: "https://${cr}/` + signer + `.pem"}}`
	}
	g, other := l.Gateway("g", settings("g")).StartBinary(release(t)), l.Gateway("other", trunks(""))
	carrier, pbx := newEnd(t, l.Address("carrier"), g.Address, "a"), newEnd(t, l.Address("pbx"), g.Address, "b")
	earlier := sti.Parse(pbx.call(carrier, office, outsider).Get("Identity"))
	verified := carrier.call(pbx, outsider, office, signed(t, l, other))
	g.Calls(2)
	_, metrics := g.Get("/metrics")
	g.Stop()

	// From here on, only what the release stored can serve.
	l.Repository.Close()
	_, _, err := l.Provider(lab.Profile{SPC: "NEXT"}).Write(l.Dir, "next")
	must(t, err)
	g.Configure(settings("next"))
	g.Start()

	if later := sti.Parse(pbx.call(carrier, office, outsider).Get("Identity")); later.OrigID != earlier.OrigID {
		t.Errorf("the secret: origid was %s, and is %s", earlier.OrigID, later.OrigID)
	}
	if verstat := carrier.call(pbx, outsider, office, signed(t, l, other)).Verstat(); verstat != "TN-Validation-Passed" {
		t.Errorf("the certificate cache: a call is %s", verstat)
	}

	client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: l.WebRoot.Pool()}}}
	response, err := client.Get(earlier.X5U)
	must(t, err)
	defer response.Body.Close()
	served, err := io.ReadAll(response.Body)
	must(t, err)
	chain, err := os.ReadFile(l.Path("g.pem"))
	if must(t, err); string(served) != string(chain) {
		t.Errorf("the repository: the earlier x5u gives %s", response.Status)
	}

	found, _ := l.Stirgate("trace", "--config", g.Config, "--json", "--call-id", verified.Get("Call-ID"))
	if !strings.Contains(found, `"spc":"OTHER"`) || !strings.Contains(found, "TN-Validation-Passed") {
		t.Errorf("the call records: trace gives %s", found)
	}

	g.Calls(2)
	_, now := g.Get("/metrics")
	for _, declaration := range regexp.MustCompile(`(?m)^# TYPE stirgate_.*\n`).FindAllString(metrics, -1) {
		if !strings.Contains(now, declaration) {
			t.Errorf("the metrics lack %s", declaration)
		}
	}
}
