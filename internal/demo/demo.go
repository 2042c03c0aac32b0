// Package demo places calls through three gateways on loopback, and draws
// what their sockets carried. It learns nothing from the gateways but by SIP.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"syscall"
	"time"
)

// Options say how to run the demo.
type Options struct {
	// Start runs a gateway from a configuration file.
	Start func(path string) (stop func(), err error)
	// Renew, if set, does what "cert renew" does, and adds a certificate's rollover to the demo.
	Renew func(ctx context.Context, path string, tell func(step string)) error

	Out     io.Writer
	Colour  bool
	Ladders bool // draw every call, not just the first two
	Serve   bool // then keep calls flowing until the context ends
}

const (
	startTries = 5 // another program can take a gateway's port just before it does
	servePause = 400 * time.Millisecond
)

// Run places every call. It fails if the wire showed anything but the expected tokens and verdict.
func Run(ctx context.Context, options Options) error {
	for try := 1; ; try++ {
		n := &network{}
		err := n.open(options)
		retry := errors.Is(err, syscall.EADDRINUSE) && try < startTries
		if err == nil {
			err = n.show(ctx, options)
		}
		if err == nil && options.Serve {
			err = n.serve(ctx, options)
		}
		if n.close(); !retry {
			return err
		}
	}
}

const introduction = `A, B and C are three providers. Each runs a stirgate on 127.0.0.1, with a key of its own, and
fetches the others' certificates over HTTPS. All that follows was read from their SIP messages.
A * marks a token that was just signed. Ringing, ACK and BYE are not drawn.
`

func (n *network) show(ctx context.Context, options Options) error {
	options.print("%s", introduction)
	var last outcome
	wrong := 0
	for i, f := range flows {
		if last = n.place(ctx, f, last); ctx.Err() != nil {
			return errors.New("the demo was interrupted")
		}
		if last.fault != nil {
			wrong++
		}
		if !options.Ladders && f.story == "" && flows[i-1].story != "" {
			options.print("\n%-50s %-16s %s\n", `More calls ("stirgate demo --ladders" draws them)`, "tokens at C", "the callee sees")
		}
		n.report(options, i+1, f, last)
	}
	if wrong > 0 {
		return fmt.Errorf("%d of %d calls did not go as expected", wrong, len(flows))
	}
	options.print("\nAll %d calls went as expected.\n", len(flows))
	if options.Renew != nil {
		if err := n.rollOver(ctx, options); err != nil {
			return fmt.Errorf("the certificate's rollover: %w", err)
		}
	}
	if !options.Serve {
		options.print("\n" + `Next: "stirgate demo --serve" shows the console, and "stirgate init" starts a gateway of your own.` + "\n")
	}
	return nil
}

func (n *network) report(options Options, number int, f flow, o outcome) {
	if f.story == "" && !options.Ladders && o.fault == nil {
		options.print("%2d. %-46s %-16s %s\n", number, f.title, o.tokens, o.verdict)
		return
	}
	options.print("\n%d. %s\n\n", number, f.title)
	if f.story != "" {
		options.print("%s\n\n", f.story)
	}
	options.print("%s", ladder(o.hops, n.signers))
	if o.fault != nil {
		options.print("\nUNEXPECTED: %v\n", o.fault)
	}
}

// serve places calls in a random order, until the context ends.
func (n *network) serve(ctx context.Context, options Options) error {
	lapsed, err := n.lapsedSigner()
	if err != nil {
		return err
	}
	n.linger = true
	options.print("\nCalls keep flowing until you press Ctrl-C. The consoles:\n")
	options.print("  http://%s/  C, which gives the last verdicts\n", n.consoles[gatewayC])
	options.print("  http://%s/  B, which forwards, and has a robocaller in its reports\n", n.consoles[gatewayB])
	options.print("  http://%s/  A, which signs\n", n.consoles[gatewayA])
	options.print("Try also: stirgate report --config %s\n", n.lab.Path("b.yaml"))
	for calls := firstCalls; ; calls = laterCalls {
		for ; calls > 0 && ctx.Err() == nil; calls-- {
			if err := n.placeTraffic(ctx, pickTraffic(), lapsed); err != nil && ctx.Err() == nil {
				options.print("\nUNEXPECTED: %v\n", err)
			}
		}
		i := rand.N(len(flows))
		var before outcome
		if flows[i].replays {
			before = n.place(ctx, flows[i-1], outcome{})
		}
		o := n.place(ctx, flows[i], before)
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(rand.N(2 * servePause)):
		}
		if o.fault != nil {
			n.report(options, i+1, flows[i], o)
		}
	}
}

func paint(code, text string) string { return "\x1b[" + code + "m" + text + "\x1b[0m" }

var colours = strings.NewReplacer(
	passed+"-C", paint("32", passed+"-C"), passed, paint("1;32", passed), failed, paint("1;31", failed), unverified, paint("33", unverified),
	"UNEXPECTED", paint("1;31", "UNEXPECTED"), "* shaken", paint("1;36", "* shaken"), "* div", paint("1;36", "* div"),
)

func (o Options) print(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	if o.Colour {
		text = colours.Replace(text)
	}
	fmt.Fprint(o.Out, text)
}
