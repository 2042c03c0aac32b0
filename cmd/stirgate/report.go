package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/internal/gateway"
	"github.com/stirgate/stirgate/internal/report"
)

// reporter is the command line of report.
type reporter struct {
	config                       *string
	by, name, since, until, zone string
	json, csv                    bool
}

func newReportCommand() *cobra.Command {
	var r reporter
	command := &cobra.Command{
		Use:   "report",
		Short: "Sum up the calls by customer, upstream carrier or signer",
		Long: `Sum up the hourly totals in the database: calls, attestation, verdicts and reasons, answer rate,
duration, top callers and unowned caller IDs. Rows that deserve a look come first.
The gateway need not be running. Exits with 1 if no call was counted.`,
		Example: `  stirgate report                       # which customer looks like a robocaller?
  stirgate report --by signer           # who signs badly?
  stirgate report --name office         # which numbers should it prove, to get A?
  stirgate report --by carrier --since 2026-03-01 --until 2026-03-31 --csv`,
		Args: cobra.NoArgs,
		RunE: r.run,
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&r.by, "by", "customer", "the `rows`: customer, carrier or signer")
	flags.StringVar(&r.name, "name", "", "only the trunk or signer of this `name`, with more of its numbers")
	flags.StringVar(&r.since, "since", "", "from this `time`: a date, an age (24h, 30d), or a date and time (default the last 7 days)")
	flags.StringVar(&r.until, "until", "", "up to this `time`; a date includes the whole day")
	flags.StringVar(&r.zone, "zone", "", "the time `zone` of the dates (default UTC)")
	flags.BoolVar(&r.json, "json", false, "print JSON")
	flags.BoolVar(&r.csv, "csv", false, "print CSV for a spreadsheet")
	r.config = configFlag(command)
	command.MarkFlagsMutuallyExclusive("json", "csv")
	// This fails only for an unknown flag.
	_ = command.RegisterFlagCompletionFunc("by", cobra.FixedCompletions(traceWords(report.Views), cobra.ShellCompDirectiveNoFileComp))
	return command
}

func (r *reporter) run(command *cobra.Command, _ []string) error {
	if err := refuseEmpty(command, "by", "name", "since", "until", "zone"); err != nil {
		return err
	}
	query, err := report.ReadQuery(r.by, r.name, r.since, r.until, r.zone, time.Now())
	if err != nil {
		return misuse("--%w", err)
	}
	settings, err := gateway.InspectSettings(*r.config)
	if err != nil {
		return err
	}
	made, err := gateway.Report(command.Context(), settings, query)
	if err != nil {
		return err
	}
	switch out := command.OutOrStdout(); {
	case r.json:
		err = json.NewEncoder(out).Encode(made)
	case r.csv:
		err = made.WriteCSV(out)
	case len(made.Rows) > 0:
		err = made.WriteText(out)
	}
	switch {
	case err != nil || len(made.Rows) > 0:
		return err
	case settings.Records == nil:
		return errors.New("no calls are counted while records.enabled is false")
	case query.Name != "":
		return fmt.Errorf("no call of %s %q was counted from %s; check the name, and --by", query.View, query.Name, made.Period())
	}
	return fmt.Errorf("no call of any %s was counted from %s", query.View, made.Period())
}
