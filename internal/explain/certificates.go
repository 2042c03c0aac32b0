package explain

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/sti"
)

// Certificates finds signers' certificates: in the files that the user gave,
// else as the gateway does.
type Certificates struct {
	store   *certs.Store // nil if nothing is trusted
	lenient *certs.Store // offline, the same without revocation
	options certs.Options
	own     map[string]*certs.Chain // by x5u
	files   []*certs.Chain

	// Of the call at hand, by x5u:
	given     map[string]*certs.Chain
	unchecked map[string]bool // for revocation
}

// OpenCertificates reads the trust options, takes the provider's own chains
// by x5u, and other signers' chains. Offline, a CRL that is
// not at hand is reported as unchecked rather than as an outage, which the
// gateway would not have had.
func OpenCertificates(options certs.Options, own map[string]*certs.Chain, files []string) (c *Certificates, err error) {
	c = &Certificates{options: options, own: own}
	for _, file := range files {
		chain, err := certs.ReadChain(file)
		if err != nil {
			return nil, err
		}
		c.files = append(c.files, chain)
	}
	if len(options.Roots)+len(options.CALists) == 0 {
		return c, nil
	}
	if c.store, err = certs.NewStore(options); err != nil {
		return nil, err
	}
	<-c.store.Ready()
	if options.Offline && !options.RevocationOff && len(options.CRLFiles) == 0 {
		options.RevocationOff = true
		if c.lenient, err = certs.NewStore(options); err != nil {
			c.store.Close()
			return nil, err
		}
		<-c.lenient.Ready()
	}
	return c, nil
}

// Close ends the stores' background work.
func (c *Certificates) Close() {
	for _, store := range []*certs.Store{c.store, c.lenient} {
		if store != nil {
			store.Close()
		}
	}
}

// begin matches the files to a call's x5u URLs by the signatures that they
// verify. A file that verifies none stands for the first URL left over, so
// that a forged token is reported as such.
func (c *Certificates) begin(tokens []*sti.Token) {
	c.given, c.unchecked = maps.Clone(c.own), map[string]bool{}
	spare := slices.Clone(c.files)
	for _, t := range tokens {
		if i := slices.IndexFunc(c.files, func(chain *certs.Chain) bool { return t.SignedBy(keyOf(chain)) }); i >= 0 {
			c.given[t.X5U] = c.files[i]
			spare = slices.DeleteFunc(spare, func(chain *certs.Chain) bool { return chain == c.files[i] })
		}
	}
	for _, t := range tokens {
		if c.given[t.X5U] == nil && t.X5U != "" && len(spare) > 0 {
			c.given[t.X5U], spare = spare[0], spare[1:]
		}
	}
}

func keyOf(chain *certs.Chain) *ecdsa.PublicKey {
	key, _ := chain.Certificates()[0].PublicKey.(*ecdsa.PublicKey)
	return key
}

// Lookup is the source of certificates for an sti.Verifier.
func (c *Certificates) Lookup(ctx context.Context, x5u string, at time.Time) (*certs.Certificate, error) {
	if c.store == nil {
		return nil, fmt.Errorf("%w: no STI-CA root was given; name one with --roots or --config", certs.ErrUntrusted)
	}
	certificate, err := c.lookUpIn(ctx, c.store, x5u, at)
	if c.lenient != nil && errors.Is(err, certs.ErrRevocationUnknown) {
		c.unchecked[x5u] = true
		return c.lookUpIn(ctx, c.lenient, x5u, at)
	}
	return certificate, err
}

func (c *Certificates) lookUpIn(ctx context.Context, store *certs.Store, x5u string, at time.Time) (*certs.Certificate, error) {
	if chain := c.given[x5u]; chain != nil {
		return store.Judge(ctx, chain, at)
	}
	return store.Lookup(ctx, x5u, at)
}

// revocation is the check that a valid certificate has passed, or has not had.
func (c *Certificates) revocation(x5u string) Check {
	switch {
	case c.options.RevocationOff:
		return Check{Name: "revocation", Result: skipped, Detail: "not checked; it needs --pa-roots, --crl or a configuration that requires it"}
	case c.unchecked[x5u]:
		return Check{Name: "revocation", Result: skipped, Detail: "not checked; offline, it needs a CRL from --crl"}
	}
	return Check{Name: "revocation", Result: passed, Detail: "it is not on the CRL"}
}

// refusedKey returns the key of a certificate that was had but not accepted.
func (c *Certificates) refusedKey(ctx context.Context, x5u string, reason sti.Reason) *ecdsa.PublicKey {
	chain := c.given[x5u]
	if chain == nil && c.store != nil && reason != sti.Unreachable && reason != sti.BadInfo {
		chain, _ = c.store.Fetch(ctx, x5u) // without it, the signature stays unchecked
	}
	if chain == nil {
		return nil
	}
	return keyOf(chain)
}
