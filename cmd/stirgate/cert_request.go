package main

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/acme"
	"github.com/stirgate/stirgate/internal/sshagent"
	"github.com/stirgate/stirgate/internal/stipa"
)

const (
	passphraseVariable = "STIRGATE_PASSPHRASE"
	agentTime          = 10 * time.Second
	maxNamePart        = 64 // characters (RFC 5280 appendix A)
)

// certRequest is the command line of "cert request".
type certRequest struct {
	acme.Request
	key, csr, agent, label string
}

func newCertRequestCommand() *cobra.Command {
	var r certRequest
	command := &cobra.Command{
		Use:   "request --spc SPC --organization NAME --key FILE",
		Short: "Make a key and a CSR for an STI-CA's portal",
		Long: `Write a certificate request with the TNAuthList of an SPC, and print what the STI-PA asks
for when it issues the SPC token. The key is made unless its file exists; an encrypted one is
opened with $` + passphraseVariable + `. No file is overwritten, and no URL is opened.`,
		Example: `  stirgate cert request --spc 123X --organization "Example Telecom" --key sp-1.key`,
		Args:    cobra.NoArgs,
		RunE:    func(c *cobra.Command, _ []string) error { return r.run(c.OutOrStdout()) },
	}
	flags := command.Flags()
	flags.StringVar(&r.SPC, "spc", "", "your service provider `code`, which in the US is your OCN")
	flags.StringVar(&r.Organization, "organization", "", "your legal `name`, as the STI-PA has it")
	flags.StringVar(&r.Country, "country", "US", "the subject's country `code`")
	flags.StringVar(&r.State, "state", "", "the subject's `state` or province")
	flags.StringVar(&r.Locality, "locality", "", "the subject's `town`")
	flags.StringVar(&r.CRL, "crl-url", "", "the `URL` of the US STI-PA's CRL, for a CA that wants it in the request")
	flags.StringVar(&r.key, "key", "", "the private key's `file`")
	flags.StringVar(&r.agent, "agent", "", "in place of --key, the `socket` of an ssh-agent that holds the key")
	flags.StringVar(&r.label, "label", "", "with --agent, the key's `comment` or fingerprint in \"ssh-add -l\", if there are several")
	flags.StringVar(&r.csr, "csr", "", "the request's `file` (default the key's, ending in .csr)")
	return command
}

func (r *certRequest) settle() error {
	r.SPC, r.Country = strings.ToUpper(strings.TrimSpace(r.SPC)), strings.ToUpper(r.Country)
	switch {
	case !regexp.MustCompile(`^[A-Z0-9]{1,32}$`).MatchString(r.SPC):
		return misuse("--spc %q is not a service provider code; write letters and digits, as in 123X", r.SPC)
	case !regexp.MustCompile(`^[A-Z]{2}$`).MatchString(r.Country):
		return misuse("--country %q is not a code of two letters, such as US", r.Country)
	case strings.TrimSpace(r.Organization) == "":
		return misuse("give your legal name with --organization; the SHAKEN profile requires it")
	case max(len([]rune(r.Organization)), len([]rune(r.State)), len([]rune(r.Locality))) > maxNamePart:
		return misuse("--organization, --state and --locality may each have %d characters", maxNamePart)
	case r.CRL != "" && !strings.HasPrefix(r.CRL, "https://"):
		return misuse("--crl-url %q must start with https://", r.CRL)
	case (r.key == "") == (r.agent == ""):
		return misuse("name the key with either --key or --agent")
	case r.csr == "" && r.agent != "":
		return misuse("--agent needs --csr, the file to write")
	case r.csr == "":
		r.csr = strings.TrimSuffix(r.key, filepath.Ext(r.key)) + ".csr"
	}
	if _, err := os.Lstat(r.csr); err == nil {
		return misuse("%s exists; remove it, or name another file with --csr", r.csr)
	} else if filepath.Clean(r.csr) == filepath.Clean(r.key) {
		return misuse("the key and the request cannot share the file %s", r.csr)
	}
	return nil
}

func (r *certRequest) run(out io.Writer) error {
	if err := r.settle(); err != nil {
		return err
	}
	key, origin, err := r.signer()
	if err != nil {
		return err
	}
	profile := acme.Profile{Subject: true, DistributionPoint: r.CRL != "", SPKI: true}
	csr, err := profile.CSR(r.Request, key, time.Now())
	if err != nil {
		return fmt.Errorf("making the request: %w", err)
	}
	fingerprint, err := profile.Fingerprint(key.Public().(*ecdsa.PublicKey))
	if err != nil {
		return err
	}
	if err := writeNewPEM(r.csr, "CERTIFICATE REQUEST", csr, 0o644); err != nil {
		return err
	}
	claim := stipa.NewATC(r.SPC, fingerprint)
	_, err = fmt.Fprintf(out, "key          %s\nrequest      %s\ntkvalue      %s\nfingerprint  %s\n\n"+
		"Ask the STI-PA for an SPC token with that fingerprint, and give your STI-CA the token and the request.\n", origin, r.csr, claim.Value, claim.Fingerprint)
	return err
}

func (r *certRequest) signer() (key crypto.Signer, origin string, err error) {
	if r.agent != "" {
		key, err = sshagent.Find(r.agent, r.label, agentTime)
		return key, "in the agent at " + r.agent, err
	}
	if key, err = certs.ReadKey(r.key, os.Getenv(passphraseVariable)); !errors.Is(err, fs.ErrNotExist) {
		return key, r.key + ", as it was", err
	}
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, "", err
	}
	der, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return nil, "", err
	}
	return private, r.key + ", new", writeNewPEM(r.key, "PRIVATE KEY", der, 0o600)
}

func writeNewPEM(path, kind string, der []byte, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	return errors.Join(pem.Encode(file, &pem.Block{Type: kind, Bytes: der}), file.Sync(), file.Close())
}
