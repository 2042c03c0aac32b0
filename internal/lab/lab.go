// Package lab is a disposable SHAKEN PKI for "stirgate init", the demo and
// the tests: an STI-CA, an STI-PA with its CRL and CA list, and an HTTPS
// certificate repository on loopback. [Lab.STIPA] adds fakes of the STI-PA's
// API and of the STI-CAs' ACME servers.
//
//	l, err := lab.Start(dir)
//	defer l.Close()
//	signer := l.Provider(lab.Profile{SPC: "1234"}) // published at signer.URL
//	key, err := l.Key(signer)
//	store, err := certs.NewStore(l.Options())
//
// Functions that only compute panic on a description that cannot be encoded.
package lab

import (
	"context"
	"fmt"
	"net"
	"path/filepath"
	"sync/atomic"
)

// Lab is a PKI whose files are in a folder and whose URLs are served.
type Lab struct {
	*PKI
	Repository *Repository
	Dir        string

	issued, crlNumber atomic.Int64
}

// Start makes a PKI, writes it into dir and serves it on a free loopback port.
func Start(dir string) (*Lab, error) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("starting the lab's certificate repository: %w", err)
	}
	return StartOn(listener, dir)
}

// StartOn is [Start] on a given listener, which the lab closes.
func StartOn(listener net.Listener, dir string) (*Lab, error) {
	l := &Lab{PKI: NewPKI("https://" + listener.Addr().String()), Dir: dir}
	l.Repository = Serve(listener, l.TLS)
	l.Repository.Put(l.CRLSigner.URL, l.CRLSigner.ChainPEM())
	l.Repository.Put(l.ListSigner.URL, l.ListSigner.ChainPEM())
	l.Revoke()
	if err := l.Write(dir); err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

// Close stops the repository.
func (l *Lab) Close() { l.Repository.Close() }

// Path returns the path of one of the lab's files, such as [RootsFile].
func (l *Lab) Path(name string) string { return filepath.Join(l.Dir, name) }

// Provider is [PKI.Provider], and publishes the chain.
func (l *Lab) Provider(profile Profile) *Credential { return l.Publish(l.PKI.Provider(profile)) }

// Delegate is [PKI.Delegate], and publishes the chain.
func (l *Lab) Delegate(spc string, numbers ...string) *Credential {
	return l.Publish(l.PKI.Delegate(spc, numbers...))
}

// Publish serves c's chain at a new URL, which it puts in c.URL.
func (l *Lab) Publish(c *Credential) *Credential {
	c.URL = l.Repository.Put(fmt.Sprintf("/sp-%d.pem", l.issued.Add(1)), c.ChainPEM())
	return c
}

// Revoke publishes the STI-PA's next CRL, which lists just these certificates.
func (l *Lab) Revoke(revoked ...*Credential) {
	l.Repository.Put(l.CRLURL, l.CRL(Revocations{Revoked: revoked, Number: l.crlNumber.Add(1)}))
}
