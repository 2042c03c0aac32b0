package numberlist

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/sti"
)

func planOf(t testing.TB, country string) Plan {
	plan, err := sti.NewPlan(country)
	if err != nil {
		t.Fatal(err)
	}
	return Plan{Country: country, Read: func(text string) (string, bool) {
		number := plan.Read(text).Number
		return string(number), number.Global()
	}}
}

func readCSV(plan Plan, text string) (ranges []Range, errs []string) {
	for _, fault := range (List{Plan: plan}).Read(strings.NewReader(text), func(e Entry) { ranges = append(ranges, e.Range) }) {
		if !fault.Warning {
			errs = append(errs, fmt.Sprintf("%d: %s", fault.Line, fault.Text))
		}
	}
	return ranges, errs
}

// Each holds one number and one range.
var exports = map[string]string{
	"clean":              "+12025550100\n+12025550110..+12025550119\n",
	"national":           "(202) 555-0100\n1 202 555 0110 to 202.555.0119",
	"dashes":             "202-555-0100\n202-555-0110-202-555-0119",
	"typography":         "\u202A+1\u00A0202\u2011555\u20110100\u202C\n２０２５５５０１１０ – 2025550119",
	"code page":          "Caf\xE9;+1\xA0202\xA0555\xA00100\nB;2025550110\x962025550119",
	"kept as text":       "=\"+12025550100\",a\n'+12025550110..+12025550119,b",
	"decimal":            "first,last\n12025550100.0,\n12025550110.0,12025550119.0",
	"thousands":          "first,last\n\"12,025,550,100\",\n\"12,025,550,110\",\"12,025,550,119\"",
	"empty rows":         "\n,,\nnumber\n2025550100\n \n,,\n2025550110..2025550119\n,,\n",
	"comments":           "# exported today\n2025550100\n# 2025550101\n2025550110..2025550119",
	"semicolons":         "sep=;\nName;Phone No.;Price\nSmith, J;2025550100;1,50\nLee, K;2025550110..2025550119;2,00",
	"tabs":               "a\tb\tTN\n\t\t2025550100\nx\t\t2025550110..2025550119",
	"bars":               "1|2025550100|x\n2|2025550110..2025550119|y",
	"title":              "Numbers as of 2024-01-05\n\n2025550100\n2025550110..2025550119",
	"title with numbers": "2024 inventory\nAccount,2223334444\nDID,name\n2025550100,a\n2025550110..2025550119,b",
	"foreign header":     "Kunde;Rufnummer\nA;2025550100\nB;2025550110..2025550119",
	"repeated header":    "number\n2025550100\nnumber\n2025550110..2025550119",
	"row numbers":        "Number,Phone\n1,2025550100\n2,2025550110..2025550119",
	"other numbers":      "Account number,DID,Contact\n2223334444,2025550100,3125550100\n2223334444,2025550110..2025550119,",
	"two columns":        "Range End,Range Start\n2025550100,2025550100\n2025550119,2025550110",
	"notes":              "number, note\n2025550100, \"call back on\n3125550100\"\n2025550110..2025550119, 19\" rack",
}

func TestExportsReadLikeACleanFile(t *testing.T) {
	want := []Range{{12025550100, 12025550100}, {12025550110, 12025550119}}
	for name, text := range exports {
		if got, errs := readCSV(planOf(t, "US"), text); errs != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %q", name, got, errs)
		}
	}
}

func TestNationalNumbersAbroad(t *testing.T) {
	got, errs := readCSV(planOf(t, "GB"), "020 7946 0000\n+44 (0)20 7946 0000\n0044 20 7946 0000\n2079460000\n")
	if want := slices.Repeat([]Range{{442079460000, 442079460000}}, 4); errs != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %q", got, errs)
	}
}

var damaged = map[string]string{
	"1.2026E+10\n2025550100":                     `1: "1.2026E+10" is in scientific notation`,
	"a;1,2026E+10\nb;2025550100":                 `1: "1,2026E+10" is in scientific notation`,
	"555-0100\n2025550100":                       `1: "555-0100" is not a whole number`,
	"O2025550101\n2025550100":                    `1: "O2025550101" is not a number`,
	"main 2025550101\n2025550100":                `1: "main 2025550101" is not a number`,
	"#N/A\n2025550100":                           `1: "#N/A" is not a number`,
	"number\npending\n2025550100":                `2: "pending" is not a number`,
	"2025550100\n+1202555010":                    `2: "+1202555010"`,
	"2025550100\n202-555-0101 x12":               `2: "202-555-0101 x12" is not a number`,
	"2025550100\n-2025550101":                    `2: "-2025550101" is not a number`,
	"2025550100\nTotal: 1":                       `2: "Total: 1" is not a number`,
	"2025550100,DID\nlost,DID":                   `2: "lost" is not a number`,
	"2025550100\n+442079460000-099":              `2: "+442079460000-099" may be a range or an extension`,
	"2025550100\n2025550110..19":                 `2: "2025550110..19" ends in "19"`,
	"2025550119..2025550110":                     `1: "2025550119..2025550110" runs backwards`,
	"+4420794600..+442079460099":                 `1: "+4420794600..+442079460099" has ends of different lengths`,
	"name,number\na,2025550100\nb,":              `3: column 2 has no number in the row "b"`,
	"2025550100,2025550199":                      `1: columns 1 and 2 both hold numbers`,
	"phone,did\n2025550100,2025550199":           `1: columns 1 and 2 both hold numbers`,
	"start,count\n2025550100,100":                `1: "start" starts a range that no column ends`,
	"from,to\n2025550100,3125550100":             `2: "2025550100..3125550100" spans more than`,
	"number\n2025550100,2025550101":              `2: column 2 holds a number too`,
	"2025550100,\"a\n2025550101,b\n":             `1: a quote in column 2 runs on over the rows below`,
	"\n":                                         `0: the file is empty`,
	"alpha\nbeta":                                `1: no row holds a number`,
	"PK\x03\x04":                                 `0: this is no whole .xlsx workbook`,
	"2025550100,\"" + strings.Repeat("a", 2<<20): `1: the row is longer than 1024 KiB`,
	strings.Repeat("2025550100\n", sampleRows) + "2025550101,2025550102": `201: column 2 holds a number too`,
}

func TestDamageIsRefusedWithLineAndCause(t *testing.T) {
	for text, want := range damaged {
		if _, errs := readCSV(planOf(t, "US"), text); len(errs) != 1 || !strings.HasPrefix(errs[0], want) {
			t.Errorf("%.60q\n got %q\nwant %s...", text, errs, want)
		}
	}
}

func TestFaultsAreCapped(t *testing.T) {
	_, errs := readCSV(planOf(t, "US"), strings.Repeat("1.2026E+10\n", 100))
	if len(errs) != MaxFaults+1 || !strings.HasPrefix(errs[MaxFaults], "20: stopped after 20 faults") {
		t.Errorf("got %q", errs)
	}
}

func FuzzReadCSV(f *testing.F) {
	for _, text := range exports {
		f.Add(text)
	}
	plan := planOf(f, "US")
	f.Fuzz(func(t *testing.T, text string) {
		ranges, _ := readCSV(plan, text)
		for _, r := range ranges {
			first, last := strconv.FormatUint(r.First, 10), strconv.FormatUint(r.Last, 10)
			if r.First > r.Last || len(first) != len(last) || len(last) > maxDigits {
				t.Errorf("accepted %v", r)
			}
		}
	})
}
