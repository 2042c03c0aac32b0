package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/internal/gateway"
	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/internal/traceback"
)

// tracebackCommand is the command line of traceback.
type tracebackCommand struct {
	recordSource
	form      traceback.Form
	json, csv bool
}

func newTracebackCommand() *cobra.Command {
	var t tracebackCommand
	command := &cobra.Command{
		Use:   "traceback",
		Short: "Find who handed a call over, and who signed it",
		Long: `Search every node's call records for a number near a time, and print what a traceback
asks: the upstream trunk and its contact, the time, attestation, origid, signer and tokens.
The gateway need not be running. Exits with 1 if nothing is found.`,
		Example: `  stirgate traceback --called "(312) 555-0123" --at "2026-03-01 9:30 AM ET"
  stirgate traceback --calling +12025550100 --at 2026-03-01 --zone America/Chicago --csv`,
		Args: cobra.NoArgs,
		RunE: t.run,
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&t.form.Called, "called", "", "the called `number`, in any usual form")
	flags.StringVar(&t.form.Calling, "calling", "", "the calling `number`")
	flags.StringVar(&t.form.Number, "number", "", "a `number` in any role: calling, called or forwarding")
	flags.StringVar(&t.form.At, "at", "", "about this `time`: a date and time, a date, or an age such as 2h (default any time)")
	flags.StringVar(&t.form.Zone, "zone", "", "the time `zone` of --at, such as America/Chicago, ET or -05:00 (default UTC)")
	flags.StringVar(&t.form.Window, "window", "30m", "the `time` to search either side of --at")
	flags.BoolVar(&t.json, "json", false, "print JSON")
	flags.BoolVar(&t.csv, "csv", false, "print CSV for a spreadsheet")
	t.addFlags(command)
	command.MarkFlagsMutuallyExclusive("json", "csv")
	command.MarkFlagsOneRequired("called", "calling", "number")
	return command
}

func (t *tracebackCommand) run(command *cobra.Command, _ []string) error {
	if err := refuseEmpty(command, "called", "calling", "number", "at", "zone", "window"); err != nil {
		return err
	}
	if err := t.locate(); err != nil {
		return err
	}
	request, err := t.form.Read(t.plan, time.Now())
	if err != nil {
		return misuse("--%w", err)
	}
	out, notes := command.OutOrStdout(), command.ErrOrStderr()
	var trunks map[string]traceback.Trunk
	if t.settings != nil {
		trunks = gateway.Contacts(t.settings, notes)
	}
	answer, err := traceback.Run(command.Context(), t.cluster, request, trunks)
	if err != nil {
		return t.explain(err)
	}
	write := answer.WriteText
	if t.json {
		write = answer.WriteJSON
	} else if t.csv {
		write = answer.WriteCSV
	}
	if err := write(out); err != nil {
		return err
	}
	for _, note := range answer.Notes {
		fmt.Fprintln(notes, records.Printable(note))
	}
	if len(answer.Calls) == 0 {
		return fmt.Errorf("no call %s was found", request)
	}
	return nil
}
