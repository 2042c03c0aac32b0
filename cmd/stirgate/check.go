package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/internal/gateway"
)

func newCheckCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "check",
		Short: "Check the configuration, with its keys, roots and lists of numbers",
		Long:  "Load everything that run would, and report every fault. Nothing is written, bound or fetched.",
		Args:  cobra.NoArgs,
	}
	path := configFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		return check(*path, command.OutOrStdout(), command.ErrOrStderr())
	}
	return command
}

func check(path string, out, warnings io.Writer) error {
	settings, err := gateway.LoadSettings(path)
	if err != nil {
		return err
	}
	for _, warning := range settings.Warnings {
		fmt.Fprintf(warnings, "%s: warning: %s\n", warning.Place, warning.Text)
	}
	roots, err := gateway.Check(path, settings, warnings)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "%s is good: %s, %s, %s, %s.\n", path, counted(len(settings.Trunks), "trunk"),
		counted(len(settings.Routes), "route"), counted(len(settings.Signers), "signer"), counted(roots, "trusted root"))
	return nil
}

func counted(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}
