// Package provisioning tests the database, the provisioning API and its verbs, on the built binary.
package provisioning

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/stirgate/stirgate/internal/demo/phone"
	"github.com/stirgate/stirgate/sti"
	"github.com/stirgate/stirgate/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	token   = "the-token-of-the-billing-system"
	outside = "+13125550113"

	// NAME stands for the gateway's name.
	site = `
admin: {listen: "${NAME-admin}", api_token: ` + token + `}
routes: [{to: carrier}]
trunks:
  carrier: {kind: peer, from: "${NAME-carrier}", to: "udp://${NAME-carrier}", probe_interval: off}
  office: {kind: customer, from: "${NAME-office}", numbers: [+12025550100..+12025550199, +12025550200]}
`
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func equal[T comparable](t testing.TB, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("\n got %v\nwant %v", got, want)
	}
}

func contains(t testing.TB, got string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(got, want) {
			t.Errorf("\n got %s\nwant %s in it", got, want)
		}
	}
}

// A node is a gateway, with a phone for its carrier, for the file's customer and for one more.
type node struct {
	*harness.Gateway
	t                     testing.TB
	lab                   *harness.Lab
	name                  string
	carrier, office, shop *phone.Phone
}

func newNode(t testing.TB, l *harness.Lab, name, yaml string) *node {
	g := l.Gateway(name, strings.ReplaceAll(yaml, "NAME", name))
	return &node{g, t, l, name, l.Phone(name+"-carrier", g.Address), l.Phone(name+"-office", g.Address), l.Phone(name+"-shop", g.Address)}
}

func startNode(t *testing.T, yaml string) *node {
	t.Parallel()
	n := newNode(t, harness.NewLab(t), "edge", yaml)
	n.Start()
	return n
}

func (n *node) configure(yaml string) { n.Configure(strings.ReplaceAll(yaml, "NAME", n.name)) }

// shopKeys are those of a trunk for the node's shop phone.
func (n *node) shopKeys(more string) string {
	return fmt.Sprintf(`{"kind": "customer", "from": %q, "to": "udp://%[1]s", "probe_interval": "off"%s}`, n.shop.Address(), more)
}

// attestation places a call to the carrier, and returns the level that it arrives with.
func (n *node) attestation(from *phone.Phone, caller string) string {
	n.t.Helper()
	return string(sti.Parse(n.lab.Connect(from.Dial(caller, outside), n.carrier).Get("Identity")).Attest)
}

// verb runs a verb for the node, and checks its exit code and parts of its output.
func (n *node) verb(code int, args string, wanted ...string) string {
	n.t.Helper()
	output, got := n.lab.Stirgate(append(strings.Fields(args), "--config", n.Config)...)
	if contains(n.t, output, wanted...); got != code {
		n.t.Errorf("%s: exit code %d, want %d\n%s", args, got, code, output)
	}
	return output
}

var document = sync.OnceValue(func() *openapi3.T {
	document := must(openapi3.NewLoader().LoadFromFile(harness.Path("docs", "provisioning.openapi.yaml")))
	return must(document, document.Validate(context.Background()))
})

// api sends a request such as "PUT trunks/shop", checks the status and parts of
// the answer, and holds both the request and the answer to the OpenAPI document.
func (n *node) api(status int, line, body string, wanted ...string) string {
	n.t.Helper()
	response, text := n.send(line, body)
	if contains(n.t, text, wanted...); response.StatusCode != status {
		n.t.Errorf("%s: status %d, want %d\n%s", line, response.StatusCode, status, text)
	}
	if err := conforms(response, body, text); err != nil {
		n.t.Errorf("%s: %v", line, err)
	}
	return text
}

func (n *node) send(line, body string) (*http.Response, string) {
	method, path, _ := strings.Cut(line, " ")
	request := must(http.NewRequest(method, n.Admin+"/api/v1/"+path, strings.NewReader(body)))
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Content-Type", "application/json")
	response := must(http.DefaultClient.Do(request))
	defer response.Body.Close()
	return response, string(must(io.ReadAll(response.Body)))
}

func conforms(response *http.Response, sent, answer string) error {
	request, template, parameters := response.Request, strings.Split(response.Request.URL.Path, "/")[3:], map[string]string{}
	if len(template) > 1 {
		name := map[string]string{"trunks": "name", "numbers": "number"}[template[0]]
		parameters[name], template[1] = template[1], "{"+name+"}"
	}
	item := document().Paths.Value("/" + strings.Join(template, "/"))
	if item == nil || item.GetOperation(request.Method) == nil {
		if response.StatusCode == http.StatusNotFound || response.StatusCode == http.StatusMethodNotAllowed {
			return nil
		}
		return fmt.Errorf("the document lacks %s %v", request.Method, template)
	}
	request.Body = io.NopCloser(strings.NewReader(sent))
	input := &openapi3filter.RequestValidationInput{
		Request: request, PathParams: parameters, Route: &routers.Route{Spec: document(), PathItem: item, Operation: item.GetOperation(request.Method)},
		Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, ExcludeRequestBody: !strings.ContainsAny(sent, "[{")},
	}
	if response.StatusCode < 300 {
		if err := openapi3filter.ValidateRequest(context.Background(), input); err != nil {
			return err
		}
	}
	return openapi3filter.ValidateResponse(context.Background(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: input, Status: response.StatusCode, Header: response.Header, Body: io.NopCloser(bytes.NewReader([]byte(answer))),
	})
}
