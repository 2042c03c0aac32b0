package sti_test

import (
	"strings"
	"testing"

	"github.com/nyaruka/phonenumbers"

	"github.com/stirgate/stirgate/sti"
)

func plan(t testing.TB, country string) *sti.Plan {
	t.Helper()
	p, err := sti.NewPlan(country)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestRead(t *testing.T) {
	for country, cases := range map[string]map[sti.Number][]string{
		"US": {
			"12025550100": {"2025550100", "1-202-555-0100", "tel:+1(202)555-0100", " (202) 555.0100 ", "(+1)202-555-0100",
				"SIP:%2B12025550100@example.com", "sips:2025550100:secret@example.com:5061", "+12025550100;npdi;rn=+13125550000",
				"sip:+12025550100;tgrp=7;verstat=No-TN-Validation@example.com;user=phone", "tel:+12025550100;ext=12",
				"tel:555-0100;phone-context=+1-202", "tel:2025550100;Phone-Context=%2B1", "tel:12025550100;phone-context=+1",
				"tel:2025550100;phone-context=+1202", "tel:2025550100;phone-context=example.com", "01112025550100"},
			"12224567890":          {"2224567890"},
			"16561234567":          {"6561234567"},
			"6561234567":           {"+6561234567", "0116561234567"},
			"442079460000":         {"011 44 20 7946 0000", "442079460000", "+44 (0)20 7946 0000", "tel:02079460000;phone-context=+44"},
			"911":                  {"911", "sip:911@example.com", "+911", "+1911", "1911", "tel:911;phone-context=+1"},
			"411":                  {"411"},
			"988":                  {"988"},
			"9115550100":           {"9115550100", "+9115550100"},
			"19115550100":          {"19115550100", "+1-911-555-0100"},
			"urn:service:sos":      {"URN:Service:SOS"},
			"urn:service:sos.fire": {"urn:service:sos.Fire"},
			"": {"", "+", "anonymous", "sip:service@example.com", "101", "200", "4321", "55501", "5550100", "*67", "*672025550100",
				"2025550100#", "%2A98", "%2", "sip:192.168.100.200", "sip:1202555010", "sip:example.com;x=1", "+1234", "+0123456789",
				"+1202555010012345", "02025550100", "1202555010099", "1+2025550100", "٢٠٢٥٥٥٠١٠٠", "mailto:2025550100@example.com",
				"urn:service:sosx", "urn:service:sos.", "urn:service:sos.a\"b", "urn:service:counseling", "tel:1234;phone-context=+12025550100"},
		},
		"CA": {"14165550100": {"4165550100"}, "": {"3101234"}},
		"GB": {
			"442079460000": {"020 7946 0000", "442079460000", "0044 20 7946 0000", "2079460000"},
			"447700900123": {"07700 900123", "7700900123"}, "448001111": {"0800 1111"},
			"12025550100": {"0012025550100", "12025550100"}, "6561234567": {"006561234567"},
			"999": {"999", "+44999"}, "101": {"101"}, "116123": {"116123"}, "": {"911", "201", "1234", "79460000"},
		},
		"DE": {
			"4930123456": {"030 123456", "4930123456", "004930123456"}, "4915123456789": {"0151 23456789"},
			"12025550100": {"12025550100"}, "110": {"110"}, "116117": {"116117"}, "": {"123456", "5551234", "43123456", "20"},
		},
		"FR": {"33199001234": {"01 99 00 12 34", "199001234", "33199001234"}, "15": {"15"}, "": {"0199", "2001"}},
		"IT": {
			"390612345678": {"06 1234 5678", "390612345678", "00390612345678"}, "393931234567": {"393 123 4567", "393931234567"},
			"393471234567": {"3471234567"}, "12025550100": {"12025550100"}, "113": {"113"}, "": {"201", "123456"},
		},
		"AU": {
			"61255501234": {"(02) 5550 1234", "61255501234"}, "611800160401": {"1800 160 401"},
			"12025550100": {"0011 1 202 555 0100"}, "000": {"000"}, "": {"55501234"},
		},
		"SG": {
			"6561234567": {"6123 4567", "6561234567"}, "6565123456": {"65123456"},
			"12025550100": {"001 1 202 555 0100", "019 12025550100", "12025550100"}, "995": {"995"}, "": {"1234"},
		},
		"RU": {"74951234567": {"8 495 123-45-67", "4951234567"}, "78121234567": {"8121234567"}, "12025550100": {"810 1 202 555 0100"}},
		"JP": {"81312345678": {"03-1234-5678"}, "12025550100": {"010 1 202 555 0100"}},
	} {
		p := plan(t, country)
		for want, texts := range cases {
			for _, text := range texts {
				if got := p.Read(text).Number; got != want {
					t.Errorf("%s: %q is read as %q, want %q", country, text, got, want)
				}
			}
		}
	}
}

func TestNewPlanRefusesUnknownCountries(t *testing.T) {
	for _, country := range []string{"", "UK", "USA", "001", "ZZ"} {
		if _, err := sti.NewPlan(country); err == nil || !strings.Contains(err.Error(), "ISO 3166") {
			t.Errorf("%q: got %v", country, err)
		}
	}
}

func TestPartyIs(t *testing.T) {
	for _, c := range []struct {
		country, signalled string
		claim              sti.Number
		want               bool
	}{
		{"US", "2025550100", "12025550100", true},
		{"US", "2025550100", "2025550100", true},
		{"US", "+12025550100", "2025550100", false},
		{"US", "12025550100", "2025550100", false},
		{"US", "+16561234567", "6561234567", false},
		{"GB", "02079460000", "02079460000", true},
		{"GB", "+442079460000", "02079460000", false},
		{"US", "911", "urn:service:sos", true},
		{"US", "urn:service:sos.police", "911", true},
		{"GB", "urn:service:sos", "999", true},
		{"GB", "999", "urn:service:sos", true},
		{"US", "urn:service:sos", "999", false},
		{"US", "411", "urn:service:sos", false},
		{"US", "911", "9115550100", false},
		{"US", "anonymous", "", false},
	} {
		if got := plan(t, c.country).Read(c.signalled).Is(c.claim); got != c.want {
			t.Errorf("%s: %q is %q: got %v", c.country, c.signalled, c.claim, got)
		}
	}
}

func TestNational(t *testing.T) {
	for _, c := range [][3]string{
		{"US", "12025550100", "2025550100"}, {"US", "442079460000", "011442079460000"}, {"US", "911", "911"},
		{"US", "19115550100", "19115550100"}, {"US", "urn:service:sos", "urn:service:sos"},
		{"GB", "442079460000", "02079460000"}, {"GB", "447700900123", "07700900123"}, {"GB", "12025550100", "0012025550100"},
		{"DE", "4930123456", "030123456"}, {"IT", "390612345678", "0612345678"}, {"SG", "6561234567", "61234567"},
		{"AU", "611800160401", "1800160401"}, {"AU", "12025550100", "001112025550100"}, {"SG", "12025550100", "+12025550100"},
	} {
		if got := plan(t, c[0]).National(sti.Number(c[1])); got != c[2] {
			t.Errorf("%s: %s is written %s, want %s", c[0], c[1], got, c[2])
		}
	}
}

func TestEveryCountryReadsWhatItWrites(t *testing.T) {
	for country := range phonenumbers.GetSupportedRegions() {
		p := plan(t, country)
		numbers := []sti.Number{"12025550100", "442079460000"}
		for _, kind := range []phonenumbers.PhoneNumberType{phonenumbers.FIXED_LINE, phonenumbers.MOBILE} {
			if example := phonenumbers.GetExampleNumberForType(country, kind); example != nil {
				numbers = append(numbers, sti.Number(phonenumbers.Format(example, phonenumbers.E164)[1:]))
			}
		}
		for _, n := range numbers {
			if got := p.Read(p.National(n)).Number; got != n || !p.Possible(n) {
				t.Errorf("%s: %s is written %s and read as %q; possible: %v", country, n, p.National(n), got, p.Possible(n))
			}
		}
	}
}

func TestKindsOfNumber(t *testing.T) {
	us := plan(t, "us")
	for n, want := range map[sti.Number]string{
		"12025550100": "global possible", "12224567890": "global possible", "442079460000": "global possible",
		"11234567890": "global", "12021230100": "global", "14115550100": "global", "1202555010": "global",
		"4420794": "global", "9991234567": "global", "9115550100": "callback", "19115550100": "callback",
		"911": "emergency", "urn:service:sos.fire": "emergency", "999": "", "411": "", "": "", "02079460000": "",
	} {
		var got []string
		for i, is := range []bool{n.Global(), us.Possible(n), n.Callback(), us.Emergency(n)} {
			if is {
				got = append(got, []string{"global", "possible", "callback", "emergency"}[i])
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%q is %v, want %s", n, got, want)
		}
	}
}

func TestReadDoesNotAllocateForE164(t *testing.T) {
	us := plan(t, "US")
	for _, text := range []string{"+12025550100", "sip:+12025550100;npdi;rn=+13125550000@example.com;user=phone", "12025550100"} {
		if n := testing.AllocsPerRun(100, func() { us.Read(text) }); n != 0 {
			t.Errorf("%s: %v allocations", text, n)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{"sip:+1(202)555-0100;rn=1@a", "tel:5550100;phone-context=+1202", "011442079460000",
		"urn:service:sos.Fire", "%2B44(0)20", "3931234567", "1911", "tel:0;phone-context=+9", "+1911"} {
		f.Add(seed)
	}
	plans := []*sti.Plan{plan(f, "US"), plan(f, "GB"), plan(f, "DE"), plan(f, "IT"), plan(f, "AU")}
	f.Fuzz(func(t *testing.T, text string) {
		for _, p := range plans {
			party := p.Read(text)
			n := party.Number
			if n == "" {
				continue
			}
			written := string(n)
			if n.Global() || n.Callback() {
				written = "+" + written
			}
			if p.Read(written).Number != n || p.Read(p.National(n)).Number != n && !n.Callback() {
				t.Fatalf("%q gives %q, which does not survive being written as %q or %q", text, n, written, p.National(n))
			}
			if !party.Is(n) || party.Emergency != p.Emergency(n) || p.Possible(n) && !n.Global() {
				t.Fatalf("%q gives the inconsistent %+v", text, party)
			}
		}
	})
}

func BenchmarkRead(b *testing.B) {
	us := plan(b, "US")
	for b.Loop() {
		us.Read("sip:+12025550100@example.com;user=phone")
	}
}

func TestOnlyATargetHasAPortabilityPrefix(t *testing.T) {
	plan, err := sti.NewPlan("FR")
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]sti.Number{
		"sip:+3310200199001001@h": "3310200199001001", "010200199001001": "3310200199001001", "003310200199001001": "3310200199001001",
		"3310200199001001": "3310200199001001", "+331020019900100112345": "", "+1202555010012345": "",
	} {
		if got := plan.ReadTarget(text).Number; got != want || plan.Read(text).Number != "" {
			t.Errorf("%s is the target %q, want %q, and the caller %q", text, got, want, plan.Read(text).Number)
		}
		if want != "" && plan.ReadTarget(plan.National(want)).Number != want {
			t.Errorf("%s is written as %s", want, plan.National(want))
		}
	}
}
