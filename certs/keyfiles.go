package certs

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/stirgate/stirgate/certs/internal/pemfile"
)

const maxKeyBytes = 64 << 10

// Load is [LoadKey] for a key that is encrypted or external.
func (f KeyFiles) Load() (*Key, error) {
	if _, err := parseX5U(f.X5U); err != nil {
		return nil, err
	}
	k := &Key{files: &f}
	c, digest, err := k.readFiles()
	if err != nil {
		return nil, err
	}
	k.read = digest
	k.current.Store(c)
	return k, nil
}

// Format prints the names of the files, and never the passphrase.
func (f KeyFiles) Format(state fmt.State, _ rune) {
	_, _ = fmt.Fprintf(state, "%s with %s", f.Key, f.Chain)
}

// ReadKey reads a P-256 private key from a file of at most 64 KiB.
func ReadKey(file, passphrase string) (key *ecdsa.PrivateKey, err error) {
	data, err := pemfile.Read(file, maxKeyBytes)
	if err == nil {
		key, err = pemfile.Key(data, passphrase)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	return key, nil
}

// readFiles does not decode files that are as they were: decrypting is slow by design.
func (k *Key) readFiles() (c *Credential, digest [sha256.Size]byte, err error) {
	f := k.files
	var keyData []byte
	if f.External == nil {
		if keyData, err = pemfile.Read(f.Key, maxKeyBytes); err != nil {
			return nil, digest, fmt.Errorf("%s: %w", f.Key, err)
		}
	}
	chainData, err := pemfile.Read(f.Chain, maxChainBytes)
	if err != nil {
		return nil, digest, fmt.Errorf("%s: %w", f.Chain, err)
	}
	if digest = sha256.Sum256(slices.Concat(keyData, chainData)); digest == k.read {
		return k.current.Load(), digest, nil
	}
	c, err = f.decode(keyData, chainData)
	return c, digest, err
}

func (f KeyFiles) decode(keyData, chainData []byte) (*Credential, error) {
	var signer crypto.Signer
	if f.External == nil {
		private, err := pemfile.Key(keyData, f.Passphrase)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", f.Key, err)
		}
		signer = private
	}
	chain, err := deliveredChain(chainData, f.Passphrase)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Chain, err)
	}
	if private, ok := signer.(*ecdsa.PrivateKey); ok && !private.PublicKey.Equal(chain.line[0].PublicKey) {
		return nil, fmt.Errorf("%s is not the key of %s in %s", f.Key, describe(chain.line[0]), f.Chain)
	}
	certificate, err := newCertificate(chain.line)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Chain, err)
	}
	if signer == nil {
		signer = f.External(certificate.key)
	}
	return NewCredential(signer, chain, f.X5U)
}

// Reload reads the files again. The pair in use stays, and the error says why,
// while they do not match, as between the two steps of a rotation, or while
// only the old certificate is valid at that time.
func (k *Key) Reload(at time.Time) (changed bool, err error) {
	if !k.hasFiles() {
		return false, nil
	}
	k.changing.Lock()
	defer k.changing.Unlock()
	next, digest, err := k.readFiles()
	if err != nil {
		return false, err
	}
	current := k.current.Load()
	if next == current || bytes.Equal(next.chain.PEM(), current.chain.PEM()) {
		k.read = digest
		return false, nil
	}
	if err := next.checkValidity(at); err != nil && current.checkValidity(at) == nil {
		return false, fmt.Errorf("%s: %w", k.files.Chain, err)
	}
	k.read = digest
	k.current.Store(next)
	return true, nil
}
