package numberlist

import (
	"archive/zip"
	"bytes"
	"fmt"
	"strings"
	"testing"
)

// readFor gives the entries and then the faults of a list for one trunk, or for all.
func readFor(t *testing.T, owner, text string) string {
	list := List{Plan: planOf(t, "US"), Trunks: &Trunks{}, Owner: owner}
	for name, country := range map[string]string{"pbx": "US", "core": "US", "london": "GB", "1": "US"} {
		list.Trunks.Add(name, planOf(t, country))
	}
	var found []string
	for _, f := range list.Read(strings.NewReader(text), func(e Entry) { found = append(found, fmt.Sprint(e.Trunk, "=", e.First)) }) {
		found = append(found, fmt.Sprintf("%s %d: %s", map[bool]string{true: "warning", false: "error"}[f.Warning], f.Line, f.Text))
	}
	return strings.Join(found, " ")
}

func TestTrunkAndStatusColumns(t *testing.T) {
	const both = "pbx=12025550100 core=12025550101"
	for _, test := range []struct{ owner, text, want string }{
		{"", "Trunk;Number\r\npbx;(202) 555-0100\r\nCORE ;+12025550101\r\n", both},
		{"", "2025550100,pbx\n2025550101,core", both},
		{"", "#,Customer,DID\n1,pbx,2025550100\n2,core,2025550101", both},
		{"", "trunk,number\nlondon,020 7946 0000", "london=442079460000"},
		{"", "trunk,number\npxb,2025550100", `error 2: "pxb" is not a trunk; did you mean "pbx"?`},
		{"", "trunk,number\n,2025550100", "error 2: column 1 has no trunk..."},
		{"", "number\n2025550100", "error 1: no column names a trunk..."},
		{"", "pbx,core,2025550100", "error 1: columns 1 and 2 both name trunks..."},

		{"pbx", "SIP Trunk,number\npbx,2025550100\ncore,2025550101\nacme,2025550102", `pbx=12025550100 warning 3: rows of other trunks than "pbx" are left out, 2 from here on...`},
		{"pbx", "trunk,number\nTG-7,2025550100", `error 2: column 1 names trunks, and never "pbx"...`},
		{"pbx", "Trunk Group Name,Number\nTG-1,2025550100\nTG-2,2025550101", `error 2: column 1 names trunks, and never "pbx"...`},
		{"pbx", "Trunk No,Number\n7,2025550100\n8,2025550101", `error 2: column 1 names trunks, and never "pbx"...`},
		{"pbx", "Assigned Trunk,Number\npbx,2025550100\nTG-2,2025550101", "pbx=12025550100 warning 3: rows of other trunks..."},
		{"pbx", "Trunk Type,Trunk Group ID,Number\nSIP,pbx,2025550100\nSIP,TG-2,2025550101", "pbx=12025550100 warning 3: rows of other trunks..."},
		{"pbx", "Trunk Type,Trunk,Number\nSIP,pbx,2025550100", "pbx=12025550100"},
		{"pbx", "Trunk Type,Trunk No,Number\nSIP,7,2025550100", "error 1: columns 1 and 2 both name trunks..."},
		{"pbx", "Trunk,Rufnummer\npbx,2025550100\nTG-2,2025550101", `pbx=12025550100 warning 1: "Trunk,Rufnummer" is skipped as a title...`},
		{"pbx", "Trunk Number,Note\n2025550100,fax", `pbx=12025550100 warning 1: "Trunk Number,Note" is skipped as a title...`},
		{"", "Trunk Type,Customer,Number\nSIP,pbx,2025550100\nSIP,core,2025550101", both},
		{"pbx", "Kunde,number\npbx,2025550100\nCore,2025550101", `pbx=12025550100 error 3: column 1 names the trunk "core"...`},
		{"pbx", "customer,number\nacme,2025550101\npbx,2025550100", `pbx=12025550101 pbx=12025550100 error 2: column 1 names the trunk "pbx" in other rows, and "acme" here...`},
		{"pbx", "#,note,number\n1,pbx,2025550100\n2,fax,2025550101", "pbx=12025550100 pbx=12025550101"},

		{"pbx", "number,status\n2025550100,Ported In\n2025550101,Active", "pbx=12025550100 pbx=12025550101"},
		{"", "trunk,number,status\npbx,2025550100,Ported Out\ncore,2025550101,DISCONNECTED",
			both + ` warning 2: the status is "Ported Out", but the number counts as the trunk's; remove such rows from the export (2 in all)`},
	} {
		want, more := strings.CutSuffix(test.want, "...")
		if got := readFor(t, test.owner, test.text); got != want && (!more || !strings.HasPrefix(got, want)) {
			t.Errorf("%q\n got %s\nwant %s", test.text, got, test.want)
		}
	}
}

func workbookOf(t *testing.T, sheets ...string) string {
	parts := map[string]string{"xl/sharedStrings.xml": `<sst><si><t>Trunk</t></si><si><r><t>p</t></r><r><t>bx</t></r><rPh><t>x</t></rPh></si></sst>`}
	listed, related := "", `<Relationship Id="s" Type="a/sharedStrings" Target="/xl/sharedStrings.xml"/>`
	for i, rows := range sheets {
		listed += fmt.Sprintf(`<sheet name="Sheet%d" r:id="r%[1]d"/>`, i+1)
		related += fmt.Sprintf(`<Relationship Id="r%d" Type="a/worksheet" Target="worksheets/%[1]d.xml"/>`, i+1)
		parts[fmt.Sprintf("xl/worksheets/%d.xml", i+1)] = "<worksheet><sheetData>" + rows + "</sheetData></worksheet>"
	}
	parts["xl/workbook.xml"] = `<workbook xmlns:r="r"><sheets>` + listed + "</sheets></workbook>"
	parts["xl/_rels/workbook.xml.rels"] = "<Relationships>" + related + "</Relationships>"
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for name, text := range parts {
		part, err := archive.Create(name)
		if err != nil {
			t.Fatal(err)
		}
		fmt.Fprint(part, text)
	}
	archive.Close()
	return file.String()
}

func TestWorkbooks(t *testing.T) {
	const (
		notes   = `<row><c t="inlineStr"><is><t>Exported by billing</t></is></c></row>`
		numbers = `<row r="2"><c r="B2" t="s"><v>0</v></c><c r="D2" t="inlineStr"><is><t>Number</t></is></c></row>
			<row r="3"><c r="B3" t="s"><v>1</v></c><c r="C3" t="str"><v>a,
			"b"</v></c><c r="D3"><v>1.20255501E10</v></c></row>
			<row><c/><c t="str"><v>core</v></c><c/><c t="n"><v>2025550101</v></c></row>`
		both = "pbx=12025550100 core=12025550101"
	)
	for want, file := range map[string]string{
		both: workbookOf(t, notes, numbers, ""),
		both + ` error 9: "#N/A" is not a number`:                      workbookOf(t, numbers+`<row r="9"><c r="B9" t="s"><v>1</v></c><c r="D9" t="e"><v>#N/A</v></c></row>`),
		`error 0: the sheets "Sheet1" and "Sheet2" both hold numbers`:  workbookOf(t, numbers, numbers),
		`error 0: sheet "Sheet1" cannot be read (XML syntax error`:     workbookOf(t, numbers+"<row>"),
		`error 0: sheet "Sheet1" cannot be read (cell "A1" is damaged`: workbookOf(t, `<row><c r="A1" t="s"><v>2</v></c></row>`),
		`error 0: this is no whole .xlsx workbook`:                     workbookOf(t, numbers)[:300],
		`error 0: the file is empty`:                                   workbookOf(t, ""),
	} {
		if got := readFor(t, "", file); !strings.HasPrefix(got, want) || want == both && got != both {
			t.Errorf("\n got %s\nwant %s", got, want)
		}
	}
}
