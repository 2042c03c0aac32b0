// RFC 5280 §4.1.2.2 asks verifiers to bear with a negative serial number, and
// crypto/x509 would refuse to read the certificate.
//go:debug x509negativeserial=1

package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/certs"
)

// certCheck is the command line of "cert check".
type certCheck struct {
	options     certs.Options
	at          string
	fetch, json bool
}

func newCertCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "cert",
		Short: "Request, renew and look into STI certificates",
		Args:  cobra.NoArgs,
		RunE:  func(*cobra.Command, []string) error { return misuse(`"cert" needs a verb: check, request or renew`) },
	}
	command.AddCommand(newCertCheckCommand(), newCertRequestCommand(), newCertRenewCommand())
	return command
}

func newCertCheckCommand() *cobra.Command {
	var check certCheck
	command := &cobra.Command{
		Use:   "check --roots FILE CHAIN",
		Short: "Judge a certificate chain as a verifier would",
		Long: `Judge a certificate chain as a verifier would, and print its subject, SPC,
validity, path and profile warnings. CHAIN is a file (PEM, DER, PKCS #7 or PKCS #12), or
with --fetch an x5u. An encrypted file is opened with $` + passphraseVariable + `.

No URL is opened without --fetch, and revocation is checked only with --fetch or --crl.
The exit code is 0 if the chain is trusted and 1 if it is not, or if its x5u serves
a private key, or another certificate before the signer's.`,
		Example: `  stirgate cert check --roots sti-ca-roots.pem sp.pem
  stirgate cert check --roots sti-ca-roots.pem --pa-roots sti-pa-root.pem --crl sti-pa-crl.pem --json sp.pem`,
		Args: cobra.ExactArgs(1),
		RunE: func(c *cobra.Command, args []string) error { return check.run(c, args[0]) },
	}
	flags, o := command.Flags(), &check.options
	flags.StringArrayVar(&o.Roots, "roots", nil, "a `file` or folder of STI-CA roots; may be repeated")
	flags.StringArrayVar(&o.PARoots, "pa-roots", nil, "a `file` or folder of STI-PA roots, for CRLs and CA lists")
	flags.StringArrayVar(&o.CALists, "ca-list", nil, "the STI-PA's signed CA list: a `file`, or with --fetch a URL")
	flags.StringArrayVar(&o.CRLFiles, "crl", nil, "check revocation against the CRL in this `file`")
	flags.StringArrayVar(&o.Intermediates, "intermediates", nil, "a `file` or folder of intermediates, for a chain that lacks its own")
	flags.StringArrayVar(&o.CRLSigners, "crl-signers", nil, "a `file` or folder of the STI-PA's signing certificates")
	flags.StringVar(&check.at, "at", "", "judge at this `time`, such as 2025-06-30T12:00:00Z (default now)")
	flags.BoolVar(&o.StrictProfile, "strict", false, "refuse a chain that has profile warnings")
	flags.BoolVar(&check.fetch, "fetch", false, "open URLs: CHAIN if it is one, the CRL, the CA list and their signers")
	flags.StringArrayVar(&o.TLSRoots, "tls-roots", nil, "with --fetch, a `file` of web roots to add to the system's")
	flags.StringArrayVar(&o.Allow, "allow", nil, "with --fetch, a `host:port` exempt from the address and port rules")
	flags.BoolVar(&check.json, "json", false, "print JSON")
	return command
}

func (c *certCheck) run(command *cobra.Command, source string) error {
	at, err := c.settle(source)
	if err != nil {
		return err
	}
	if c.at != "" {
		c.options.At = at
	}
	store, err := certs.NewStore(c.options)
	if err != nil {
		return misuse("%w", err)
	}
	defer store.Close()

	report := certReport{Chain: source, At: at.UTC(), Revocation: "not checked", Path: []certSummary{}, Warnings: []string{}}
	chain, err := obtainChain(command.Context(), store, source)
	if errors.Is(err, fs.ErrNotExist) {
		return misuse("%w", err)
	}
	var certificate *certs.Certificate
	if err == nil {
		certificate, err = store.Judge(command.Context(), chain, at)
		report.describe(chain, certificate)
	}
	report.conclude(err, !c.options.RevocationOff, store.Stats())
	if chain != nil {
		report.addServingFault(chain.ServingFault())
	}
	if err := report.write(command.OutOrStdout(), c.json); err != nil {
		return fmt.Errorf("writing the report: %w", err)
	}
	if !report.Trusted {
		return errReported
	}
	return nil
}

// settle checks the flags against each other, and returns the time to judge at.
func (c *certCheck) settle(source string) (time.Time, error) {
	c.options.Offline = !c.fetch
	c.options.RevocationOff = !c.fetch && len(c.options.CRLFiles) == 0
	if len(c.options.Roots)+len(c.options.CALists) == 0 {
		return time.Time{}, misuse("name the STI-CA roots with --roots, or a CA list with --ca-list")
	}
	for _, name := range slices.Concat(c.options.CALists, []string{source}) {
		if strings.Contains(name, "://") && !c.fetch {
			return time.Time{}, misuse("%s is a URL; add --fetch to open it", name)
		}
	}
	if c.at == "" {
		return time.Now().Truncate(time.Second), nil
	}
	at, err := time.Parse(time.RFC3339, c.at)
	if err != nil {
		return at, misuse("--at %q is not an RFC 3339 time, such as 2025-06-30T12:00:00Z", c.at)
	}
	return at, nil
}

func obtainChain(ctx context.Context, store *certs.Store, source string) (*certs.Chain, error) {
	if strings.Contains(source, "://") {
		return store.Fetch(ctx, source)
	}
	chain, err := certs.ReadEncryptedChain(source, os.Getenv(passphraseVariable))
	if errors.Is(err, certs.ErrNoPassphrase) {
		err = fmt.Errorf("%w in $%s", err, passphraseVariable)
	}
	return chain, err
}
