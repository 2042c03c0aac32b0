package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"net/url"
	"os"
	"os/user"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/api"
	"github.com/stirgate/stirgate/internal/records"
)

const tokenVariable = "STIRGATE_API_TOKEN"

// remote is what the verbs that talk to a running gateway share.
type remote struct {
	config, url, tlsRoots, note string
	json, dryRun                bool

	command *cobra.Command
	client  *api.Client
}

// newRemote adds the flags that say which gateway to ask to a verb and those below it.
func newRemote(command *cobra.Command) *remote {
	r, flags := &remote{}, command.PersistentFlags()
	flags.StringVarP(&r.config, "config", "c", "stirgate.yaml", "the gateway's configuration `file`")
	flags.StringVar(&r.url, "url", "", "the `URL` of a gateway's admin listener, in place of --config; the token is $"+tokenVariable)
	flags.StringVar(&r.tlsRoots, "tls-roots", "", "a `file` of the roots that verify an https:// listener")
	flags.BoolVar(&r.json, "json", false, "print JSON, as the API gives it")
	return r
}

// verb has a command connect, and then run.
func (r *remote) verb(command *cobra.Command, run func(args []string) error) *cobra.Command {
	command.RunE = func(command *cobra.Command, args []string) (err error) {
		r.command = command
		if r.client, err = r.connect(command.Context()); err != nil {
			return err
		}
		var problem *api.Problem
		if err = run(args); r.json && errors.As(err, &problem) {
			return errors.Join(r.print(problem, nil), errReported)
		}
		return err
	}
	return command
}

// writingVerb is verb, with the flags of a change.
func (r *remote) writingVerb(command *cobra.Command, run func(args []string) error) *cobra.Command {
	command.Flags().BoolVar(&r.dryRun, "dry-run", false, "check and report, but change nothing")
	command.Flags().StringVar(&r.note, "note", "", "`text` for the history, such as an order number (default your user name)")
	return r.verb(command, func(args []string) error {
		if r.client.Note = r.note; r.note == "" {
			if self, err := user.Current(); err == nil {
				r.client.Note = cmp.Or(os.Getenv("SUDO_USER"), self.Username)
			}
		}
		return run(args)
	})
}

// connect prefers the control socket, which needs no token.
func (r *remote) connect(ctx context.Context) (*api.Client, error) {
	token := strings.TrimSpace(os.Getenv(tokenVariable))
	if r.url != "" {
		if u, err := url.Parse(r.url); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
			return nil, misuse("--url %q is not a URL such as https://192.0.2.1:9090", r.url)
		} else if token == "" {
			return nil, misuse("--url needs the gateway's admin.api_token in $%s", tokenVariable)
		}
		return r.connectTo(r.url, token)
	}
	settings, err := config.Locate(r.config)
	if err != nil {
		return nil, err
	}
	client, err := api.DialSocket(ctx, settings.StateDir)
	switch admin := settings.Admin; {
	case err == nil:
		return client, nil
	case api.NotRunning(err):
		return nil, fmt.Errorf("no gateway is running with %s: nothing listens on %s", r.config, api.SocketPath(settings.StateDir))
	case admin != nil && cmp.Or(token, admin.APIToken.Reveal()) != "":
		return r.connectTo(adminURL(admin), cmp.Or(token, admin.APIToken.Reveal()))
	}
	return nil, fmt.Errorf("%w; run this as the gateway's user, or set $%s", err, tokenVariable)
}

func adminURL(admin *config.Admin) string {
	address := admin.Address
	if address.Addr().IsUnspecified() {
		address = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), address.Port())
	}
	if admin.HTTPS {
		return "https://" + address.String()
	}
	return "http://" + address.String()
}

func (r *remote) connectTo(base, token string) (*api.Client, error) {
	trust := &tls.Config{MinVersion: tls.VersionTLS12}
	if r.tlsRoots != "" {
		roots, err := os.ReadFile(r.tlsRoots)
		if err != nil {
			return nil, misuse("--tls-roots: %w", err)
		}
		if trust.RootCAs = x509.NewCertPool(); !trust.RootCAs.AppendCertsFromPEM(roots) {
			return nil, misuse("--tls-roots: %s holds no PEM certificate", r.tlsRoots)
		}
	}
	return api.NewClient(base, token, trust), nil
}

// call sends a request. Its parameters are pairs of name and value, left out where the value is empty.
func (r *remote) call(method, path string, body io.Reader, result any, parameters ...string) error {
	query := url.Values{}
	for i := 0; i < len(parameters); i += 2 {
		if parameters[i+1] != "" {
			query.Set(parameters[i], parameters[i+1])
		}
	}
	if r.dryRun {
		query.Set("dry_run", "true")
	}
	return r.client.Call(r.command.Context(), method, path, query, body, result)
}

// print writes a value as JSON, or else what text makes of it, with tabs between columns.
func (r *remote) print(value any, text func(io.Writer)) error {
	if r.json {
		return json.NewEncoder(r.command.OutOrStdout()).Encode(value)
	}
	table := tabwriter.NewWriter(r.command.OutOrStdout(), 0, 0, 2, ' ', 0)
	text(table)
	return table.Flush()
}

func row(w io.Writer, cells ...string) {
	for i, cell := range cells {
		cells[i] = records.Printable(cmp.Or(cell, "-"))
	}
	fmt.Fprintln(w, strings.Join(cells, "\t"))
}

func (r *remote) warn(warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(r.command.ErrOrStderr(), "warning:", records.Printable(warning))
	}
}

// change sends a write, and says what it did.
func (r *remote) change(method, path string, body io.Reader, parameters ...string) error {
	var o api.Outcome
	if err := r.call(method, path, body, &o, parameters...); err != nil {
		return err
	}
	return r.print(o, func(w io.Writer) {
		var parts []string
		if o.Trunk != "" {
			parts = append(parts, "Trunk "+o.Trunk+".")
		}
		if o.Trunk == "" || o.Added+o.Moved+o.Removed+o.Unchanged > 0 {
			parts = append(parts, fmt.Sprintf("Entries: %d added, %d moved, %d removed, %d unchanged.", o.Added, o.Moved, o.Removed, o.Unchanged))
		}
		if o.DryRun {
			parts = append(parts, "This was a dry run.")
		}
		fmt.Fprintln(w, strings.Join(parts, " "))
		r.warn(o.Warnings)
	})
}

// openInput opens a file, or standard input for "-".
func (r *remote) openInput(name string) (io.ReadCloser, error) {
	if name == "-" {
		return io.NopCloser(r.command.InOrStdin()), nil
	}
	if info, err := os.Stat(name); err == nil && info.IsDir() {
		return nil, misuse("%s is a folder; name a file in it", name)
	}
	file, err := os.Open(name)
	if err != nil {
		return nil, misuse("%w", err)
	}
	return file, nil
}
