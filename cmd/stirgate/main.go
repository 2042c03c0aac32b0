// Stirgate is a SIP proxy and B2BUA that signs, verifies and diverts calls
// under STIR/SHAKEN. Run "stirgate help" for its verbs.
package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"
)

const (
	exitBad    = 1 // the thing checked is bad, or the work failed
	exitMisuse = 2 // the command line is wrong
)

// errReported ends a verb with exitBad after it has printed its own findings.
var errReported = errors.New("reported")

// misuseError is a fault in the command line that a verb finds by itself.
type misuseError struct{ error }

func misuse(format string, args ...any) error { return misuseError{fmt.Errorf(format, args...)} }

func main() { os.Exit(execute(os.Args[1:])) }

func execute(args []string) int {
	root := &cobra.Command{
		Use:           "stirgate",
		Short:         "A SIP proxy and B2BUA that signs, verifies and diverts calls under STIR/SHAKEN",
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(newInitCommand(), newCheckCommand(), newRunCommand(), newDemoCommand(), newSignCommand(),
		newVerifyCommand(), newCertCommand(), newTraceCommand(), newTracebackCommand(), newReportCommand(),
		newStatusCommand(), newReloadCommand(),
		newTrunkCommand(), newNumberCommand(), newVersionCommand())
	started := false
	markStart(root, &started)
	root.SetArgs(args)

	command, err := root.ExecuteC()
	switch {
	case err == nil:
		return 0
	case errors.Is(err, errReported):
		return exitBad
	case !started || errors.As(err, new(misuseError)):
		fmt.Fprintf(os.Stderr, "%v\nSee \"%s --help\".\n", err, command.CommandPath())
		return exitMisuse
	}
	fmt.Fprintln(os.Stderr, err)
	return exitBad
}

// markStart notes when a verb begins. Any error before that is cobra's own,
// about flags or arguments.
func markStart(command *cobra.Command, started *bool) {
	if run := command.RunE; run != nil {
		command.RunE = func(c *cobra.Command, args []string) error {
			*started = true
			return run(c, args)
		}
	}
	for _, child := range command.Commands() {
		markStart(child, started)
	}
}

// configFlag adds --config to a verb that needs the configuration file.
func configFlag(command *cobra.Command) *string {
	path := command.Flags().StringP("config", "c", "stirgate.yaml", "the configuration `file`")
	_ = command.MarkFlagFilename("config", "yaml", "yml") // fails only for an unknown flag
	return path
}
