package explain

import "github.com/stirgate/stirgate/sti"

// advice says what to do about each reason. The manual's table repeats it.
var advice = map[sti.Reason]string{
	sti.Unsigned:          "Ask the carrier before you whether the call was signed, and whether a TDM link or an SBC dropped its Identity headers.",
	sti.Retargeted:        "Whoever forwarded the call must add a div token. If you translate the number yourself, list it under translations.",
	sti.Stale:             "Check both clocks against NTP. If they are right, the call was held up or replayed; for a long forwarding, raise trust.forwarded_window.",
	sti.BadInfo:           "The signer must send info=<x5u>, with an https URL on port 443 or 8443 at a public address. For a lab, list its host under trust.fetch.allow.",
	sti.Unreachable:       "Try the x5u from the gateway's host: check DNS, the firewall and the server's TLS certificate. If it is down, tell the signer.",
	sti.Unsupported:       "The signer must use typ passport and alg ES256, and demand no unknown header field.",
	sti.RevocationUnknown: "Check that trust.pa_roots holds the STI-PA's root and that its CRL can be fetched, or give a copy under trust.crl_files.",
	sti.Malformed:         "Send the signer the Identity value and this finding. If the value is cut short, look for a header limit in an SBC on the way.",
	sti.NumberMismatch:    "Look for an SBC that rewrote the numbers after signing, and check the trunk's country. If there is none, the token belongs to another call.",
	sti.Untrusted:         "Bring trust.roots or trust.ca_list up to date. If the certificate has expired or is incomplete, the signer must replace it.",
	sti.Revoked:           "Treat the caller as unproven. The signer must get a new certificate.",
	sti.Unauthorized:      "The signer must use a certificate that covers this number and allows these claims.",
	sti.BadSignature:      "Treat the caller as unproven: the token was forged or altered, or the signer changed its key but kept its x5u.",
	sti.BrokenChain:       "Whoever forwarded the call last must add a div token and keep the others. If nobody did, the tokens were replayed from another call.",
	sti.PriorityMismatch:  "Give the call no priority. Whoever changes Resource-Priority or Priority must sign a new rph token.",
	sti.Replayed:          "Find the token's other calls with stirgate trace. If they are honest forks or retries, raise replay.calls or replay.divs.",
	sti.DoNotOriginate:    "The caller is spoofed, unless the number is on the trunk's do-not-originate list by mistake.",
	sti.ImpossibleNumber:  "Check the trunk's country. If it is right, the sender must present a real number.",
	sti.BlockedSigner:     "To take this signer's calls again, remove its SPC from the trunk's treatment.signers.",
	sti.OwnNumber:         "The caller is spoofed, unless your subscriber's call was forwarded by a network that drops Identity or adds no div.",
	sti.CallerRate:        "If the caller is honest, such as a call centre with one number, raise the trunk's treatment.caller_rate.per_minute.",
	sti.Analytics:         "Ask the analytics service why. The caller can complain to the redress contact in the 603 response.",
}
