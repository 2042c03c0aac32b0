package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/mattn/go-isatty"
	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/sti"
)

// tracer is the command line of trace.
type tracer struct {
	recordSource
	number, verdict, since, until string
	query                         records.Query
	json, csv                     bool
}

func newTraceCommand() *cobra.Command {
	var t tracer
	command := &cobra.Command{
		Use:   "trace",
		Short: "Search the call records",
		Long: `Search every node's call records, oldest first, for those that meet every condition given.
The gateway need not be running. Exits with 1 if nothing is found.`,
		Example: `  stirgate trace --number "(202) 555-0100" --since 24h
  stirgate trace --verdict failed --since 2026-03-01 --until 2026-03-07 --csv
  stirgate trace --call-id a84b4c76e66710 --json`,
		Args: cobra.NoArgs,
		RunE: t.run,
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&t.number, "number", "", "the caller, the dialled `number`, the target or a forwarding number, in any usual form")
	flags.StringVar(&t.query.CallID, "call-id", "", "the Call-ID on either side, or a REST request's `ID`")
	flags.StringVar(&t.query.OrigID, "origid", "", "the shaken token's origid, a `UUID`")
	flags.StringVar(&t.query.SPC, "spc", "", "the signer's service provider `code`, proven or claimed")
	flags.StringVar(&t.query.Trunk, "trunk", "", "the `name` of the trunk that the call came from or went to")
	flags.StringVar(&t.verdict, "verdict", "", "the `verdict`: passed, unverified, failed or none")
	flags.StringVar(&t.query.Reason, "reason", "", "a `reason`, finding or cause of refusal, such as stale or no-route")
	flags.StringVar(&t.query.Status, "status", "", "the final `status`: a code, or a class such as 4xx")
	flags.StringVar(&t.since, "since", "", "from this `time`: an age (24h, 7d), a date, or a date and time (UTC by default)")
	flags.StringVar(&t.until, "until", "", "up to this `time`; a date includes the whole day")
	flags.BoolVar(&t.json, "json", false, "print whole records, one a line")
	flags.BoolVar(&t.csv, "csv", false, "print CSV for a spreadsheet")
	t.addFlags(command)
	command.MarkFlagsMutuallyExclusive("json", "csv")
	// These fail only for an unknown flag.
	_ = command.RegisterFlagCompletionFunc("reason", cobra.FixedCompletions(traceReasons(), cobra.ShellCompDirectiveNoFileComp))
	_ = command.RegisterFlagCompletionFunc("verdict", cobra.FixedCompletions(traceWords(records.Verdicts[:]), cobra.ShellCompDirectiveNoFileComp))
	return command
}

func (t *tracer) run(command *cobra.Command, _ []string) error {
	if err := refuseEmpty(command, "number", "call-id", "origid", "spc", "trunk", "verdict", "reason", "status", "since", "until"); err != nil {
		return err
	}
	if err := errors.Join(t.readWords(), t.readPeriod(time.Now())); err != nil {
		return err
	}
	if err := t.locate(); err != nil {
		return err
	}
	if err := t.readNumber(); err != nil {
		return err
	}
	return t.search(command)
}

func traceWords[T ~string](values []T) (words []string) {
	for _, value := range values {
		words = append(words, string(value))
	}
	return words
}

func traceReasons() []string {
	words := traceWords(sti.Reasons())
	for _, cause := range records.Causes {
		if !slices.Contains(words, cause) {
			words = append(words, cause)
		}
	}
	return words
}

func (t *tracer) readWords() error {
	if err := records.CheckStatus(t.query.Status); err != nil {
		return misuse("--status: %w", err)
	}
	t.query.Verdict, t.query.Reason = records.Verdict(strings.ToLower(t.verdict)), strings.ToLower(t.query.Reason)
	if t.verdict != "" && !slices.Contains(records.Verdicts[:], t.query.Verdict) {
		return misuse("--verdict: %q is not one of %s", t.verdict, strings.Join(traceWords(records.Verdicts[:]), ", "))
	}
	if reasons := traceReasons(); t.query.Reason != "" && !slices.Contains(reasons, t.query.Reason) {
		return misuse("--reason: %q is not one of %s", t.query.Reason, strings.Join(reasons, ", "))
	}
	return nil
}

func (t *tracer) readPeriod(now time.Time) (err error) {
	if t.since != "" {
		if t.query.Since, _, err = records.ReadMoment(t.since, now); err != nil {
			return misuse("--since: %w", err)
		}
	}
	if t.until != "" {
		if _, t.query.Until, err = records.ReadMoment(t.until, now); err != nil {
			return misuse("--until: %w", err)
		}
		if !t.query.Since.Before(t.query.Until) {
			return misuse("--since %s is not before --until %s", t.since, t.until)
		}
	}
	return nil
}

func (t *tracer) readNumber() error {
	if t.query.Number = records.ReadNumber(t.plan, t.number); t.number != "" && t.query.Number == "" {
		return misuse("--number: %q is not a whole number in %s; write it as +12025550100, or give --country", t.number, t.country)
	}
	return nil
}

func (t *tracer) search(command *cobra.Command) error {
	out, notes := command.OutOrStdout(), command.ErrOrStderr()
	search := records.Search{Query: t.query}
	meter := &traceMeter{terminal: notes, out: out, shared: isatty.IsTerminal(os.Stdout.Fd()), next: time.Now().Add(traceMeterEvery)}
	if isatty.IsTerminal(os.Stderr.Fd()) {
		search.Progress = meter.show
	}
	exporter := t.exporter(meter)
	search.Found = func(summary *records.Summary, line []byte) error {
		err := exporter.Write(summary, line)
		if err == nil {
			meter.found++
		}
		return err
	}
	coverage, err := t.cluster.Search(command.Context(), search)
	meter.wipe()
	if err != nil {
		return t.explain(err)
	} else if err := exporter.Flush(); err != nil {
		return err
	}
	for _, c := range coverage {
		if c.Error != "" {
			fmt.Fprintf(notes, "The answer is incomplete: %s.\n", records.Printable(c.Gap(time.Time{})))
		}
	}
	skipped := records.AllSkipped(coverage)
	if skipped.Damaged > 0 {
		fmt.Fprintf(notes, "Damaged lines passed over: %d. The first is %s\n", skipped.Damaged, records.Printable(skipped.First))
	}
	if skipped.Newer > 0 {
		fmt.Fprintf(notes, "Records in a newer format passed over: %d. Search them with the stirgate that wrote them.\n", skipped.Newer)
	}
	if meter.found == 0 {
		return t.nothingFound()
	}
	return nil
}

func (t *tracer) exporter(out io.Writer) records.Exporter {
	switch {
	case t.json:
		return records.JSON(out)
	case t.csv:
		return records.CSV(out)
	}
	return records.Table(out)
}

func (t *tracer) nothingFound() error {
	places := strings.Join(slices.Concat(t.cluster.Dirs, t.cluster.URLs), ", ")
	if t.number != "" {
		return fmt.Errorf("no record in %s matches; the number was read as %s", places, records.Dialable(t.query.Number))
	}
	return fmt.Errorf("no record in %s matches", places)
}

const traceMeterEvery = 250 * time.Millisecond

// traceMeter shows progress on a terminal. Results are written through it, so
// that it can get out of their way.
type traceMeter struct {
	terminal, out  io.Writer
	shared         bool // the results go to a terminal too
	found          int
	next           time.Time
	shown, midLine bool
}

func (m *traceMeter) show(read, total int64) {
	if now := time.Now(); now.After(m.next) && !m.midLine {
		m.next, m.shown = now.Add(traceMeterEvery), true
		fmt.Fprintf(m.terminal, "\rSearching: %d%% of %d MiB, %d found", min(100*read/max(total, 1), 100), total>>20, m.found)
	}
}

func (m *traceMeter) wipe() {
	if m.shown {
		m.shown = false
		fmt.Fprint(m.terminal, "\r\x1b[K")
	}
}

func (m *traceMeter) Write(results []byte) (int, error) {
	if m.shared {
		m.wipe()
		m.midLine = !bytes.HasSuffix(results, []byte("\n"))
	}
	return m.out.Write(results)
}
