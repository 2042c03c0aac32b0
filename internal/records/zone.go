package records

import (
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // a container has no zone files
)

// Abbreviations are ambiguous across the world. These are North America's and Europe's.
var (
	zoneHours = map[string]int{
		"UTC": 0, "GMT": 0, "Z": 0, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6,
		"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "BST": 1, "CET": 1, "CEST": 2,
	}
	zoneRegions = map[string]string{"ET": "America/New_York", "CT": "America/Chicago", "MT": "America/Denver", "PT": "America/Los_Angeles"}
)

// ReadZone reads a time zone: an IANA name, an abbreviation or an offset. No text is UTC.
func ReadZone(text string) (*time.Location, error) {
	text = strings.TrimSpace(text)
	upper := strings.ToUpper(text)
	if hours, ok := zoneHours[upper]; ok {
		return time.FixedZone(upper, hours*3600), nil
	} else if text == "" {
		return time.UTC, nil
	} else if region, ok := zoneRegions[upper]; ok {
		text = region
	}
	offset := strings.TrimPrefix(strings.TrimPrefix(upper, "UTC"), "GMT")
	if len(offset) == len("-5") {
		offset = offset[:1] + "0" + offset[1:]
	}
	for _, layout := range []string{"-07:00", "-0700", "-07"} {
		if t, err := time.Parse(layout, offset); err == nil {
			_, seconds := t.Zone()
			return time.FixedZone(t.Format("-07:00"), seconds), nil
		}
	}
	if strings.Contains(text, "/") {
		if zone, err := time.LoadLocation(text); err == nil {
			return zone, nil
		}
	}
	return nil, fmt.Errorf("%.64q is not a time zone; write one such as America/Chicago, EST, ET or -05:00", text)
}
