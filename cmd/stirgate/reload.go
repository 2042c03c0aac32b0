package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/internal/api"
)

func newReloadCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "reload",
		Short: "Have the running gateway read its files again, and say what changed",
		Long: `Reload the configuration, keys, roots and lists: all of them, or none. The exit code is 1
if the gateway refused, and then the earlier settings stay in force.`,
		Args: cobra.NoArgs,
	}
	r := newRemote(command)
	return r.writingVerb(command, func([]string) error {
		if err := r.expectSameFile(); err != nil {
			return err
		}
		var result api.Reloaded
		if err := r.call(http.MethodPost, "reload", nil, &result); err != nil {
			return fmt.Errorf("not reloaded:\n%w", err)
		}
		return r.print(result, func(w io.Writer) {
			writeReloaded(w, &result)
			r.warn(result.Warnings)
		})
	})
}

// expectSameFile keeps a copy of the file, which has the same state_dir, from passing for reloaded.
func (r *remote) expectSameFile() error {
	var status api.Status
	if r.url != "" || r.client.Call(r.command.Context(), http.MethodGet, "status", nil, nil, &status) != nil {
		return nil
	}
	ours, ourErr := os.Stat(r.config)
	theirs, theirErr := os.Stat(status.Config) // in a container, the path may mean nothing here
	if ourErr == nil && theirErr == nil && !os.SameFile(ours, theirs) {
		return fmt.Errorf("not reloaded: the gateway runs %s, not %s; put your file in its place", status.Config, r.config)
	}
	return nil
}

func writeReloaded(w io.Writer, r *api.Reloaded) {
	verdict := "Reloaded"
	if r.DryRun {
		verdict = "A reload would succeed"
	}
	fmt.Fprintf(w, "%s: %s added, %d changed, %d removed; %s added, %d removed.\n", verdict,
		counted(len(r.TrunksAdded), "trunk"), len(r.TrunksChanged), len(r.TrunksRemoved), counted(r.NumbersAdded, "number"), r.NumbersRemoved)
	for _, list := range []struct {
		what  string
		names []string
	}{{"added", r.TrunksAdded}, {"changed", r.TrunksChanged}, {"removed", r.TrunksRemoved}, {"needs a restart", r.NeedRestart}} {
		if len(list.names) > 0 {
			row(w, list.what+": "+strings.Join(list.names, ", "))
		}
	}
}
