package main

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestTrace(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata/trace",
		Setup: func(env *testscript.Env) error {
			// The manual's examples: its record, what trace and traceback make of it, and their settings.
			files := map[string]string{"manual.yaml": "listen: udp://127.0.0.1\n"}
			for _, e := range []struct{ file, page, opening string }{
				{"manual.jsonl", "records", "```json\n"}, {"manual.txt", "records", "--since 2026-03-01\n"}, {"traceback.txt", "traceback", "AM ET'\n"},
				{"manual.yaml", "records", "```yaml\n"}, {"manual.yaml", "traceback", "```yaml\n"},
			} {
				manual, err := os.ReadFile("../../docs/" + e.page + ".md")
				if err != nil {
					return err
				}
				_, example, _ := strings.Cut(string(manual), e.opening)
				example, _, _ = strings.Cut(example, "```")
				files[e.file] += example
				if err := os.WriteFile(env.WorkDir+"/"+e.file, []byte(files[e.file]), 0o600); err != nil {
					return err
				}
			}
			return nil
		},
	})
}

func TestTraceMeterKeepsOutOfTheResults(t *testing.T) {
	var screen strings.Builder
	meter := traceMeter{terminal: &screen, out: &screen, shared: true, found: 2}
	for _, results := range []string{"half a ", "row\n", ""} {
		meter.next = time.Time{}
		meter.show(1<<20, 4<<20)
		if results != "" {
			_, _ = meter.Write([]byte(results))
		}
	}
	meter.wipe()
	const progress = "\rSearching: 25% of 4 MiB, 2 found\r\x1b[K"
	if want := progress + "half a row\n" + progress; screen.String() != want {
		t.Errorf("got %q, want %q", &screen, want)
	}
}
