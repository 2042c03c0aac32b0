package main

import (
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stirgate/stirgate/certs"
)

// certReport is what "cert check" prints.
type certReport struct {
	Chain   string    `json:"chain"`
	At      time.Time `json:"at"`
	Trusted bool      `json:"trusted"`
	Reason  string    `json:"reason,omitempty"`
	Detail  string    `json:"detail,omitempty"`

	certSummary
	SPC        string        `json:"spc,omitempty"`
	Numbers    []string      `json:"numbers,omitempty"`
	Delegate   bool          `json:"delegate"`
	CRLs       []string      `json:"crl_urls,omitempty"`
	Revocation string        `json:"revocation"`
	Path       []certSummary `json:"path"` // to the root if trusted, else as far as the chain goes
	Warnings   []string      `json:"warnings"`
}

type certSummary struct {
	Subject   string    `json:"subject,omitempty"`
	Issuer    string    `json:"issuer,omitempty"`
	Serial    string    `json:"serial,omitempty"`
	NotBefore time.Time `json:"not_before,omitzero"`
	NotAfter  time.Time `json:"not_after,omitzero"`
}

func summarizeCert(c *x509.Certificate) certSummary {
	return certSummary{c.Subject.String(), c.Issuer.String(), fmt.Sprintf("%X", c.SerialNumber), c.NotBefore, c.NotAfter}
}

// describe tells as much of a refused chain as can be read.
func (r *certReport) describe(chain *certs.Chain, certificate *certs.Certificate) {
	path := chain.Certificates()
	if certificate != nil {
		path = certificate.Path()
	} else {
		certificate, _ = chain.Unverified(path[0].NotBefore) // the verdict names any fault
	}
	if certificate != nil {
		r.SPC, r.Numbers, r.Delegate = certificate.SPC(), certificate.Numbers(), certificate.Delegate()
	}
	r.certSummary, r.CRLs = summarizeCert(path[0]), path[0].CRLDistributionPoints
	for _, member := range path {
		r.Path = append(r.Path, summarizeCert(member))
	}
	r.Warnings = append(r.Warnings, chain.Warnings()...)
}

func (r *certReport) conclude(err error, revocation bool, stats certs.Stats) {
	for _, source := range slices.Concat(stats.CALists, stats.CRLs) {
		if source.Error != "" {
			r.Warnings = append(r.Warnings, source.Name+": "+source.Error)
		}
	}
	if r.Trusted = err == nil; r.Trusted {
		if revocation {
			r.Revocation = "not revoked"
		}
		return
	}
	r.Detail = err.Error()
	switch {
	case errors.Is(err, certs.ErrRevoked):
		r.Reason, r.Revocation = "revoked", "revoked"
	case errors.Is(err, certs.ErrRevocationUnknown):
		r.Reason, r.Revocation = "revocation-unknown", "unknown"
	case errors.Is(err, certs.ErrForbidden):
		r.Reason = "bad-info"
	case errors.Is(err, certs.ErrUnreachable):
		r.Reason = "unreachable"
	default:
		r.Reason = "untrusted"
	}
}

// addServingFault leaves the verdict to a fault of the chain itself, if it has one.
func (r *certReport) addServingFault(fault error) {
	switch {
	case fault == nil:
	case r.Trusted:
		r.Trusted, r.Reason, r.Detail = false, "badly-served", fault.Error()
	default:
		r.Warnings = append(r.Warnings, fault.Error())
	}
}

func (r *certReport) write(out io.Writer, asJSON bool) error {
	if asJSON {
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", "  ")
		return encoder.Encode(r)
	}
	_, err := io.WriteString(out, r.text())
	return err
}

func (r *certReport) text() string {
	var text strings.Builder
	row := func(label string, values ...string) {
		for _, value := range values {
			if strings.ContainsFunc(value, func(c rune) bool { return !strconv.IsPrint(c) }) {
				value = strconv.Quote(value) // a stranger's certificate must not write to the terminal
			}
			if value != "" {
				fmt.Fprintf(&text, "%-11s %s\n", label, value)
				label = ""
			}
		}
	}
	if len(r.Path) > 0 {
		row("subject", r.Subject)
		row("serial", r.Serial)
		row("SPC", r.SPC)
		row("numbers", r.Numbers...)
		if r.Delegate {
			row("delegate", "yes")
		}
		row("valid", r.NotBefore.Format(time.RFC3339)+" to "+r.NotAfter.Format(time.RFC3339))
		var subjects []string
		for _, member := range r.Path {
			subjects = append(subjects, member.Subject)
		}
		row("path", subjects...)
		row("CRL", r.CRLs...)
		row("revocation", r.Revocation)
	}
	for _, warning := range r.Warnings {
		row("warning", warning)
	}
	if r.Trusted {
		row("verdict", "trusted at "+r.At.Format(time.RFC3339))
	} else {
		row("verdict", r.Reason+": "+r.Detail)
	}
	return text.String()
}
