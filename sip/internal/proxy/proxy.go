// Package proxy carries calls: it is the stateful proxy of RFC 3261 §16, and
// with topology hiding a B2BUA. An INVITE's way is in call.go, and that of a
// later request in indialog.go.
package proxy

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/admission"
	"github.com/stirgate/stirgate/sip/internal/dialog"
	"github.com/stirgate/stirgate/sip/internal/location"
	"github.com/stirgate/stirgate/sip/internal/media"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// Options are the layers below, and whom to tell.
type Options struct {
	Transport    *transport.Layer
	Transactions *transaction.Layer
	Locator      *trunk.Locator
	Bindings     *location.Table
	Media        *media.Relay
	Admission    *admission.Control
	Monitor      *monitor.Monitor
	Correlation  *Correlation // may be nil
	Snapshot     func() *trunk.Snapshot

	// Wait runs a step that has to wait on another goroutine, and then done with its error.
	Wait    func(step func(context.Context) error, done func(error))
	Silence time.Duration // after which the next hop is tried

	Events   func(*policy.Event)
	Answered func(d *dialog.Dialog, at time.Time)
	Ended    func(d *dialog.Dialog, ending dialog.Ending)
}

// Proxy is the calls of one SIP edge.
type Proxy struct {
	Options
	Dialogs *dialog.Table

	sessions sessions
	channels channels
	closed   atomic.Bool
}

// New returns a Proxy with no calls.
func New(options Options) *Proxy {
	p := &Proxy{Options: options}
	p.Dialogs = dialog.NewTable(dialog.Hooks{
		Answered: func(d *dialog.Dialog, at time.Time) {
			d.Media.Hold()
			p.Correlation.hold(d)
			p.channels.answered(d)
			options.Answered(d, at)
		},
		Ended: func(d *dialog.Dialog, ending dialog.Ending) {
			// Where the call may well go on, its session is left to a BYE, or to the engine's own timeout.
			if !ending.Unconfirmed && (!d.Emergency || ending.Cause != dialog.Expired) {
				d.Media.Release()
			}
			if !d.Recovered {
				p.Correlation.release(d)
			}
			p.channels.ended(d)
			options.Ended(d, ending)
		},
		Probe: p.probe,
		Removed: func(d *dialog.Dialog) {
			if d.Setup != 0 {
				p.Transactions.Terminate(d.Setup) // Timer M has nothing left to wait for
			}
		},
	})
	return p
}

// Close ends the work of every timer that is still set. The calls go on, and another process can recover them.
func (p *Proxy) Close() {
	p.closed.Store(true)
	p.Dialogs.Close()
}
