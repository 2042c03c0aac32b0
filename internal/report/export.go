package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/stirgate/stirgate/internal/records"
)

const timeLayout = "2006-01-02 15:04 MST"

// Period writes the report's period, in the query's zone.
func (r *Report) Period() string {
	return r.Since.Format(timeLayout) + " to " + r.Until.Format(timeLayout)
}

func listed(counts []Count, write func(string) string) string {
	var parts []string
	for _, count := range counts {
		parts = append(parts, fmt.Sprintf("%s (%d)", write(count.Item), count.Calls))
	}
	return strings.Join(parts, ", ")
}

// WriteCSV writes a row for each trunk or signer, with counts and not shares.
func (r *Report) WriteCSV(w io.Writer) error {
	out := csv.NewWriter(w)
	out.UseCRLF = true
	// The rows are buffered, and Error reports any failure.
	_ = out.Write([]string{
		string(r.View), "calls", "refused", "signed", "attest_a", "attest_b", "attest_c", "passed", "unverified", "failed", "sent", "answered",
		"ended", "short", "duration_ms", "unowned", "far_end_failures", "average_ms", "signs", "reasons", "top_callers", "top_unowned",
	})
	for _, row := range r.Rows {
		cells := []string{row.Name}
		for _, column := range row.columns() {
			cells = append(cells, strconv.FormatInt(*column, 10))
		}
		cells = append(cells, strconv.FormatInt(row.Average().Milliseconds(), 10), strings.Join(row.Signs, ", "))
		for _, counts := range [][]Count{row.Reasons, row.TopCallers, row.TopUnowned} {
			cells = append(cells, listed(counts, records.Printable))
		}
		_ = out.Write(records.Cells(cells...))
	}
	out.Flush()
	return out.Error()
}

// detailedRows is how many rows of a table have their reasons and numbers spelled out.
const detailedRows = 10

// WriteText writes a table for people and, under it, the details of its first rows.
func (r *Report) WriteText(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "Calls by %s, %s\n\n", r.View, r.Period())
	fmt.Fprintln(table, strings.ToUpper(string(r.View))+"\tCALLS\tREFUSED\tSIGNED\tA\tB\tC\tPASSED\tUNVERIFIED\tFAILED\tANSWERED\tAVERAGE\tSHORT\tSIGNS")
	for _, row := range r.Rows {
		fmt.Fprintf(table, "%s\t%d\t", records.Printable(row.Name), row.Calls)
		for _, part := range []int64{row.Refused, row.Signed, row.A, row.B, row.C, row.Passed, row.Unverified, row.Failed} {
			fmt.Fprint(table, Percent(part, row.Calls), "\t")
		}
		signs := strings.Join(row.Signs, ", ")
		if signs == "" {
			signs = "-"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", Percent(row.Answered, row.Sent), row.AverageText(), Percent(row.Short, row.Ended), signs)
	}
	for _, row := range r.Rows[:min(len(r.Rows), detailedRows)] {
		row.writeDetails(table)
	}
	if len(r.Rows) > detailedRows {
		fmt.Fprintln(table, "\nFor the details of the others, give --name, --csv or --json.")
	}
	return table.Flush()
}

func (row *Row) writeDetails(w io.Writer) {
	var farEnd string
	if row.FarEnd > 0 {
		farEnd = strconv.FormatInt(row.FarEnd, 10)
	}
	heading := "\n" + records.Printable(row.Name) + "\n"
	for _, line := range [][2]string{
		{"reasons", listed(row.Reasons, records.Printable)}, {"436 to 438 from far ends", farEnd},
		{"top callers", listed(row.TopCallers, records.Dialable)}, {"to prove, to get A", listed(row.TopUnowned, records.Dialable)},
	} {
		if line[1] != "" {
			fmt.Fprintf(w, "%s  %s:\t%s\n", heading, line[0], records.Printable(line[1]))
			heading = ""
		}
	}
}
