package acme

import (
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	encoding "encoding/asn1"
	"errors"
	"fmt"
	"strings"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/stirgate/stirgate/internal/stipa"
)

// usCRLIssuer is the US STI-PA's, in the order in which certificates have it.
const usCRLIssuer = "L=Bridgewater, ST=NJ, CN=STI-PA CRL, C=US, O=STI-PA"

var attributes = map[string]encoding.ObjectIdentifier{
	"CN": {2, 5, 4, 3}, "C": {2, 5, 4, 6}, "L": {2, 5, 4, 7}, "ST": {2, 5, 4, 8}, "O": {2, 5, 4, 10}, "OU": {2, 5, 4, 11},
}

// Request is what a CSR may say. The profile decides how much of it does.
type Request struct {
	SPC                                    string
	Country, State, Locality, Organization string
	CRL, CRLIssuer                         string
}

// CSR returns a certificate request in DER.
func (p Profile) CSR(r Request, key crypto.Signer, now time.Time) ([]byte, error) {
	template := &x509.CertificateRequest{ExtraExtensions: []pkix.Extension{stipa.TNAuthList(r.SPC)}}
	if p.Subject {
		template.Subject = pkix.Name{
			Country: given(r.Country), Province: given(r.State), Locality: given(r.Locality), Organization: given(r.Organization),
			CommonName: "SHAKEN " + r.SPC,
		}
	}
	if p.UniqueSubject {
		template.Subject.CommonName += fmt.Sprint(" ", now.UnixMilli())
	}
	if p.BasicConstraints {
		template.ExtraExtensions = append(template.ExtraExtensions, pkix.Extension{Id: encoding.ObjectIdentifier{2, 5, 29, 19}, Critical: true, Value: []byte{0x30, 0}})
	}
	if p.DistributionPoint {
		point, err := distributionPoint(r.CRL, r.CRLIssuer)
		if err != nil {
			return nil, err
		}
		template.ExtraExtensions = append(template.ExtraExtensions, point)
	}
	return x509.CreateCertificateRequest(rand.Reader, template, key)
}

func given(value string) []string {
	if value == "" {
		return nil
	}
	return []string{value}
}

// distributionPoint has a URL and a cRLIssuer (RFC 5280 §4.2.1.13).
func distributionPoint(url, issuer string) (pkix.Extension, error) {
	if url == "" {
		return pkix.Extension{}, errors.New("this CA wants the URL of the STI-PA's CRL, and the SPC token came with none; set crl_url")
	}
	name := parseName(issuer)
	if name == nil {
		name = parseName(usCRLIssuer)
	}
	nested := func(b *cryptobyte.Builder, inner cryptobyte.BuilderContinuation, outer, tag asn1.Tag) {
		b.AddASN1(outer.ContextSpecific().Constructed(), func(b *cryptobyte.Builder) { b.AddASN1(tag.ContextSpecific().Constructed(), inner) })
	}
	der, err := encoding.Marshal(name)
	if err != nil {
		return pkix.Extension{}, err
	}
	var b cryptobyte.Builder
	b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
			nested(b, func(b *cryptobyte.Builder) {
				b.AddASN1(asn1.Tag(6).ContextSpecific(), func(b *cryptobyte.Builder) { b.AddBytes([]byte(url)) })
			}, 0, 0)
			nested(b, func(b *cryptobyte.Builder) { b.AddBytes(der) }, 2, 4)
		})
	})
	value, err := b.Bytes()
	return pkix.Extension{Id: encoding.ObjectIdentifier{2, 5, 29, 31}, Value: value}, err
}

// parseName reads "C=US, O=STI-PA" in the order written, and gives nil for anything else.
func parseName(text string) (name pkix.RDNSequence) {
	for part := range strings.SplitSeq(text, ",") {
		key, value, _ := strings.Cut(part, "=")
		id := attributes[strings.ToUpper(strings.TrimSpace(key))]
		if value = strings.TrimSpace(value); id == nil || value == "" {
			return nil
		}
		name = append(name, pkix.RelativeDistinguishedNameSET{{Type: id, Value: value}})
	}
	return name
}
