package records

import (
	"testing"
	"time"
)

func TestTimesInAnyZone(t *testing.T) {
	chicago, err := ReadZone("America/Chicago")
	must(t, err)
	for text, want := range map[string]string{
		"2026-07-01 9:30":                 "14:30",
		"2026-01-01 9:30":                 "15:30",
		"2026-07-01 2:30 pm ET":           "18:30",
		"2026-07-01 14:30 est":            "19:30",
		"2026-07-01T14:30:00Z":            "14:30",
		"2026-07-01 14:30 +05:30":         "09:00",
		"2026-07-01 14:30 UTC-7":          "21:30",
		"2026-07-01  14:30 Europe/London": "13:30",
		"2026-07-01":                      "05:00",
		"2026-07-01 14:30 Mars/Olympus":   "",
		"2026-07-01 14:30 ../../etc/zone": "",
	} {
		got, _, err := ReadMomentIn(text, noon, chicago)
		if (err != nil) != (want == "") || err == nil && got.UTC().Format("15:04") != want {
			t.Errorf("%q: got %s, %v; want %s", text, got.UTC(), err, want)
		}
	}
	if start, end, _ := ReadMomentIn("2026-03-08", noon, chicago); end.Sub(start) != 23*time.Hour {
		t.Errorf("the day that summer time begins has %s", end.Sub(start))
	}
}
