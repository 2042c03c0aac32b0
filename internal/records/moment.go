package records

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

// ReadMoment reads a time as a person gives it: an age such as 90m or 7d, a
// date, or a date and a time, in UTC unless an offset or a zone follows. A date
// stands for a whole day, and so has an end that differs from its start.
func ReadMoment(text string, now time.Time) (start, end time.Time, err error) {
	return ReadMomentIn(text, now, time.UTC)
}

// ReadMomentIn is ReadMoment for a text that is in zone unless it names another.
func ReadMomentIn(text string, now time.Time, zone *time.Location) (start, end time.Time, err error) {
	text = strings.TrimSpace(text)
	if age, ok := readAge(strings.TrimPrefix(text, "-")); ok {
		return now.Add(-age), now.Add(-age), nil
	}
	words := strings.Fields(text)
	if last := len(words) - 1; last > 0 {
		if named, err := ReadZone(words[last]); err == nil {
			zone, words = named, words[:last]
		}
	}
	stamp := strings.ToUpper(strings.Join(words, " "))
	if date, err := time.ParseInLocation(time.DateOnly, stamp, zone); err == nil {
		return date, date.AddDate(0, 0, 1), nil
	}
	stamp = strings.ReplaceAll(strings.Replace(stamp, " ", "T", 1), " ", "")
	for _, clock := range []string{"15:04:05", "15:04", "3:04:05PM", "3:04PM", "3PM"} {
		for _, offset := range []string{"", "Z07:00", "Z0700"} {
			if t, err := time.ParseInLocation(time.DateOnly+"T"+clock+offset, stamp, zone); err == nil {
				return t, t, nil
			}
		}
	}
	return start, end, fmt.Errorf("%q is not a time; write an age (90m, 24h, 7d), a date (2026-03-01), "+
		"or a date and time (2026-03-01 14:30, in UTC unless a zone such as -05:00, EST or America/Chicago follows)", text)
}

func readAge(text string) (time.Duration, bool) {
	if count, ok := strings.CutSuffix(text, "d"); ok {
		days, err := strconv.ParseUint(count, 10, 16)
		return time.Duration(days) * day, err == nil
	}
	age, err := time.ParseDuration(text)
	return age, err == nil && age >= 0
}
