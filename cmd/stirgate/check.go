package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/internal/gateway"
)

func newCheckCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "check",
		Short: "Check the configuration, with its keys, roots and lists of numbers",
		Long: `Load everything that run would, and report every fault. The check fails where a reload
would: if a gateway runs this file, it is asked for a dry run. Otherwise the database is read,
and if a gateway runs with this state_dir, any new CA list is fetched. Nothing is written or bound.`,
		Args: cobra.NoArgs,
	}
	path := configFlag(command)
	offline := command.Flags().Bool("offline", false, "judge the file alone: ask no gateway, database or URL")
	command.RunE = func(command *cobra.Command, _ []string) error {
		return check(command.Context(), *path, *offline, command.OutOrStdout(), command.ErrOrStderr())
	}
	return command
}

func check(ctx context.Context, path string, offline bool, out, warnings io.Writer) error {
	settings, err := gateway.InspectSettings(path)
	if err != nil {
		return err
	}
	for _, warning := range settings.Warnings {
		fmt.Fprintf(warnings, "%s: warning: %s\n", warning.Place, warning.Text)
	}
	roots, err := gateway.Check(ctx, path, settings, offline, warnings)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "%s is good: %s, %s, %s, %s.\n", path, counted(len(settings.Trunks), "trunk"),
		counted(len(settings.Routes), "route"), counted(len(settings.Signers), "signer"), counted(roots, "trusted root"))
	return nil
}

func counted[T int | uint64](n T, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}
