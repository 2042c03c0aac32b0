package provisioning

import (
	"os"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/test/harness"
)

var siteWithList = strings.Replace(site, "kind: customer", "kind: customer, numbers_file: own.csv", 1)

func TestOwnListMayNotNameATrunkOfTheDatabase(t *testing.T) {
	n := startNode(t, site)
	n.api(201, "PUT trunks/shop", n.shopKeys(`, "numbers": ["+13035550100..+13035550199"]`))
	n.lab.File("own.csv", "Customer,Number\ncafe,3035550202\nShop,3035550101\n")
	n.configure(siteWithList)
	const refusal = `own.csv:3: column 1 names the trunk "shop", in a list for "office"`
	n.verb(1, "reload", refusal)
	equal(t, n.attestation(n.office, "+13035550101")+n.attestation(n.shop, "+13035550101"), "BA")
	n.Stop()
	n.verb(1, "check", refusal)
	n.verb(1, "run", refusal)

	// A reseller's list may name its own customers, until one is to become a trunk.
	n.lab.File("own.csv", "Customer,Number\ncafe,3035550202\nbar,3035550203\n")
	n.Start()
	equal(t, n.attestation(n.office, "+13035550202"), "A")
	n.api(409, "PUT trunks/cafe", `{"kind": "customer"}`, `own.csv:2: column 1 names the trunk \"cafe\"`)
}

func TestListThatNamesAnotherNodesNewTrunkIsReported(t *testing.T) {
	t.Parallel()
	database, l := "database: "+testenv.StartPostgres(t).URL, harness.NewLab(t)
	l.File("own.csv", "Customer,Number\ncafe,3035550202\n")
	a, b := newNode(t, l, "a", site+database), newNode(t, l, "b", siteWithList+database)
	a.Start()
	b.Start()
	a.api(201, "PUT trunks/cafe", `{"kind": "customer"}`)
	b.follows(a)
	b.verb(0, "status", `names the trunk "cafe"`)
	b.AwaitOutput("holds another's numbers")
}

func TestNamesThatDifferOnlyInCase(t *testing.T) {
	n := startNode(t, site)
	n.api(201, "PUT trunks/Shop", `{"kind": "customer"}`)
	n.api(409, "PUT trunks/OFFICE", `{"kind": "customer"}`, `differs only in case from trunk \"office\"`)
	n.api(409, "PUT trunks/shop", `{"kind": "customer"}`, `differs only in case from trunk \"Shop\"`)
	n.api(200, "PUT trunks/Shop", `{"kind": "core"}`)
	n.configure(site + "  shop: {kind: core}")
	n.verb(1, "reload", "differs only in case")
	n.Stop()
	n.Start()
	n.api(400, "PUT numbers/+13035550101", `{"trunk": "Shop"}`, "not a trunk that this node serves")
	n.api(200, "DELETE trunks/Shop", "")

	// The file may have both.
	n.lab.File("all.csv", "trunk,number\nOFFICE,3035550101\noffice,3035550102\n")
	n.configure(site + "  OFFICE: {kind: core}\nnumbers_file: all.csv")
	n.verb(0, "reload", "must spell each exactly")
	n.api(200, "GET numbers/+13035550101", "", `"trunk":"OFFICE"`)
	n.api(200, "GET numbers/+13035550102", "", `"trunk":"office"`)
	n.api(400, "PUT numbers/+13035550103", `{"trunk": "Office"}`, "is not a trunk")
}

func TestNoNumberChangesHandsUnannounced(t *testing.T) {
	n := startNode(t, site)
	n.api(201, "PUT trunks/shop", n.shopKeys(`, "numbers": ["+13035550100..+13035550199", "+13035550150"]`))
	n.api(409, "PUT trunks/cafe", `{"kind": "customer", "numbers": ["+13035550100..+13035550198"]}`, `takes 98 numbers (from +13035550100) from trunk \"shop\"`)
	equal(t, n.attestation(n.shop, "+13035550101"), "A")
	n.api(200, "PUT numbers/+13035550100..+13035550199", `{"trunk": "office"}`, `"moved":1`, `trunk \"shop\" keeps 1 number (+13035550150)`)
	n.api(200, "POST numbers?trunk=shop", `["+12025550101", "+12025550102"]`, `takes 2 numbers (from +12025550101) from trunk \"office\"`)
	n.api(200, "PUT trunks/shop", n.api(200, "GET trunks/shop", ""), `"unchanged":3,"warnings":[]`)
	n.api(200, "DELETE trunks/shop", "", `3 numbers (from +12025550101) of trunk \"shop\" now fall to trunk \"office\"`)
}

func TestNewTrunkDoesNotSilentlyInheritNumbers(t *testing.T) {
	const old, warning = "  shop: {kind: customer}", "is new in the file, and gets the database's entries (1)"
	n := startNode(t, site+old)
	restart := func(yaml string) {
		n.Stop()
		n.configure(yaml)
		n.Start()
	}
	n.api(201, "PUT numbers/+13035550101", `{"trunk": "shop"}`)
	n.verb(0, "reload") // which waits for the history
	restart(site)
	n.api(409, "PUT trunks/shop", n.shopKeys(""), "has left entries in the database (1)")
	n.configure(site + old)
	n.verb(0, "reload --dry-run", warning)
	n.Await("the history", func() bool {
		_, history := n.send("GET trunks/shop/history", "")
		return strings.Contains(history, `"until"`)
	})
	restart(site + old)
	n.AwaitOutput(warning)

	restart(site)
	n.api(201, "PUT trunks/shop", n.shopKeys(`, "numbers": []`), `"removed":1`)
	equal(t, n.attestation(n.shop, "+13035550101"), "B")
}

func TestNumberNamesEveryTrunkThatGetsAnA(t *testing.T) {
	n := startNode(t, site+"  desk: {kind: core, caller_ids: +14045550100..+14045550199}")
	n.api(201, "PUT trunks/shop", n.shopKeys(`, "caller_ids": ["+14045550100", "+12025550101"]`))
	n.api(201, "PUT trunks/capped", `{"kind": "customer", "max_attestation": "B", "caller_ids": "+14045550100"}`)
	n.api(201, "PUT numbers/+12025550150", `{"trunk": "carrier"}`)
	equal(t, n.attestation(n.shop, "+14045550100"), "A")
	for number, want := range map[string]string{
		"+14045550100":               `{"trunk":"desk","by":"caller_ids"},{"trunk":"shop","by":"caller_ids"}`,
		"+12025550101":               `{"trunk":"office","by":"numbers"},{"trunk":"shop","by":"caller_ids"}`,
		"+12025550100..+12025550149": `{"trunk":"office","by":"numbers"}`,
		"+12025550100..+12025550199": "",
		"+12025550150":               "",
	} {
		n.api(200, "GET numbers/"+number+"/entitled", "", `{"entitled":[`+want+"]}")
	}
	n.verb(0, "number +14045550100", "desk gets attestation A for it, by its caller_ids", "shop gets attestation A")
	n.verb(0, "number +12025550101 --json", `"office"`, `"caller_ids"`)
	n.verb(1, "number +14045550200", "No trunk holds it.")
}

func TestNationalNumberIsReadInItsTrunksCountry(t *testing.T) {
	n := startNode(t, site)
	n.api(201, "PUT trunks/uk", `{"kind": "customer", "country": "GB"}`)
	n.api(201, "PUT numbers/2079460001", `{"trunk": "uk"}`)
	n.api(200, "PUT numbers/02079460001", `{"trunk": "uk"}`, `"unchanged":1`)
	n.api(200, "POST numbers?trunk=uk", `["2079460001"]`, `"unchanged":1`)
	n.api(200, "GET numbers?trunk=uk", "", `[{"number":"+442079460001","trunk":"uk","entry":"+442079460001","origin":"database"}]`)
}

func TestPasswordInAURLIsNeverShown(t *testing.T) {
	const keys = `{"kind": "peer", "treatment": {"analytics": {"url": "https://bob:hunter2@127.0.0.1:1/x"}}}`
	n := startNode(t, site+"  hooked: "+keys)
	shown := n.api(400, "PUT trunks/x", keys, "has a user name or password")
	n.verb(0, "reload")
	for _, path := range []string{"trunks", "trunks/hooked", "trunks/hooked/history"} {
		shown += n.api(200, "GET "+path, "", `"kind":"peer"`)
	}
	if strings.Contains(shown+n.Output(), "hunter2") {
		t.Errorf("the password is shown in\n%s", shown)
	}
}

func TestVerbsNeedNoneOfTheGatewaysVariables(t *testing.T) {
	l := harness.NewLab(t)
	variables := map[string]string{"TEST_TOKEN": token, "TEST_PASSWORD": "hunter2", "TEST_DATABASE": testenv.StartPostgres(t).URL}
	for name, value := range variables {
		t.Setenv(name, value)
	}
	n := newNode(t, l, "edge", strings.Replace(site, "api_token: "+token, "api_token_env: TEST_TOKEN", 1)+
		"  pbx: {kind: customer, register: true, auth: {username: pbx, password_env: TEST_PASSWORD}}\ndatabase_env: TEST_DATABASE")
	n.Start()
	n.api(201, "PUT trunks/shop", n.shopKeys(`, "numbers": ["+13035550101"]`))
	for name := range variables {
		equal(t, os.Unsetenv(name), nil)
	}
	const unset = `"TEST_TOKEN" is not set`
	n.verb(0, "reload")
	n.verb(0, "check", "is good")
	n.verb(0, "verify --trunk shop --from 3035550101 --to "+outside, "shaken A", "last copy")
	n.verb(1, "check --offline", unset)
	n.Stop()
	n.verb(1, "check", unset)
	n.verb(1, "run", unset)
}

func TestEmptiedDatabaseIsReported(t *testing.T) {
	t.Parallel()
	n := newNode(t, harness.NewLab(t), "edge", site+"database: "+testenv.StartPostgres(t).URL)
	n.Start()
	n.api(201, "PUT trunks/shop", n.shopKeys(`, "numbers": ["+13035550101"]`))
	n.Kill()
	n.configure(site + "database: " + testenv.StartPostgres(t).URL)
	n.Start()
	n.verb(0, "status", "The database was emptied", "(trunks: 1, entries: 1)", "found revision 0")
	n.AwaitOutput("The database was emptied")
}
