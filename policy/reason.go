package policy

import (
	"slices"
	"strconv"
	"strings"

	"github.com/stirgate/stirgate/sti"
)

// Reason is the value of the Reason header that tells the sender of a call
// that goes on why it failed verification, or empty.
func (d *Decision) Reason() string {
	reason := d.arrival.result.Reason
	if !d.arrival.reported || reason.Code() == 0 || d.screening.refusal.Status != 0 {
		return ""
	}
	value := " ;cause=" + strconv.Itoa(reason.Code()) + ` ;text="` + reason.Phrase() + `"`
	if !d.from.STIRReason {
		return "SIP" + value
	}
	if token := d.arrival.result.Failed; token != nil && token.Signature() != "" {
		value += ` ;ppi="..` + token.Signature() + `"`
	}
	return "STIR" + value
}

func isBase64URL(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool {
		return (r < '0' || r > '9') && (r < 'A' || r > 'Z') && (r < 'a' || r > 'z') && r != '-' && r != '_'
	})
}

// OwnReason reports whether an RFC 9410 Reason with this ppi, which may be
// empty, is about a token made here. RFC 9410 §7: those go no further upstream.
func (d *Decision) OwnReason(ppi string) bool {
	l := d.current
	if ppi == "" {
		return len(l.made) > 0 && len(l.made) == len(l.tokens)
	}
	signature := ppi[strings.LastIndexByte(ppi, '.')+1:]
	return slices.ContainsFunc(l.made, func(token *sti.Token) bool { return token.Signature() == signature })
}
