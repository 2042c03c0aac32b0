package gateway

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/renewal"
	"github.com/stirgate/stirgate/internal/sshagent"
)

// LoadKey loads one signer for a verb that signs: from its files, its agent, or what ACME has stored.
func LoadKey(settings *config.Settings, signer config.Signer) (*certs.Key, error) {
	if signer.ACME != nil {
		return renewal.LoadKey(settings.StateDir, signer.Name)
	}
	files := certs.KeyFiles{Key: signer.Key.Path, Chain: signer.Certificate.Path, X5U: signer.X5U, Passphrase: signer.Passphrase.Reveal()}
	if signer.Agent.Path != "" {
		files.External = func(public *ecdsa.PublicKey) crypto.Signer {
			return sshagent.New(signer.Agent.Path, public, signer.AgentTimeout)
		}
	}
	return files.Load()
}

// loadKeys loads each signer's key, in the order of the settings. One with ACME
// outlives a reload, and cannot fail it: its renewer reports what is wrong.
func loadKeys(settings *config.Settings, earlier *assembly) ([]*certs.Key, error) {
	var keys []*certs.Key
	var faults []error
	for _, signer := range settings.Signers {
		key := earlier.automaticKey(signer.Name)
		if key == nil || signer.ACME == nil {
			var err error
			if key, err = LoadKey(settings, signer); err != nil && signer.ACME == nil {
				faults = append(faults, fmt.Errorf("%s: signer %q: %w", signer.Place, signer.Name, err))
			}
		}
		keys = append(keys, key)
	}
	return keys, errors.Join(faults...)
}

func (a *assembly) automaticKey(name string) *certs.Key {
	if a != nil {
		for i, signer := range a.settings.Signers {
			if signer.Name == name && signer.ACME != nil {
				return a.keys[i]
			}
		}
	}
	return nil
}

// OwnChains returns the signers' chains by x5u. It reads a private key only where a chain is stored with one.
func OwnChains(settings *config.Settings) (map[string]*certs.Chain, error) {
	chains := map[string]*certs.Chain{}
	for _, signer := range settings.Signers {
		if signer.ACME != nil {
			if key, _ := LoadKey(settings, signer); key.Chain() != nil { // else it is fetched like any other
				chains[key.X5U()] = key.Chain()
			}
			continue
		}
		chain, err := certs.ReadChain(signer.Certificate.Path)
		if err != nil && signer.Passphrase.Reveal() != "" {
			var key *certs.Key
			if key, err = LoadKey(settings, signer); err == nil {
				chain = key.Chain()
			}
		}
		if err != nil {
			return nil, err
		}
		chains[signer.X5U] = chain
	}
	return chains, nil
}

// warnOfSigners fails for none: a signer that has expired must not block other changes.
func warnOfSigners(a *assembly, store *certs.Store, warnings io.Writer) {
	now := time.Now()
	for i, key := range a.keys {
		signer, found := a.settings.Signers[i], key.Warnings(now)
		switch _, err := key.Credential(now); {
		case key.Chain() == nil:
			found = []string{`it has no certificate yet; "stirgate run" orders one, and its calls go on unsigned until then`}
			if _, err := LoadKey(a.settings, signer); err != nil {
				found = []string{err.Error()}
			}
		case err != nil:
			found = []string{err.Error() + "; until it is replaced, its calls go on unsigned"}
		default:
			report := store.InspectKey(context.Background(), key, false)
			found = slices.Concat(found, findingsOf(report).faults, report.Warnings)
		}
		if signer.ACME != nil && signer.ACME.X5UBase != "" && a.settings.Repository == nil {
			found = append(found, "this node serves nothing below x5u_base; add repository.listen, unless another node has it")
		}
		for _, warning := range found {
			fmt.Fprintf(warnings, "%s: warning: signer %q: %s\n", signer.Place, signer.Name, warning)
		}
	}
}
