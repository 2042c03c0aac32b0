package traceback

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stirgate/stirgate/internal/records"
)

// Fact is one line of the answer for a call.
type Fact struct{ Name, Value string }

func joined(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), separator)
}

// Facts lists what is known of a call, for people.
func (c *Call) Facts() []Fact {
	when := c.Time.Format(localLayout)
	if c.LocalTime != when {
		when += " (" + c.LocalTime + ")"
	}
	var private string
	if c.Private {
		private = "(private)"
	}
	var forwarded, others []string
	for _, number := range c.OtherCallers {
		others = append(others, records.Dialable(number))
	}
	for _, number := range append(slices.Clone(c.Chain), c.Target) {
		if number != c.Called {
			forwarded = append(forwarded, records.Dialable(number))
		}
	}
	kind := cmp.Or(map[string]string{"peer": "another provider", "customer": "a customer", "core": "this provider's own switch"}[c.Kind], "not in the configuration")
	signer := c.Signer
	if signer != "" && !c.Proven {
		signer += " (claimed, not proven)"
	}
	facts := []Fact{
		{"Time", when}, {"Calling", joined(" ", records.Dialable(c.Calling), private)}, {"Also shown as", joined(", ", others...)},
		{"Called", records.Dialable(c.Called)}, {"Forwarding", joined(", ", forwarded...)},
		{"Came from", c.Upstream + ", " + kind + ", at " + c.Source},
		{"Contact", cmp.Or(c.Contact, "none; set trunks."+c.Upstream+".contact")},
		{"Signed", map[string]string{"upstream": "before it arrived", records.Gateway: "here", "nobody": "no"}[c.SignedBy]},
		{"Attestation", c.Attest}, {"origid", c.OrigID}, {"Signer", signer}, {"x5u", c.X5U}, {"Verdict", joined(", ", c.Verstat, c.Reason)},
		{"Went to", joined(", at ", c.Downstream, c.NextHop)}, {"Outcome", joined(", ", strconv.Itoa(c.Status), c.Ending)},
		{"Node", c.Node}, {"Call-ID", c.CallID}, {"Call-ID sent", c.OutCallID},
	}
	for _, token := range c.IdentityIn {
		facts = append(facts, Fact{"Token received", token})
	}
	for _, token := range c.IdentityOut {
		if !slices.Contains(c.IdentityIn, token) {
			facts = append(facts, Fact{"Token added", token})
		}
	}
	return slices.DeleteFunc(facts, func(f Fact) bool { return f.Value == "" })
}

// WriteText writes the calls for people. It leaves the notes out.
func (a *Answer) WriteText(w io.Writer) error {
	out := bufio.NewWriter(w)
	if len(a.Calls) > 0 {
		fmt.Fprintf(out, "Calls %s: %d\n", a.Request, len(a.Calls))
	}
	for _, call := range a.Calls {
		fmt.Fprintln(out)
		for _, fact := range call.Facts() {
			fmt.Fprintf(out, "%-15s %s\n", fact.Name, records.Printable(fact.Value))
		}
	}
	return out.Flush()
}

// WriteJSON writes the whole answer.
func (a *Answer) WriteJSON(w io.Writer) error {
	out := json.NewEncoder(w)
	out.SetEscapeHTML(false)
	out.SetIndent("", "  ")
	return out.Encode(a)
}

// WriteCSV writes a row for each call. It leaves the notes out.
func (a *Answer) WriteCSV(w io.Writer) error {
	out := csv.NewWriter(w)
	out.UseCRLF = true
	// The rows are buffered, and Error reports any failure.
	_ = out.Write([]string{
		"time", "local_time", "calling", "called", "target", "chain", "private", "upstream", "upstream_kind", "contact", "source",
		"signed_by", "attest", "origid", "signer", "signer_proven", "x5u", "verstat", "reason",
		"downstream", "next_hop", "status", "ending", "duration_ms", "node", "call_id", "out_call_id", "identity_in", "identity_out", "other_callers",
	})
	for _, c := range a.Calls {
		var duration string
		if c.Duration != nil {
			duration = strconv.FormatInt(*c.Duration, 10)
		}
		_ = out.Write(records.Cells(
			c.Time.Format(time.RFC3339Nano), c.LocalTime, c.Calling, c.Called, c.Target, strings.Join(c.Chain, " "), strconv.FormatBool(c.Private),
			c.Upstream, c.Kind, c.Contact, c.Source, c.SignedBy, c.Attest, c.OrigID, c.Signer, strconv.FormatBool(c.Proven), c.X5U, c.Verstat, c.Reason,
			c.Downstream, c.NextHop, strconv.Itoa(c.Status), c.Ending, duration, c.Node, c.CallID, c.OutCallID,
			strings.Join(c.IdentityIn, ", "), strings.Join(c.IdentityOut, ", "), strings.Join(c.OtherCallers, " "),
		))
	}
	out.Flush()
	return out.Error()
}
