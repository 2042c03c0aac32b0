package admin

import "github.com/stirgate/stirgate/sti"

// advice returns where an operator should look next, for the reasons that leave
// something to be done.
func advice(reason string) string {
	return map[sti.Reason]string{
		sti.Unsigned:          "Nobody signed the call, or a network on its way dropped the Identity header.",
		sti.Retargeted:        "The call was forwarded by a network that added no div token.",
		sti.Stale:             "Check this machine's clock. If it is right, the signer's clock is wrong or the token is a replay.",
		sti.BadInfo:           "The signer must correct its token. For a lab repository, see trust.fetch.allow.",
		sti.Unreachable:       "If many signers fail like this, check DNS and outgoing HTTPS on this machine.",
		sti.Unsupported:       "The signer must send a PASSporT signed with ES256.",
		sti.RevocationUnknown: "Check trust.pa_roots, and that this machine can reach the CRL's server.",
		sti.Malformed:         "Send the token below to the provider that passed the call on.",
		sti.NumberMismatch:    "A number was rewritten after signing, or the token was taken from another call.",
		sti.Untrusted:         "If the signer is in good standing, check that trust.roots or trust.ca_list is current.",
		sti.Revoked:           "The signer's certificate has been withdrawn: do not rely on its attestation.",
		sti.Unauthorized:      "The signer vouched for a number that its certificate does not hold.",
		sti.BadSignature:      "The token was altered, or was not made with the key of the certificate that it names.",
		sti.BrokenChain:       "A forwarding network left out its div token, or the tokens were taken from another call.",
		sti.Replayed:          "Search for the caller to see the other calls that carried this token.",
	}[sti.Reason(reason)]
}

// farEndAdvice says what to check when the next hop reports a failure of RFC 8224 §6.2.2.
func farEndAdvice(code int) string {
	return map[int]string{
		436: "It could not fetch the certificate: check that the x5u can be reached from outside.",
		437: "It does not trust the certificate: check its expiry, its chain and the CRL.",
		438: "The token did not fit the call: a network on the way may have changed a number.",
	}[code]
}
