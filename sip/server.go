// Package sip is the gateway's SIP edge: a record-routing proxy, a B2BUA, a
// registrar and a redirect server, on UDP, TCP and TLS. It reads an INVITE into a
// [policy.Call], applies the edits that policy returns, and sends it on.
//
// A table holds each dialog, and only requests that match one cross. Record-Route
// and Contact carry a recovery token, so answered calls outlive the process, and
// any node with the same secret can carry them.
//
// This package only wires the layers under internal, which have RFC 3261's names.
package sip

import (
	"context"
	"crypto/tls"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/admission"
	"github.com/stirgate/stirgate/sip/internal/admission/digest"
	"github.com/stirgate/stirgate/sip/internal/edge"
	"github.com/stirgate/stirgate/sip/internal/location"
	"github.com/stirgate/stirgate/sip/internal/media"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/proxy"
	"github.com/stirgate/stirgate/sip/internal/redirect"
	"github.com/stirgate/stirgate/sip/internal/registrar"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

const (
	// decisionTime bounds all the waiting that one step of a decision may do.
	decisionTime = 10 * time.Second

	// retryTicks is how many ticks pass between the probes of an address that is down.
	retryTicks = 5
)

// Server is a running SIP edge.
type Server struct {
	listeners []*transport.Listener
	snapshot  atomic.Pointer[trunk.Snapshot]
	draining  atomic.Bool
	timers    timers

	monitor      *monitor.Monitor
	transport    *transport.Layer
	transactions *transaction.Layer
	locator      *trunk.Locator
	bindings     *location.Table
	media        *media.Relay
	admission    *admission.Control
	registrar    *registrar.Registrar
	edge         *edge.Proxy
	proxy        *proxy.Proxy
	redirect     *redirect.Server

	life   context.Context
	stop   context.CancelFunc
	ticker sync.WaitGroup
}

// timers are those that RFC 3261 does not name.
type timers struct {
	silence time.Duration // after which the next hop is tried
	tick    time.Duration
}

// Listen binds the listeners and starts to serve.
func Listen(options Options, settings Settings) (*Server, error) {
	return listen(options, settings, timers{silence: 2 * time.Second, tick: time.Second})
}

func listen(options Options, settings Settings, timers timers) (*Server, error) {
	s := &Server{listeners: newListeners(options.Listeners), timers: timers, monitor: monitor.New(options.Log)}
	commit, err := s.Prepare(settings)
	if err != nil {
		return nil, err
	}
	s.life, s.stop = context.WithCancel(context.Background())
	s.connectLayers(options)
	commit()
	s.ticker.Go(func() { s.bindings.Run(s.life, timers.tick, func() bool { return s.snapshot.Load().Binding }) })
	if s.snapshot.Load().Binding {
		_ = s.bindings.Refresh(s.life) // it fails only once the server has closed
	}
	if err := s.transport.Listen(); err != nil {
		s.Close()
		return nil, err
	}
	s.ticker.Go(s.tick)
	return s, nil
}

// connectLayers makes the layers, the lowest first.
func (s *Server) connectLayers(options Options) {
	events := options.Events
	if events == nil {
		events = func(*policy.Event) {}
	}
	var correlation *proxy.Correlation
	if options.MirrorCall != nil {
		correlation = proxy.NewCorrelation()
		options.Mirror = func(protocol string, source, destination netip.AddrPort, data []byte) {
			options.MirrorCall(protocol, source, destination, data, correlation.CallerID(message.PeekCallID(data)))
		}
	}
	s.transport = transport.New(transport.Options{
		Listeners: s.listeners, MaxConnections: options.MaxConnections, DNSServers: options.DNSServers, Monitor: s.monitor,
		Receive: s.receive, Refuse: s.refuseUnframed, Mirror: options.Mirror,
		Known:       func(source netip.Addr) bool { return s.snapshot.Load().Sources.Knows(source) },
		ServerTLS:   func() *tls.Config { return s.snapshot.Load().ServerTLS },
		AnswersSTUN: func() bool { return s.snapshot.Load().Binding },
	})
	s.transactions = transaction.New(s.transport)
	s.locator = &trunk.Locator{
		Transport: s.transport, Transactions: s.transactions, Monitor: s.monitor,
		RetryInterval: retryTicks * s.timers.tick, ProbeTimeout: 2 * s.timers.silence,
	}
	s.bindings, s.media = location.NewTable(s.transport, s.monitor, newBindingStore(options.Bindings)), media.NewRelay(s.monitor)
	s.admission = &admission.Control{
		Transport: s.transport, Transactions: s.transactions, Locator: s.locator, Bindings: s.bindings, Monitor: s.monitor, Events: events,
		TrunksMissing: options.TrunksMissing,
		Digest:        digest.New(digest.Options{MAC: func(data []byte) [32]byte { return s.snapshot.Load().Secret.MAC("nonce", string(data)) }}),
	}
	dialogs := dialogEvents(options.Dialogs)
	s.proxy = proxy.New(proxy.Options{
		Transport: s.transport, Transactions: s.transactions, Locator: s.locator, Admission: s.admission, Monitor: s.monitor,
		Bindings: s.bindings, Media: s.media, Correlation: correlation,
		Snapshot: s.snapshot.Load, Wait: s.wait, Silence: s.timers.silence, Events: events, Answered: dialogs.answered, Ended: dialogs.ended,
	})
	s.registrar = &registrar.Registrar{Transport: s.transport, Transactions: s.transactions, Bindings: s.bindings, Monitor: s.monitor}
	s.edge = &edge.Proxy{Transport: s.transport, Transactions: s.transactions, Bindings: s.bindings, Silence: s.timers.silence}
	s.redirect = &redirect.Server{Transport: s.transport, Transactions: s.transactions, Monitor: s.monitor, Events: events, Wait: s.wait}
}

// wait runs a step that has to wait on a goroutine of its own, and then done, unless the server has closed.
func (s *Server) wait(step func(context.Context) error, done func(error)) {
	go func() {
		err := context.Canceled
		defer func() {
			if s.monitor.Recovered(recover()); s.life.Err() == nil {
				done(err)
			}
		}()
		ctx, cancel := context.WithTimeout(s.life, decisionTime)
		defer cancel()
		err = step(ctx)
	}()
}

// Check reports what Listen would find wrong with the settings, and binds nothing.
func Check(listeners []Listener, settings Settings) error {
	_, err := newSnapshot(newListeners(listeners), settings, nil)
	return err
}

// Prepare checks new settings. Calls that begin after commit use them.
func (s *Server) Prepare(settings Settings) (commit func(), err error) {
	snapshot, err := newSnapshot(s.listeners, settings, s.snapshot.Load())
	if err != nil {
		return nil, err
	}
	return func() {
		snapshot.Commit(s.transport, s.snapshot.Load())
		s.media.Configure(snapshot.RTPEngines)
		s.snapshot.Store(snapshot)
	}, nil
}

// tick does what is due now and then.
func (s *Server) tick() {
	ticker := time.NewTicker(s.timers.tick)
	defer ticker.Stop()
	for {
		select {
		case <-s.life.Done():
			return
		case now := <-ticker.C:
			s.transactions.Tick(now)
			s.locator.Probe(s.snapshot.Load(), now)
			s.registrar.KeepAlive(s.snapshot.Load())
			s.media.Ping()
			s.admission.Flush()
		}
	}
}

// Drain answers new calls with 503 and waits for those being set up. Any that
// still ring when ctx ends are cancelled. Calls in progress are served until Close.
func (s *Server) Drain(ctx context.Context) {
	s.draining.Store(true)
	if s.transactions.Calls() == 0 {
		return
	}
	for s.transactions.Calls() > 0 && ctx.Err() == nil {
		time.Sleep(20 * time.Millisecond)
	}
	s.transactions.AbortCalls()
	time.Sleep(s.timers.silence / 2) // for the last ACKs, and a retransmission of what they answer
}

// Close stops the server at once.
func (s *Server) Close() {
	s.stop()
	s.ticker.Wait()
	s.transport.Close()
	s.admission.Flush()
	s.proxy.Close()
	s.media.Close()
	s.transactions.Close()
}
