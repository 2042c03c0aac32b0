package certs

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/x509"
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
	return s.InspectKey(ctx, key, fetchX5U).Faults
}

// KeyReport is what [Store.InspectKey] found.
type KeyReport struct {
	Faults    []error  // as from [Store.CheckKey]
	Warnings  []string // what only some verifiers would fail
	Unchecked string   // says that the path was not checked, and why; "" if it was
}

// InspectKey is [Store.CheckKey], and also tells what falls short of a fault.
func (s *Store) InspectKey(ctx context.Context, key *Key, fetchX5U bool) (report KeyReport) {
	c, err := key.Credential(time.Now())
	switch {
	case errors.Is(err, errNoCertificate):
		return KeyReport{Faults: []error{fmt.Errorf("%w, so its calls go out unsigned", err)}}
	case err != nil:
		return KeyReport{Faults: []error{fmt.Errorf("%s: %w, so its calls go out unsigned; install a valid certificate", key.source(), err)}}
	case c.certificate.delegate:
		report.Faults = append(report.Faults, fmt.Errorf("%s is a delegate certificate, which cannot sign a shaken token; install the provider's own", key.source()))
	}
	if c.external() {
		if _, err := crypto.SignMessage(c.signer, rand.Reader, []byte("stirgate self-check"), crypto.SHA256); err != nil {
			report.Faults = append(report.Faults, fmt.Errorf("its calls go out unsigned: %w", err))
		}
	}
	_, verdict := s.Judge(ctx, c.chain, time.Now())
	t := s.trust.Load()
	report.Unchecked = t.uncheckedPath(verdict)
	if err := t.ownFault(verdict); err != nil {
		report.Faults = append(report.Faults, fmt.Errorf("%s: %w", key.source(), err))
	}
	published := c.chain
	if fetchX5U {
		if published, err = t.published(ctx, c.chain, c.x5u); err != nil {
			report.Faults = append(report.Faults, err)
		}
	}
	if published != nil && t.needsOwnIntermediates(published) {
		report.Warnings = append(report.Warnings, fmt.Sprintf(
			"the chain for %s lacks an intermediate that is only among this host's own, so verifiers without it fail every call; publish the whole chain", c.x5u))
	}
	return report
}

// needsOwnIntermediates is false in France, where every verifier has the STI-PA's list of them.
func (t *trust) needsOwnIntermediates(c *Chain) bool {
	now := time.Now()
	paths, err := t.paths(c, now)
	if err != nil || slices.ContainsFunc(paths[0], func(member *x509.Certificate) bool { return slices.Contains(member.Subject.Country, "FR") }) {
		return false
	}
	_, err = c.paths(t.roots, c.Certificates(), now)
	return err != nil
}

func (t *trust) uncheckedPath(verdict error) string {
	const lead = "its path and revocation were not checked, since "
	switch _, noPath := errors.AsType[rootless](verdict); {
	case errors.Is(verdict, ErrUnreachable):
		return lead + verdict.Error()
	case noPath && t.count == 0:
		return lead + "no root is trusted"
	}
	return ""
}

// CheckOwn is [Store.Judge] for a chain of the provider's own, with the remedy
// in its error. It finds no fault where the store has nothing to judge by.
func (s *Store) CheckOwn(ctx context.Context, chain *Chain) error {
	_, err := s.Judge(ctx, chain, time.Now())
	return s.trust.Load().ownFault(err)
}

func (t *trust) ownFault(err error) error {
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
	_, err := s.trust.Load().published(ctx, chain, x5u)
	return err
}

func (t *trust) published(ctx context.Context, chain *Chain, x5u string) (*Chain, error) {
	response, err := t.chainClient.Get(ctx, x5u, maxChainBytes)
	if err != nil {
		return nil, fmt.Errorf("%w; publish the chain at that URL, or correct the x5u", x5uRefusal(x5u, err))
	}
	if err := checkNoKey(x5u, response.Body); err != nil {
		return nil, err
	}
	served, err := servedChain(response.Body)
	if err != nil {
		return nil, fmt.Errorf("the x5u %s serves no chain that verifiers can read: %w; publish the chain there as PEM", x5u, err)
	}
	if own, other := chain.line[0], served.line[0]; !own.Equal(other) {
		return nil, fmt.Errorf("the x5u %s serves %s with serial %X, not the signer's with serial %X; publish the signer's chain at a new URL",
			x5u, describe(other), other.SerialNumber, own.SerialNumber)
	}
	if len(pemfile.Blocks(response.Body)) == 0 && len(served.line) > 1 {
		return nil, fmt.Errorf("the x5u %s serves several certificates in DER, of which many verifiers read only the first; publish the chain there as PEM", x5u)
	}
	if err := checkOrder(x5u, response.Body, served); err != nil {
		return nil, err
	}
	if _, err := t.paths(served, time.Now()); err == nil {
		return served, nil
	}
	for _, issuer := range chain.line[1:] {
		if !names(issuer, issuer) && !slices.ContainsFunc(served.Certificates(), issuer.Equal) {
			return nil, fmt.Errorf("the x5u %s lacks the intermediate, %s; publish the whole chain there", x5u, describe(issuer))
		}
	}
	return served, nil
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
