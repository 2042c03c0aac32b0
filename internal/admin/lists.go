package admin

import (
	"fmt"
	"strings"
	"time"
)

// FetchedList is a do-not-originate list that comes from a URL.
type FetchedList struct {
	Name    string
	Entries int
	Fetched time.Time // zero if there is no copy
	Fault   string    // of the latest try
}

func (out emitter) lists(s *Status) {
	for _, list := range s.Lists {
		out.gauge("stirgate_list_fetched_timestamp_seconds", "When a do-not-originate list was last fetched whole; 0 if never.",
			float64(max(list.Fetched.Unix(), 0)), "list", list.Name)
	}
}

func listWarnings(s *Status) (warnings []string) {
	for _, list := range s.Lists {
		inForce := "it has no copy, so it matches no call"
		if !list.Fetched.IsZero() {
			inForce = "its copy of " + list.Fetched.UTC().Format(time.DateTime) + " UTC is in force"
		}
		if fault, _, _ := strings.Cut(list.Fault, "\n"); fault != "" {
			warnings = append(warnings, fmt.Sprintf("The do-not-originate list %s cannot be refreshed, and %s: %s", list.Name, inForce, fault))
		}
	}
	return warnings
}
