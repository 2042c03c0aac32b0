package main

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/internal/api"
	"github.com/stirgate/stirgate/internal/records"
)

const maxRowsShown = 20

func newStatusCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "status",
		Short: "Show the state of the running gateway",
		Long:  "Show the gateway's trunks, calls and database, and what needs looking into.\nThe exit code is 0 if it serves calls.",
		Args:  cobra.NoArgs,
	}
	r := newRemote(command)
	return r.verb(command, func([]string) error {
		var status api.Status
		if err := r.call(http.MethodGet, "status", nil, &status); err != nil {
			return err
		}
		if err := r.print(status, func(w io.Writer) { writeStatus(w, &status) }); err != nil || status.Ready {
			return err
		}
		return errReported
	})
}

func writeStatus(w io.Writer, s *api.Status) {
	state := "in service"
	if !s.Ready {
		state = "shutting down"
	}
	row(w, "state", state)
	row(w, "version", s.Version)
	row(w, "started", s.Started.Format(time.DateTime)+" UTC")
	row(w, "file", s.Config)
	switch d := s.Database; {
	case d.Kind == "none":
		row(w, "database", d.Kind)
	case d.Up:
		row(w, "database", fmt.Sprintf("%s, revision %d", d.Kind, d.Revision))
	default:
		row(w, "database", fmt.Sprintf("%s, unavailable; revision %d is in force", d.Kind, d.Revision))
	}
	row(w, "trunks", strconv.Itoa(s.Trunks))
	row(w, "number entries", strconv.Itoa(s.Entries))
	row(w, "calls", fmt.Sprintf("%d being set up, %s", s.CallsInSetup, counted(s.Dialogs, "dialog")))
	someRows(w, "registered", s.Registrations, func(r api.Registration) string {
		return records.Printable(fmt.Sprintf("%s from %s, %s", r.Trunk, r.Source, cmp.Or(r.UserAgent, "no User-Agent")))
	})
	someRows(w, "not registered", s.Unregistered, func(trunk string) string { return trunk })
	someRows(w, "down", s.HopsDown, func(hop api.Hop) string { return hop.Trunk + " " + hop.Address })
	for _, fault := range s.SignerFaults {
		row(w, "FAULT", fault)
	}
	for _, warning := range s.Warnings {
		row(w, "warning", warning)
	}
}

func someRows[T any](w io.Writer, name string, items []T, text func(T) string) {
	for _, item := range items[:min(len(items), maxRowsShown)] {
		row(w, name, text(item))
	}
	if len(items) > maxRowsShown {
		row(w, name, fmt.Sprintf("and %d more, which --json lists", len(items)-maxRowsShown))
	}
}
