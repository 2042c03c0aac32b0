package certs

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const expiryWarning = 30 * 24 * time.Hour

var errNoCertificate = errors.New("the signer has no certificate yet")

// Key is one signer: a private key, its certificate chain, and the URL at
// which verifiers find that chain. It is safe for concurrent use.
//
// The zero Key has no files, and signs nothing until [Key.Use] is called.
type Key struct {
	files *KeyFiles // nil if it has none

	current atomic.Pointer[Credential]
	earlier atomic.Pointer[[]retiredCredential]

	changing sync.Mutex
	read     [sha256.Size]byte // of the files that the current credential came from
}

type retiredCredential struct {
	*Credential
	known time.Time // until when
}

// KeyFiles says where a signer's key and chain are.
type KeyFiles struct {
	Key        string // SEC 1, PKCS #8 or PKCS #12
	Chain      string // PEM, DER, base64, PKCS #7 or PKCS #12
	X5U        string
	Passphrase string // of whichever file is encrypted

	// External, in place of Key, returns the signer for a certificate's public
	// key, such as a client of an HSM.
	External func(*ecdsa.PublicKey) crypto.Signer
}

// LoadKey reads a P-256 key (SEC 1 or PKCS #8) and the chain whose signer it
// belongs to. A certificate that has expired loads, but does not sign.
//
// The key follows its files while it is among a store's [Options.Keys].
// Without a store, call [Key.Reload].
func LoadKey(keyFile, chainFile, x5u string) (*Key, error) {
	return KeyFiles{Key: keyFile, Chain: chainFile, X5U: x5u}.Load()
}

// Use signs with c from now on. Tokens of the credential before are still known
// as the key's own for four hours, since forwarding may bring them back.
func (k *Key) Use(c *Credential) {
	k.changing.Lock()
	defer k.changing.Unlock()
	if old := k.current.Load(); old != nil && old.x5u != c.x5u {
		now := time.Now()
		kept := []retiredCredential{{old, now.Add(retiredTime)}}
		for _, earlier := range k.retired() {
			if now.Before(earlier.known) {
				kept = append(kept, earlier)
			}
		}
		k.earlier.Store(&kept)
	}
	k.current.Store(c)
}

func (k *Key) retired() []retiredCredential {
	if list := k.earlier.Load(); list != nil {
		return *list
	}
	return nil
}

// credentialAt returns the credential that is, or lately was, published at x5u.
func (k *Key) credentialAt(x5u string, at time.Time) *Credential {
	if c := k.current.Load(); c != nil && c.x5u == x5u {
		return c
	}
	for _, earlier := range k.retired() {
		if earlier.x5u == x5u && at.Before(earlier.known) {
			return earlier.Credential
		}
	}
	return nil
}

// PublicKey returns what verifies this signer's tokens with that x5u. It is nil
// if the URL is not the signer's, or its certificate is not valid at that time.
func (k *Key) PublicKey(x5u string, at time.Time) *ecdsa.PublicKey {
	if c := k.credentialAt(x5u, at); c != nil && c.checkValidity(at) == nil {
		return c.certificate.key
	}
	return nil
}

// X5U returns the URL of the chain, or "" if there is none yet.
func (k *Key) X5U() string {
	if c := k.current.Load(); c != nil {
		return c.x5u
	}
	return ""
}

// Chain returns the chain now in use, or nil.
func (k *Key) Chain() *Chain {
	if c := k.current.Load(); c != nil {
		return c.chain
	}
	return nil
}

// Expires returns when the chain now in use stops being valid; zero if there is none.
func (k *Key) Expires() time.Time {
	if c := k.current.Load(); c != nil {
		return c.until
	}
	return time.Time{}
}

// External reports whether signatures are made outside this process, and so may wait.
func (k *Key) External() bool {
	c := k.current.Load()
	return c != nil && c.external()
}

// Credential returns what to sign with. It takes no lock. It fails if the chain
// has expired or is not yet valid at that time.
func (k *Key) Credential(at time.Time) (*Credential, error) {
	c := k.current.Load()
	if c == nil {
		return nil, errNoCertificate
	}
	if err := c.checkValidity(at); err != nil {
		return nil, err
	}
	return c, nil
}

// Current is [Key.Credential] for a private key that is in memory.
func (k *Key) Current(at time.Time) (*ecdsa.PrivateKey, *Certificate, error) {
	c, err := k.Credential(at)
	if err != nil {
		return nil, nil, err
	}
	private, inMemory := c.signer.(*ecdsa.PrivateKey)
	if !inMemory {
		return nil, nil, errors.New("the private key is outside this process; use Key.Credential")
	}
	return private, c.certificate, nil
}

func (k *Key) hasFiles() bool { return k.files != nil }

// source names the chain for an operator.
func (k *Key) source() string {
	if k.hasFiles() {
		return k.files.Chain
	}
	return k.X5U()
}

// Warnings lists what the operator should put right: a key file that others can
// read, a certificate within 30 days of its end, and what verifiers would refuse.
func (k *Key) Warnings(at time.Time) []string {
	c := k.current.Load()
	if c == nil {
		return nil
	}
	var f findings
	if k.hasFiles() {
		f.checkMode(k.files.Key)
	}
	name, leaf := k.source(), c.chain.line[0]
	if err := c.checkValidity(at); err != nil {
		f = append(f, fmt.Sprintf("%s: %v, so calls go out unsigned", name, err))
	} else if k.hasFiles() { // else it is renewed by whoever calls Use
		left := c.until.Sub(at)
		f.unless(left > expiryWarning, "%s expires in %d days, at %s; renew it", name, left/(24*time.Hour), stamp(c.until))
	}
	f.unless(len(leaf.CRLDistributionPoints) > 0, "%s has no CRL distribution point, so verifiers will not trust it", name)
	f.unless(checkKeyUsage(leaf) == nil, "%s has a key usage without digitalSignature, so verifiers will not trust it", name)
	f.unless(!c.certificate.delegate, "%s is a delegate certificate, which cannot sign a shaken token, so calls go out unsigned", name)
	f.unless(!c.target.Private(), "the x5u %s is a special-purpose address, which verifiers outside a lab will not open", c.x5u)
	return f
}

func (f *findings) checkMode(file string) {
	if info, err := os.Stat(file); err == nil && runtime.GOOS != "windows" {
		f.unless(info.Mode().Perm()&0o004 == 0, "%s can be read by any user (mode %#o); run chmod 600 on it", file, info.Mode().Perm())
		f.unless(info.Mode().Perm()&0o044 != 0o040, "%s can be read by its group (mode %#o); run chmod 600 on it", file, info.Mode().Perm())
	}
}

// Format prints the key's URL under every verb, so that no log can hold its secret.
func (k *Key) Format(state fmt.State, _ rune) { _, _ = fmt.Fprintf(state, "key of %s", k.X5U()) }
