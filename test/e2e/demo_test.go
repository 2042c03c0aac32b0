package e2e

import (
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stirgate/stirgate/test/harness"
)

func TestDemoServesAConsoleAndCleansUp(t *testing.T) {
	t.Parallel()
	l, temporary := harness.NewLab(t), t.TempDir()
	demo := l.Spawn("demo", "env", "-i", "TMPDIR="+temporary, harness.Binary(t), "demo", "--serve")
	demo.AwaitOutput("A, which signs")
	console := regexp.MustCompile(`http://127\.0\.0\.1:\d+/`).FindString(demo.Output())
	demo.Await("the replay in the console", func() bool {
		response, err := http.Get(console + "calls?reason=broken-chain")
		must(t, err)
		defer response.Body.Close()
		page, err := io.ReadAll(response.Body)
		return err == nil && strings.Contains(string(page), "call?at=")
	})
	config := regexp.MustCompile(`--config (\S+)`)
	demo.Await("a robocaller and a bad signer in the reports", func() bool {
		path := config.FindStringSubmatch(demo.Output())
		if path == nil {
			return false
		}
		customers, _ := l.Stirgate("report", "--config", path[1])
		signers, _ := l.Stirgate("report", "--config", path[1], "--by", "signer")
		return regexp.MustCompile(`dialler .*mostly short calls`).MatchString(customers) && regexp.MustCompile(`666X .*tokens fail`).MatchString(signers)
	})
	demo.Signal(syscall.SIGINT)
	demo.Wait()
	left, err := os.ReadDir(temporary)
	must(t, err)
	equal(t, "files left behind", len(left), 0)
}
