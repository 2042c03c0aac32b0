package admin

import (
	"slices"
	"time"

	"github.com/stirgate/stirgate/internal/records"
)

// Signer is what the latest self-check found of one of the provider's signers.
type Signer struct {
	Name         string
	Faults       []string // why its calls would fail elsewhere, or go unsigned
	Warnings     []string // what only some verifiers would fail, and what was not checked
	Automatic    bool     // it is renewed by ACME
	RenewalFault string
}

// SignerFaults says what is wrong with the provider's own signers.
func SignerFaults(s *Status) (list []string) {
	for _, signer := range s.Signers {
		for _, fault := range signer.Faults {
			list = append(list, "Signer "+signer.Name+": "+fault+".")
		}
		if signer.RenewalFault != "" {
			list = append(list, "Signer "+signer.Name+" is not being renewed: "+signer.RenewalFault+".")
		}
	}
	return list
}

func signerWarnings(s *Status) (list []string) {
	for _, signer := range s.Signers {
		for _, warning := range signer.Warnings {
			list = append(list, "Signer "+signer.Name+": "+warning+".")
		}
	}
	return list
}

// expiryRows lets no signer that fails its self-check be green, and does not ask
// for the renewal of one that renews itself.
func expiryRows(s *Status, now time.Time) (rows []expiryRow) {
	for _, expiry := range s.Expiries {
		row := describeExpiry(expiry, now)
		i := slices.IndexFunc(s.Signers, func(signer Signer) bool { return signer.Name == expiry.Name })
		switch {
		case expiry.Kind != SignerCertificate || i < 0 || row.Tone == records.Failed:
		case len(s.Signers[i].Faults) > 0:
			row.When, row.Tone = "fails its self-check", records.Failed
		case s.Signers[i].RenewalFault != "":
			row.When, row.Tone = row.When+", not being renewed", records.Unverified
		case s.Signers[i].Automatic:
			row.Tone = records.Passed
		}
		rows = append(rows, row)
	}
	return rows
}

func (out emitter) signers(s *Status) {
	for _, signer := range s.Signers {
		out.gauge("stirgate_signer_ok", "1 if the latest self-check found no fault in the signer.", truth(len(signer.Faults) == 0), "name", signer.Name)
		if signer.Automatic {
			out.gauge("stirgate_signer_renewal_ok", "0 if the signer's latest renewal by ACME failed.", truth(signer.RenewalFault == ""), "name", signer.Name)
		}
	}
}
