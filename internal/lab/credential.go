package lab

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/pem"
	"math/big"
	"time"
)

// Credential is a P-256 key with its certificate.
type Credential struct {
	Key    *ecdsa.PrivateKey
	Cert   *x509.Certificate
	Issuer *Credential // nil for a root
	URL    string      // where the chain is published, if it is
}

// Profile describes a certificate. Every field is optional.
type Profile struct {
	Name    string   // the common name; default "SHAKEN <SPC>"
	SPC     string   // goes into the TNAuthList
	Numbers []string // so do these: "12025550100" or "12025550100..12025550199"
	CA      bool
	Issuer  *Credential
	CRL     string // the URL of the CRL distribution point
	Serial  int64  // default random

	NotBefore time.Time // default a day ago
	NotAfter  time.Time // default in a year

	Key        *ecdsa.PrivateKey       // default a new one
	PublicKey  *ecdsa.PublicKey        // in place of Key, as from a CSR
	Extensions []pkix.Extension        // added as they are
	Edit       func(*x509.Certificate) // has the last word on the template

	crlIssuer *Credential
}

const year = 365 * 24 * time.Hour

// Issue makes exactly the certificate described, self-signed if there is no
// issuer. [PKI.Provider] fills in what a SHAKEN certificate needs.
func Issue(p Profile) *Credential {
	c := &Credential{Key: p.Key, Issuer: p.Issuer}
	public := p.PublicKey
	if public == nil {
		if c.Key == nil {
			c.Key = must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
		}
		public = &c.Key.PublicKey
	}
	template := p.template()
	digest := sha256.Sum256(must(public.Bytes()))
	template.SubjectKeyId = digest[:20]
	if p.Edit != nil {
		p.Edit(template)
	}
	parent, signer := template, c.Key
	if p.Issuer != nil {
		parent, signer = p.Issuer.Cert, p.Issuer.Key
	}
	der := must(x509.CreateCertificate(rand.Reader, template, parent, public, signer))
	c.Cert = must(x509.ParseCertificate(der))
	return c
}

func (p Profile) template() *x509.Certificate {
	if p.Name == "" {
		p.Name = "SHAKEN " + p.SPC
	}
	t := &x509.Certificate{
		Subject:               pkix.Name{Country: []string{"US"}, Organization: []string{"stirgate lab"}, CommonName: p.Name},
		NotBefore:             orFromNow(p.NotBefore, -24*time.Hour),
		NotAfter:              orFromNow(p.NotAfter, year),
		BasicConstraintsValid: true,
		IsCA:                  p.CA,
		KeyUsage:              x509.KeyUsageDigitalSignature,
	}
	if p.CA {
		t.KeyUsage = x509.KeyUsageCertSign | x509.KeyUsageCRLSign
	}
	if p.Serial != 0 {
		t.SerialNumber = big.NewInt(p.Serial)
	}
	if p.SPC != "" || len(p.Numbers) > 0 {
		t.ExtraExtensions = append(t.ExtraExtensions, TNAuthList(p.SPC, p.Numbers...))
		t.Policies = []x509.OID{must(x509.ParseOID(shakenPolicy))}
	}
	if p.CRL != "" {
		t.ExtraExtensions = append(t.ExtraExtensions, distributionPoint(p.CRL, p.crlIssuer))
	}
	t.ExtraExtensions = append(t.ExtraExtensions, p.Extensions...)
	return t
}

// PEM returns the certificate alone.
func (c *Credential) PEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Cert.Raw})
}

// ChainPEM returns the certificate and its issuers, without the root.
func (c *Credential) ChainPEM() []byte {
	if c.Issuer == nil || c.Issuer.Issuer == nil {
		return c.PEM()
	}
	return append(c.PEM(), c.Issuer.ChainPEM()...)
}

// KeyPEM returns the private key in SEC 1 form.
func (c *Credential) KeyPEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: must(x509.MarshalECPrivateKey(c.Key))})
}

// TLSCertificate returns the credential for a TLS server or client.
func (c *Credential) TLSCertificate() tls.Certificate {
	return must(tls.X509KeyPair(c.ChainPEM(), c.KeyPEM()))
}

// Pool returns a pool that holds just this certificate.
func (c *Credential) Pool() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AddCert(c.Cert)
	return pool
}

// JWS signs any header and payload with ES256, however wrong they are.
func (c *Credential) JWS(header, payload []byte) string {
	encode := base64.RawURLEncoding.EncodeToString
	input := encode(header) + "." + encode(payload)
	digest := sha256.Sum256([]byte(input))
	r, s, err := ecdsa.Sign(rand.Reader, c.Key, digest[:])
	signature := make([]byte, 64)
	must(r, err).FillBytes(signature[:32])
	s.FillBytes(signature[32:])
	return input + "." + encode(signature)
}

func orFromNow(t time.Time, offset time.Duration) time.Time {
	if t.IsZero() {
		return time.Now().Add(offset)
	}
	return t
}

// must is for operations on memory that fail only when the calling code is wrong.
func must[T any](value T, err error) T {
	if err != nil {
		panic("lab: " + err.Error())
	}
	return value
}
