// Package admin serves the operator's listener: health probes, Prometheus
// metrics, a read-only console, and the way in to the provisioning API.
package admin

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	stdlog "log"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/net/netutil"

	"github.com/stirgate/stirgate/internal/api"
	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/internal/report"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

const (
	maxConnections = 256
	maxHeaderBytes = 16 << 10
	readTimeout    = 5 * time.Second
	writeTimeout   = 30 * time.Second
	idleTimeout    = 2 * time.Minute
	closeWait      = time.Second
)

// Settings are what a reload may change.
type Settings struct {
	Password   string    // guards all but the probes; needed on any address but loopback
	APIToken   string    // guards the API; empty if that is off
	Hosts      []string  // names that Host may hold, beside localhost and IP addresses
	RecordsDir string    // empty if no records are kept
	Plan       *sti.Plan // reads the numbers typed into the search box; may be nil

	Cluster records.Cluster                                             // without Dirs
	Report  func(context.Context, report.Query) (*report.Report, error) // nil if no totals are kept
}

// Options describe a Server.
type Options struct {
	Settings
	Status func() Status // called from any goroutine; must not wait
	Log    zerolog.Logger
	API    http.Handler // serves api.Prefix to those who have the token
	TLS    *tls.Config  // nil for plain HTTP
}

// Server counts decisions, and serves them once Listen is called.
type Server struct {
	status   func() Status
	log      zerolog.Logger
	settings atomic.Pointer[Settings]
	exposed  atomic.Bool // listening on more than loopback

	metrics      *metrics
	history      *history
	guesses      guesses
	tokenGuesses guesses
	tls          *tls.Config
	searches     chan struct{}
	tracebacks   chan struct{}
	http         *http.Server
}

// New returns a Server that is not yet listening.
func New(options Options) *Server {
	s := &Server{
		status:     options.Status,
		log:        options.Log,
		metrics:    newMetrics(options.Status),
		history:    newHistory(time.Now()),
		tls:        options.TLS,
		searches:   make(chan struct{}, maxSearches),
		tracebacks: make(chan struct{}, 1),
	}
	s.settings.Store(&options.Settings)
	s.http = &http.Server{
		Handler:        s.routes(options.API),
		MaxHeaderBytes: maxHeaderBytes,
		ReadTimeout:    readTimeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    idleTimeout,
		ErrorLog:       stdlog.New(serverLog{options.Log}, "admin: ", 0),
	}
	return s
}

// serverLog leaves out failed handshakes, which any stranger can cause.
type serverLog struct{ log zerolog.Logger }

func (l serverLog) Write(line []byte) (int, error) {
	if !bytes.Contains(line, []byte("TLS handshake error")) {
		l.log.Error().Msg(string(bytes.TrimSpace(line)))
	}
	return len(line), nil
}

func (s *Server) routes(provisioning http.Handler) http.Handler {
	guarded := http.NewServeMux()
	guarded.Handle("GET /metrics", s.metrics.handler())
	guarded.HandleFunc("GET /{$}", s.overviewPage)
	guarded.HandleFunc("GET /trunks", s.trunksPage)
	guarded.HandleFunc("GET /calls", s.callsPage)
	guarded.HandleFunc("GET /call", s.callPage)
	guarded.HandleFunc("GET /traceback", s.tracebackPage)
	guarded.HandleFunc("GET /reports", s.reportsPage)
	guarded.HandleFunc("GET /console.css", asset)
	guarded.HandleFunc("GET /icon.svg", asset)

	open := http.NewServeMux()
	open.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	open.HandleFunc("GET /readyz", s.readyz)
	open.Handle(api.Prefix, s.guardAPI(provisioning))
	open.Handle("POST "+records.SearchPath, s.guardAPI(http.HandlerFunc(s.serveSearch)))
	open.Handle("/", s.guard(guarded))
	return confine(open)
}

func (s *Server) readyz(w http.ResponseWriter, _ *http.Request) {
	switch status := s.status(); {
	case status.Draining:
		http.Error(w, "shutting down", http.StatusServiceUnavailable)
	case !status.Ready:
		http.Error(w, "starting", http.StatusServiceUnavailable)
	default:
		_, _ = io.WriteString(w, "ready\n")
	}
}

// Observe counts a decision for the metrics and the chart. It never waits, and
// keeps nothing of e.
func (s *Server) Observe(e *policy.Event) {
	s.metrics.observe(e)
	if e.Final {
		s.history.add(e)
	}
}

// Configure applies new settings to later requests. A Server on an address
// other than loopback that is left without a password serves only its probes.
func (s *Server) Configure(settings Settings) { s.settings.Store(&settings) }

// Listen serves on a TCP address, in the background, and returns the address bound.
func (s *Server) Listen(address string) (net.Addr, error) {
	local, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, err
	}
	if !local.IP.IsLoopback() {
		if s.settings.Load().Password == "" {
			return nil, fmt.Errorf("%s is not loopback, and the console shows phone numbers; set admin.password", address)
		}
		s.exposed.Store(true)
	}
	listener, err := net.ListenTCP("tcp", local)
	if err != nil {
		return nil, err
	}
	limited := netutil.LimitListener(listener, maxConnections)
	if s.tls != nil {
		limited = tls.NewListener(limited, s.tls)
	}
	go func() {
		if err := s.http.Serve(limited); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error().Err(err).Msg("the admin listener stopped")
		}
	}()
	return listener.Addr(), nil
}

// Close gives requests under way a second to finish, and stops listening.
func (s *Server) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), closeWait)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		return s.http.Close()
	}
	return nil
}
