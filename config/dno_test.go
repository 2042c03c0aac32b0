package config

import (
	"strings"
	"testing"
	"time"
)

func TestDoNotOriginateTakesPrefixesAndAURL(t *testing.T) {
	const list = "Number,Why\n+1 900*,premium\n+4490123456789*,\n(202) 555-0100,inbound only\n"
	want := []Range{
		{19000000000, 19009999999}, {4490123456789, 4490123456789}, {44901234567890, 44901234567899}, {449012345678900, 449012345678999}, {12025550100, 12025550100},
	}
	s := mustLoad(t, completed(`trunks: {a: {kind: peer, treatment: {do_not_originate: {file: n.csv, url: "https://lists.test/dno", token: word},
  caller_rate: {per_minute: 30}}}}`), "n.csv", list)
	rules := s.Trunks[0].Treatment
	equal(t, rules.DoNotOriginate, want)
	equal(t, []any{rules.DoNotOriginateURL.Refresh, rules.DoNotOriginateURL.Token.Reveal(), rules.CallerRate, rules.CallerRateAction}, []any{time.Hour, "word", 30, "report"})

	var fetched []Range
	equal(t, s.ReadDoNotOriginate([]byte(list), "US", func(r Range) { fetched = append(fetched, r) }), nil)
	equal(t, fetched, want)
	if err := s.ReadDoNotOriginate([]byte("+12025550100\n900*\n"), "US", func(Range) {}); err == nil || !strings.Contains(err.Error(), "is not a prefix") {
		t.Errorf("a prefix with no country code: %v", err)
	}
	if _, err := load(t, completed("trunks: {a: {kind: core, numbers_file: n.csv}}"), "n.csv", "+12025550100\n+1900*\n"); err == nil {
		t.Error("a trunk came to own a whole prefix")
	}
}
