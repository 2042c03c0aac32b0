package admin

import (
	"fmt"
	"strings"
	"time"

	"github.com/stirgate/stirgate/internal/records"
)

// The plot's place in the chart's SVG, whose viewBox is in chart.html.
const (
	plotLeft    = 56
	plotBottom  = 172
	plotHeight  = 160
	plotWidth   = 1080
	maxBarWidth = 56
	gridLines   = 4

	// One failure among a million calls must still be seen.
	minSegment = 2
)

// chart is the stacked bars of outcomes over time, ready to be drawn.
type chart struct {
	Step     string
	BarWidth int
	Bars     []bar
	Grid     []tick
	Times    []tick
	Shares   []share
	Total    uint64
}

type bar struct {
	X        int
	Title    string
	Segments []segment
}

type segment struct {
	Outcome   records.Outcome
	Y, Height int
}

type tick struct {
	At    int
	Label string
}

// share is one outcome's part of the whole period.
type share struct {
	Outcome records.Outcome
	Calls   uint64
	Percent string
}

// column is the calls of one bar, and what is written under it, if anything.
type column struct {
	calls        tally
	title, label string
}

func drawChart(buckets [bars]bucket, p period) chart {
	var columns []column
	for _, b := range buckets {
		start := time.Unix(b.start, 0).UTC()
		c := column{calls: b.calls, title: start.Format(time.TimeOnly)}
		if b.start%(12*p.step()) == 0 {
			c.label = start.Format("15:04")
		}
		columns = append(columns, c)
	}
	return drawColumns(columns, roughly(time.Duration(p.step())*time.Second))
}

func drawColumns(columns []column, step string) chart {
	pitch := plotWidth / max(len(columns), 1)
	c := chart{Step: step, BarWidth: min(pitch*7/9, maxBarWidth)}
	var sums tally
	var peak uint64
	for _, b := range columns {
		peak = max(peak, b.calls.total())
		for v, count := range b.calls {
			sums[v] += count
		}
	}
	unit := gridUnit(peak)
	for line := range gridLines + 1 {
		c.Grid = append(c.Grid, tick{plotBottom - line*plotHeight/gridLines, grouped(uint64(line) * unit)})
	}
	for i, b := range columns {
		middle := plotLeft + (2*i+1)*plotWidth/(2*len(columns))
		if b.label != "" {
			c.Times = append(c.Times, tick{middle, b.label})
		}
		if b.calls.total() > 0 {
			c.Bars = append(c.Bars, drawBar(b, middle-c.BarWidth/2, unit*gridLines))
		}
	}
	c.Total = sums.total()
	for v, count := range sums {
		c.Shares = append(c.Shares, share{records.Outcomes[v], count, percent(count, c.Total)})
	}
	return c
}

func drawBar(b column, x int, fullScale uint64) bar {
	drawn, y := bar{X: x}, plotBottom
	var counts []string
	for v, count := range b.calls {
		if count == 0 {
			continue
		}
		height := max(int(count*plotHeight/fullScale), minSegment)
		y -= height
		drawn.Segments = append(drawn.Segments, segment{records.Outcomes[v], y, height})
		counts = append(counts, outcomeName(records.Outcomes[v])+" "+grouped(count))
	}
	drawn.Title = b.title + ": " + strings.Join(counts, ", ")
	return drawn
}

func outcomeName(outcome records.Outcome) string {
	if level, signed := strings.CutPrefix(string(outcome), "signed-"); signed {
		return "Signed " + strings.ToUpper(level)
	}
	return strings.ToUpper(string(outcome[:1])) + strings.ReplaceAll(string(outcome[1:]), "-", " ")
}

// gridUnit returns the least round number whose grid reaches peak.
func gridUnit(peak uint64) uint64 {
	for scale := uint64(1); ; scale *= 10 {
		for _, round := range [...]uint64{2, 3, 5, 8, 10, 15} {
			if round*scale*gridLines >= peak {
				return round * scale
			}
		}
	}
}

// percent never rounds some to none, or most to all.
func percent(part, whole uint64) string {
	if whole == 0 {
		return "–"
	}
	switch share := 100 * float64(part) / float64(whole); {
	case part > 0 && share < 0.1:
		return "<0.1%"
	case part < whole && share > 99.9:
		return ">99.9%"
	default:
		return fmt.Sprintf("%.1f%%", share)
	}
}
