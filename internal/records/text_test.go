package records

import (
	"testing"
	"time"

	"github.com/stirgate/stirgate/sti"
)

func TestReadNumber(t *testing.T) {
	plan, err := sti.NewPlan("US")
	must(t, err)
	for want, forms := range map[string][]string{
		"12025550100": {
			"2025550100", " (202) 555-0100 ", "1.202.555.0100", "+1 202 555 0100", "202–555‑0100", "\u202a+1\u00a0202\u00a0555\u00a00100\u202c",
			"＋１２０２５５５０１００", "tel:+1-202-555-0100", "<sip:2025550100@example.com;user=phone>",
		},
		"442079460000": {"+44 (0)20 7946 0000", "011 44 20 7946 0000"},
		"911":          {"911"},
		"":             {"", "anonymous", "+", "1.2E+10"},
	} {
		for _, typed := range forms {
			if got := ReadNumber(plan, typed); got != want {
				t.Errorf("%q: got %q, want %q", typed, got, want)
			}
		}
	}
}

func TestReadMoment(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"90m": -90 * time.Minute, "7d": -7 * day, "-24h": -day,
		"2026-03-01T14:30:00Z": 150 * time.Minute, "2026-03-01 14:30": 150 * time.Minute, "2026-03-01 12:00:05 utc": 5 * time.Second,
		"2026-03-01T12:00:00.25Z": time.Second / 4, "2026-03-01 12:00 -05:00": 5 * time.Hour, "2026-03-01 12:00:00 +0100": -time.Hour,
	} {
		if start, end, err := ReadMoment(text, noon); err != nil || start.Sub(noon) != want || !end.Equal(start) {
			t.Errorf("%q: got %v to %v, %v", text, start, end, err)
		}
	}
	if start, end, _ := ReadMoment("2026-03-01", noon); noon.Sub(start) != day/2 || end.Sub(noon) != day/2 {
		t.Errorf("a date runs from %v to %v", start, end)
	}
	for _, text := range []string{"", "24", "01/02/2026", "2026-02-30", "2026-03-01 12:00 XST", "--1h"} {
		if start, _, err := ReadMoment(text, noon); err == nil {
			t.Errorf("%q is read as %v", text, start)
		}
	}
}

func TestPrintable(t *testing.T) {
	for text, want := range map[string]string{
		`é "a" \ 😀`: `é "a" \ 😀`, "a\x1b[2J\r\n": `a\x1b[2J\r\n`, "\u202eabc": `\u202eabc`, "\x9b": "\ufffd",
	} {
		if got := Printable(text); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}
