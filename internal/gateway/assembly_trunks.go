package gateway

import (
	"crypto/tls"
	"crypto/x509"
	"slices"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/analytics"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip"
	"github.com/stirgate/stirgate/sti"
)

func (a *assembly) policyTrunk(t *config.Trunk, signer *sti.Signer) *policy.Trunk {
	trunk := &policy.Trunk{
		Name: t.Name, Kind: policy.Kind(t.Kind), Reachable: len(t.To) > 0 || t.Register || t.NAT, Signer: signer,
		Plan: dialPlan(t.Country), Format: policy.Format(t.NumberFormat), CallerIDs: a.ranges(t.CallerIDs),
		Forwarding: policy.Forwarding(t.Forwarding), TrustAttestation: t.TrustAttestation, Delegates: t.DelegateCertificates,
		Priority: t.Priority, Treatment: a.treatment(&t.Treatment),
		STIRReason: t.ReasonFormat == "stir", RelayRedirects: t.RelayRedirects, AllowRefer: t.AllowRefer,
		Show: policy.Display(t.ShowAttestation), VerstatInFrom: t.VerstatInFrom, Mark: t.VerifiedMark,
		StripPrefixes: t.StripPrefixes, AddPrefix: t.AddPrefix, Suspended: t.Suspended,
		DefaultCaller: sti.Number(t.DefaultCaller), MaxAttest: sti.Attest(t.MaxAttestation),
	}
	if trunk.Treatment.MoreDoNotOriginate = a.fetchedList(t); t.Auth != nil {
		trunk.Username = t.Auth.Username
	}
	for _, reason := range sti.Reasons() {
		// Plain reject spares the calls that did nothing wrong: the unsigned, and those hit by an outage.
		failure := reason.Code() != 0 && reason != sti.Unreachable && reason != sti.RevocationUnknown
		if t.Reject && failure || slices.Contains(t.RejectReasons, string(reason)) {
			trunk.Reject = append(trunk.Reject, reason)
		}
	}
	return trunk
}

// ranges converts a list once, so that trunks which share one go on sharing it.
func (a *assembly) ranges(list []config.Range) []policy.Range {
	if len(list) == 0 {
		return nil
	}
	if converted := a.lists[&list[0]]; len(converted) == len(list) {
		return converted
	}
	converted := make([]policy.Range, len(list))
	for i, r := range list {
		converted[i] = policy.Range(r)
	}
	a.lists[&list[0]] = converted
	return converted
}

func (a *assembly) treatment(t *config.Treatment) policy.Treatment {
	treatment := policy.Treatment{
		DoNotOriginate: a.ranges(t.DoNotOriginate), OnDoNotOriginate: policy.Action(t.DoNotOriginateAction),
		OnImpossible: policy.Action(t.ImpossibleNumbersAction), SPCs: t.SPCs, OnSPC: policy.Action(t.SPCsAction),
		OnOwnNumbers: policy.Action(t.OwnNumbersAction), PriorityCalls: t.PriorityCalls,
		CallerRate: t.CallerRate, OnCallerRate: policy.Action(t.CallerRateAction),
	}
	if hook := t.Analytics; hook != nil {
		client := analytics.New(hook.URL, hook.Token.Reveal(), hook.Timeout)
		a.analytics = append(a.analytics, client)
		treatment.Analytics, treatment.OnAnalytics = client, policy.Action(hook.Action)
		treatment.Redress = policy.Redress{URL: hook.Redress.URL, Email: hook.Redress.Email}
		if hook.Redress.Tel != "" {
			treatment.Redress.Tel = "+" + hook.Redress.Tel
		}
	}
	return treatment
}

func (a *assembly) sipTrunk(t *config.Trunk) (sip.Trunk, error) {
	trunk := sip.Trunk{
		Policy: a.trunks[t.Name], ClientNames: t.TLS.ClientNames, ProbeInterval: t.ProbeInterval, LargeOverTCP: t.LargeMessagesTCP,
		HideTopology: t.HideTopology, CallsPerSecond: t.CallsPerSecond, Redirect: (*sip.Redirect)(t.Redirect),
		DialogProbeInterval: t.DialogProbeInterval, FailoverOn: t.FailoverOn, DigestAlgorithms: t.DigestAlgorithms,
		Register: t.Register, NAT: t.NAT, MaxCalls: t.MaxCalls, RelayMedia: t.RelayMedia,
	}
	for _, source := range t.From {
		trunk.From = append(trunk.From, sip.Source(source))
	}
	for _, hop := range t.To {
		trunk.To = append(trunk.To, sip.Hop{Transport: hop.Transport, Host: hop.Host, Port: hop.Port})
	}
	if t.Listener != nil {
		trunk.Listener = sipListener(*t.Listener).String()
	}
	if t.Auth != nil {
		trunk.Username, trunk.Password = t.Auth.Username, t.Auth.Password.Reveal()
	}
	var err error
	trunk.TLS, err = a.clientTLS(&t.TLS)
	return trunk, err
}

// clientTLS is how a trunk's connections are dialled, and whose client certificates it trusts.
func (a *assembly) clientTLS(t *config.TrunkTLS) (*tls.Config, error) {
	client := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName, RootCAs: a.sipRoots}
	if len(t.Roots) > 0 {
		client.RootCAs = x509.NewCertPool()
		if err := addRoots(client.RootCAs, t.Roots); err != nil {
			return nil, err
		}
	}
	certificate, err := loadTLSCertificate(t.TLS)
	if certificate != nil {
		client.Certificates = []tls.Certificate{*certificate}
	}
	return client, err
}

// loadSIPRoots returns nil, which means the system's, unless the settings add to those.
func loadSIPRoots(files []config.File) (*x509.CertPool, error) {
	if len(files) == 0 {
		return nil, nil
	}
	pool, err := x509.SystemCertPool()
	if err != nil {
		pool = x509.NewCertPool() // a host without web roots
	}
	return pool, addRoots(pool, files)
}
