package signer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/sti"
	"github.com/stirgate/stirgate/test/harness"
)

func TestOneNodeRenewsAndTheOtherFollows(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "curl")
	l, database := harness.NewLab(t), testenv.StartPostgres(t)
	pa := l.STIPA("123X")
	ca := pa.STICA(lab.RFC9448)
	l.File("secret", strings.Repeat("shared", 8))
	var nodes []*harness.Gateway
	for _, name := range []string{"a", "b"} {
		nodes = append(nodes, l.Gateway(name, strings.ReplaceAll(edge, "${", "${"+name)+fmt.Sprintf(`
database: %q
secret_file: secret
tls: {certificate: tls.pem, key: tls.key}
repository: {listen: "https://${%s-cr}"}
trust: {roots: sti-ca-roots.pem, pa_roots: sti-pa-root.pem, fetch: {tls_roots: web-root.pem, allow: ["${repository}", "${a-cr}"]}}
signers: {main: {acme: {ca: rfc9448, directory: %q, spc: 123X, x5u_base: "https://${a-cr}", sti_pa: {url: %q, user: %s, password: %q}}}}`,
			database.URL, name, ca.Directory, pa.URL, lab.PAUser, lab.PAPassword)).Start())
	}
	b := nodes[1]
	pbx, carrier := l.Phone("bpbx", b.Address), l.Phone("bcarrier", b.Address)
	x5uAtB := func() string {
		return sti.Parse(l.Connect(pbx.Dial("+12025550101", "+14155550114"), carrier).Get("Identity")).X5U
	}
	b.AwaitOutput("new certificate is in use")
	first := x5uAtB()

	if output, code := l.Stirgate("cert", "renew", "--config", nodes[0].Config); code != 0 {
		t.Fatal(output)
	}
	b.Await("a call with the new x5u", func() bool { return x5uAtB() != first })
	second := x5uAtB()
	if ca.Orders() != 2 {
		t.Errorf("%d orders", ca.Orders())
	}

	database.Stop()
	b.Stop()
	b.Start()
	contains(t, x5uAtB(), second)
	for i, x5u := range []string{first, second} {
		contains(t, run(t, l, "curl -fsS "+strings.Replace(x5u, l.Address("a-cr"), l.Address("b-cr"), 1)), string(ca.Issued()[i].ChainPEM()))
	}
}
