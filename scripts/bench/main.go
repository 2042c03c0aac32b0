// Bench measures stirgate beside Kamailio with secsipid and a datagram relay.
//
//	go run ./scripts/bench [flags] [compare | cores | scale | overload | soak | registrations]
//
// SIPp makes whole calls over UDP on loopback (INVITE, 100, 180, 200, ACK, BYE,
// 200). A call counts only if it reached the callee signed, or verified, and
// each server must first fail some forged tokens. It needs Linux, for /proc.
// Tables go to standard output as Markdown, and progress to standard error.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

const (
	maxRate       = 50_000  // calls a second
	maxLoad       = 300_000 // calls in one run of SIPp, whose tokens must all be signed ahead and stay fresh
	maxRegistered = 60_000  // each has a socket
	maxSoak       = 2 * time.Hour
	maxRun        = 4 * time.Hour
)

const usage = `Usage: go run ./scripts/bench [flags] [mode]

  compare   cost per call and highest rate of each server (the default; about ten minutes)
  cores     stirgate's highest rate on one core and on all, from one peer address
  scale     stirgate's cost per call with ten times the trunks, numbers and certificates
  overload  stirgate at half, twice and again half its capacity
  soak      stirgate's memory over -soak
  registrations
            stirgate's cost with and without -registered PBXs that refresh each minute

`

type mode struct {
	run   func(*bench, context.Context) error
	cases string // unless -cases says otherwise
}

// The chain costs the server most against what it costs SIPp, so it is the case
// with which SIPp can best outrun the server.
var modes = map[string]mode{
	"compare":       {(*bench).compare, "sign,verify,chain"},
	"cores":         {(*bench).cores, "chain"},
	"scale":         {(*bench).scale, "sign,verify"},
	"overload":      {(*bench).overload, "chain"},
	"soak":          {(*bench).soak, "verify"},
	"registrations": {(*bench).registrations, "sign"},
}

// bench is one run of the harness.
type bench struct {
	mode                           mode
	cases                          []callCase
	servers                        []server
	rate, rounds, trials, capacity int
	duration, trial, soakTime      time.Duration
	stirgate, release              string
	workers, registered            int
	stock, keep                    bool

	dir           string
	out, progress io.Writer
}

func main() {
	relayIfAsked()
	b, err := parseFlags(os.Args[1:], os.Stderr)
	if errors.Is(err, flag.ErrHelp) {
		return
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
	b.out = os.Stdout
	if err := b.run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func parseFlags(arguments []string, progress io.Writer) (*bench, error) {
	b := &bench{progress: progress}
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(progress)
	flags.Usage = func() {
		b.say("%s", usage)
		flags.PrintDefaults()
	}
	caseNames := flags.String("cases", "", "any of sign,verify,chain (default: by mode)")
	serverNames := flags.String("servers", "relay,kamailio,release,stirgate", "the servers to compare; release needs -release")
	flags.StringVar(&b.release, "release", "", "the binary of an earlier stirgate, to measure beside this one")
	flags.IntVar(&b.rounds, "rounds", 3, "compare: how often each server's cost is measured, in turn with the others")
	flags.IntVar(&b.rate, "rate", 1000, "calls a second at which cost is measured")
	flags.DurationVar(&b.duration, "duration", 10*time.Second, "of each measurement; memory settles only after 32s")
	flags.IntVar(&b.trials, "trials", 5, "runs spent finding each highest rate; 0 skips the search")
	flags.DurationVar(&b.trial, "trial", 2*time.Second, "length of each of those runs")
	flags.IntVar(&b.capacity, "capacity", 0, "overload: stirgate's capacity in calls a second (default: search for it)")
	flags.DurationVar(&b.soakTime, "soak", 5*time.Minute, "soak: its length")
	flags.IntVar(&b.registered, "registered", 10_000, "registrations: how many PBXs")
	flags.StringVar(&b.stirgate, "stirgate", "bin/stirgate", "the binary to measure")
	flags.IntVar(&b.workers, "kamailio-workers", runtime.NumCPU(), "Kamailio's children")
	flags.BoolVar(&b.stock, "kamailio-stock", false, "as Kamailio's examples have it: key and certificate in files, t_relay for ACK and BYE too")
	flags.BoolVar(&b.keep, "keep", false, "keep the configurations and logs")

	name := "compare"
	err := flags.Parse(arguments)
	if err == nil && flags.NArg() > 0 {
		name = flags.Arg(0)
		err = flags.Parse(flags.Args()[1:])
	}
	if err != nil {
		return nil, err
	}
	if b.mode = modes[name]; b.mode.run == nil || flags.NArg() > 0 {
		return nil, fmt.Errorf("%q is not one mode; -help lists them", strings.Join(append([]string{name}, flags.Args()...), " "))
	}
	if *caseNames == "" {
		*caseNames = b.mode.cases
	}
	var badCase, badServer error
	b.cases, badCase = choose("-cases", *caseNames, callCases)
	b.servers, badServer = choose("-servers", *serverNames, servers)
	b.servers = slices.DeleteFunc(b.servers, func(s server) bool { return s.name == release.name && b.release == "" })
	return b, errors.Join(badCase, badServer, b.checkBounds())
}

func choose[T fmt.Stringer](flag, names string, known []T) ([]T, error) {
	var chosen []T
	for name := range strings.SplitSeq(names, ",") {
		before := len(chosen)
		for _, candidate := range known {
			if candidate.String() == strings.TrimSpace(name) {
				chosen = append(chosen, candidate)
			}
		}
		if len(chosen) == before {
			return nil, fmt.Errorf("%s: %q is not one of %v", flag, name, known)
		}
	}
	return chosen, nil
}

func (b *bench) checkBounds() error {
	switch {
	case b.rate < 1 || b.rate > maxRate || b.capacity < 0 || 2*b.capacity > maxRate:
		return fmt.Errorf("-rate, and twice -capacity, must be between 1 and %d", maxRate)
	case b.duration < time.Second || b.trial < time.Second:
		return errors.New("-duration and -trial must be at least 1s")
	case float64(b.rate)*b.duration.Seconds() > maxLoad:
		return fmt.Errorf("-rate times -duration must be at most %d calls; soak runs for longer", maxLoad)
	case b.registered < 1 || b.registered > maxRegistered:
		return fmt.Errorf("-registered must be between 1 and %d", maxRegistered)
	case b.soakTime > maxSoak:
		return fmt.Errorf("-soak must be at most %v", maxSoak)
	case b.trials < 0 || b.workers < 1 || b.rounds < 1:
		return errors.New("-trials must be at least 0, and -rounds and -kamailio-workers at least 1")
	}
	return nil
}

func (b *bench) run() (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	signal.Ignore(syscall.SIGPIPE) // a closed pipe must not leave servers running
	ctx, cancel := context.WithTimeout(ctx, maxRun)
	defer cancel()
	if b.dir, err = os.MkdirTemp("", "stirgate-bench-"); err != nil {
		return err
	}
	b.print("%s\n", describeMachine())
	err = b.mode.run(b, ctx)
	if b.keep || err != nil && ctx.Err() == nil {
		b.say("configurations and logs are in %s", b.dir)
		return err
	}
	return errors.Join(err, os.RemoveAll(b.dir))
}

func (b *bench) say(format string, values ...any) {
	_, _ = fmt.Fprintf(b.progress, format+"\n", values...)
}

func (b *bench) print(format string, values ...any) {
	_, _ = fmt.Fprintf(b.out, format+"\n", values...)
}
