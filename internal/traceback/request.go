// Package traceback answers a traceback request: from a number and a rough
// time, to who handed the call over and who signed it.
package traceback

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/sti"
)

const (
	defaultWindow = 30 * time.Minute
	maxWindow     = 31 * 24 * time.Hour
	maxTyped      = 256
)

// Form is a request as a person typed it.
type Form struct {
	Calling, Called string
	Number          string // either, or one that the call was forwarded from
	At, Zone        string
	Window          string // either side of At
}

// Request is a Form that has been read.
type Request struct {
	Calling string    `json:"calling,omitempty"`
	Called  string    `json:"called,omitempty"`
	Number  string    `json:"number,omitempty"`
	Since   time.Time `json:"since,omitzero"` // in the asker's zone; zero for any time
	Until   time.Time `json:"until,omitzero"`

	zone *time.Location
}

// Read checks a Form. Each error begins with the name of its field.
func (f Form) Read(plan *sti.Plan, now time.Time) (r Request, err error) {
	if len(f.Calling+f.Called+f.Number+f.At+f.Zone+f.Window) > maxTyped {
		return r, fmt.Errorf("number, time and zone: together they are longer than %d bytes", maxTyped)
	}
	for _, field := range []struct {
		name, typed string
		number      *string
	}{{"calling", f.Calling, &r.Calling}, {"called", f.Called, &r.Called}, {"number", f.Number, &r.Number}} {
		if *field.number = records.ReadNumber(plan, field.typed); *field.number == "" && strings.TrimSpace(field.typed) != "" {
			return r, fmt.Errorf("%s: %q is not a whole number; write it as +12025550100", field.name, field.typed)
		}
	}
	if r.Calling+r.Called+r.Number == "" {
		return r, errors.New("called: give the called number, the calling number or both")
	}
	if r.zone, err = records.ReadZone(f.Zone); err != nil {
		return r, fmt.Errorf("zone: %w", err)
	}
	window := defaultWindow
	if typed := strings.TrimSpace(f.Window); typed != "" {
		start, end, err := records.ReadMoment(typed, now)
		if window = now.Sub(start); err != nil || !start.Equal(end) || strings.Contains(typed, ":") || window <= 0 || window > maxWindow {
			return r, fmt.Errorf("window: %q is not a length of time up to 31 days; write one such as 10m, 2h or 1d", typed)
		}
	}
	if strings.TrimSpace(f.At) == "" {
		return r, nil
	}
	start, end, err := records.ReadMomentIn(f.At, now.In(r.zone), r.zone)
	if err != nil {
		return r, fmt.Errorf("at: %w", err)
	}
	r.Since, r.Until, r.zone = start.Add(-window), end.Add(window), start.Location()
	return r, nil
}

// String says what is sought.
func (r Request) String() string {
	var parts []string
	for _, part := range [][2]string{{"from", r.Calling}, {"to", r.Called}, {"with", r.Number}} {
		if part[1] != "" {
			parts = append(parts, part[0]+" "+records.Dialable(part[1]))
		}
	}
	if !r.Since.IsZero() {
		parts = append(parts, "between "+r.Since.Format(localLayout)+" and "+r.Until.Format(localLayout))
	}
	return strings.Join(parts, " ")
}

const localLayout = time.DateTime + " MST"
