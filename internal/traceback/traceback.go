package traceback

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/sti"
)

const (
	maxCalls = 1000

	// nearby is how far outside the period a call is still worth a hint. It covers any wrong time zone.
	nearby = 26 * time.Hour
)

var errEnough = errors.New("enough calls")

// Trunk is what the configuration says of one.
type Trunk = records.Trunk

// Answer is all that was found.
type Answer struct {
	Request  Request            `json:"request"`
	Calls    []*Call            `json:"calls"`
	Complete bool               `json:"complete"` // every node answered, and no call was left out
	Notes    []string           `json:"notes,omitempty"`
	Searched []records.Coverage `json:"searched"`
}

// Call is one call, with what a traceback asks of it.
type Call struct {
	Time      time.Time `json:"time"`
	LocalTime string    `json:"local_time"`
	Calling   string    `json:"calling"`
	Called    string    `json:"called"`
	Target    string    `json:"target"` // where it went last
	Chain     []string  `json:"chain,omitempty"`
	Private   bool      `json:"private,omitempty"`

	OtherCallers []string `json:"other_callers,omitempty"` // in From or P-Asserted-Identity

	Upstream string `json:"upstream"`
	Kind     string `json:"upstream_kind"` // empty for a trunk that is no longer configured
	Contact  string `json:"contact"`
	Source   string `json:"source"`

	SignedBy string `json:"signed_by"` // upstream, stirgate or nobody
	Attest   string `json:"attest"`
	OrigID   string `json:"origid"`
	Signer   string `json:"signer"`
	Proven   bool   `json:"signer_proven"`
	X5U      string `json:"x5u"`
	Verstat  string `json:"verstat"`
	Reason   string `json:"reason"`

	Downstream string `json:"downstream"`
	NextHop    string `json:"next_hop"`
	Status     int    `json:"status"`
	Ending     string `json:"ending"`
	Duration   *int64 `json:"duration_ms,omitempty"`

	Node        string   `json:"node"`
	CallID      string   `json:"call_id"`
	OutCallID   string   `json:"out_call_id,omitempty"`
	IdentityIn  []string `json:"identity_in"`
	IdentityOut []string `json:"identity_out"`
}

// Run searches every node. The trunks are this node's, as they are configured now; other nodes describe their own.
func Run(ctx context.Context, cluster records.Cluster, r Request, trunks map[string]Trunk) (*Answer, error) {
	a := &Answer{Request: r, Calls: []*Call{}}
	query := records.Query{Number: cmp.Or(r.Called, r.Number, r.Calling), Since: r.Since, Until: r.Until}
	type callKey struct {
		node, callID, trunk string
		time                int64
	}
	seen := map[callKey]*Call{}
	var err error
	a.Searched, err = cluster.Search(ctx, records.Search{Query: query, Found: func(s *records.Summary, line []byte) error {
		if !r.names(s) {
			return nil
		}
		var record records.Record
		if json.Unmarshal(line, &record) != nil {
			return records.ErrDamaged
		}
		key := callKey{s.Node, s.CallID, s.FromTrunk, s.Time.UnixMicro()}
		if seen[key] == nil {
			if len(a.Calls) == maxCalls {
				return errEnough
			}
			seen[key] = new(Call)
			a.Calls = append(a.Calls, seen[key])
		}
		upstream := trunks[s.FromTrunk]
		if s.Upstream != nil {
			upstream = *s.Upstream
		}
		*seen[key] = describe(&record, upstream, r.zone) // a later attempt replaces an earlier
		return nil
	}})
	if a.Complete = err == nil; errors.Is(err, errEnough) {
		a.Searched = nil // the others were stopped, and did not fail
		a.Notes = append(a.Notes, fmt.Sprintf("Only the first %d calls are shown; give both numbers, or a shorter window.", maxCalls))
	} else if err != nil {
		return nil, err
	}
	slices.SortStableFunc(a.Calls, func(a, b *Call) int { return a.Time.Compare(b.Time) })
	a.noteGaps()
	if len(a.Calls) == 0 && a.Complete && !r.Since.IsZero() {
		a.noteNearest(ctx, cluster, query)
	}
	if len(a.Calls) == 0 {
		a.noteSampled(ctx, cluster)
	}
	return a, nil
}

func (r Request) names(s *records.Summary) bool {
	called := func(number string) bool {
		return number == s.Dialled || number == s.Target || slices.Contains(s.Chain, number)
	}
	calling := func(number string) bool { return number == s.Caller || slices.Contains(s.OtherCallers, number) }
	return (r.Calling == "" || calling(r.Calling)) && (r.Called == "" || called(r.Called)) &&
		(r.Number == "" || calling(r.Number) || called(r.Number))
}

func (a *Answer) noteGaps() {
	for _, c := range a.Searched {
		a.Complete = a.Complete && c.Error == ""
		if c.Error != "" {
			a.Notes = append(a.Notes, "The answer is incomplete: "+c.Gap(a.Request.Since)+".")
		} else if gap := c.Gap(a.Request.Since); gap != "" && len(a.Calls) == 0 {
			a.Notes = append(a.Notes, "Part of the period is not on record: "+gap+".")
		}
	}
	if skipped := records.AllSkipped(a.Searched); skipped.Damaged+skipped.Newer > 0 {
		a.Complete = false
		a.Notes = append(a.Notes, fmt.Sprintf("Records passed over: %d damaged, and %d in a newer format.", skipped.Damaged, skipped.Newer))
	}
}

// noteSampled says if calls of the period were refused with no record of their own.
func (a *Answer) noteSampled(ctx context.Context, cluster records.Cluster) {
	const mostNamed = 10
	query := records.Query{Sampled: true, Since: a.Request.Since, Until: a.Request.Until}
	if !query.Since.IsZero() {
		query.Since = query.Since.Add(-time.Second) // a sample is the first of its second
	}
	cluster.URLs = slices.DeleteFunc(slices.Clone(cluster.URLs), func(url string) bool {
		return slices.ContainsFunc(a.Searched, func(c records.Coverage) bool { return c.Source == url && c.Error != "" })
	})
	var samples, calls int
	trunks := map[string]bool{}
	_, _ = cluster.Search(ctx, records.Search{Query: query, Found: func(s *records.Summary, _ []byte) error { // the first search has named what fails
		trunks[s.FromTrunk], calls = true, calls+s.Count-1
		if samples++; samples == maxCalls || len(trunks) == mostNamed {
			return errEnough
		}
		return nil
	}})
	if calls > 0 {
		a.Complete = false
		a.Notes = append(a.Notes, fmt.Sprintf("Refusals were sampled in this period: at least %d from %s have no record of their own, and the call may be among them.",
			calls, strings.Join(slices.Sorted(maps.Keys(trunks)), ", ")))
	}
}

// noteNearest points to a call just outside the period, the usual sign of a wrong time zone.
func (a *Answer) noteNearest(ctx context.Context, cluster records.Cluster, query records.Query) {
	middle := query.Since.Add(query.Until.Sub(query.Since) / 2)
	query.Since, query.Until = query.Since.Add(-nearby), query.Until.Add(nearby)
	var nearest time.Time
	_, _ = cluster.Search(ctx, records.Search{Query: query, Found: func(s *records.Summary, _ []byte) error { // it is only a hint
		if a.Request.names(s) && s.Time.Sub(middle).Abs() < nearest.Sub(middle).Abs() {
			nearest = s.Time
		}
		return nil
	}})
	if !nearest.IsZero() {
		a.Notes = append(a.Notes, "The nearest such call was at "+nearest.In(a.Request.zone).Format(localLayout)+"; check the time zone, or widen the window.")
	}
}

func describe(r *records.Record, upstream Trunk, zone *time.Location) Call {
	c := Call{
		Time: r.Time.UTC(), LocalTime: r.Time.In(zone).Format(localLayout), Calling: r.Caller, Called: r.Dialled, Target: r.Target,
		Chain: r.Chain, OtherCallers: r.OtherCallers, Private: r.Private, Upstream: r.FromTrunk, Kind: upstream.Kind, Contact: upstream.Contact, Source: r.Source,
		SignedBy: "nobody", Verstat: r.Verstat, Reason: r.Reason,
		Downstream: r.ToTrunk, NextHop: r.NextHop, Status: r.Status, Ending: r.Ending(), Duration: r.Duration,
		Node: r.Node, CallID: r.CallID, OutCallID: r.OutCallID, IdentityIn: r.IdentityIn, IdentityOut: r.IdentityOut,
	}
	if r.Cause != "" {
		c.Ending = r.Refusal()
	}
	shaken := shakenOf(r.IdentityOut, r.OrigID)
	if shaken == nil {
		shaken = shakenOf(r.IdentityIn, r.OrigID)
	}
	switch {
	case shaken != nil && slices.Contains(r.IdentityIn, shaken.Raw):
		c.SignedBy = "upstream"
	case shaken != nil || r.Attest != "":
		c.SignedBy = records.Gateway
	default:
		return c
	}
	c.Attest, c.OrigID, c.X5U, c.Signer, c.Proven = r.Attest, r.OrigID, r.X5U, cmp.Or(r.SPC, r.ClaimedSPC), r.SPC != ""
	if shaken != nil {
		c.Attest, c.OrigID, c.X5U = string(shaken.Attest), shaken.OrigID, shaken.X5U
	}
	return c
}

// shakenOf returns the shaken token that a record with this origid rests on, or nil.
func shakenOf(values []string, origID string) *sti.Token {
	var tokens []*sti.Token
	for _, value := range values {
		if token := sti.Parse(value); origID == "" || token.OrigID == origID {
			tokens = append(tokens, token)
		}
	}
	return sti.Link(tokens).Shaken()
}
