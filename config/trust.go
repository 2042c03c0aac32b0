package config

import (
	"cmp"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/stirgate/stirgate/config/internal/tree"
)

func (l *loader) readTrust(s *tree.Section) {
	roots, paRoots, lists := s.Get("roots"), s.Get("pa_roots"), s.Get("ca_list")
	t := &l.settings.Trust
	*t = Trust{
		Roots:           l.files(roots),
		PARoots:         l.files(paRoots),
		CALists:         l.readCALists(lists),
		CRLFiles:        l.files(s.Get("crl_files")),
		RevocationOff:   s.Get("revocation").Choice("required", "off") == "off",
		StrictProfile:   s.Get("strict_profile").Bool(false),
		ForwardedWindow: s.Get("forwarded_window").Duration(10*time.Minute, time.Minute, 3*time.Hour),
		RetargetedFails: s.Get("retargeted").Choice("unverified", "broken-chain") == "broken-chain",
	}
	for _, spc := range tree.Each(s.Get("priority_spcs"), parseSPC) {
		t.PrioritySPCs = append(t.PrioritySPCs, strings.ToUpper(spc))
	}
	l.readTrustExtras(s, t)
	s.Get("fetch").Section(func(fetch *tree.Section) {
		t.TLSRoots = l.files(fetch.Get("tls_roots"))
		for _, allowed := range tree.Each(fetch.Get("allow"), parseHostAndPort) {
			t.Allow = append(t.Allow, allowed.String())
		}
	})
	switch {
	case lists.Filled() && !paRoots.Filled():
		lists.Fail("its signature cannot be checked; add the STI-PA's root to trust.pa_roots")
	case !roots.Filled() && !lists.Filled():
		l.warn(s.Value, "no roots and no ca_list, so no signed call can pass; add one of them")
	}
	if !t.RevocationOff && !paRoots.Filled() {
		l.warn(s.Get("revocation"), "required, but with no pa_roots the STI-PA's CRL cannot be checked; add pa_roots, or set revocation: off")
	}
}

func (l *loader) readCALists(v tree.Value) []File {
	var lists []File
	for item := range v.List() {
		if text, ok := item.Scalar(); !ok {
			continue
		} else if !strings.Contains(text, "://") {
			lists = append(lists, l.file(item))
		} else if address, ok := tree.As(item, parseURL("https")); ok {
			lists = append(lists, File{address, l.place(item)})
		}
	}
	return lists
}

func (l *loader) readX5U(v tree.Value) string {
	u, ok := tree.As(v, parseRepositoryURL)
	if !ok {
		return ""
	}
	port := cmp.Or(u.Port(), "443")
	allowed := slices.Contains(l.settings.Trust.Allow, net.JoinHostPort(strings.ToLower(u.Hostname()), port))
	if port != "443" && port != "8443" && !allowed {
		l.warn(v, "other providers will not fetch from port %s; use 443 or 8443", port)
	}
	return strings.TrimSpace(v.Text())
}

func (l *loader) readRepository(s *tree.Section) {
	endpoint := l.readEndpoint(s.Require("listen", "https://192.0.2.1:8443"))
	l.settings.Repository = &endpoint
	if len(l.settings.Signers) == 0 {
		s.Fail("there is no certificate to publish; add a signer, or remove repository")
	}
}

// signerOf names the signer of a trunk. Among several, a customer or core has
// no default, since a token under the wrong key vouches for another provider's
// caller. A peer's unsigned call gets only a C, which any of them may give.
func (l *loader) signerOf(v tree.Value, t *Trunk) string {
	var names []string
	for _, signer := range l.settings.Signers {
		names = append(names, signer.Name)
	}
	switch {
	case v.Given():
		return tree.Or(v, "", nameOf("signer", names))
	case len(names) == 1:
		return names[0]
	case len(names) == 0:
	case t.Kind != peer:
		v.Fail("there are several signers and none is named; use one of %s", strings.Join(names, ", "))
	case t.Redirect == nil && (t.From != nil || t.Auth != nil || t.TLS.ClientNames != nil):
		l.warn(v, "none is named, so the first, %q, signs this peer's calls; name one of %s", names[0], strings.Join(names, ", "))
		return names[0]
	}
	return ""
}
