package acme

import "encoding/base64"

// Profile is how one STI-CA departs from RFC 8555 and RFC 9448.
type Profile struct {
	Identifier  *base64.Encoding // of the TNAuthList
	AnswerField string           // holds the token in the answer to the challenge
	SPKI        bool             // the fingerprint is of the account key's DER, not of its JWK

	BareAccount bool // newAccount has an empty payload, and a kid inside its jwk
	NoDot       bool // an empty payload is signed over the header alone

	Subject           bool // the CSR has one
	UniqueSubject     bool // which no live certificate may share
	BasicConstraints  bool // the CSR says CA:FALSE
	DistributionPoint bool // the CSR names the STI-PA's CRL
}

// Profiles are those of the settings, by name.
var Profiles = map[string]Profile{
	"rfc9448": {Identifier: base64.RawURLEncoding, AnswerField: "tkauth", Subject: true},
	"martini": {Identifier: base64.StdEncoding, AnswerField: "atc", SPKI: true, DistributionPoint: true},
	"peeringhub": {
		Identifier: base64.StdEncoding, AnswerField: "atc", SPKI: true, BareAccount: true, NoDot: true,
		Subject: true, UniqueSubject: true, BasicConstraints: true,
	},
}
