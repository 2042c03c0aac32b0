package main

import (
	"context"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/mattn/go-isatty"
	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/gateway"
	"github.com/stirgate/stirgate/internal/spool"
)

func newRunCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run",
		Short: "Serve calls, in the foreground",
		Long: `Serve calls until SIGTERM or SIGINT, which answer new calls with 503 and let ringing
ones finish; a second signal stops at once. SIGHUP reloads the configuration, keys,
roots and CA list: all of them, or none; "stirgate reload" does too, and reports the result.
The log goes to standard error.`,
		Args: cobra.NoArgs,
	}
	path := configFlag(command)
	command.RunE = func(*cobra.Command, []string) error { return run(*path) }
	return command
}

func run(path string) error {
	// Signals are taken first, so that an early SIGHUP does not end the process.
	reloads, stops := make(chan os.Signal, 1), make(chan os.Signal, 2)
	signal.Notify(reloads, syscall.SIGHUP)
	signal.Notify(stops, syscall.SIGTERM, os.Interrupt)
	signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not take the calls with it

	settings, err := gateway.LoadSettings(path)
	if err != nil {
		return err
	}
	log, lines := openLog(settings.Log)
	defer lines.Close()
	g, err := gateway.Start(path, settings, gateway.Options{
		Log: log, LogDropped: lines.Dropped, Version: productVersion(), Reloaded: func(s *config.Settings) { setLogLevel(s.Log) },
	})
	if err != nil {
		return err
	}
	defer g.Close()
	debug.FreeOSMemory() // of reading lists of numbers
	log.Info().Str("version", productVersion()).Stringers("listen", zerolog.AsStringers(settings.Listen)).Msg("serving")

	for {
		select {
		case <-reloads:
			_ = g.Reload() // it logs a refusal
		case <-stops:
			log.Info().Msg("draining")
			ctx, hurry := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
			g.Drain(ctx)
			hurry()
			log.Info().Msg("stopped")
			return nil
		}
	}
}

// openLog logs through a spool, so that a slow reader of standard error delays no call.
func openLog(settings config.Log) (zerolog.Logger, *spool.Spool) {
	setLogLevel(settings)
	lines := spool.New(os.Stderr, spool.Options{})
	var out io.Writer = lines
	if settings.Format == "text" {
		out = zerolog.ConsoleWriter{Out: lines, TimeFormat: time.TimeOnly, NoColor: !isatty.IsTerminal(os.Stderr.Fd())}
	}
	return zerolog.New(out).With().Timestamp().Logger(), lines
}

func setLogLevel(settings config.Log) {
	level, _ := zerolog.ParseLevel(settings.Level) // config has checked it
	zerolog.SetGlobalLevel(level)
}
