package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/mattn/go-isatty"
	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/capture"
	"github.com/stirgate/stirgate/internal/explain"
	"github.com/stirgate/stirgate/internal/gateway"
	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/policy"
)

const maxTrunksNamed = 40

// rehearse has each call decided as one from the trunk that --trunk names.
func (v *verification) rehearse(settings *config.Settings) error {
	options, trunks, err := gateway.EngineOptions(settings, v.errs)
	var names []string
	for _, trunk := range options.Trunks {
		names = append(names, trunk.Name)
	}
	at := slices.Index(names, v.trunk)
	if at < 0 {
		slices.Sort(names)
		if len(names) > maxTrunksNamed {
			names = append(names[:maxTrunksNamed], "...")
		}
		return misuse("--trunk %q is not in %s, which has %s", v.trunk, *v.config, strings.Join(names, ", "))
	}
	if err != nil {
		return misuse("--trunk reads the gateway's keys and secret, so run it as the gateway's user: %w", err)
	}
	e, from := &v.explainer, options.Trunks[at]
	if v.country != "" {
		from.Plan = e.Plan
	}
	e.Plan, e.Forwarded = from.Plan, from.Kind == policy.Core
	options.Verifier = e.Verifier
	e.Rehearsal = explain.NewRehearsal(options, from, trunks[at].Redirect != nil)
	return nil
}

// lacksInput is true if the flags describe a whole call and nothing is piped in.
func (v *verification) lacksInput(command *cobra.Command) bool {
	if v.trunk == "" || v.from == "" || v.to == "" {
		return false
	}
	if isatty.IsTerminal(os.Stdin.Fd()) {
		return true
	}
	input := bufio.NewReader(command.InOrStdin())
	command.SetIn(input)
	_, err := input.Peek(1)
	return errors.Is(err, io.EOF)
}

// dryRun reports on a plain INVITE from --from to --to.
func (v *verification) dryRun(ctx context.Context) error {
	caller, target := records.Dialable(string(v.explainer.Caller.Number)), records.Dialable(string(v.explainer.Target.Number))
	if !strings.HasPrefix(target, "urn:") {
		target = "sip:" + target + "@dry-run.invalid"
	}
	invite := fmt.Sprintf("INVITE %[2]s SIP/2.0\r\nVia: SIP/2.0/UDP dry-run.invalid;branch=z9hG4bK1\r\n"+
		"From: <sip:%[1]s@dry-run.invalid>;tag=1\r\nTo: <%[2]s>\r\nCall-ID: dry-run\r\nCSeq: 1 INVITE\r\n\r\n", caller, target)
	reports, err := v.explainer.Explain(ctx, "the command line", capture.Call{Invite: []byte(invite), Place: "a dry run"})
	if err != nil {
		return err
	}
	if len(reports) == 0 {
		return misuse("--number is neither --from nor --to; leave it out")
	}
	if err := v.writeDecision(reports[0]); err != nil {
		return err
	}
	if reports[0].Trunk.Status != 0 {
		return errReported
	}
	return nil
}

// writeDecision leaves out the part of the text that is about tokens, since the call has none.
func (v *verification) writeDecision(report *explain.Report) error {
	if v.json {
		return report.WriteJSON(v.out)
	}
	var text strings.Builder
	if err := report.WriteText(&text); err != nil {
		return err
	}
	_, err := io.WriteString(v.out, text.String()[strings.Index(text.String(), "\nFrom trunk ")+1:])
	return err
}
