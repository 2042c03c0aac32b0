package harness

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"

	"github.com/stirgate/stirgate/internal/lab"
)

// Gateway is one "stirgate run".
type Gateway struct {
	*Process // of the latest start

	Address string // for SIP, on UDP and TCP
	Admin   string // the console's URL
	Config  string // the path of its configuration
	Signer  *lab.Credential

	lab  *Lab
	name string
}

// Gateway writes a configuration, and a credential of its own as name.key and
// name.pem, with the name in capitals for SPC. The gateway listens on ${name}.
func (l *Lab) Gateway(name, yaml string) *Gateway {
	l.t.Helper()
	g := &Gateway{lab: l, name: name, Address: l.Address(name), Admin: "http://" + l.Address(name+"-admin")}
	g.Signer = l.Provider(lab.Profile{SPC: strings.ToUpper(name)})
	_, _, err := g.Signer.Write(l.Dir, name)
	l.must(err)
	g.Configure(yaml)
	return g
}

// Configure writes the configuration anew. Unless yaml has them, it gets
// listen, admin, state_dir, signers and trust.
func (g *Gateway) Configure(yaml string) {
	g.lab.t.Helper()
	for _, setting := range [][2]string{
		{"listen", fmt.Sprintf(`["udp://%s", "tcp://%[1]s"]`, g.Address)},
		{"admin", fmt.Sprintf(`{listen: "${%s-admin}"}`, g.name)},
		{"state_dir", g.name + "-state"},
		{"signers", fmt.Sprintf(`{main: {key: %s.key, certificate: %[1]s.pem, x5u: %q}}`, g.name, g.Signer.URL)},
		{"trust", fmt.Sprintf(`{roots: %s, pa_roots: %s, fetch: {tls_roots: %s, allow: "${repository}"}}`, lab.RootsFile, lab.PARootFile, lab.WebRootFile)},
	} {
		if !strings.Contains("\n"+yaml, "\n"+setting[0]+":") {
			yaml += "\n" + setting[0] + ": " + setting[1]
		}
	}
	g.Config = g.lab.File(g.name+".yaml", os.Expand(yaml, g.lab.Address)+"\n")
}

// Start runs the gateway, and waits until it serves. It may be started again once it has ended.
func (g *Gateway) Start() *Gateway {
	g.lab.t.Helper()
	return g.StartBinary(Binary(g.lab.t))
}

// StartBinary is Start with another version of stirgate.
func (g *Gateway) StartBinary(path string) *Gateway {
	g.lab.t.Helper()
	g.Process = g.lab.Spawn(g.name, path, "run", "--config", g.Config)
	g.AwaitOutput("serving")
	return g
}

// Stop sends SIGTERM, and waits for a clean exit.
func (g *Gateway) Stop() {
	g.t.Helper()
	g.Signal(syscall.SIGTERM)
	g.Wait()
}

// Reload sends SIGHUP, and returns the gateway's error if it kept its settings.
func (g *Gateway) Reload() (refusal string) {
	g.t.Helper()
	done, failed := len(g.Log("reloaded")), len(g.Log("not reloaded"))
	g.Signal(syscall.SIGHUP)
	g.Await("a reload", func() bool { return len(g.Log("reloaded"))+len(g.Log("not reloaded")) > done+failed })
	if lines := g.Log("not reloaded"); len(lines) > failed {
		return lines[failed]["error"]
	}
	return ""
}

// Line is one line of the log, with each value as fmt prints it.
type Line map[string]string

// Log returns the lines since the latest start whose message begins with prefix.
func (g *Gateway) Log(prefix string) []Line {
	var lines []Line
	for text := range strings.Lines(g.Output()) {
		var fields map[string]any
		if json.Unmarshal([]byte(text), &fields) != nil {
			continue // still being written
		}
		line := Line{}
		for name, value := range fields {
			line[name] = fmt.Sprint(value)
		}
		if strings.HasPrefix(line["message"], prefix) {
			lines = append(lines, line)
		}
	}
	return lines
}

// Calls waits until at least n calls have been logged, and returns the lines of all.
func (g *Gateway) Calls(n int) []Line {
	g.t.Helper()
	g.Await(fmt.Sprintf("logging %d calls", n), func() bool { return len(g.Log("call")) >= n })
	return g.Log("call")
}

// Get fetches a path from the admin listener.
func (g *Gateway) Get(path string) (status int, body string) {
	g.t.Helper()
	response, err := (&http.Client{Timeout: Patience}).Get(g.Admin + path)
	g.lab.must(err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	g.lab.must(err)
	return response.StatusCode, string(text)
}

// Metric returns the sum of a metric's series that have all the labels, each written as name="value".
func (g *Gateway) Metric(name string, labels ...string) (sum float64) {
	g.t.Helper()
	_, metrics := g.Get("/metrics")
series:
	for _, match := range regexp.MustCompile(`(?m)^`+name+`(\{.*\})? (\S+)$`).FindAllStringSubmatch(metrics, -1) {
		for _, label := range labels {
			if !strings.Contains(match[1], label) {
				continue series
			}
		}
		value, err := strconv.ParseFloat(match[2], 64)
		g.lab.must(err)
		sum += value
	}
	return sum
}
