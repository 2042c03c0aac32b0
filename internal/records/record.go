// Package records keeps one JSON line for each decision in files that rotate
// and expire, and searches them. It also writes the log's line for each call.
package records

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
)

// Version is the format of the lines written. Fields may be added to it; a
// change in the meaning of one makes a new version.
const Version = 1

// maxLine bounds a record. It holds the largest request with every byte escaped.
const maxLine = 4 << 20

// Summary is the short fields of a record. They mean what policy.Event's do.
type Summary struct {
	Version         int       `json:"v"`
	Time            time.Time `json:"time"`
	Door            string    `json:"door"`
	CallID          string    `json:"call_id"`
	Source          string    `json:"source"`
	Instance        string    `json:"instance"`
	FromTrunk       string    `json:"from_trunk"`
	ToTrunk         string    `json:"to_trunk"`
	Caller          string    `json:"caller"`
	Dialled         string    `json:"dialled"`
	Target          string    `json:"target"`
	Leg             string    `json:"leg"`
	Rule            string    `json:"rule"`
	Evidence        string    `json:"evidence"`
	Attest          string    `json:"attest"`
	OrigID          string    `json:"origid"`
	SPC             string    `json:"spc"`
	Verstat         string    `json:"verstat"`
	Reason          string    `json:"reason"`
	Detail          string    `json:"detail"`
	PriorityVerstat string    `json:"priority_verstat"`
	NotSigned       string    `json:"not_signed"`
	Findings        []string  `json:"findings"`
	Private         bool      `json:"private"`
	Emergency       bool      `json:"emergency"`
	Status          int       `json:"status"`
	Final           bool      `json:"final"`
	TookMicros      int64     `json:"took_us"`

	Node         string   `json:"node,omitempty"`
	NextHop      string   `json:"next_hop,omitempty"`
	OutCallID    string   `json:"out_call_id,omitempty"`
	Chain        []string `json:"chain,omitempty"`
	OtherCallers []string `json:"other_callers,omitempty"`
	X5U          string   `json:"x5u,omitempty"`
	ClaimedSPC   string   `json:"claimed_spc,omitempty"`
	Signer       string   `json:"signer,omitempty"`
	Unowned      bool     `json:"unowned,omitempty"`
	Phrase       string   `json:"phrase,omitempty"`
	Reasons      []string `json:"sip_reasons,omitempty"`
	Redress      string   `json:"redress,omitempty"`
	FarEndCode   int      `json:"far_end_code,omitempty"`
	Cause        string   `json:"cause,omitempty"`
	CauseDetail  string   `json:"cause_detail,omitempty"`
	Setting      string   `json:"setting,omitempty"`
	Count        int      `json:"count,omitempty"`
	Mixed        bool     `json:"mixed,omitempty"`

	// An answered call gets all but Answered from its [End], when it is read.
	Answered   time.Time `json:"answered,omitzero"`
	Ended      time.Time `json:"ended,omitzero"`
	EndedBy    string    `json:"ended_by,omitempty"`
	Duration   *int64    `json:"duration_ms,omitempty"`
	ByeReasons []string  `json:"bye_reasons,omitempty"`

	// Upstream is FromTrunk as the node that sent the record has it configured. It is nil for a record read from a folder.
	Upstream *Trunk `json:"-"`
}

// Trunk is what a node's configuration says of one. It is empty if the node does not have it.
type Trunk struct {
	Kind    string `json:"kind"`
	Contact string `json:"contact"`
}

// Record is a whole line. Each header is a name and a value.
type Record struct {
	Summary
	IdentityIn  []string    `json:"identity_in"`
	IdentityOut []string    `json:"identity_out"`
	Before      [][2]string `json:"before"`
	After       [][2]string `json:"after"`
	Ladder      []Step      `json:"ladder,omitempty"`
}

// Step is one SIP message of an attempt.
type Step struct {
	Micros int64  `json:"us"`   // since the record's Time
	From   string `json:"from"` // caller, stirgate or callee
	To     string `json:"to"`
	Line   string `json:"line"`
}

// The parties of a Step, and those that end a call.
const (
	Caller  = "caller"
	Gateway = "stirgate"
	Callee  = "callee"
)

// Carried reports whether a door passes calls on, so that a 2xx is an answer.
func Carried(door string) bool { return door == "proxy" || door == "b2bua" }

func answered(door string, status int) bool { return Carried(door) && status/100 == 2 }

// Verdict is a verstat in one word.
type Verdict string

// The verdicts.
const (
	Passed     Verdict = "passed"
	Unverified Verdict = "unverified"
	Failed     Verdict = "failed"
	NotJudged  Verdict = "none"
)

// Verdicts lists every Verdict.
var Verdicts = [...]Verdict{Passed, Unverified, Failed, NotJudged}

// VerdictOf returns the word for a verstat.
func VerdictOf(verstat string) Verdict {
	switch {
	case verstat == "":
		return NotJudged
	case strings.HasPrefix(verstat, "TN-Validation-Passed"):
		return Passed
	case strings.HasPrefix(verstat, "TN-Validation-Failed"):
		return Failed
	}
	return Unverified
}

// Verdict returns the record's verstat in one word.
func (s *Summary) Verdict() Verdict { return VerdictOf(s.Verstat) }

// longFields begins the part of a line that a Summary leaves out. Its quotes
// would be escaped inside a string, so no call's text can imitate it.
const longFields = `,"identity_in":`

var errNewerFormat = errors.New("written in a newer format")

// summarise decodes only the short fields, which are a fraction of a line.
func summarise(line []byte, scratch *[]byte) (*Summary, error) {
	if short, _, found := bytes.Cut(line, []byte(longFields)); found && bytes.HasSuffix(line, []byte("]}")) {
		*scratch = append(append((*scratch)[:0], short...), '}')
		line = *scratch
	}
	summary := new(Summary)
	err := json.Unmarshal(line, summary)
	switch {
	case summary.Version > Version:
		return nil, errNewerFormat
	case err != nil:
		return nil, fmt.Errorf("not a call record: %w", err)
	case summary.Version < 1:
		return nil, errors.New(`not a call record: it has no version, "v"`)
	}
	return summary, nil
}
