package admin

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/policy"
)

// startPrometheus runs one that scrapes site, and returns its URL.
func startPrometheus(t *testing.T, site string) string {
	dir := t.TempDir()
	config := fmt.Sprintf("scrape_configs: [{job_name: stirgate, scrape_interval: 1s, static_configs: [{targets: [%q]}]}]", strings.TrimPrefix(site, "http://"))
	must(t, os.WriteFile(filepath.Join(dir, "prometheus.yml"), []byte(config), 0o600))
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, free.Close())
	command := exec.CommandContext(t.Context(), testenv.Need(t, "prometheus"), "--config.file", filepath.Join(dir, "prometheus.yml"),
		"--storage.tsdb.path", dir, "--web.listen-address", free.Addr().String())
	must(t, command.Start())
	t.Cleanup(func() { _ = command.Wait() }) // the end of the test has killed it
	return "http://" + free.Addr().String()
}

// hasData returns nil if a query gives a number.
func hasData(prometheus, query string) error {
	response, err := http.PostForm(prometheus+"/api/v1/query", url.Values{"query": {query}})
	if err != nil {
		return err
	}
	defer response.Body.Close()
	var answer struct {
		Error string
		Data  struct{ Result []struct{ Value [2]any } }
	}
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
		return err
	} else if len(answer.Data.Result) == 0 || answer.Data.Result[0].Value[1] == "NaN" {
		return fmt.Errorf("no data %s", answer.Error)
	}
	return nil
}

func TestEveryQueryOfTheDashboardHasDataInPrometheus(t *testing.T) {
	t.Parallel()
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	text := read(t, "../../packaging/grafana.json")
	must(t, json.Unmarshal([]byte(text), &dashboard))
	var queries []string
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, target.Expr)
		}
	}
	for _, variable := range regexp.MustCompile(`label_values\((\w+).*?, (\w+)\)`).FindAllStringSubmatch(text, -1) {
		queries = append(queries, variable[1]+"{"+variable[2]+`!=""}`)
	}
	if len(queries) <= len(dashboard.Panels) {
		t.Fatalf("only %d queries were found", len(queries))
	}
	s := serve(Settings{})
	prometheus, deadline := startPrometheus(t, listen(t, s)), time.Now().Add(2*time.Minute)
	variables := strings.NewReplacer("$job", ".+", "$instance", ".+", "$__rate_interval", "1m")
	for _, query := range queries {
		for {
			s.Observe(eventful())
			s.Observe(&policy.Event{FromTrunk: "office", Attest: "A", Final: true})
			s.Observe(&policy.Event{FromTrunk: "office", Cause: "rate", Final: true})
			err := hasData(prometheus, variables.Replace(query))
			if err == nil {
				break
			} else if time.Now().After(deadline) {
				t.Fatalf("%s: %v", query, err)
			}
			time.Sleep(200 * time.Millisecond)
		}
	}
}
