package certs

import (
	"context"
	"crypto"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/stirgate/stirgate/certs/internal/pemfile"
)

// CheckKey verifies one of the provider's own signers as another provider
// would. Each error says why its calls would fail or go unsigned, names the
// file or URL, and gives the remedy. With fetchX5U it also compares what the
// x5u serves now. It may wait for the network.
func (s *Store) CheckKey(ctx context.Context, key *Key, fetchX5U bool) (faults []error) {
	c, err := key.Credential(time.Now())
	switch {
	case errors.Is(err, errNoCertificate):
		return []error{fmt.Errorf("%w, so its calls go out unsigned", err)}
	case err != nil:
		return []error{fmt.Errorf("%s: %w, so its calls go out unsigned; install a valid certificate", key.source(), err)}
	case c.certificate.delegate:
		faults = append(faults, fmt.Errorf("%s is a delegate certificate, which cannot sign a shaken token; install the provider's own", key.source()))
	}
	if c.external() {
		if _, err := crypto.SignMessage(c.signer, rand.Reader, []byte("stirgate self-check"), crypto.SHA256); err != nil {
			faults = append(faults, fmt.Errorf("its calls go out unsigned: %w", err))
		}
	}
	if err := s.CheckOwn(ctx, c.chain); err != nil {
		faults = append(faults, fmt.Errorf("%s: %w", key.source(), err))
	}
	if fetchX5U {
		if err := s.CheckPublished(ctx, c.chain, c.x5u); err != nil {
			faults = append(faults, err)
		}
	}
	return faults
}

// CheckOwn is [Store.Judge] for a chain of the provider's own, with the remedy
// in its error. It finds no fault where the store has nothing to judge by.
func (s *Store) CheckOwn(ctx context.Context, chain *Chain) error {
	_, err := s.Judge(ctx, chain, time.Now())
	t := s.trust.Load()
	_, noPath := errors.AsType[rootless](err)
	switch {
	case errors.Is(err, ErrRevoked):
		return fmt.Errorf("%w, so verifiers fail every call that it signs; get a new certificate for a new key", err)
	case noPath && t.count == 0:
		return nil
	case noPath:
		return fmt.Errorf("%w; add the CA's intermediate certificate to the chain, or if that issuer is the CA's root, add it to the trusted roots", err)
	case errors.Is(err, ErrUntrusted):
		return fmt.Errorf("%w, so verifiers fail every call that it signs; ask the CA for a new certificate", err)
	case errors.Is(err, ErrRevocationUnknown) && len(t.paRoots) > 0 && !t.options.Offline:
		return fmt.Errorf("%w; until that CRL can be had, it is not known whether the certificate is still good", err)
	}
	return nil
}

// CheckPublished fetches x5u, past the cache, and reports how what it serves
// falls short of the chain.
func (s *Store) CheckPublished(ctx context.Context, chain *Chain, x5u string) error {
	t := s.trust.Load()
	response, err := t.chainClient.Get(ctx, x5u, maxChainBytes)
	if err != nil {
		return fmt.Errorf("%w; publish the chain at that URL, or correct the x5u", x5uRefusal(x5u, err))
	}
	if err := checkNoKey(x5u, response.Body); err != nil {
		return err
	}
	served, err := servedChain(response.Body)
	if err != nil {
		return fmt.Errorf("the x5u %s serves no chain that verifiers can read: %w; publish the chain there as PEM", x5u, err)
	}
	if own, other := chain.line[0], served.line[0]; !own.Equal(other) {
		return fmt.Errorf("the x5u %s serves %s with serial %X, not the signer's with serial %X; publish the signer's chain at a new URL",
			x5u, describe(other), other.SerialNumber, own.SerialNumber)
	}
	if len(pemfile.Blocks(response.Body)) == 0 && len(served.line) > 1 {
		return fmt.Errorf("the x5u %s serves several certificates in DER, of which many verifiers read only the first; publish the chain there as PEM", x5u)
	}
	if err := checkOrder(x5u, response.Body, served); err != nil {
		return err
	}
	if _, err := t.paths(served, time.Now()); err == nil {
		return nil
	}
	for _, issuer := range chain.line[1:] {
		if !names(issuer, issuer) && !slices.ContainsFunc(served.Certificates(), issuer.Equal) {
			return fmt.Errorf("the x5u %s lacks the intermediate, %s; publish the whole chain there", x5u, describe(issuer))
		}
	}
	return nil
}

// ServingFault says what the publisher of a chain from [Store.Fetch] must put
// right, although [Store.Lookup] bears with it: a private key beside the
// certificates, or the signer's not coming first.
func (c *Chain) ServingFault() error { return c.servingFault }

func checkNoKey(x5u string, body []byte) error {
	if slices.ContainsFunc(pemfile.Blocks(body), func(b pemfile.Block) bool { return strings.HasSuffix(b.Type, "PRIVATE KEY") }) {
		return fmt.Errorf("the x5u %s serves a private key, which anyone may have copied; replace the key, have its certificate revoked, and publish only certificates", x5u)
	}
	return nil
}

func checkOrder(x5u string, body []byte, served *Chain) error {
	if list, _ := pemfile.Certificates(body); len(list) > 0 && !list[0].Equal(served.line[0]) { // servedChain has judged any damage
		return fmt.Errorf("the x5u %s serves %s before the signer's, so verifiers that take the first fail every call; publish the chain with the signer's certificate first",
			x5u, describe(list[0]))
	}
	return nil
}

// Changes receives after a new CRL, a new CA list, a reload or a change in a
// key's files: whenever [Store.CheckKey] may find something else. It is for one receiver.
func (s *Store) Changes() <-chan struct{} { return s.changes }
