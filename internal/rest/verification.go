package rest

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

const (
	// maxTokens is the most Identity values that a call may have. One more is
	// enough for the verdict malformed, so the rest get no result of their own.
	maxTokens = 16

	// minToken is less than any value with a header, claims and an ES256 signature.
	minToken = 128

	maxDetail = 1024
)

type verificationAnswer struct {
	Response verificationResponse `json:"verificationResponse"`
}

type verificationResponse struct {
	Verstat    string `json:"verstat,omitempty"`
	ReasonCode int    `json:"reasoncode,omitempty"`
	ReasonText string `json:"reasontext,omitempty"`
	ReasonDesc string `json:"reasondesc,omitempty"`

	*msResponse

	Attest       sti.Attest `json:"attest,omitempty"`
	ReasonHeader string     `json:"reasonheader,omitempty"` // of a block by analytics
}

// verify is the verification resource.
func verify(ctx context.Context, q *query) (any, *policy.Event, *exception) {
	f := q.form("verificationRequest")
	inquiry := readInquiry(f)
	if inquiry.ID = q.id; f.fault != nil {
		return nil, nil, f.fault
	}
	inquiry.Transaction = rand.Text() // X-RequestID may be the caller's Call-ID, which a copier keeps
	verdict, err := q.engine.Verify(ctx, q.trunk, inquiry)
	if err != nil {
		return nil, verdict.Event, internalError(err)
	}

	// With no token, as in a heartbeat, the dialect cannot be told: answer in both.
	atis, ms := f.has("identity") || !isMs(f), !f.has("identity") || isMs(f)
	response := verificationResponse{Attest: verdict.Attest, ReasonHeader: verdict.Refusal.Reason}
	if atis {
		response.Verstat = verdict.Verstat
	}
	if atis || verdict.Refusal.Status != 0 {
		response.ReasonCode, response.ReasonText = verdict.Reason.Code(), verdict.Reason.Phrase()
		response.ReasonDesc = clip(verdict.Detail, maxDetail)
	}
	if ms {
		verdict.Tokens = verdict.Tokens[:min(len(verdict.Tokens), maxTokens+1)]
		response.msResponse = newMsResponse(verdict)
	}
	return verificationAnswer{response}, verdict.Event, nil
}

// readInquiry reads the draft's orig, dest and iat, or the from, to and time
// that took their place. Beside to, dest is the Request-URI.
func readInquiry(f *form) *policy.Inquiry {
	caller, called, when := f.either("orig", "from"), f.either("dest", "to"), f.either("iat", "time")
	draft := !f.has("from") && !f.has("to") && !f.has("time") && (f.has("orig") || f.has("dest") || f.has("iat"))
	if draft {
		caller, called, when = "orig", "dest", "iat"
	}
	inquiry := &policy.Inquiry{}
	inquiry.From = f.parties(caller, 1)[0]
	targets := f.parties(called, maxDestinations)
	inquiry.Target, inquiry.To, inquiry.MoreTargets = targets[0], targets[0], targets[1:]
	if called != "to" && f.has("to") {
		inquiry.To = f.parties("to", maxDestinations)[0]
	}
	inquiry.At = f.seconds(when)
	if draft && !isMs(f) {
		f.require("identity") // case E1; Oracle's heartbeat has none, but is in the later dialect
	}
	readTokens(f, inquiry)
	readProtectedHeaders(f, inquiry)
	return inquiry
}

func readTokens(f *form, inquiry *policy.Inquiry) {
	for _, name := range [...]string{"identity", "identityHeader", "identityHeaders"} {
		for _, header := range f.texts(name, f.members[name]) {
			inquiry.Identity = append(inquiry.Identity, sti.Split(header)...)
		}
	}
	// Past the limit, only what may be a token is read: its failure is to be remembered.
	counted := min(len(inquiry.Identity), maxTokens+1)
	more := slices.DeleteFunc(inquiry.Identity[counted:], func(value string) bool { return len(value) < minToken })
	inquiry.Identity = slices.Clip(inquiry.Identity[:counted+len(more)])

	// Cases E5 and E13 hold in the dialects that know no div and no rph.
	switch _, single := f.members["identity"].(string); {
	case single:
		inquiry.LoneTypes = []string{"shaken"}
	case f.has("identityHeaders") || f.has("protectedHeaders"):
		inquiry.LoneTypes = []string{"shaken", "div", "rph"}
	default:
		inquiry.LoneTypes = []string{"shaken", "div"}
	}
}

// readProtectedHeaders reads the SIP headers that an rph token has to prove.
func readProtectedHeaders(f *form, inquiry *policy.Inquiry) {
	const member = "protectedHeaders"
	for _, line := range f.texts(member, f.members[member]) {
		name, value, found := strings.Cut(line, ":")
		switch name = strings.TrimSpace(name); {
		case !found:
			f.invalid(member, `%.40q is not a header such as "Resource-Priority: ets.0"`, line)
		case strings.EqualFold(name, "Resource-Priority"):
			for item := range strings.SplitSeq(value, ",") {
				inquiry.Priority = append(inquiry.Priority, strings.TrimSpace(item))
			}
		case strings.EqualFold(name, "Priority"):
			inquiry.Callback = inquiry.Callback || strings.EqualFold(strings.TrimSpace(value), psapCallback)
		}
	}
	checkPriorities(f, member, inquiry.Priority)
}
