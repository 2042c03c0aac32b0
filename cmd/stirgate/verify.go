package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/mattn/go-isatty"
	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/capture"
	"github.com/stirgate/stirgate/internal/explain"
)

// verification is one run of "verify".
type verification struct {
	config                        *string
	trust                         certs.Options
	certificates                  []string
	at, from, to, number, country string
	callID, trunk                 string
	forwarded, json               bool

	explainer    explain.Explainer
	out, errs    io.Writer
	verdicts     map[string]int // of the calls so far
	calls, flaws int            // reported; INVITEs and inputs that could not be read
}

func newVerifyCommand() *cobra.Command {
	var v verification
	command := &cobra.Command{
		Use:   "verify [INPUT...]",
		Short: "Explain a call's verdict, from an Identity value, a SIP message or a capture",
		Long: `Draw a call's chain from caller to target, decode each token, and list every check.

INPUT is a file, "-" or nothing for standard input, or an Identity value itself. A file
may hold Identity values, SIP messages pasted from a log, or a pcap or pcapng capture.

Whom to trust comes from --config, from the flags, or else from ./stirgate.yaml.
With --trunk, the report adds what the gateway would do with the call from that trunk.
The exit code is 0 if every call passes, and 1 if one does not or none is found.

With --trunk, --from and --to, no input is needed: it shows what an unsigned call between
those numbers would get, and exits with 1 if the call would be refused.`,
		Example: `  stirgate verify calls.pcap
  stirgate verify --trunk carrier invite.txt
  stirgate verify --trunk office --from +12025550100 --to +13125550123
  stirgate verify --at 2026-03-01T12:00:00Z invite.txt
  stirgate verify --roots sti-ca-roots.pem --certificate sp.pem --json identity.txt`,
		RunE: v.run,
	}
	v.config = configFlag(command)
	flags := command.Flags()
	flags.StringVar(&v.at, "at", "", "judge at this `time`: RFC 3339 or Unix seconds (default the packet's time, or now)")
	flags.StringVar(&v.from, "from", "", "the caller's `number`, in place of the input's")
	flags.StringVar(&v.to, "to", "", "the target's `number`, in place of the input's")
	flags.StringVar(&v.country, "country", "", "read national numbers as in this `country` (default the trunk's, the configuration's, or US)")
	flags.StringVar(&v.trunk, "trunk", "", "decide each call as one from the configuration's trunk of this `name`")
	flags.BoolVar(&v.forwarded, "forwarded", false, "allow every token the forwarded window, as for a core trunk's call")
	flags.StringVar(&v.number, "number", "", "only calls from, to or by way of this `number`")
	flags.StringVar(&v.callID, "call-id", "", "only the call with this Call-`ID`")
	flags.BoolVar(&v.json, "json", false, "print one line of JSON for each call")
	flags.StringArrayVar(&v.certificates, "certificate", nil, "a signer's chain `file`, in place of its x5u; may be repeated; implies --offline")
	flags.BoolVar(&v.trust.Offline, "offline", false, "open no URL: use only files and the gateway's cache")
	flags.StringArrayVar(&v.trust.Roots, "roots", nil, "a `file` or folder of STI-CA roots; may be repeated")
	flags.StringArrayVar(&v.trust.PARoots, "pa-roots", nil, "a `file` or folder of STI-PA roots; turns revocation checking on")
	flags.StringArrayVar(&v.trust.CALists, "ca-list", nil, "the STI-PA's signed CA list: a `file` or URL")
	flags.StringArrayVar(&v.trust.CRLFiles, "crl", nil, "a CRL `file`; turns revocation checking on")
	flags.StringArrayVar(&v.trust.TLSRoots, "tls-roots", nil, "a `file` of web roots to add to the system's")
	flags.StringArrayVar(&v.trust.Allow, "allow", nil, "a `host:port` exempt from the address and port rules")
	return command
}

func (v *verification) run(command *cobra.Command, args []string) error {
	v.out, v.errs, v.verdicts = command.OutOrStdout(), command.ErrOrStderr(), map[string]int{}
	files, values, err := sortInputs(args)
	if err != nil {
		return err
	}
	if v.trunk != "" && v.forwarded {
		return misuse("leave out --forwarded: with --trunk, the trunk's kind chooses the window")
	}
	if err := v.prepare(command.Flags().Changed("config")); err != nil {
		return err
	}
	defer v.explainer.Certificates.Close()

	if len(args) == 0 && v.lacksInput(command) {
		return v.dryRun(command.Context())
	}
	if values != nil {
		err = v.read(command.Context(), "the command line", strings.NewReader(strings.Join(values, "\n")))
	}
	for i := 0; err == nil && i < len(files); i++ {
		err = v.readFile(command, files[i])
	}
	if err != nil {
		return err
	}
	return v.conclude()
}

// sortInputs tells files from Identity values given as arguments.
func sortInputs(args []string) (files, values []string, err error) {
	if len(args) == 0 {
		return []string{"-"}, nil, nil
	}
	for _, arg := range args {
		info, err := os.Stat(arg)
		switch {
		case arg == "-" || err == nil && !info.IsDir():
			files = append(files, arg)
		case err == nil:
			return nil, nil, misuse("%s is a folder; name the files in it", arg)
		case strings.Contains(arg, ";") || strings.Contains(arg, "eyJ") || strings.HasPrefix(strings.ToLower(arg), "identity:"):
			values = append(values, arg)
		default:
			return nil, nil, misuse("cannot read %s: %w", arg, errors.Unwrap(err))
		}
	}
	return files, values, nil
}

func (v *verification) readFile(command *cobra.Command, name string) error {
	if name == "-" {
		if isatty.IsTerminal(os.Stdin.Fd()) {
			fmt.Fprintln(v.errs, "Paste a SIP message or Identity values, then press Ctrl-D.")
		}
		return v.read(command.Context(), "standard input", command.InOrStdin())
	}
	file, err := os.Open(name)
	if err != nil {
		return misuse("%w", err)
	}
	defer file.Close()
	return v.read(command.Context(), name, file)
}

// read reports on each call of one input. Only a failure to write ends the run.
func (v *verification) read(ctx context.Context, name string, input io.Reader) (writing error) {
	warnings, err := capture.Read(input, func(call capture.Call) error {
		if v.callID != "" && call.CallID != v.callID {
			return nil
		}
		reports, err := v.explainer.Explain(ctx, name, call)
		if err != nil {
			v.complain(name, err.Error())
		}
		for i := 0; writing == nil && i < len(reports); i++ {
			writing = v.write(reports[i])
		}
		return writing
	})
	if writing != nil {
		return fmt.Errorf("writing the report: %w", writing)
	}
	for _, warning := range warnings {
		v.complain(name, warning)
	}
	if err != nil {
		v.complain(name, err.Error())
	}
	return nil
}

func (v *verification) complain(name, text string) {
	v.flaws++
	fmt.Fprintln(v.errs, explain.Printable(name+": "+text))
}

func (v *verification) write(report *explain.Report) error {
	v.calls++
	v.verdicts[report.Outcome()]++
	if v.json {
		return report.WriteJSON(v.out)
	}
	if v.calls > 1 {
		fmt.Fprintf(v.out, "\n%s\n\n", strings.Repeat("-", 72))
	}
	return report.WriteText(v.out)
}

func (v *verification) conclude() error {
	if v.calls == 0 && v.flaws == 0 {
		return errors.New("no call in the input matches --number and --call-id")
	}
	if v.calls > 1 && !v.json {
		fmt.Fprintf(v.out, "\n%d calls: %d passed", v.calls, v.verdicts[""])
		for _, reason := range slices.Sorted(maps.Keys(v.verdicts)) {
			if reason != "" {
				fmt.Fprintf(v.out, ", %d %s", v.verdicts[reason], reason)
			}
		}
		fmt.Fprintln(v.out)
	}
	if v.flaws > 0 || v.verdicts[""] < v.calls {
		return errReported
	}
	return nil
}
