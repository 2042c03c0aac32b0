package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/sip"
)

// Check loads all that Start would, and writes, binds and fetches nothing. It
// returns the number of trusted roots.
func Check(path string, settings *config.Settings, warnings io.Writer) (roots int, err error) {
	a, assemblyErr := assemble(settings)
	secret, secretErr := secretOrStandIn(settings.SecretFile)
	trust := a.trust()
	trust.Offline = true
	store, trustErr := certs.NewStore(trust)
	if trustErr == nil {
		defer store.Close()
	}
	if err := errors.Join(assemblyErr, secretErr, within(path, trustErr)); err != nil {
		return 0, err
	}
	a.connect(store, secret, nil)
	if err := errors.Join(within(path, sip.Check(a.listeners(), a.sip)), checkSigners(a, store, warnings)); err != nil {
		return 0, err
	}
	return store.Stats().Roots, nil
}

// checkSigners fails for a signer that cannot sign now, and warns of one that verifiers may refuse.
func checkSigners(a *assembly, store *certs.Store, warnings io.Writer) error {
	var faults []error
	now := time.Now()
	<-store.Ready()
	for i, key := range a.keys {
		signer := a.settings.Signers[i]
		if _, _, err := key.Current(now); err != nil {
			faults = append(faults, fmt.Errorf("%s: signer %q: %w", signer.Place, signer.Name, err))
			continue
		}
		found := key.Warnings(now)
		// With a CA list that has not been fetched yet, there may be no root to judge by.
		_, err := store.Judge(context.Background(), key.Chain(), now)
		if errors.Is(err, certs.ErrRevoked) || errors.Is(err, certs.ErrUntrusted) && store.Stats().Roots > 0 {
			found = append(found, err.Error())
		}
		for _, warning := range found {
			fmt.Fprintf(warnings, "%s: warning: signer %q: %s\n", signer.Place, signer.Name, warning)
		}
	}
	return errors.Join(faults...)
}
