// Package renewal keeps a signer's certificate current: it orders one by ACME,
// publishes it, and switches to it, on one node, while the others follow.
//
// Each step is saved before the next begins, so that a crash loses no key and
// the work goes on from where it stopped.
package renewal

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/stirgate/stirgate/certs"
)

const (
	stateFormat = 1
	maxEarlier  = 8
)

// state is all that is stored of one signer.
type state struct {
	Format   int   `json:"format"`
	Revision int64 `json:"revision"`

	AccountKey []byte   `json:"account_key,omitempty"` // PKCS #8, as are the other keys
	Order      *order   `json:"order,omitempty"`
	Next       *issued  `json:"next,omitempty"` // published, and not yet in use
	Current    *issued  `json:"current,omitempty"`
	Earlier    []issued `json:"earlier,omitempty"` // with no keys, the latest first

	Failure *failure `json:"failure,omitempty"`
}

// terms are the settings whose change calls for another certificate.
type terms struct {
	Directory string `json:"directory"`
	SPC       string `json:"spc"`
}

type order struct {
	terms
	Key    []byte    `json:"key"`
	URL    string    `json:"url,omitempty"`
	Placed time.Time `json:"placed,omitzero"`
}

type issued struct {
	terms
	Key      []byte    `json:"key,omitempty"`
	Chain    string    `json:"chain"`
	X5U      string    `json:"x5u"`
	CAsX5U   string    `json:"ca_x5u,omitempty"`
	Obtained time.Time `json:"obtained"`
}

type failure struct {
	Error   string    `json:"error"`
	Count   int       `json:"count"`
	RetryAt time.Time `json:"retry_at"`
	// Tried has a keyed hash of each set of settings that has failed. Corrected
	// ones are tried at once, and nodes that differ do not take turns for ever.
	Tried []string `json:"tried"`
}

func decodeState(data []byte) (state, error) {
	var s state
	if json.Unmarshal(data, &s) != nil || s.Format < 1 {
		return state{}, errors.New("it is damaged; restore it from a backup, or remove it to order a new certificate")
	}
	if s.Format > stateFormat {
		return state{}, fmt.Errorf("its format %d is from a later stirgate; upgrade this node", s.Format)
	}
	return s, nil
}

// retire keeps a chain served, since its tokens may still be checked.
func (s *state) retire(old *issued) {
	if old != nil && old.X5U != "" {
		kept := *old
		kept.Key = nil
		s.Earlier = slices.Insert(slices.Clone(s.Earlier[:min(len(s.Earlier), maxEarlier-1)]), 0, kept)
	}
}

func newKey() ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	return x509.MarshalPKCS8PrivateKey(key)
}

func parseKey(der []byte) (*ecdsa.PrivateKey, error) {
	parsed, _ := x509.ParsePKCS8PrivateKey(der) // its error could quote the key
	if key, ok := parsed.(*ecdsa.PrivateKey); ok {
		return key, nil
	}
	return nil, errors.New("a stored key is damaged")
}

func (i *issued) chain() (*certs.Chain, error) {
	chain, err := certs.ParseChain([]byte(i.Chain))
	if err != nil {
		return nil, fmt.Errorf("the stored chain: %w", err)
	}
	return chain, nil
}

func (i *issued) credential() (*certs.Credential, error) {
	key, err := parseKey(i.Key)
	if err != nil {
		return nil, err
	}
	chain, err := i.chain()
	if err != nil {
		return nil, err
	}
	return certs.NewCredential(key, chain, i.X5U)
}

// renewalTime is two thirds into the lifetime, less up to a twentieth of it. The
// jitter comes from the certificate, so that all nodes and restarts agree. A
// backdated certificate counts from when it was obtained, or it could be due at once.
// None is due before minimumAge.
func (i *issued) renewalTime() time.Time {
	chain, err := i.chain()
	if err != nil {
		return time.Time{}
	}
	list := chain.Certificates()
	from, until := list[0].NotBefore, list[0].NotAfter
	if i.Obtained.After(from) {
		from = i.Obtained
	}
	for _, issuer := range list[1:] {
		if issuer.NotAfter.Before(until) && issuer.NotAfter.After(from) && issuer.Subject.String() != issuer.Issuer.String() {
			until = issuer.NotAfter
		}
	}
	digest := sha256.Sum256(list[0].Raw)
	jitter := float64(binary.BigEndian.Uint16(digest[:])) / (1 << 16) / 20
	return later(from.Add(time.Duration(float64(until.Sub(from))*(2.0/3-jitter))), i.Obtained.Add(minimumAge))
}
