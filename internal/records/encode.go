package records

import (
	"strconv"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/stirgate/stirgate/policy"
)

// appendRecord encodes by hand because it runs on the call path, where
// reflection would cost more than the decision. Empty short fields are left out.
func appendRecord(b []byte, e *policy.Event, node string) []byte {
	b = strconv.AppendInt(append(b, `{"v":`...), Version, 10)
	b = appendTime(b, `,"time":`, e.Time)
	b = appendText(b, `,"door":`, e.Door)
	b = appendText(b, `,"call_id":`, e.CallID)
	b = appendText(b, `,"source":`, e.Source)
	b = appendText(b, `,"instance":`, e.Instance)
	b = appendText(b, `,"from_trunk":`, e.FromTrunk)
	b = appendText(b, `,"to_trunk":`, e.ToTrunk)
	b = appendText(b, `,"caller":`, e.Caller)
	b = appendText(b, `,"dialled":`, e.Dialled)
	b = appendText(b, `,"target":`, e.Target)
	b = appendText(b, `,"leg":`, e.Leg)
	b = appendText(b, `,"rule":`, e.Rule)
	b = appendText(b, `,"evidence":`, e.Evidence)
	b = appendText(b, `,"attest":`, e.Attest)
	b = appendText(b, `,"origid":`, e.OrigID)
	b = appendText(b, `,"spc":`, e.SPC)
	b = appendText(b, `,"verstat":`, e.Verstat)
	b = appendText(b, `,"reason":`, e.Reason)
	b = appendText(b, `,"detail":`, e.Detail)
	b = appendText(b, `,"priority_verstat":`, e.PriorityVerstat)
	b = appendText(b, `,"not_signed":`, e.NotSigned)
	if len(e.Findings) > 0 {
		b = appendList(append(b, `,"findings":`...), e.Findings)
	}
	if e.Private {
		b = append(b, `,"private":true`...)
	}
	if e.Emergency {
		b = append(b, `,"emergency":true`...)
	}
	b = strconv.AppendInt(append(b, `,"status":`...), int64(e.Status), 10)
	b = strconv.AppendBool(append(b, `,"final":`...), e.Final)
	b = strconv.AppendInt(append(b, `,"took_us":`...), e.Took.Microseconds(), 10)
	b = appendOutcome(appendPath(b, e, node), e)

	b = appendList(append(b, longFields...), e.IdentityIn)
	b = appendList(append(b, `,"identity_out":`...), e.IdentityOut)
	b = appendHeaders(append(b, `,"before":`...), e.Before)
	b = appendHeaders(append(b, `,"after":`...), e.After)
	return append(appendLadder(b, e), "}\n"...)
}

// appendPath writes where a call went, and who signed it.
func appendPath(b []byte, e *policy.Event, node string) []byte {
	b = appendText(b, `,"node":`, node)
	b = appendText(b, `,"next_hop":`, e.NextHop)
	b = appendText(b, `,"out_call_id":`, e.OutCallID)
	if len(e.Chain) > 0 {
		b = appendList(append(b, `,"chain":`...), e.Chain)
	}
	if len(e.OtherCallers) > 0 {
		b = appendList(append(b, `,"other_callers":`...), e.OtherCallers)
	}
	b = appendText(b, `,"x5u":`, cut(e.X5U))
	b = appendText(b, `,"claimed_spc":`, cut(e.ClaimedSPC))
	b = appendText(b, `,"signer":`, e.Signer)
	if e.Unowned {
		b = append(b, `,"unowned":true`...)
	}
	return b
}

// appendOutcome writes how an attempt ended.
func appendOutcome(b []byte, e *policy.Event) []byte {
	b = appendText(b, `,"phrase":`, cut(e.Phrase))
	b = appendReasons(b, `,"sip_reasons":`, e.Reasons)
	b = appendText(b, `,"redress":`, cut(e.Redress))
	if e.FarEndCode != 0 {
		b = strconv.AppendInt(append(b, `,"far_end_code":`...), int64(e.FarEndCode), 10)
	}
	b = appendText(b, `,"cause":`, e.Cause)
	b = appendText(b, `,"cause_detail":`, cut(e.CauseDetail))
	b = appendText(b, `,"setting":`, e.Setting)
	if e.Count > 1 {
		b = strconv.AppendInt(append(b, `,"count":`...), int64(e.Count), 10)
	}
	if e.Mixed {
		b = append(b, `,"mixed":true`...)
	}
	var last time.Time
	if len(e.Ladder) > 0 {
		last = e.Ladder[len(e.Ladder)-1].Time
	}
	if answered(e.Door, e.Status) {
		return appendTime(b, `,"answered":`, last)
	}
	return appendText(appendTime(b, `,"ended":`, last), `,"ended_by":`, e.EndedBy)
}

func appendLadder(b []byte, e *policy.Event) []byte {
	if len(e.Ladder) == 0 {
		return b
	}
	b = append(b, `,"ladder":[`...)
	for _, step := range e.Ladder {
		from, to := Caller, Gateway
		if step.Callee {
			from = Callee
		}
		if step.Sent {
			from, to = to, from
		}
		b = strconv.AppendInt(append(b, `{"us":`...), step.Time.Sub(e.Time).Microseconds(), 10)
		b = appendText(appendText(b, `,"from":`, from), `,"to":`, to)
		b = append(appendText(b, `,"line":`, cut(step.StartLine)), "},"...)
	}
	return append(b[:len(b)-1], ']')
}

// maxRemoteText bounds a phrase, a Reason, a URL or a start line in a record.
const maxRemoteText = 512

func cut(text string) string { return text[:min(len(text), maxRemoteText)] }

func appendReasons(b []byte, key string, values []string) []byte {
	if len(values) == 0 {
		return b
	}
	b = append(append(b, key...), '[')
	for _, value := range values[:min(len(values), policy.MaxReasons)] {
		b = append(appendString(b, cut(value)), ',')
	}
	return append(b[:len(b)-1], ']')
}

func appendTime(b []byte, key string, t time.Time) []byte {
	if t.IsZero() {
		return b
	}
	b = append(append(b, key...), '"')
	return append(t.UTC().Truncate(time.Microsecond).AppendFormat(b, time.RFC3339Nano), '"')
}

func appendText(b []byte, key, value string) []byte {
	if value == "" {
		return b
	}
	return appendString(append(b, key...), value)
}

func appendList(b []byte, values []string) []byte {
	b = append(b, '[')
	for i, value := range values {
		if i > 0 {
			b = append(b, ',')
		}
		b = appendString(b, value)
	}
	return append(b, ']')
}

func appendHeaders(b []byte, headers []policy.Header) []byte {
	b = append(b, '[')
	for i, header := range headers {
		if i > 0 {
			b = append(b, ',')
		}
		b = appendString(append(b, '['), header.Name)
		b = appendString(append(b, ','), header.Value)
		b = append(b, ']')
	}
	return append(b, ']')
}

// plain marks the bytes that stand for themselves in a JSON string.
var plain = func() (table [256]bool) {
	for c := ' '; c <= '~'; c++ {
		table[c] = c != '"' && c != '\\'
	}
	return table
}()

// plainPrefix returns how many bytes at the start of s need no escape.
func plainPrefix(s string) int {
	for i := range len(s) {
		if !plain[s[i]] {
			return i
		}
	}
	return len(s)
}

// appendString writes a JSON string (RFC 8259 §7). Control and formatting
// characters are all escaped, so that a line is safe to show on a terminal.
func appendString(b []byte, s string) []byte {
	const hex = "0123456789abcdef"
	b = append(b, '"')
	for {
		n := plainPrefix(s)
		b, s = append(b, s[:n]...), s[n:]
		if s == "" {
			return append(b, '"')
		}
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == '"' || r == '\\':
			b = append(b, '\\', s[0])
		case r <= 0xffff && !unicode.IsPrint(r):
			b = append(b, '\\', 'u', hex[r>>12], hex[r>>8&0xf], hex[r>>4&0xf], hex[r&0xf])
		default:
			b = utf8.AppendRune(b, r) // U+FFFD for a byte that is not UTF-8
		}
		s = s[size:]
	}
}
