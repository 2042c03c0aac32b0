package records

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Query selects the records that meet all of its conditions that are set.
type Query struct {
	Number  string  `json:"number,omitempty"`  // canonical; a caller, the dialled number, the target or one of the chain
	CallID  string  `json:"call_id,omitempty"` // on either side
	OrigID  string  `json:"origid,omitempty"`  // in either case
	Reason  string  `json:"reason,omitempty"`  // the verdict's reason, a finding, or a cause
	Trunk   string  `json:"trunk,omitempty"`   // either trunk
	SPC     string  `json:"spc,omitempty"`     // proven or claimed
	Verdict Verdict `json:"verdict,omitempty"`
	Outcome Outcome `json:"outcome,omitempty"`
	Status  string  `json:"status,omitempty"`  // a code, or a class such as 4xx
	Sampled bool    `json:"sampled,omitempty"` // it stands for more calls than its own

	// Terms are alternatives: one must be part of a number, of the Call-ID, of
	// the origid or of the SPC.
	Terms []string `json:"terms,omitempty"`

	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"` // up to it, but without it
}

func (q *Query) matches(s *Summary) bool {
	return (oneOf(q.Number, s.Caller, s.Dialled, s.Target) || slices.Contains(s.Chain, q.Number) || slices.Contains(s.OtherCallers, q.Number)) &&
		oneOf(q.CallID, s.CallID, s.OutCallID) &&
		oneOf(q.Trunk, s.FromTrunk, s.ToTrunk) &&
		oneOf(q.SPC, s.SPC, s.ClaimedSPC, s.Signer) &&
		oneOf(q.Verdict, s.Verdict()) && oneOf(q.Outcome, s.Outcome()) &&
		strings.HasPrefix(strconv.Itoa(s.Status), q.statusDigits()) &&
		(oneOf(q.Reason, s.Reason, s.Cause) || slices.Contains(s.Findings, q.Reason)) &&
		(q.OrigID == "" || strings.EqualFold(q.OrigID, s.OrigID)) &&
		(!q.Sampled || s.Count > 1) && q.hasTerm(s) && q.covers(s.Time)
}

// sampledMark is in the line of each record that stands for several calls, and is their key in an index.
const sampledMark = `"count":`

// key returns what an index has every match under, or nothing.
func (q *Query) key() string {
	if q.Sampled {
		return cmp.Or(q.CallID, q.Number, sampledMark)
	}
	return cmp.Or(q.CallID, q.Number)
}

func (q *Query) statusDigits() string { return strings.TrimRight(q.Status, "xX") }

var statusForm = regexp.MustCompile(`^[1-6](\d\d|[xX]{2})$`)

// CheckStatus returns an error for text that is not empty, and is no Query.Status.
func CheckStatus(text string) error {
	if text != "" && !statusForm.MatchString(text) {
		return fmt.Errorf("%.40q is not a status; write a code such as 503, or a class such as 4xx", text)
	}
	return nil
}

func oneOf[T ~string](wanted T, values ...T) bool {
	return wanted == "" || slices.Contains(values, wanted)
}

func (q *Query) hasTerm(s *Summary) bool {
	for _, term := range q.Terms {
		for _, value := range slices.Concat([]string{s.Caller, s.Dialled, s.Target, s.CallID, s.OutCallID, s.OrigID, s.SPC, s.ClaimedSPC}, s.Chain, s.OtherCallers) {
			if strings.Contains(value, term) {
				return true
			}
		}
	}
	return len(q.Terms) == 0
}

func (q *Query) covers(t time.Time) bool {
	return !t.Before(q.Since) && (q.Until.IsZero() || t.Before(q.Until))
}

// A record is written when its call is answered or given up, which is after
// its time, and clocks get set. Files are passed over only with this to spare.
const fileSlack = day

func (q *Query) mayHold(dir string, f file) bool {
	if !q.Since.IsZero() || !q.Until.IsZero() {
		if span, indexed := readSpan(dir, f); indexed {
			return span.Last >= q.Since.UnixMicro() && (q.Until.IsZero() || span.First <= q.Until.UnixMicro())
		}
	}
	return !f.modified.Add(time.Hour).Before(q.Since) && (q.Until.IsZero() || !f.begun.After(q.Until.Add(fileSlack)))
}

// Skipped counts the lines that might have matched but could not be read.
type Skipped struct {
	Damaged int    `json:"damaged"`
	Newer   int    `json:"newer"` // of a later Version
	First   string `json:"first"` // the place and the fault of the first damaged line, from a Search
}

func (s *Skipped) add(other Skipped) {
	s.Damaged, s.Newer, s.First = s.Damaged+other.Damaged, s.Newer+other.Newer, cmp.Or(s.First, other.First)
}

// sieve applies a Query to lines. It decodes only those that hold the text
// sought, which is what makes a search about as fast as reading the files.
type sieve struct {
	query   Query
	all     [][]byte // a matching line holds each of these
	any     [][]byte // and one of these, if there are any
	scratch []byte
	skipped Skipped
	damage  error // the fault of the latest damaged line
}

func newSieve(q Query) *sieve {
	s := &sieve{query: q}
	verstat := map[Verdict]string{Passed: "Validation-Passed", Failed: "Validation-Failed"}[q.Verdict]
	for _, value := range []string{q.CallID, q.Number, q.Reason, q.SPC, q.Trunk, verstat} {
		if value != "" {
			s.all = append(s.all, []byte(value[:plainPrefix(value)]))
		}
	}
	if q.Status != "" {
		s.all = append(s.all, []byte(q.statusDigits()))
	}
	if q.Sampled {
		s.all = append(s.all, []byte(sampledMark))
	}
	for _, term := range q.Terms {
		s.any = append(s.any, []byte(term[:plainPrefix(term)]))
	}
	return s
}

// match returns the line's summary, or nil if the line is not wanted.
func (s *sieve) match(line []byte) *Summary {
	if len(line) == 0 || !s.mayMatch(line) {
		return nil
	}
	summary, err := summarise(line, &s.scratch)
	switch {
	case errors.Is(err, errNewerFormat):
		s.skipped.Newer++
	case err != nil:
		s.reject(err)
	case s.query.matches(summary):
		return summary
	}
	return nil
}

func (s *sieve) reject(damage error) {
	s.skipped.Damaged++
	s.damage = damage
}

func (s *sieve) mayMatch(line []byte) bool {
	holds := func(text []byte) bool { return bytes.Contains(line, text) }
	for _, text := range s.all {
		if !holds(text) {
			return false
		}
	}
	if len(s.any) > 0 && !slices.ContainsFunc(s.any, holds) {
		return false
	}
	if wanted := s.query.OrigID; wanted != "" {
		if id, ok := peek(line, `"origid":"`); ok && !strings.EqualFold(string(id), wanted) {
			return false
		}
	}
	if stamp, ok := peek(line, `"time":"`); ok {
		var t time.Time
		return t.UnmarshalText(stamp) != nil || s.query.covers(t)
	}
	return true
}

// peek returns the string that follows key, if it can be had without decoding.
func peek(line []byte, key string) ([]byte, bool) {
	_, rest, found := bytes.Cut(line, []byte(key))
	value, _, closed := bytes.Cut(rest, []byte{'"'})
	return value, found && closed && bytes.IndexByte(value, '\\') < 0
}
