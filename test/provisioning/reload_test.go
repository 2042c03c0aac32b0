package provisioning

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/test/harness"
)

func TestVerbsNeedNoTokenAndNoDatabaseUntilAWrite(t *testing.T) {
	stateDir := strings.Repeat("long-", 30) // longer than a socket's address
	n := startNode(t, strings.Replace(site, ", api_token: "+token, "", 1)+"state_dir: "+stateDir)
	n.verb(0, "status", "in service", "none")
	n.verb(0, "reload")
	n.verb(0, "number 202-555-0101", "+12025550101 is held by office", "no history is kept")
	n.verb(0, "trunk set shop {\"kind\":\"customer\"} --dry-run", "This was a dry run.")
	if _, err := os.Stat(n.lab.Path(stateDir + "/stirgate.db")); err == nil {
		t.Error("there is a database")
	}
	equal(t, must(os.Stat(n.lab.Path(stateDir+"/control"))).Mode().Perm(), 0o700)

	n.verb(0, "trunk set shop "+n.lab.File("shop.json", n.shopKeys("")), "Trunk added.")
	n.verb(0, "number set +13035550101 shop --note ticket-7")
	equal(t, n.attestation(n.shop, "+13035550101"), "A")
	n.verb(0, "verify --trunk shop --from 3035550101 --to "+outside, "sent to carrier with shaken A")
	n.verb(1, "verify --trunk carrier --from 3035550101 --to "+outside, "refused with 404")
	n.verb(1, "trunk set office {} --json", `"status":409`)
	n.verb(0, "trunk remove shop", "1 removed")
	n.verb(1, "number +13035550101", "No trunk holds it.", "control socket (ticket-7)")
	n.verb(1, "number +13035550101 --at 2020-01-01", "nothing for that time")
	n.verb(0, "trunk history shop", `"kind":"customer"`)
	n.verb(2, "number import --replace --trunk= shop.json", "--trunk is empty")
	n.Stop()
	n.verb(1, "status", "no gateway is running")
}

func TestReloadSaysWhatChanged(t *testing.T) {
	t.Parallel()
	l := harness.NewLab(t)
	l.File("all.csv", "trunk,number\noffice,3035550000..3035550999\n")
	n := newNode(t, l, "edge", site+"  old: {kind: peer}\nnumbers_file: all.csv")
	n.Start()

	l.File("all.csv", "trunk,number\noffice,3035550000..3035550099\nnew,3035550100..3035550104\n")
	n.configure(strings.Replace(site, "kind: customer", "kind: customer, show_attestation: header", 1) + "  new: {kind: core}\nnumbers_file: all.csv\nlimits: {connections: 9}")
	shrinks := []string{`trunk "office" loses over half of its numbers, 900 of 1101`, "all.csv loses over half of its numbers, 895 of 1000"}
	n.verb(0, "check", shrinks...)
	n.verb(0, "reload --dry-run", "A reload would succeed")
	equal(t, n.attestation(n.office, "+13035550500"), "A")
	n.verb(0, "reload", append(shrinks, "1 trunk added, 1 changed, 1 removed; 5 numbers added, 900 removed.",
		"added: new\nchanged: office\nremoved: old\nneeds a restart: limits.connections")...)
	equal(t, n.attestation(n.office, "+13035550500"), "B")
	n.Await("the history of the file", func() bool {
		_, history := n.send("GET numbers/+13035550100/history", "")
		return strings.Contains(history, `"trunk":"office"`) && strings.Contains(history, `at a reload by control socket`) && strings.Contains(history, `"trunk":"new"`)
	})

	output, code := l.Stirgate("reload", "--config", l.File("copy.yaml", "state_dir: edge-state"))
	contains(t, fmt.Sprint(output, "exit ", code), "the gateway runs "+n.Config, "exit 1")

	n.configure(site + "  new: {knd: core}")
	n.verb(1, "reload", "not reloaded", `did you mean "kind"?`)
	n.verb(0, "status", "The latest reload was refused")
	equal(t, n.attestation(n.office, "+13035550050"), "A")
}

func TestCheckAgreesWithAReload(t *testing.T) {
	n := startNode(t, site)
	n.api(201, "PUT trunks/shop", n.shopKeys(`, "signer": "main", "numbers": ["+13035550101"]`))
	n.api(201, "PUT numbers/+13035550102", `{"trunk": "office"}`)
	deadList := `trust: {pa_roots: ` + lab.PARootFile + `, ca_list: "https://${repository}/gone", fetch: {tls_roots: ` + lab.WebRootFile + `, allow: "${repository}"}}`
	refused := map[string]string{
		site + deadList:                                     "no good copy",
		site + "  shop: {kind: core}":                       "is in both the file and the database",
		site + `  x: {kind: peer, from: "${NAME-shop}"}`:    "also admits",
		site + "  x: {kind: core, numbers: +13035550101}":   "ties with",
		strings.Replace(site, "  office:", "  renamed:", 1): `trunk "office" has entries in the database`,
		site + "signers: {other: {key: edge.key, certificate: edge.pem, x5u: 'https://${repository}/x'}}": `"main" is not a signer`,
	}
	for yaml, want := range refused {
		n.configure(yaml)
		n.verb(1, "check", want)
		n.verb(1, "reload", want)
		output, code := n.lab.Stirgate("check", "--config", n.lab.File("candidate.yaml", string(must(os.ReadFile(n.Config)))))
		contains(t, fmt.Sprint(output, "exit ", code), want, "exit 1")
		n.verb(0, "check --offline")
	}
	equal(t, n.Metric("stirgate_reloads_total"), float64(len(refused))) // a dry run is none

	// An expired signer cannot replace one that works, but blocks nothing once it is in force.
	n.configure(site)
	_, _, err := n.lab.Provider(lab.Profile{SPC: "EDGE", NotBefore: time.Now().Add(-48 * time.Hour), NotAfter: time.Now().Add(-time.Hour)}).Write(n.lab.Dir, "edge")
	equal(t, err, nil)
	n.verb(1, "check", "cannot take over")
	n.verb(1, "reload", "cannot take over")
	n.Stop()
	n.configure(site + deadList)
	n.verb(0, "check", "no copy yet of the CA list")
	n.configure(site + "  shop: {kind: core}")
	n.verb(1, "check", "is in both the file and the database")
	n.configure(site)
	n.Start()
	n.verb(0, "check", "its calls go on unsigned")
	n.verb(0, "reload")
}

func TestStartLeavesOutOnlyWhatDoesNotFit(t *testing.T) {
	n := startNode(t, site)
	n.api(201, "PUT trunks/shop", n.shopKeys(`, "numbers": ["+13035550101"]`))
	n.api(201, "PUT trunks/cafe", `{"kind": "customer", "from": "127.0.0.9"}`)
	n.api(201, "PUT numbers/+12025550101", `{"trunk": "cafe"}`)
	n.Stop()
	n.configure(site + "  x: {kind: peer, from: 127.0.0.9}")
	n.Start()
	n.verb(0, "status", `Not served on this node: trunk "cafe"`)
	n.api(200, "GET trunks", "", `"fault":"trunk \"cafe\": from:`)
	equal(t, n.Metric("stirgate_trunks_not_served"), 1)
	// The range around the cafe's number does not make it the office's.
	equal(t, n.attestation(n.shop, "+13035550101")+n.attestation(n.office, "+12025550101"), "AB")
	n.verb(0, "trunk remove cafe")
	n.verb(0, "reload")
}
