package main

import (
	"cmp"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/explain"
	"github.com/stirgate/stirgate/internal/gateway"
	"github.com/stirgate/stirgate/sti"
)

// prepare turns the flags and the configuration, if there is one, into the explainer.
func (v *verification) prepare(configGiven bool) (err error) {
	e := &v.explainer
	options, country, own := certs.Options{RevocationOff: true}, "US", map[string]*certs.Chain{}
	var settings *config.Settings
	_, missing := os.Stat(*v.config)
	if configGiven || v.trunk != "" || missing == nil && len(v.trust.Roots)+len(v.trust.CALists) == 0 {
		if settings, err = gateway.InspectSettings(*v.config); err != nil {
			return err
		}
		options, country, e.Translations = gateway.WithoutLogin(gateway.TrustOptions(settings)), settings.Country, settings.Translations
		if settings.Trust.STIPA != nil {
			fmt.Fprintf(v.errs, "note: verify does not log in to the STI-PA; a CA list that needs the login is read from the gateway's copy in %s\n", options.CacheDir)
		}
		e.Verifier = sti.Verifier{ForwardedWindow: settings.Trust.ForwardedWindow, RetargetedFails: settings.Trust.RetargetedFails}
		// The provider's own chains need no fetch, and reading them needs no private key.
		if own, err = gateway.OwnChains(settings); err != nil {
			return err
		}
	}
	if e.Plan, err = sti.NewPlan(cmp.Or(v.country, country)); err != nil {
		return misuse("--country: %w", err)
	}
	if e.Forwarded = v.forwarded; v.trunk != "" {
		if err := v.rehearse(settings); err != nil {
			return err
		}
	}
	if e.At, err = readTimeFlag(v.at); err != nil {
		return err
	}
	for _, flag := range []struct {
		name, text string
		party      *sti.Party
	}{{"from", v.from, &e.Caller}, {"to", v.to, &e.Target}, {"number", v.number, &e.Only}} {
		if flag.text != "" {
			if *flag.party, err = readNumberFlag(e.Plan, flag.name, flag.text); err != nil {
				return err
			}
		}
	}
	options.At = e.At
	if e.Certificates, err = explain.OpenCertificates(v.withFlags(options), own, v.certificates); err != nil {
		return misuse("%w", err)
	}
	return nil
}

// withFlags adds the command line's trust to the configuration's.
func (v *verification) withFlags(o certs.Options) certs.Options {
	o.Roots = append(o.Roots, v.trust.Roots...)
	o.PARoots = append(o.PARoots, v.trust.PARoots...)
	o.CALists = append(o.CALists, v.trust.CALists...)
	o.CRLFiles = append(o.CRLFiles, v.trust.CRLFiles...)
	o.TLSRoots = append(o.TLSRoots, v.trust.TLSRoots...)
	o.Allow = append(o.Allow, v.trust.Allow...)
	o.RevocationOff = o.RevocationOff && len(v.trust.PARoots)+len(v.trust.CRLFiles) == 0
	if o.Offline = v.trust.Offline || len(v.certificates) > 0; !o.Offline {
		o.CacheDir = "" // files written there by another user could lock the gateway out
	}
	return o
}

// readTimeFlag reads --at, which is the zero time if it was not given.
func readTimeFlag(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	// Nine or ten digits, so that neither a date such as 20260301 nor milliseconds pass for seconds.
	if seconds, err := strconv.ParseInt(text, 10, 64); err == nil && seconds >= 1e8 && seconds < 1e10 {
		return time.Unix(seconds, 0), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02 15:04:05Z07:00", "Mon, 2 Jan 2006 15:04:05 GMT"} {
		if at, err := time.Parse(layout, text); err == nil {
			return at, nil
		}
	}
	return time.Time{}, misuse("--at %q is not a time with its zone, such as 2026-03-01T12:00:00Z, or Unix seconds", text)
}

func readNumberFlag(plan *sti.Plan, name, text string) (sti.Party, error) {
	party := plan.Read(text)
	if name == "dest" || name == "div" || name == "to" { // a called number may have a portability prefix
		party = plan.ReadTarget(text)
	}
	if strings.Contains(text, "..") { // or the dots would pass for separators
		return sti.Party{}, misuse("--%s %q is a range, and one number is needed here", name, text)
	}
	if party.Number == "" {
		return party, misuse("--%s %q is not a telephone number; write it as +12025550100, or give --country", name, text)
	}
	return party, nil
}
