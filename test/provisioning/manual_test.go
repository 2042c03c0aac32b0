package provisioning

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/test/harness"
)

// The manual's commands, run in order, print what it shows.
func TestManual(t *testing.T) {
	testenv.Need(t, "curl")
	testenv.Need(t, "jq")
	l := harness.NewLab(t)
	t.Setenv("STIRGATE_API_TOKEN", token)
	t.Setenv("STIRGATE_DATABASE", "postgres://"+l.Address("postgres")+"/stirgate")
	t.Setenv("no_proxy", "127.0.0.1")
	equal(t, os.Symlink(harness.Binary(t), l.Path("stirgate")), nil)
	t.Setenv("PATH", l.Dir+string(filepath.ListSeparator)+os.Getenv("PATH"))

	page := string(must(os.ReadFile(harness.Path("docs", "provisioning.md"))))
	page = strings.NewReplacer("127.0.0.1:9090", l.Address("stirgate-admin"), "127.0.0.1:5072", l.Address("carrier")).Replace(page)
	blocks := map[string][]string{}
	for _, match := range regexp.MustCompile("(?s)```(\\w+)\n(.*?)```").FindAllStringSubmatch(page, -1) {
		blocks[match[1]] = append(blocks[match[1]], match[2])
	}
	output, _ := l.Stirgate("check", "--offline", "--config", l.Gateway("other", blocks["yaml"][1]).Config)
	contains(t, output, "is good")

	l.Gateway("stirgate", blocks["yaml"][0]).Start()
	shell := l.Spawn("manual", testenv.Need(t, "bash"), "-eo", "pipefail", "-c", strings.Join(blocks["sh"], ""))
	shell.Wait()
	equal(t, shell.Output(), strings.Join(blocks["text"], ""))
}
