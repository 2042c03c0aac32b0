package provisioning

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/internal/api"
	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/test/harness"
)

func TestCustomerIsLiveAtOnceAndOutlivesAKill(t *testing.T) {
	n := startNode(t, site)
	equal(t, n.lab.Answer(n.shop.Dial("+13035550101", outside)).Status(), 403)
	n.api(201, "PUT trunks/shop", n.shopKeys(`, "caller_ids": ["+18005550100"]`))
	n.api(201, "PUT numbers/+13035550101", `{"trunk": "shop"}`)
	n.api(201, "PUT numbers/+12025550150", `{"trunk": "shop"}`) // out of the file's range
	levels := func() string {
		return n.attestation(n.shop, "+13035550101") + n.attestation(n.shop, "+13035550102") + n.attestation(n.shop, "+18005550100") +
			n.attestation(n.shop, "+12025550150") + n.attestation(n.office, "+12025550150") + n.attestation(n.office, "+12025550151")
	}
	equal(t, levels(), "ABAABA")

	// Neither a kill nor taking the token away loses a customer.
	n.Kill()
	n.configure(strings.Replace(site, ", api_token: "+token, "", 1))
	n.Start()
	n.api(404, "GET status", "", "set admin.api_token")
	equal(t, levels(), "ABAABA")
	n.configure(site)
	n.verb(0, "reload")
	equal(t, n.lab.Connect(n.carrier.Dial(outside, "+13035550101"), n.shop).Target(), "+13035550101")

	n.api(200, "PUT numbers/+13035550101", `{"trunk": "office"}`, `"moved":1`)
	n.api(200, "DELETE numbers/+12025550150", "", `now falls to trunk \"office\"`)
	equal(t, levels(), "BBABAA")
	n.api(200, "DELETE trunks/shop", "", `"trunk":"removed"`)
	equal(t, n.lab.Answer(n.shop.Dial("+13035550101", outside)).Status(), 403)
}

func TestDryRunLeavesNothingForALaterWrite(t *testing.T) {
	n := startNode(t, site)
	n.api(200, "PUT trunks/shop?dry_run=true", n.shopKeys(`, "numbers": ["+13035550101"]`))
	n.api(201, "PUT numbers/+13035550102", `{"trunk": "office"}`)
	equal(t, n.lab.Answer(n.shop.Dial("+13035550101", outside)).Status(), 403)
	n.api(200, "PUT trunks/shop?dry_run=true", n.shopKeys(`, "numbers": ["+13035550101"]`))
	n.api(201, "PUT trunks/shop", n.shopKeys(`, "numbers": ["+13035550103"]`))
	equal(t, n.attestation(n.shop, "+13035550101")+n.attestation(n.shop, "+13035550103")+n.attestation(n.office, "+13035550102"), "BAA")
}

func TestCallInProgressOutlivesAChangeOfItsTrunk(t *testing.T) {
	n := startNode(t, site)
	n.api(201, "PUT trunks/shop", n.shopKeys(""))
	call := n.shop.Dial("+13035550101", outside)
	ringing := n.lab.Ring(n.carrier)
	n.api(200, "PUT trunks/shop", n.shopKeys(`, "show_attestation": "header"`), `"trunk":"changed"`)
	ringing.Reply("200 OK")
	equal(t, n.lab.Answer(call).Status(), 200)
	n.api(201, "PUT numbers/+13035550101", `{"trunk": "shop"}`)
	equal(t, call.HangUp(n.lab.Context()), nil)
}

func TestRefusalsChangeNothing(t *testing.T) {
	n := startNode(t, site)
	n.api(201, "PUT trunks/shop", n.shopKeys(`, "numbers": ["+13035550100..+13035550109"]`))
	n.api(201, "PUT trunks/cafe", `{"kind": "customer", "auth": {"username": "cafe", "password": "hunter2"}}`)
	state := func() string { return n.api(200, "GET trunks", "") + n.api(200, "GET numbers", "") }
	before := state()
	for _, test := range []struct {
		status           int
		line, body, want string
	}{
		{400, "PUT trunks/x", `{"kind": "customer", "numbrs": []}`, `did you mean \"numbers\"?`},
		{400, "PUT trunks/x", `{"kind": "customer"`, "not valid JSON"},
		{400, "PUT trunks/x", `[]`, "a JSON object"},
		{400, "PUT trunks/a%20b", `{"kind": "peer"}`, "is not a valid name"},
		{400, "PUT trunks/x", `{"kind": "peer", "to": "udp://[::1]:5060"}`, "no listener can reach"},
		{400, "PUT trunks/x", `{"kind": "core", "numbers_file": "edge.key"}`, "names a file"},
		{400, "PUT trunks/x?dryrun=true", `{"kind": "peer"}`, "unknown parameter"},
		{413, "PUT trunks/x", strings.Repeat(" ", 1<<20+1), "larger than 1 MiB"},
		{409, "PUT trunks/office", `{"kind": "peer"}`, "is in the configuration file"},
		{409, "DELETE trunks/office", "", "is in the configuration file"},
		{409, "PUT trunks/a", n.shopKeys(""), `also admits to trunk \"shop\" (the database)`},
		{409, "PUT trunks/x", `{"kind": "peer", "from": "` + n.office.Address() + `"}`, `also admits to trunk \"office\"`},
		{409, "PUT trunks/x", `{"kind": "peer", "auth": {"username": "cafe", "password": "p"}}`, "is also the username"},
		{409, "PUT trunks/x", `{"kind": "core", "numbers": "+13035550100..+13035550109"}`, "ties with"},
		{404, "DELETE trunks/x", "", "no trunk"},
		{404, "GET trunks/x/history", "", "no trunk"},

		{400, "PUT numbers/+1303555", `{"trunk": "shop"}`, "1303555"},
		{400, "PUT numbers/+13035550200", `{"trunk": "shpo"}`, `did you mean \"shop\"?`},
		{400, "PUT numbers/+13035550200", `{}`, `\"trunk\" is missing`},
		{409, "PUT numbers/+12025550200", `{"trunk": "shop"}`, "by the configuration file"},
		{409, "PUT numbers/+12025550150..+12025550249", `{"trunk": "shop"}`, "ties with +12025550100..+12025550199"},
		{409, "PUT numbers/+13035550105..+13035550114", `{"trunk": "cafe"}`, "ties with +13035550100..+13035550109"},
		{409, "DELETE numbers/+12025550101", "", "which the configuration file gives"},
		{409, "DELETE numbers/+13035550101", "", "is only part of the entry"},
		{404, "DELETE numbers/+13035550200", "", "no trunk holds"},

		{400, "POST numbers", "trunk,number\nshop,3035550200\nshop,3.03556E+09\n", `"line":3`},
		{400, "POST numbers?mode=replace", "", "the file is empty"},
		{400, "POST numbers?mode=replace&trunk=", "[]", "trunk is empty"},
		{400, "POST numbers?mode=claim", "[]", "is not known"},
		{409, "POST numbers", "trunk,number\nshop,3035550200\ncafe,3035550200\n", "ties with"},
		{409, "POST numbers?trunk=cafe&mode=remove", `["+13035550100..+13035550109"]`, `is held by trunk \"shop\"`},
		{400, "GET numbers?limit=0", "", "from 1 to 10000"},
		{400, "GET numbers/+13035550101/history?at=01/02/2026", "", "is not a time"},
		{405, "POST trunks", "", "takes GET"},
		{404, "GET nothing", "", "is no resource"},

		{200, "PUT trunks/x?dry_run=true", `{"kind": "peer"}`, `"trunk":"added"`},
		{200, "DELETE trunks/shop?dry_run=true", "", `"removed":1`},
		{200, "POST numbers?mode=replace&dry_run=true", "[]", "loses over half of its numbers, 10 of 10"},
	} {
		n.api(test.status, test.line, test.body, test.want)
	}
	equal(t, state(), before)
}

func TestPasswordIsWriteOnlyAndSurvivesARoundTrip(t *testing.T) {
	n := startNode(t, site+"  pbx: {kind: customer, auth: {username: pbx, password: hunter2}}")
	n.api(201, "PUT trunks/shop", `{"kind": "customer", "auth": {"username": "shop", "password": "hunter3"}, "numbers": ["+13035550101"]}`)
	n.api(200, "PUT trunks/shop", n.api(200, "GET trunks/shop", ""), `"trunk":"unchanged"`, `"unchanged":1`)
	n.api(200, "PUT trunks/shop", `{"kind": "customer", "auth": {"username": "shop", "password": "hunter4"}}`, `"trunk":"changed"`)
	n.api(200, "GET numbers/+13035550101", "", `"trunk":"shop"`)
	shown := n.Output()
	for _, path := range []string{"trunks", "trunks/pbx", "trunks/shop", "trunks/shop/history", "trunks/pbx/history", "status"} {
		shown += n.api(200, "GET "+path, "")
	}
	if strings.Contains(shown, "hunter") {
		t.Errorf("a password is shown in\n%s", shown)
	}
}

func TestListsAndPages(t *testing.T) {
	n := startNode(t, site)
	n.api(201, "PUT trunks/shop", `{"kind": "customer"}`)
	n.api(201, "PUT trunks/cafe", `{"kind": "customer"}`)
	export := "Trunk;Number;Status\r\n"
	for i := range 1500 {
		export += fmt.Sprintf("%s;(303) 555-%04d;Active\r\n", []string{"shop", "shop", "cafe"}[i%3], i)
	}
	n.api(200, "POST numbers", export+"cafe;3035559999;Ported Out\r\n", `"added":1501`, `line 1502: the status is \"Ported Out\"`)
	n.api(200, "POST numbers?mode=replace", export, `"added":0,"moved":0,"removed":1,"unchanged":1500,"warnings":[]`)

	var listed []string
	for next := ""; ; {
		var page api.NumberPage
		equal(t, json.Unmarshal([]byte(n.api(200, "GET numbers?limit=751&after="+next, "")), &page), nil)
		for _, number := range page.Numbers {
			listed = append(listed, number.Number+" "+number.Trunk)
		}
		if next = page.Next; next == "" {
			break
		}
	}
	equal(t, fmt.Sprint(len(listed), listed[:3], listed[len(listed)-1:]), "1502 [+12025550100..+12025550199 office +12025550200 office +13035550000 shop] [+13035551499 cafe]")
	n.api(200, "GET trunks?limit=2&after=cafe", "", `{"trunks":[{"name":"carrier"`, `"name":"office","origin":"file","entries":2`, `"next":"office"`)

	n.api(200, "POST numbers?trunk=cafe&mode=replace", `["+13035550000", {"number": "+13035550002"}]`, `"moved":1,"removed":499,"unchanged":1`, `trunk \"cafe\" loses over half`)
	n.api(200, "POST numbers?mode=remove", `[{"number": "+13035550002", "trunk": "cafe"}]`, `"removed":1`)
	n.api(200, "GET numbers?trunk=cafe", "", `{"numbers":[{"number":"+13035550000","trunk":"cafe","entry":"+13035550000","origin":"database"}]}`)
	n.api(200, "GET numbers/+13035550000/history", "", `"ended_by":"API from 127.0.0.1","origin":"database","trunk":"shop"`)
}

func TestPagesGoOnAfterAnyEntry(t *testing.T) {
	n := startNode(t, site+"  london: {kind: peer, country: GB, numbers: [999, +442000000000..+442999999999, +447700900000]}")
	n.api(200, "GET numbers?trunk=london&limit=1", "", `"next":"999"`)
	n.api(200, "GET numbers?trunk=london&limit=1&after=999", "", `"next":"+442000000000..+442999999999"`)
	n.api(200, "GET numbers?trunk=london&after=+442000000000..+442999999999", "", `[{"number":"+447700900000"`)
}

// The names of these two have the same hash in package sip.
func TestTrunkThatSIPCannotTellFromAnotherIsRefused(t *testing.T) {
	n := startNode(t, site)
	n.api(201, "PUT trunks/c17439", `{"kind": "peer"}`)
	n.api(201, "PUT trunks/shop", n.shopKeys(`, "numbers": ["+13035550101"]`))
	n.api(409, "PUT trunks/c24164", `{"kind": "peer"}`, "c17439")
	n.Stop()
	n.configure(site + "  c24164: {kind: peer}")
	n.Start()
	equal(t, n.Metric("stirgate_trunks_not_served"), 1)
	equal(t, n.attestation(n.shop, "+13035550101"), "A")
}

func TestServerHasEveryOperationOfTheDocument(t *testing.T) {
	n := startNode(t, site)
	for template, item := range document().Paths.Map() {
		path := strings.NewReplacer("{name}", "office", "{number}", "+12025550200").Replace(template[1:])
		response, _ := n.send("OPTIONS "+path, "")
		equal(t, len(strings.Split(response.Header.Get("Allow"), ", ")), len(item.Operations()))
		for method, operation := range item.Operations() {
			response, text := n.send(method+" "+path+"?unknown=1", "")
			equal(t, response.StatusCode, 400)
			var parameters []string
			for _, p := range operation.Parameters {
				if p.Value.In == "query" {
					parameters = append(parameters, p.Value.Name)
				}
			}
			if parameters == nil {
				parameters = []string{"none"}
			}
			contains(t, text, "takes "+strings.Join(parameters, ", ")+`"`)
		}
	}
	n.api(200, "POST reload", "")
}

func TestTokenIsNeededOnLoopbackAndOverHTTPS(t *testing.T) {
	t.Parallel()
	l := harness.NewLab(t)
	_, _, err := l.Web("127.0.0.1").Write(l.Dir, "web")
	equal(t, err, nil)
	n := newNode(t, l, "edge", strings.Replace(site, `listen: "`, `password: console, listen: "https://`, 1)+"tls: {certificate: web.pem, key: web.key}")
	n.Start()
	url := strings.Replace(n.Admin, "http:", "https:", 1)
	for offered, want := range map[string]string{token: "in service", "console": "give admin.api_token", "": "needs the gateway's admin.api_token"} {
		p := l.Spawn("status", "env", "STIRGATE_API_TOKEN="+offered, harness.Binary(t), "status", "--url", url, "--tls-roots", lab.WebRootFile)
		equal(t, p.ExitCode() == 0, offered == token)
		contains(t, p.Output(), want)
	}
	response, _ := n.send("GET status", "")
	equal(t, response.StatusCode, http.StatusBadRequest) // it is not served in the clear
}
