package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

const compareNotes = `Each figure is the median of the rounds. A ratio is taken within each round, and has its range in brackets.
CPU is user and system time of all the server's processes, for each completed call. Memory is their peak PSS.
Added delay is the time from INVITE to 180, less its median with no server; the row "none" shows SIPp's own spread.
The highest rate held for %v with no failed call and 99%% of calls ringing within 500 ms.
stirgate checks chain, CRL and claims, and writes its log and call records. The relay only copies datagrams.
Kamailio (%d workers, tlsf, %s) keeps no records.
It checks no certificate chain, no CRL, and no claim but the age. secsipid knows no div: for the chain of
three it checks each signature, and not that the tokens link up.`

func (b *bench) compare(ctx context.Context) error {
	b.print("%d calls a second for %v, in %d rounds.\n", b.rate, b.duration, b.rounds)
	b.header("case", "server", "CPU a call", "of Kamailio's", "of the release's", "memory", "added p50", "added p99", "failed", "highest rate")
	for _, c := range b.cases {
		if err := b.compareCase(ctx, c); err != nil {
			return err
		}
	}
	settings := "stateful for INVITE only, key and certificate in memory"
	if b.stock {
		settings = "stateful throughout, key and certificate in local files"
	}
	b.print("\n"+compareNotes, b.trial, b.workers, settings)
	return nil
}

// compareCase measures the servers in turn, so that a slow spell of the machine
// falls on all of them. Each round begins with another.
func (b *bench) compareCase(ctx context.Context, c callCase) error {
	all := append([]server{direct}, b.servers...)
	costs, ceilings := map[string]rounds{}, map[string]ceiling{}
	for i := range b.rounds * len(all) {
		s, length := all[(i+i/len(all))%len(all)], b.duration
		if !s.stirs {
			length = min(length, b.trial)
		}
		got, err := b.measure(ctx, small(c, s), steady(b.rate, length))
		if err != nil {
			return err
		}
		costs[s.name] = append(costs[s.name], got)
	}
	for _, s := range all {
		var err error
		if ceilings[s.name], err = b.findCeiling(ctx, small(c, s), costs[s.name][0]); err != nil {
			return err
		}
	}
	floor := costs[direct.name].delay(50)
	for _, s := range all {
		got := costs[s.name]
		b.row(c, s, micros(medianOf(got, outcome.cpuPerCall)), got.against(costs[kamailio.name]), got.against(costs[release.name]),
			mebibytes(medianOf(got, func(o outcome) float64 { return o.memory })), micros(got.delay(50)-floor), micros(got.delay(99)-floor),
			failures(got.total()), ceilings[s.name].describe(ceilings[direct.name]))
	}
	return nil
}

// rounds is one server's outcomes, in the order of the rounds.
type rounds []outcome

func medianOf[T time.Duration | float64](r rounds, figure func(outcome) T) T {
	var all []T
	for _, got := range r {
		all = append(all, figure(got))
	}
	return median(all)
}

// median sorts the values.
func median[T time.Duration | float64](values []T) T {
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func (r rounds) delay(percent int) time.Duration {
	return medianOf(r, func(o outcome) time.Duration { return o.delay(percent) })
}

// against gives CPU a call as a share of another server's, or nothing if that was not measured.
func (r rounds) against(other rounds) string {
	var shares []float64
	for i := range other {
		shares = append(shares, r[i].cpuPerCall().Seconds()/other[i].cpuPerCall().Seconds())
	}
	if len(shares) == 0 || &r[0] == &other[0] {
		return ""
	}
	middle := median(shares)
	return fmt.Sprintf("%.2f (%.2f to %.2f)", middle, shares[0], shares[len(shares)-1])
}

// total counts the calls of all rounds, at the pace of the slowest.
func (r rounds) total() outcome {
	sum := r[0]
	for _, got := range r[1:] {
		sum.calls, sum.completed, sum.achieved = sum.calls+got.calls, sum.completed+got.completed, min(sum.achieved, got.achieved)
	}
	return sum
}

func (b *bench) header(names ...any) {
	b.row(names...)
	b.print("%s|", strings.Repeat("|---", len(names)))
}

func (b *bench) row(cells ...any) { b.print(strings.Repeat("| %v ", len(cells))+"|", cells...) }

func micros(d time.Duration) string {
	return fmt.Sprintf("%d µs", d.Round(time.Microsecond).Microseconds())
}
func mebibytes(size float64) string { return fmt.Sprintf("%.0f MiB", size) }

func ratio(part, whole time.Duration) string {
	if whole == 0 {
		return ""
	}
	return fmt.Sprintf("%.2f", part.Seconds()/whole.Seconds())
}

func failures(o outcome) string {
	text := fmt.Sprintf("%d of %d", o.failed(), o.calls)
	if !o.onPace() {
		text += fmt.Sprintf(" (offered at only %.0f/s)", o.achieved)
	}
	return text
}
