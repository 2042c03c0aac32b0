package config

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func examples(t *testing.T, manual, language string) (blocks []string) {
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(manual, -1) {
		blocks = append(blocks, match[1])
	}
	if blocks == nil {
		t.Fatalf("the manual has no %s example", language)
	}
	return blocks
}

func TestExamplesInTheManual(t *testing.T) {
	manual, packaged := read(t, "../docs/configuration.md"), read(t, "../packaging/stirgate.yaml")
	yamls, csv := examples(t, manual, "yaml"), examples(t, manual, "csv")[0]
	t.Setenv("SOFTSWITCH_TOKEN", "token")
	for _, yaml := range append(yamls, packaged) {
		if _, err := load(t, completed(yaml), "console.password", "password", "dno.csv", csv, "numbers.csv", csv, "all.csv", examples(t, manual, "csv")[1]); err != nil {
			t.Errorf("%s\n%v", yaml, err)
		}
	}

	s := mustLoad(t, completed("trunks: {a: {kind: core, numbers_file: n.csv}}"), "n.csv", csv)
	equal(t, s.Trunks[0].Numbers, []Range{{12025550100, 12025550100}, {12025550110, 12025550119}})

	_, err := load(t, strings.Replace(yamls[0], "numbers:", "numbrs:", 1))
	equal(t, err.Error()+"\n", examples(t, manual, "text")[0])
}

func TestManualNamesEveryKey(t *testing.T) {
	manual := read(t, "../docs/configuration.md")
	sources, _ := filepath.Glob("*.go")
	keys := regexp.MustCompile(`(?:Get\(|Require\(|secret\(\w+, |code\()"(\w+)"`)
	for _, source := range sources {
		for _, match := range keys.FindAllStringSubmatch(read(t, source), -1) {
			if !regexp.MustCompile("[`.]" + match[1] + "[`.]").MatchString(manual) {
				t.Errorf("%s reads %q, which the manual does not name", source, match[1])
			}
		}
	}
}
