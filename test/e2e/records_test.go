package e2e

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/internal/traceback"
	"github.com/stirgate/stirgate/test/harness"
)

func TestATracebackAndAReportOfAnotherNodesCall(t *testing.T) {
	t.Parallel()
	l := harness.NewLab(t)
	node := func(name string) *harness.Gateway {
		return l.Gateway(name, `admin: {listen: "${`+name+`-admin}", api_token: a-token-for-all-the-nodes}
cluster: {node: `+name+`, nodes: ["http://${east-admin}", "http://${west-admin}"]}
trunks:
  office: {kind: customer, from: "${pbx}", numbers: "+12025550100", contact: "Example Clinic, +1 202 555 0199"}
  carrier: {kind: peer, from: "${carrier}", to: "udp://${carrier}"}
routes: [{to: carrier}]`).Start()
	}
	east, west := node("east"), node("west")
	pbx, carrier := l.Phone("pbx", west.Address), l.Phone("carrier", west.Address)
	call := pbx.Dial("+18005550142", "+13125550123")
	l.Connect(call, carrier)
	must(t, call.HangUp(l.Context()))

	for _, asked := range []*harness.Gateway{east, west} {
		var answer traceback.Answer
		harness.Eventually(t, "the call and its end", func() bool {
			output, _ := l.Stirgate("traceback", "--config", asked.Config, "--called", "(312) 555-0123", "--at", "0s", "--json")
			return json.NewDecoder(strings.NewReader(output)).Decode(&answer) == nil && len(answer.Calls) > 0 && answer.Calls[0].Duration != nil
		})
		c := answer.Calls[0]
		equal(t, "the answer", strings.Join([]string{c.Node, c.Upstream, c.Kind, c.Contact, c.SignedBy, c.Attest, c.Signer}, "|"),
			"west|office|customer|Example Clinic, +1 202 555 0199|stirgate|B|WEST")
		equal(t, "calls, nodes searched and completeness", [3]any{len(answer.Calls), len(answer.Searched), answer.Complete}, [3]any{1, 2, true})
	}
	if _, page := east.Get("/traceback?calling=8005550142"); !strings.Contains(page, "Example Clinic") {
		t.Errorf("the console: %s", page)
	}

	west.Stop()
	output, code := l.Stirgate("trace", "--config", east.Config)
	if code != 1 || !strings.Contains(output, west.Admin+" did not answer") {
		t.Errorf("with a node down, trace exits with %d:\n%s", code, output)
	}
	output, _ = l.Stirgate("report", "--config", west.Config)
	if !strings.Contains(strings.Join(strings.Fields(output), " "), "to prove, to get A: +18005550142 (1)") {
		t.Errorf("the report:\n%s", output)
	}
}
