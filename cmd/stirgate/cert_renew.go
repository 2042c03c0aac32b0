package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/api"
	"github.com/stirgate/stirgate/internal/gateway"
	"github.com/stirgate/stirgate/internal/records"
)

func newCertRenewCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "renew",
		Short: "Get a signer with acme a new certificate now",
		Long: `Order a certificate from the signer's STI-CA now, or finish an unfinished renewal, and show
each step. Running gateways publish the certificate and switch to it by themselves.
Run it as the gateway's user, with the gateway's environment.`,
		Args: cobra.NoArgs,
	}
	path := configFlag(command)
	name := command.Flags().String("signer", "", "the signer's `name`, if several have acme")
	discard := command.Flags().Bool("discard", false, "give up an unfinished renewal, and place a new order")
	command.RunE = func(command *cobra.Command, _ []string) error {
		settings, err := gateway.LoadSettings(*path)
		if err != nil {
			return err
		}
		signer, err := pickAutomatic(settings.Signers, *name)
		if err != nil {
			return misuse("%s %w", *path, err)
		}
		ctx, stop := signal.NotifyContext(command.Context(), os.Interrupt, syscall.SIGTERM) // which frees the lease
		defer stop()
		if _, err := api.DialSocket(ctx, settings.StateDir); api.NotRunning(err) && signer.ACME.X5UBase != "" {
			fmt.Fprintln(command.ErrOrStderr(), "warning: no gateway runs with this state_dir; the certificate is not used until one publishes it")
		}
		err = gateway.Renew(ctx, settings, signer, *discard, func(step string) { fmt.Fprintln(command.OutOrStdout(), records.Printable(step)) })
		if err != nil {
			return fmt.Errorf("signer %q: %w", signer.Name, err)
		}
		return nil
	}
	return command
}

func renewDemoSigner(ctx context.Context, path string, tell func(step string)) error {
	settings, err := gateway.LoadSettings(path)
	if err != nil {
		return err
	}
	return gateway.Renew(ctx, settings, settings.Signers[0], false, tell)
}

func pickAutomatic(signers []config.Signer, name string) (config.Signer, error) {
	var automatic []config.Signer
	for _, signer := range signers {
		if signer.ACME != nil {
			automatic = append(automatic, signer)
		} else if signer.Name == name {
			return signer, fmt.Errorf(`gives signer %q no acme; use "stirgate cert request" to renew it by hand`, name)
		}
	}
	if automatic == nil {
		return config.Signer{}, errors.New(`has no signer with acme; use "stirgate cert request" to get a certificate by hand`)
	}
	return pickSigner(automatic, name)
}
