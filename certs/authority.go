package certs

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"slices"

	"github.com/stirgate/stirgate/certs/internal/claims"
	"github.com/stirgate/stirgate/certs/internal/tnauth"
)

var (
	oidAuthorityAccess     = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 1}
	oidTNAuthList          = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 26}
	oidClaimConstraints    = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 27}
	oidEnhancedConstraints = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 33}

	// The DER of id-ad-stirTNList, 1.3.6.1.5.5.7.48.14 (RFC 8226 §10.1).
	listByReference = []byte{0x06, 0x08, 0x2b, 0x06, 0x01, 0x05, 0x05, 0x07, 0x30, 0x0e}
)

func extension(c *x509.Certificate, id asn1.ObjectIdentifier) *pkix.Extension {
	for i := range c.Extensions {
		if c.Extensions[i].Id.Equal(id) {
			return &c.Extensions[i]
		}
	}
	return nil
}

// markHandled lets a certificate through path validation although it marks as
// critical an extension that this package, not crypto/x509, enforces.
func markHandled(c *x509.Certificate) {
	c.UnhandledCriticalExtensions = slices.DeleteFunc(c.UnhandledCriticalExtensions, func(id asn1.ObjectIdentifier) bool {
		return id.Equal(oidTNAuthList) || id.Equal(oidClaimConstraints) || id.Equal(oidEnhancedConstraints)
	})
}

// scopeOf returns nil for a certificate with no TNAuthList.
func scopeOf(c *x509.Certificate) (*tnauth.List, error) {
	found := extension(c, oidTNAuthList)
	if found == nil {
		// A CA that is limited in a way we cannot see must not pass as unlimited.
		if access := extension(c, oidAuthorityAccess); access != nil && bytes.Contains(access.Value, listByReference) {
			return nil, refuse(ErrUntrusted, "%s has its TNAuthList only by reference, which is not followed", describe(c))
		}
		return nil, nil
	}
	scope, err := tnauth.Parse(found.Value)
	if err != nil {
		return nil, refuse(ErrUntrusted, "the TNAuthList of %s is unreadable: %v", describe(c), err)
	}
	return scope, nil
}

// readScope walks down from the root: the TNAuthList of a CA limits every
// certificate below it (RFC 8226 §9, RFC 9060 §4).
func (c *Certificate) readScope() error {
	var above *tnauth.List
	for i, member := range slices.Backward(c.path) {
		scope, err := scopeOf(member)
		switch {
		case err != nil:
			return err
		case scope == nil && i == 0:
			return refuse(ErrUntrusted, "%s has no TNAuthList", describe(member))
		case scope == nil:
			continue
		case above != nil:
			if excess := scope.Within(above); excess != nil {
				return refuse(ErrUntrusted, "%s claims %v, beyond the TNAuthList of the CA above it", describe(member), excess)
			}
		}
		if len(scope.SPCs) > 0 {
			c.spc = scope.SPCs[0]
		}
		c.scope, c.delegate, above = scope, above != nil, scope
	}
	return nil
}

func (c *Certificate) readConstraints() error {
	for _, member := range c.path {
		found, enhanced := extension(member, oidClaimConstraints), extension(member, oidEnhancedConstraints)
		switch {
		case found != nil && enhanced != nil:
			return refuse(ErrUntrusted, "%s has both kinds of JWT claim constraints, which RFC 9118 forbids", describe(member))
		case enhanced != nil:
			found = enhanced
		case found == nil:
			continue
		}
		constraints, err := claims.Parse(found.Value, enhanced != nil)
		if err != nil {
			return refuse(ErrUntrusted, "the JWT claim constraints of %s are unreadable: %v", describe(member), err)
		}
		c.constraints = append(c.constraints, constraints)
	}
	return nil
}
