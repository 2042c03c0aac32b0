package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/sti"
)

const (
	rolloverTime   = time.Minute
	callsAround    = 10 // placed under each certificate, at least
	rolloverPause  = 20 * time.Millisecond
	automaticSPC   = "100A"
	acmeSignerLine = `signers: {main: {acme: {ca: rfc9448, directory: %q, spc: %s, subject: {organization: Provider A}, sti_pa: {url: %q, user: %q, password: %q}}}}`
)

var (
	signersLine = regexp.MustCompile(`(?m)^signers: .*$`)
	plainCall   = flow{from: caller, number: callerNumber, dials: calleeNumber, tokens: "shaken A", verdict: passed}
)

// rollOver restarts gateway A with no key, and has it get two certificates under calls.
func (n *network) rollOver(ctx context.Context, options Options) error {
	ctx, cancel := context.WithTimeout(ctx, rolloverTime)
	defer cancel()
	options.print("\nA gets its own certificate, and renews it under calls\n\n" +
		"A restarts with no key and no certificate, only a login. The lab's STI-PA and STI-CA see:\n\n")
	pa := n.lab.STIPA(automaticSPC)
	path, err := n.restartWithACME(options, pa)
	if err != nil {
		return err
	}
	first, err := n.firstSignedCall(ctx)
	for _, line := range pa.Journal.Lines() {
		options.print("  %s\n", line)
	}
	if err != nil {
		return err
	}
	options.print("\nA signs with %s, and the callee sees %s.\n\nWhile calls flow, \"stirgate cert renew\" says:\n\n", first, passed)
	calls, second, err := n.renewUnderCalls(ctx, options, path, first)
	if err != nil {
		return err
	}
	n.signers[first], n.signers[second] = gatewayA, gatewayA
	options.print("\n%4d calls with the old x5u, %s\n%4d calls with the new x5u, %s\n", calls[first], first, calls[second], second)
	options.print("Every one was answered, and reached the callee as %s.\n", passed)
	return nil
}

func (n *network) restartWithACME(options Options, pa *lab.STIPA) (path string, err error) {
	path = n.lab.Path("a.yaml")
	text, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	signer := fmt.Appendf(nil, acmeSignerLine, pa.STICA(lab.RFC9448).Directory, automaticSPC, pa.URL, lab.PAUser, lab.PAPassword)
	if err := os.WriteFile(path, signersLine.ReplaceAllLiteral(text, signer), 0o600); err != nil {
		return "", err
	}
	n.stops[gatewayA]()
	stop, err := options.Start(path)
	if err != nil {
		return "", fmt.Errorf("restarting gateway A: %w", err)
	}
	n.closers = append(n.closers, stop)
	return path, nil
}

// placePlain returns the x5u with which A signed a call; "" if it did not.
func (n *network) placePlain(ctx context.Context) (x5u string, fault error) {
	select {
	case <-time.After(rolloverPause):
	case <-ctx.Done():
		return "", errors.New("the demo was interrupted, or A did not change its certificate in time")
	}
	o := n.place(ctx, plainCall, outcome{})
	if values := lastInvite(o.hops, gatewayB).Values("Identity"); len(values) > 0 {
		return sti.Parse(values[0]).X5U, o.fault
	} else if o.verdict != "" { // it got through, and B signed for it
		return "", nil
	}
	return "", o.fault
}

func (n *network) firstSignedCall(ctx context.Context) (x5u string, err error) {
	for x5u == "" && err == nil {
		x5u, err = n.placePlain(ctx)
	}
	return x5u, err
}

// renewUnderCalls counts the calls by x5u, and fails at the first that does not pass.
func (n *network) renewUnderCalls(ctx context.Context, options Options, path, first string) (calls map[string]int, second string, err error) {
	ctx, cancel := context.WithCancel(ctx)
	var renewErr error
	renewed := make(chan struct{})
	go func() {
		defer close(renewed)
		if renewErr = options.Renew(ctx, path, func(step string) { options.print("  %s\n", shorten(step)) }); renewErr != nil {
			cancel()
		}
	}()
	calls = map[string]int{}
	for err == nil && calls[second] < callsAround {
		var x5u string
		if x5u, err = n.placePlain(ctx); x5u == "" && err == nil {
			err = errors.New("a call left A unsigned during the renewal")
		} else if calls[x5u]++; x5u != first {
			second = x5u
		}
	}
	cancel()
	if <-renewed; renewErr != nil && !errors.Is(renewErr, context.Canceled) {
		err = renewErr
	}
	return calls, second, err
}

func shorten(step string) string {
	const width = 96
	if len(step) <= width {
		return step
	}
	return strings.ToValidUTF8(step[:width-3], "") + "..."
}
