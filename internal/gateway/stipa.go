package gateway

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/http"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/stipa"
)

const (
	webRequestTime = 30 * time.Second
	webHeaderSize  = 32 << 10
)

// webClient is for the STI-PA and the STI-CA that the settings name. It follows
// no redirect, which could carry a password elsewhere.
func webClient(settings *config.Settings) *http.Client {
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	for _, file := range settings.Trust.TLSRoots {
		_ = addRoots(roots, []config.File{file}) // the certificate store reports a faulty file
	}
	return &http.Client{
		Timeout:       webRequestTime,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			TLSClientConfig: &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}, DisableKeepAlives: true, MaxResponseHeaderBytes: webHeaderSize,
		},
	}
}

func stipaAccount(login *config.STIPA) stipa.Account {
	return stipa.Account{URL: login.URL, User: login.User, Password: login.Password.Reveal()}
}

// listLogin returns nil if the CA list needs none. It outlives a reload that
// changes nothing in it, and so remembers a refused password.
func listLogin(settings *config.Settings, earlier *assembly) *stipa.Client {
	login := settings.Trust.STIPA
	if login == nil {
		return nil
	}
	if earlier != nil && earlier.listLogin != nil && earlier.listLogin.Account == stipaAccount(login) && earlier.listLogin.Refused() {
		return earlier.listLogin
	}
	return &stipa.Client{Account: stipaAccount(login), HTTP: webClient(settings)}
}

func withLogin(options certs.Options, login *stipa.Client) certs.Options {
	if login != nil {
		options.CAListLogin = login.LoginFor
	}
	return options
}

// WithoutLogin is for the verbs that write nothing. They could not remember a
// refused password, so their runs could add up to a locked account. They go by
// the gateway's copy of a CA list that needs the login.
func WithoutLogin(options certs.Options) certs.Options {
	if options.CAListLogin != nil {
		options.CAListCopies = options.CacheDir
		options.CAListLogin = func(context.Context, string) (string, func(), error) {
			return "", nil, errors.New("this command does not log in to the STI-PA")
		}
	}
	return options
}
