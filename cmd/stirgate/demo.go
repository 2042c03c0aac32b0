package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/mattn/go-isatty"
	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/internal/demo"
	"github.com/stirgate/stirgate/internal/gateway"
)

func newDemoCommand() *cobra.Command {
	options := demo.Options{Start: startDemoGateway, Renew: renewDemoSigner}
	command := &cobra.Command{
		Use:   "demo",
		Short: "Sign, forward and verify calls through three gateways on loopback",
		Long: `Start three gateways and a certificate repository on 127.0.0.1, place calls through
them, and draw each call's tokens and verdict. One gateway then gets a certificate by ACME,
and renews it under calls. The demo needs no configuration or network,
and removes its temporary folder. It exits with 1 if a call does not go as expected.`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			// A closed terminal, or a pipe into head, must not leave the folder behind either.
			ctx, stop := signal.NotifyContext(command.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
			defer stop()
			signal.Ignore(syscall.SIGPIPE)
			options.Out = command.OutOrStdout()
			options.Colour = isatty.IsTerminal(os.Stdout.Fd()) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
			return demo.Run(ctx, options)
		},
	}
	command.Flags().BoolVar(&options.Ladders, "ladders", false, "draw every call, not just the first two")
	command.Flags().BoolVar(&options.Serve, "serve", false, "then keep calls flowing, and print the consoles' addresses")
	return command
}

func startDemoGateway(path string) (stop func(), err error) {
	settings, err := gateway.LoadSettings(path)
	if err != nil {
		return nil, err
	}
	log := zerolog.New(zerolog.ConsoleWriter{Out: os.Stderr, NoColor: true}).Level(zerolog.ErrorLevel).With().Timestamp().Logger()
	g, err := gateway.Start(path, settings, gateway.Options{Log: log, Version: productVersion()})
	if err != nil {
		return nil, err
	}
	return g.Close, nil
}
