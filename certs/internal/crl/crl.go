// Package crl reads certificate revocation lists, indirect ones too, which
// crypto/x509 parses but does not interpret (RFC 5280 §5).
package crl

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"crypto/x509/pkix"
	encoding "encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/stirgate/stirgate/certs/internal/pemfile"
)

const (
	oidNumber            = "2.5.29.20"
	oidReason            = "2.5.29.21"
	oidInvalidityDate    = "2.5.29.24"
	oidDelta             = "2.5.29.27"
	oidIssuingPoint      = "2.5.29.28"
	oidCertificateIssuer = "2.5.29.29"
	oidAuthorityKey      = "2.5.29.35"
	oidAuthorityAccess   = "1.3.6.1.5.5.7.1.1"

	defaultLifetime = 24 * time.Hour
)

var caIssuers = encoding.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 48, 2}

// List is a CRL whose signature is yet to be checked.
type List struct {
	Indirect bool

	signed     *x509.RevocationList
	signerURLs []string
	revoked    map[Key]time.Time
}

// Parse reads one CRL in PEM or DER.
func Parse(data []byte) (*List, error) {
	der, err := unwrap(data)
	if err != nil {
		return nil, err
	}
	signed, err := x509.ParseRevocationList(der)
	if err != nil {
		return nil, fmt.Errorf("it is not a CRL in PEM or DER (%w)", err)
	}
	l := &List{signed: signed, revoked: make(map[Key]time.Time, len(signed.RevokedCertificateEntries))}
	for _, extension := range signed.Extensions {
		if err := l.readExtension(extension); err != nil {
			return nil, err
		}
	}
	if err := l.index(); err != nil {
		return nil, err
	}
	l.signed = &x509.RevocationList{ // all but the entries, which are large
		RawTBSRevocationList: signed.RawTBSRevocationList, Signature: signed.Signature, SignatureAlgorithm: signed.SignatureAlgorithm,
		Issuer: signed.Issuer, AuthorityKeyId: signed.AuthorityKeyId,
		Number: signed.Number, ThisUpdate: signed.ThisUpdate, NextUpdate: signed.NextUpdate,
	}
	return l, nil
}

func unwrap(data []byte) ([]byte, error) {
	blocks := slices.DeleteFunc(pemfile.Blocks(data), func(b pemfile.Block) bool { return b.Type != "X509 CRL" })
	switch {
	case len(blocks) == 0:
		return data, nil
	case len(blocks) > 1:
		return nil, fmt.Errorf("it holds %d CRLs, and each needs a file of its own", len(blocks))
	case blocks[0].Err != nil:
		return nil, fmt.Errorf("its CRL is damaged: %w", blocks[0].Err)
	}
	return blocks[0].DER, nil
}

func (l *List) readExtension(extension pkix.Extension) error {
	switch extension.Id.String() {
	case oidNumber, oidAuthorityKey:
	case oidDelta:
		return errors.New("it is a delta CRL, not a complete one")
	case oidIssuingPoint:
		return l.readScope(sequence(extension.Value))
	case oidAuthorityAccess:
		for _, access := range elements(sequence(extension.Value), asn1.SEQUENCE) {
			var method encoding.ObjectIdentifier
			var url cryptobyte.String
			if access.ReadASN1ObjectIdentifier(&method) && method.Equal(caIssuers) && access.ReadASN1(&url, asn1.Tag(tagURI).ContextSpecific()) {
				l.signerURLs = append(l.signerURLs, string(url))
			}
		}
	default:
		if extension.Critical {
			return fmt.Errorf("it has the unknown critical extension %v", extension.Id)
		}
	}
	return nil
}

// readScope refuses a list whose silence about a signer would prove nothing
// (RFC 5280 §5.2.5).
func (l *List) readScope(point cryptobyte.String) error {
	const onlyCAs, onlySomeReasons, indirect, onlyAttributes = 2, 3, 4, 5
	set := func(tag asn1.Tag) bool {
		fields := elements(point, tag.ContextSpecific())
		return len(fields) > 0 && !bytes.Equal(fields[0], []byte{0})
	}
	if set(onlyCAs) || set(onlySomeReasons) || set(onlyAttributes) {
		return errors.New("it covers only some certificates or reasons")
	}
	l.Indirect = set(indirect)
	return nil
}

// index follows RFC 5280 §5.3.3: a certificateIssuer holds until the next one,
// and before the first the issuer is the CRL's.
func (l *List) index() error {
	issuer := canonical(l.signed.Issuer)
	for _, entry := range l.signed.RevokedCertificateEntries {
		for _, extension := range entry.Extensions {
			switch id := extension.Id.String(); {
			case id == oidCertificateIssuer:
				names := directoryNames(sequence(extension.Value))
				if len(names) == 0 {
					return fmt.Errorf("its entry for serial %X has an unreadable certificateIssuer", entry.SerialNumber)
				}
				issuer, l.Indirect = canonical(names[0]), true
			case extension.Critical && id != oidReason && id != oidInvalidityDate:
				return fmt.Errorf("its entry for serial %X has the unknown critical extension %s", entry.SerialNumber, id)
			}
		}
		l.revoked[Key{issuer, entry.SerialNumber.Text(16)}] = entry.RevocationTime
	}
	return nil
}

// Revoked reports whether a certificate is listed, and since when.
func (l *List) Revoked(key Key) (time.Time, bool) {
	since, listed := l.revoked[key]
	return since, listed
}

// Len returns the number of entries.
func (l *List) Len() int { return len(l.revoked) }

// SignedBy reports whether signer, which need not be a CA, made the list and
// may sign CRLs (RFC 5280 §6.3.3).
func (l *List) SignedBy(signer *x509.Certificate) bool {
	return (signer.KeyUsage == 0 || signer.KeyUsage&x509.KeyUsageCRLSign != 0) &&
		canonical(signer.Subject) == canonical(l.signed.Issuer) &&
		signer.CheckSignature(l.signed.SignatureAlgorithm, l.signed.RawTBSRevocationList, l.signed.Signature) == nil
}

// SignerURLs returns where the list says that its signer's certificate is.
func (l *List) SignerURLs() []string { return l.signerURLs }

// Issued returns thisUpdate.
func (l *List) Issued() time.Time { return l.signed.ThisUpdate }

// Expires returns nextUpdate, or a day after thisUpdate if there is none.
func (l *List) Expires() time.Time {
	return cmp.Or(l.signed.NextUpdate, l.signed.ThisUpdate.Add(defaultLifetime))
}

// OlderThan goes by CRL number, else by date. A new signer may count afresh.
func (l *List) OlderThan(other *List) bool {
	a, b := l.signed, other.signed
	if a.Number != nil && b.Number != nil && a.Number.Cmp(b.Number) != 0 && bytes.Equal(a.AuthorityKeyId, b.AuthorityKeyId) {
		return a.Number.Cmp(b.Number) < 0
	}
	return a.ThisUpdate.Before(b.ThisUpdate)
}
