package lab

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"slices"
	"strings"
	"time"
)

// faultOf says why the CA would refuse a request; "" if it would not.
func (c *STICA) faultOf(csr *x509.CertificateRequest) string {
	extensions := map[string]pkix.Extension{}
	for _, extension := range csr.Extensions {
		extensions[extension.Id.String()] = extension
	}
	list, constraints, point := TNAuthList(c.pa.spc), extensions["2.5.29.19"], extensions["2.5.29.31"]
	key, _ := csr.PublicKey.(*ecdsa.PublicKey)
	subject, spc := csr.Subject, c.pa.spc
	switch {
	case key == nil || key.Curve != elliptic.P256():
		return "the key is not on P-256"
	case !bytes.Equal(extensions[list.Id.String()].Value, list.Value):
		return "the TNAuthList is not the order's"
	case c.dialect == Martini && len(subject.Names) > 0:
		return "the subject must be empty"
	case c.dialect == Martini && !namesCRL(point, c.pa.lab.CRLURL):
		return "the request needs a distribution point with the STI-PA's URL and a cRLIssuer"
	case c.dialect != Martini && !strings.Contains(subject.CommonName, "SHAKEN "+spc):
		return "the common name lacks SHAKEN " + spc
	case c.dialect != Peeringhub:
		return ""
	case min(len(subject.Country), len(subject.Province), len(subject.Locality), len(subject.Organization)) == 0:
		return "the subject needs C, ST, L and O"
	case !constraints.Critical || !bytes.Equal(constraints.Value, sequence()):
		return "the request needs a critical CA:FALSE"
	case point.Value != nil:
		return "the request may have no distribution point"
	case slices.ContainsFunc(c.issued, func(live *Credential) bool {
		return live.Cert.Subject.String() == subject.String() && time.Now().Before(live.Cert.NotAfter)
	}):
		return "a live certificate has this subject"
	}
	return ""
}

func namesCRL(extension pkix.Extension, url string) bool {
	var points []struct {
		Name   asn1.RawValue `asn1:"tag:0"`
		Issuer asn1.RawValue `asn1:"tag:2"`
	}
	var issuer pkix.RDNSequence
	if _, err := asn1.Unmarshal(extension.Value, &points); err != nil || len(points) != 1 {
		return false
	}
	_, err := asn1.UnmarshalWithParams(points[0].Issuer.Bytes, &issuer, "explicit,tag:4")
	return err == nil && strings.Contains(issuer.String(), "CN=STI-PA CRL") && bytes.Equal(points[0].Name.Bytes, tagged(0, uriName(url)))
}

func (c *STICA) issue(csr *x509.CertificateRequest, notAfter time.Time) *Credential {
	l := c.pa.lab
	profile := Profile{SPC: c.pa.spc, PublicKey: csr.PublicKey.(*ecdsa.PublicKey), NotBefore: time.Now().Add(-5 * time.Minute), NotAfter: notAfter}
	if c.dialect != Martini {
		profile.Edit = func(template *x509.Certificate) { template.RawSubject = csr.RawSubject }
	}
	if c.edit != nil {
		c.edit(&profile)
	}
	issued := l.PKI.Provider(profile)
	if c.dialect != Peeringhub { // whose customers publish their own
		l.Publish(issued)
	}
	c.issued = append(c.issued, issued)
	c.pa.Journal.note("STI-CA: issued %q", issued.Cert.Subject.CommonName)
	return issued
}
