package interop

import (
	"os"
	"regexp"
	"testing"

	"github.com/stirgate/stirgate/test/harness"
)

// This file has no build tag: it needs no other program, so "make test" runs it too.

func TestMain(m *testing.M) { harness.Main(m) }

func TestPBXExamplesAreGood(t *testing.T) {
	manual, err := os.ReadFile(harness.Path("docs", "pbx.md"))
	if err != nil {
		t.Fatal(err)
	}
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(string(manual), -1)
	if len(examples) == 0 {
		t.Fatal("pbx.md has no example")
	}
	l := harness.NewLab(t)
	l.File("office.password", "a long password")
	for _, example := range examples {
		if output, code := l.Stirgate("check", "--config", l.Gateway("sp", example[1]).Config); code != 0 {
			t.Errorf("%s\n%s", example[1], output)
		}
	}
}
