package certs

import (
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
)

// Every error of [Store.Lookup] wraps exactly one of these, or is
// [context.Canceled]. Its text is one sentence with the values.
var (
	// ErrForbidden is a URL that ATIS-1000074 §5.3.1 does not let a verifier open or follow.
	ErrForbidden = errors.New("forbidden certificate URL")
	// ErrUnreachable means that no certificate could be had from the URL, or that it
	// has no path to a root while a CA list has no usable copy.
	ErrUnreachable = errors.New("certificate unreachable")
	// ErrUntrusted is a certificate with no path to a root, outside its time, or unfit to sign calls.
	ErrUntrusted = errors.New("certificate untrusted")
	// ErrRevoked is a certificate that is on a CRL, or issued under one that is.
	ErrRevoked = errors.New("certificate revoked")
	// ErrRevocationUnknown means that no valid CRL could be had.
	ErrRevocationUnknown = errors.New("revocation unknown")
)

const maxSentence = 600

// refusal wraps only its kind, not its cause: a CRL at a forbidden URL must
// not look like a certificate at one.
type refusal struct {
	kind     error
	sentence string
}

func (r *refusal) Error() string { return r.sentence }
func (r *refusal) Unwrap() error { return r.kind }

// rootless is an [ErrUntrusted] that one more root could lift.
type rootless struct{ error }

func (r rootless) Unwrap() error { return r.error }

// refuse keeps the sentence to one short line, whatever a stranger's server or
// certificate has put into it.
func refuse(kind error, format string, args ...any) error {
	sentence := fmt.Sprintf(format, args...)
	if len(sentence) > maxSentence {
		sentence = sentence[:maxSentence] + "..."
	}
	return &refusal{kind, strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, sentence)}
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
