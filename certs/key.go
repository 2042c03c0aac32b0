package certs

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/x509"
	"fmt"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/certs/internal/fetch"
	"github.com/stirgate/stirgate/certs/internal/pemfile"
)

const (
	maxKeyBytes   = 64 << 10
	expiryWarning = 30 * 24 * time.Hour
)

// Key is one signer: a private key, its certificate chain, and the URL at
// which verifiers find that chain. It is safe for concurrent use.
type Key struct {
	keyFile, chainFile, x5u string
	target                  fetch.Target

	pair      atomic.Pointer[keyPair]
	reloading sync.Mutex
}

// keyPair is replaced as a whole, so that no call sees the key of one
// certificate with another.
type keyPair struct {
	private     *ecdsa.PrivateKey
	chain       *Chain
	certificate *Certificate
	needed      []*x509.Certificate // those of the chain that must be valid
	from, until time.Time
}

// LoadKey reads a P-256 key (SEC 1 or PKCS #8) and the chain whose signer it
// belongs to. A certificate that has expired loads, but does not sign.
//
// The key follows its files while it is among a store's [Options.Keys].
// Without a store, call [Key.Reload].
func LoadKey(keyFile, chainFile, x5u string) (*Key, error) {
	target, err := fetch.ParseURL(x5u)
	if err != nil {
		return nil, fmt.Errorf("no verifier may open the x5u %q: %w (ATIS-1000074 §5.3.1)", x5u, err)
	}
	k := &Key{keyFile: keyFile, chainFile: chainFile, x5u: x5u, target: target}
	pair, err := k.read()
	if err != nil {
		return nil, err
	}
	k.pair.Store(pair)
	return k, nil
}

func (k *Key) read() (*keyPair, error) {
	p := new(keyPair)
	data, err := pemfile.Read(k.keyFile, maxKeyBytes)
	if err == nil {
		p.private, err = pemfile.Key(data)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", k.keyFile, err)
	}
	if p.chain, err = ReadChain(k.chainFile); err != nil {
		return nil, err
	}
	if !p.private.PublicKey.Equal(p.chain.line[0].PublicKey) {
		return nil, fmt.Errorf("%s is not the key of %s in %s", k.keyFile, describe(p.chain.line[0]), k.chainFile)
	}
	if p.certificate, err = newCertificate(p.chain.line); err != nil {
		return nil, fmt.Errorf("%s: %w", k.chainFile, err)
	}
	p.needed = p.chain.line
	if last := len(p.needed) - 1; last > 0 && names(p.needed[last], p.needed[last]) {
		p.needed = p.needed[:last] // verifiers use their own copy of the root, which may have been renewed
	}
	p.from, p.until = validity(p.needed)
	return p, nil
}

// X5U returns the URL of the chain.
func (k *Key) X5U() string { return k.x5u }

// Chain returns the chain now in use.
func (k *Key) Chain() *Chain { return k.pair.Load().chain }

// Expires returns when the chain now in use stops being valid.
func (k *Key) Expires() time.Time { return k.pair.Load().until }

// Current returns the key to sign with and its certificate, which always
// belong together. It takes no lock. It fails if the chain has expired or is
// not yet valid at that time.
func (k *Key) Current(at time.Time) (*ecdsa.PrivateKey, *Certificate, error) {
	p := k.pair.Load()
	if at.Before(p.from) || at.After(p.until) {
		return nil, nil, checkValidity(p.needed, at)
	}
	return p.private, p.certificate, nil
}

// Reload reads the files again. The pair in use stays, and the error says why,
// while they do not match, as between the two steps of a rotation, or while
// only the old certificate is valid at that time.
func (k *Key) Reload(at time.Time) (changed bool, err error) {
	k.reloading.Lock()
	defer k.reloading.Unlock()
	next, err := k.read()
	if err != nil {
		return false, err
	}
	current := k.pair.Load()
	if bytes.Equal(next.chain.PEM(), current.chain.PEM()) {
		return false, nil
	}
	if err := checkValidity(next.needed, at); err != nil && checkValidity(current.needed, at) == nil {
		return false, fmt.Errorf("%s: %w", k.chainFile, err)
	}
	k.pair.Store(next)
	return true, nil
}

// Warnings lists what the operator should put right: a key file that others can
// read, a certificate within 30 days of its end, and what verifiers would refuse.
func (k *Key) Warnings(at time.Time) []string {
	p := k.pair.Load()
	var f findings
	if info, err := os.Stat(k.keyFile); err == nil && runtime.GOOS != "windows" {
		f.unless(info.Mode().Perm()&0o004 == 0, "%s can be read by any user (mode %#o); run chmod 600 on it", k.keyFile, info.Mode().Perm())
		f.unless(info.Mode().Perm()&0o044 != 0o040, "%s can be read by its group (mode %#o); run chmod 600 on it", k.keyFile, info.Mode().Perm())
	}
	if err := checkValidity(p.needed, at); err != nil {
		f = append(f, fmt.Sprintf("%s: %v, so calls go out unsigned", k.chainFile, err))
	} else {
		left := p.until.Sub(at)
		f.unless(left > expiryWarning, "%s expires in %d days, at %s; renew it", k.chainFile, left/(24*time.Hour), stamp(p.until))
	}
	f.unless(len(p.chain.line[0].CRLDistributionPoints) > 0, "%s has no CRL distribution point, so verifiers will not trust it", k.chainFile)
	f.unless(checkKeyUsage(p.chain.line[0]) == nil, "%s has a key usage without digitalSignature, so verifiers will not trust it", k.chainFile)
	f.unless(!p.certificate.delegate, "%s is a delegate certificate, which cannot sign a shaken token, so calls go out unsigned", k.chainFile)
	f.unless(!k.target.Private(), "the x5u %s is a special-purpose address, which verifiers outside a lab will not open", k.x5u)
	return f
}

// Format prints the key's URL under every verb, so that no log can hold its secret.
func (k *Key) Format(state fmt.State, _ rune) { _, _ = fmt.Fprintf(state, "key of %s", k.x5u) }
