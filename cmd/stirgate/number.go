package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/internal/api"
)

func newNumberCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "number NUMBER",
		Short: "Say who holds a number and who held it, or change that",
		Long:  "Show which trunk holds a number, which get attestation A for it, and its history.\nWith --at, show who held it then. The exit code is 1 if no trunk is named.",
		Example: `  stirgate number +12025550100 --at 2026-03-01
  stirgate number set +12025550100..+12025550199 shop
  stirgate number import --replace --dry-run export.xlsx`,
		Args: cobra.ExactArgs(1),
	}
	r := newRemote(command)
	var at, trunk string
	atFlag(command, &at)
	list := r.verb(&cobra.Command{Use: "list", Short: "List the numbers and ranges", Args: cobra.NoArgs}, func([]string) error { return r.listNumbers(trunk) })
	list.Flags().StringVar(&trunk, "trunk", "", "only those of the trunk of this `name`")
	command.AddCommand(list, newImportCommand(r),
		r.writingVerb(&cobra.Command{Use: "set NUMBER TRUNK", Short: "Give a number or a range to a trunk", Args: cobra.ExactArgs(2)}, func(args []string) error {
			body, _ := json.Marshal(map[string]string{"trunk": args[1]}) // strings cannot fail
			return r.change(http.MethodPut, numberPath(args[0]), bytes.NewReader(body))
		}),
		r.writingVerb(&cobra.Command{Use: "remove NUMBER", Short: "Remove a number or a range", Args: cobra.ExactArgs(1)},
			func(args []string) error { return r.change(http.MethodDelete, numberPath(args[0]), nil) }),
	)
	return r.verb(command, func(args []string) error {
		if at != "" {
			return r.history(numberPath(args[0]), at, "ENTRY")
		}
		return r.showNumber(numberPath(args[0]))
	})
}

func newImportCommand(r *remote) *cobra.Command {
	command := &cobra.Command{
		Use:   "import FILE",
		Short: "Apply a list of numbers: all of it, or none",
		Long:  "FILE is CSV, .xlsx or JSON, or \"-\" for standard input. Without --trunk, each row names its trunk.",
		Args:  cobra.ExactArgs(1),
	}
	trunk := command.Flags().String("trunk", "", "the list is for the trunk of this `name` alone")
	replace := command.Flags().Bool("replace", false, "also remove the entries that are not listed: the trunk's, or else all in the database")
	remove := command.Flags().Bool("remove", false, "remove the listed entries")
	command.MarkFlagsMutuallyExclusive("replace", "remove")
	return r.writingVerb(command, func(args []string) error {
		if *trunk == "" && command.Flags().Changed("trunk") { // an unset variable must not widen --replace to every trunk
			return misuse("--trunk is empty; name a trunk, or leave it out")
		}
		list, err := r.openInput(args[0])
		if err != nil {
			return err
		}
		defer list.Close()
		mode := "add"
		if *replace {
			mode = "replace"
		} else if *remove {
			mode = "remove"
		}
		return r.change(http.MethodPost, "numbers", list, "trunk", *trunk, "mode", mode)
	})
}

func numberPath(number string) string { return "numbers/" + url.PathEscape(number) }

func atFlag(command *cobra.Command, at *string) {
	command.Flags().StringVar(at, "at", "", "only what held at this `time`: a date (the whole day, in UTC), a date and time, or an age such as 7d")
}

func (r *remote) listNumbers(trunk string) error {
	all := api.NumberPage{Numbers: []api.Number{}}
	for after, more := "", true; more; more = after != "" {
		var page api.NumberPage
		if err := r.call(http.MethodGet, "numbers", nil, &page, "trunk", trunk, "limit", pageSize, "after", after); err != nil {
			return err
		}
		all.Numbers, after = append(all.Numbers, page.Numbers...), page.Next
	}
	return r.print(all, func(w io.Writer) {
		row(w, "NUMBER", "TRUNK", "ORIGIN")
		for _, n := range all.Numbers {
			row(w, n.Number, n.Trunk, string(n.Origin))
		}
	})
}

// showNumber answers from the gateway's memory even when the history cannot be had.
func (r *remote) showNumber(path string) error {
	var answer struct {
		*api.Number
		api.Entitled
		api.History
	}
	var problem *api.Problem
	now := "No trunk holds it."
	if err := r.call(http.MethodGet, path, nil, &answer.Number); err == nil {
		now = fmt.Sprintf("%s is held by %s, by the entry %s in the %s.", answer.Number.Number, answer.Trunk, answer.Entry, answer.Origin)
	} else if !errors.As(err, &problem) || problem.Status != http.StatusNotFound {
		return err
	}
	if err := r.call(http.MethodGet, path+"/entitled", nil, &answer.Entitled); err != nil {
		return err
	}
	if answer.Number == nil && len(answer.Trunks) > 0 {
		now = "No trunk has it among its numbers."
	}
	if err := r.call(http.MethodGet, path+"/history", nil, &answer.History); err != nil {
		r.warn([]string{err.Error()})
	}
	err := r.print(answer, func(w io.Writer) {
		row(w, now)
		for _, e := range answer.Trunks {
			row(w, fmt.Sprintf("%s gets attestation A for it, by its %s.", e.Trunk, e.By))
		}
		writePeriods(w, answer.Periods, "ENTRY")
	})
	if err == nil && answer.Number == nil && len(answer.Trunks) == 0 {
		return errReported
	}
	return err
}

// history shows the periods of a number or a trunk. what heads the column that differs between them.
func (r *remote) history(path, at, what string) error {
	var history api.History
	if err := r.call(http.MethodGet, path+"/history", nil, &history, "at", at); err != nil {
		return err
	}
	err := r.print(history, func(w io.Writer) {
		if writePeriods(w, history.Periods, what); len(history.Periods) == 0 {
			row(w, "The history has nothing for that time.")
		}
	})
	if err == nil && len(history.Periods) == 0 {
		return errReported
	}
	return err
}

func writePeriods(w io.Writer, periods []api.Period, what string) {
	for i, p := range periods {
		if i == 0 {
			row(w, "FROM (UTC)", "UNTIL", "TRUNK", what, "SOURCE", "ENDED BY")
		}
		until := ""
		if !p.Until.IsZero() {
			until = p.Until.Format(time.DateTime)
		}
		row(w, p.From.Format(time.DateTime), until, p.Trunk, p.Entry+string(p.Settings), p.Source, p.EndedBy)
	}
}
