package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/gateway"
	"github.com/stirgate/stirgate/sti"
)

// signing is one run of "sign".
type signing struct {
	config                      *string
	name, key, certificate, x5u string
	orig, dest, div, inner      string
	via, priority               []string
	attest, origID, at, country string
	callback, nested            bool
	calls                       int
	rate                        float64

	signer *sti.Signer
	plan   *sti.Plan
}

func newSignCommand() *cobra.Command {
	var s signing
	command := &cobra.Command{
		Use:   "sign --orig NUMBER --dest NUMBER",
		Short: "Make Identity values, or a SIPp injection file of many",
		Long: `Print Identity values, one a line. With no other flag it is one shaken token.

The key comes from --key, --certificate and --x5u, or else from the configuration.
It signs what it is told to: the trunks' rules on who owns a number do not apply.`,
		Example: `  stirgate sign --orig +12025550100 --dest +13125550113
  stirgate sign --orig +12025550100 --via +13125550113 --dest +14155550114
  stirgate sign --orig +12025550100..+12025550199 --dest +13125550113 --sipp 1000 --rate 10`,
		Args: cobra.NoArgs,
		RunE: s.run,
	}
	s.config = configFlag(command)
	flags := command.Flags()
	flags.StringVar(&s.orig, "orig", "", "the caller's `number`; with --sipp it may be a range, FIRST..LAST")
	flags.StringVar(&s.dest, "dest", "", "the target's `number`; with --sipp it may be a range")
	flags.StringVar(&s.attest, "attest", "A", "the attestation `level`: A, B or C")
	flags.StringVar(&s.origID, "origid", "", "the origination `identifier` (default a new UUID)")
	flags.StringVar(&s.div, "div", "", "make only a div token, from this `number` to --dest")
	flags.StringArrayVar(&s.via, "via", nil, "make a whole chain: a shaken to this `number` and a div onwards; may be repeated")
	flags.BoolVar(&s.nested, "nested", false, "with --via, make one div-o that holds the chain")
	flags.StringVar(&s.inner, "inner", "", "make a div-o around this Identity `value`")
	flags.StringSliceVar(&s.priority, "priority", nil, "add an rph token for these Resource-Priority `values`, such as ets.0,wps.0")
	flags.BoolVar(&s.callback, "callback", false, "with an esnet --priority, mark the call as a PSAP callback")
	flags.StringVar(&s.at, "at", "", "sign as at this `time`: RFC 3339 or Unix seconds (default now)")
	flags.StringVar(&s.country, "country", "", "read national numbers as in this `country` (default the configuration's, or US)")
	flags.IntVar(&s.calls, "sipp", 0, "print a SIPp injection file for this many `calls`")
	flags.Float64Var(&s.rate, "rate", 0, "with --sipp, date the tokens for this many `calls` a second, so that each is fresh when sent")
	flags.StringVar(&s.name, "signer", "", "the `name` of one of the configuration's signers")
	flags.StringVar(&s.key, "key", "", "the private key's `file`")
	flags.StringVar(&s.certificate, "certificate", "", "the certificate chain's `file`")
	flags.StringVar(&s.x5u, "x5u", "", "the `URL` at which verifiers find the chain")
	command.MarkFlagsRequiredTogether("key", "certificate", "x5u")
	for _, pair := range [][]string{{"key", "signer"}, {"key", "config"}, {"via", "div"}, {"via", "inner"}, {"inner", "orig"}, {"inner", "sipp"}} {
		command.MarkFlagsMutuallyExclusive(pair...)
	}
	for _, ofShaken := range []string{"attest", "origid", "priority"} {
		command.MarkFlagsMutuallyExclusive(ofShaken, "div")
		command.MarkFlagsMutuallyExclusive(ofShaken, "inner")
	}
	return command
}

func (s *signing) run(command *cobra.Command, _ []string) error {
	if err := s.checkFlags(command); err != nil {
		return err
	}
	at, err := readTimeFlag(s.at)
	if err != nil {
		return err
	}
	if at.IsZero() {
		at = time.Now()
	}
	if err := s.loadSigner(); err != nil {
		return err
	}
	out := bufio.NewWriter(command.OutOrStdout())
	if s.calls > 0 {
		err = s.writeInjection(out, at)
	} else {
		err = s.writeValues(out, at)
	}
	if err != nil {
		return err
	}
	return out.Flush()
}

func (s *signing) checkFlags(command *cobra.Command) error {
	s.attest, s.origID = strings.ToUpper(s.attest), cmp.Or(s.origID, uuid.NewString())
	given := command.Flags().Changed
	switch {
	case s.dest == "" || s.orig == "" && s.inner == "":
		return misuse("name the caller with --orig and the target with --dest")
	case !slices.Contains([]string{"A", "B", "C"}, s.attest):
		return misuse("--attest %q is not A, B or C", s.attest)
	case s.nested && s.via == nil:
		return misuse("--nested needs --via; to wrap a token that you have, use --inner")
	case slices.ContainsFunc(s.priority, func(value string) bool { return !strings.Contains(value, ".") }):
		return misuse("--priority %q: each value needs a namespace and a priority, as in ets.0", strings.Join(s.priority, ","))
	case s.callback && s.priority == nil:
		return misuse("--callback needs --priority with an esnet value")
	case given("sipp") && (s.calls < 1 || s.calls > maxInjectedCalls):
		return misuse("--sipp %d is not from 1 to %d", s.calls, maxInjectedCalls)
	case given("rate") && (s.calls == 0 || !(s.rate >= minInjectionRate)):
		return misuse("--rate needs --sipp, and at least %v calls a second", minInjectionRate)
	}
	return nil
}

func (s *signing) loadSigner() (err error) {
	country := "US"
	load := func() (*certs.Key, error) {
		return certs.KeyFiles{Key: s.key, Chain: s.certificate, X5U: s.x5u, Passphrase: os.Getenv(passphraseVariable)}.Load()
	}
	if s.key == "" {
		settings, err := gateway.InspectSettings(*s.config)
		if err != nil {
			return fmt.Errorf("%w\nTo sign with no configuration, give --key, --certificate and --x5u", err)
		}
		signer, err := pickSigner(settings.Signers, s.name)
		if err != nil {
			return misuse("%s %w", *s.config, err)
		}
		country, load = settings.Country, func() (*certs.Key, error) { return gateway.LoadKey(settings, signer) }
	}
	if s.plan, err = sti.NewPlan(cmp.Or(s.country, country)); err != nil {
		return misuse("--country: %w", err)
	}
	key, err := load()
	if err != nil {
		return err
	}
	s.signer, s.x5u = sti.NewSigner(key), key.X5U()
	return nil
}

func pickSigner(signers []config.Signer, name string) (config.Signer, error) {
	var names []string
	for _, signer := range signers {
		if signer.Name == name || name == "" && len(signers) == 1 {
			return signer, nil
		}
		names = append(names, signer.Name)
	}
	if names == nil {
		return config.Signer{}, errors.New("has no signers; give --key, --certificate and --x5u")
	}
	return config.Signer{}, fmt.Errorf("has the signers %s; choose one with --signer", strings.Join(names, ", "))
}

func (s *signing) writeValues(out io.Writer, at time.Time) error {
	tokens, err := s.oneCall(at)
	for _, t := range tokens {
		fmt.Fprintln(out, t.Raw)
	}
	return err
}

func (s *signing) oneCall(at time.Time) ([]*sti.Token, error) {
	dest, err := readNumberFlag(s.plan, "dest", s.dest)
	if err != nil {
		return nil, err
	}
	stops, err := s.stops()
	if err != nil {
		return nil, err
	}
	if s.inner != "" {
		return s.wrap(stops, dest.Number, at)
	}
	orig, err := readNumberFlag(s.plan, "orig", s.orig)
	if err != nil {
		return nil, err
	}
	return s.chain(orig.Number, append(stops, dest.Number), at)
}

// stops are the numbers that the call is diverted from.
func (s *signing) stops() (numbers []sti.Number, err error) {
	name, texts := "via", s.via
	if s.div != "" {
		name, texts = "div", []string{s.div}
	}
	for _, text := range texts {
		party, err := readNumberFlag(s.plan, name, text)
		if err != nil {
			return nil, err
		}
		numbers = append(numbers, party.Number)
	}
	return numbers, nil
}

// wrap diverts from the inner token's destination, unless --div names one.
func (s *signing) wrap(stops []sti.Number, dest sti.Number, at time.Time) ([]*sti.Token, error) {
	inner := sti.Parse(s.inner)
	if !strings.Contains(s.inner, ";") {
		inner = sti.Parse(s.inner + ";info=<" + inner.X5U + ">")
	}
	if stops == nil && len(inner.Dest) > 1 {
		return nil, misuse("the inner token has %d destinations; choose one with --div", len(inner.Dest))
	}
	t, err := s.signer.Nest(inner, cmp.Or(append(stops, inner.Dest...)...), dest, at)
	if err != nil {
		return nil, err
	}
	return []*sti.Token{t}, nil
}

// chain signs a call along a route, which ends at its target.
func (s *signing) chain(orig sti.Number, route []sti.Number, at time.Time) (tokens []*sti.Token, err error) {
	add := func(t *sti.Token, failure error) {
		tokens, err = append(tokens, t), cmp.Or(err, failure)
	}
	if s.div == "" {
		add(s.signer.Shaken(orig, route[0], sti.Attest(s.attest), s.origID, at))
	}
	for i := 1; i < len(route) && err == nil; i++ {
		if s.nested {
			tokens[0], err = s.signer.Nest(tokens[0], route[i-1], route[i], at)
		} else {
			add(s.signer.Div(orig, route[i-1], route[i], at))
		}
	}
	if s.priority != nil {
		add(s.signer.Priority(orig, route[0], s.priority, s.callback, at))
	}
	if err != nil {
		return nil, err
	}
	return tokens, nil
}
