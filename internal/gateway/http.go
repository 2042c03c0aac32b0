package gateway

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"

	"github.com/stirgate/stirgate/config"
)

// Limits of the REST and repository listeners.
const (
	httpHeaderTime = 5 * time.Second
	httpWholeTime  = 15 * time.Second
	httpIdleTime   = 2 * time.Minute
	httpHeaderSize = 16 << 10
)

// serve runs a handler on an HTTP or HTTPS listener until the gateway closes.
func (g *Gateway) serve(endpoint config.Endpoint, handler http.Handler, askCertificate bool) error {
	listener, err := net.Listen("tcp", endpoint.Address.String())
	if err != nil {
		return fmt.Errorf("%s: %w", endpoint.Place, err)
	}
	listener = netutil.LimitListener(listener, g.started.Limits.Connections)
	if endpoint.HTTPS {
		listener = tls.NewListener(listener, g.listenerTLS(askCertificate))
	}
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: httpHeaderTime, ReadTimeout: httpWholeTime, WriteTimeout: httpWholeTime,
		IdleTimeout: httpIdleTime, MaxHeaderBytes: httpHeaderSize,
		ErrorLog: log.New(io.Discard, "", 0), // any stranger can cause a failed handshake
	}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			g.log.Error().Err(err).Stringer("address", endpoint.Address).Msg("a listener has stopped")
		}
	}()
	g.closers = append(g.closers, func() { shutDown(server) })
	return nil
}

func shutDown(server *http.Server) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		_ = server.Close() // the stragglers have had their time
	}
}

// listenerTLS presents the certificate that is in force at each handshake.
func (g *Gateway) listenerTLS(askCertificate bool) *tls.Config {
	return &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		return g.current.Load().serverTLS(askCertificate)
	}}
}

// serverTLS asks for a client certificate only where a REST client is known by one.
func (a *assembly) serverTLS(askCertificate bool) (*tls.Config, error) {
	if a.certificate == nil {
		return nil, errors.New("the settings no longer have a TLS certificate")
	}
	server := &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{*a.certificate}}
	for _, client := range a.rest.Clients {
		if askCertificate && client.CertificateName != "" {
			server.ClientAuth = tls.RequestClientCert
		}
	}
	return server, nil
}
