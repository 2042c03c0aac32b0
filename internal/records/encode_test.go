package records

import (
	"bytes"
	"encoding/json"
	"io"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/policy"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

// typical is a signed call, of the size that real ones have.
func typical() *policy.Event {
	headers := []policy.Header{
		{Name: "Request-URI", Value: "sip:+13125550123@192.0.2.1:5060;user=phone"},
		{Name: "From", Value: `"Front desk" <sip:+12025550100@203.0.113.7>;tag=1928301774`},
		{Name: "To", Value: "<sip:+13125550123@192.0.2.1>"},
		{Name: "P-Asserted-Identity", Value: "<sip:+12025550100@203.0.113.7>"},
	}
	return &policy.Event{
		Time: noon, Door: "proxy", CallID: "a84b4c76e66710@pbx.example.com", Source: "203.0.113.7:5060",
		FromTrunk: "office", ToTrunk: "carrier", Caller: "12025550100", Dialled: "13125550123", Target: "13125550123",
		Leg: "originating", Rule: "originate", Evidence: "the trunk owns the caller",
		IdentityOut: []string{strings.Repeat("eyJhbGci", 50) + `;info=<https://cr.example.com/sp.pem>;alg=ES256;ppt="shaken"`},
		Attest:      "A", OrigID: "123e4567-e89b-12d3-a456-426614174000", SPC: "1234",
		Status: 200, Final: true, Took: 61 * time.Microsecond, Before: headers, After: headers,
	}
}

// everything has each field of an event set, to a value of its own.
func everything() *policy.Event {
	return &policy.Event{
		Time: noon.Add(1234567).In(time.FixedZone("", -5*3600)), Door: "b2bua", CallID: "id", Source: "192.0.2.9:5060", Instance: "sbc",
		FromTrunk: "in", ToTrunk: "out", Caller: "1", Dialled: "2", Target: "3", Leg: "transit", Rule: "verify", Evidence: "why",
		IdentityIn: []string{"a", "b"}, IdentityOut: []string{"c"}, Attest: "B", OrigID: "uuid", SPC: "709J",
		Verstat: "No-TN-Validation", Reason: "stale", Detail: "old", PriorityVerstat: "No-RPH-Validation", NotSigned: "no key",
		Findings: []string{"analytics"}, Private: true, Emergency: true, Status: 486, Final: true, Took: time.Millisecond,
		Before: []policy.Header{{Name: "To", Value: "x"}}, After: []policy.Header{{Name: "To", Value: "y"}, {Name: "From", Value: "z"}},
		Chain: []string{"4"}, OtherCallers: []string{"5"}, X5U: "https://x", ClaimedSPC: "777X", Signer: "100A", Unowned: true, NextHop: "192.0.2.8:5060", OutCallID: "out",
		Phrase: "Busy", Reasons: []string{"Q.850;cause=17"}, Redress: "https://r", EndedBy: "callee", FarEndCode: 436,
		Cause: "rate", CauseDetail: "too many", Setting: "key", Count: 3, Mixed: true,
		Ladder: []policy.Step{{Time: noon.Add(2 * time.Millisecond), Callee: true, Sent: true, StartLine: "INVITE x"}, {Time: noon.Add(time.Second), Callee: true, StartLine: "486 Busy"}},
	}
}

func TestFormatVersion1(t *testing.T) {
	event := everything()
	for field, value := range reflect.ValueOf(*event).Fields() {
		if value.IsZero() {
			t.Errorf("Event.%s is not covered: record it, and add it to this test", field.Name)
		}
	}
	const want = `{"v":1,"time":"2026-03-01T12:00:00.001234Z","door":"b2bua","call_id":"id","source":"192.0.2.9:5060","instance":"sbc",` +
		`"from_trunk":"in","to_trunk":"out","caller":"1","dialled":"2","target":"3","leg":"transit","rule":"verify","evidence":"why",` +
		`"attest":"B","origid":"uuid","spc":"709J","verstat":"No-TN-Validation","reason":"stale","detail":"old",` +
		`"priority_verstat":"No-RPH-Validation","not_signed":"no key","findings":["analytics"],"private":true,"emergency":true,` +
		`"status":486,"final":true,"took_us":1000,"node":"east","next_hop":"192.0.2.8:5060","out_call_id":"out","chain":["4"],"other_callers":["5"],` +
		`"x5u":"https://x","claimed_spc":"777X","signer":"100A","unowned":true,"phrase":"Busy","sip_reasons":["Q.850;cause=17"],` +
		`"redress":"https://r","far_end_code":436,"cause":"rate","cause_detail":"too many","setting":"key","count":3,"mixed":true,` +
		`"ended":"2026-03-01T12:00:01Z","ended_by":"callee","identity_in":["a","b"],"identity_out":["c"],` +
		`"before":[["To","x"]],"after":[["To","y"],["From","z"]],` +
		`"ladder":[{"us":765,"from":"stirgate","to":"callee","line":"INVITE x"},{"us":998765,"from":"callee","to":"stirgate","line":"486 Busy"}]}`
	if got := string(appendRecord(nil, event, "east")); got != want+"\n" {
		t.Errorf("\n got %swant %s", got, want)
	}
	var record Record
	if err := json.Unmarshal([]byte(want), &record); err != nil {
		t.Fatal(err)
	}
	if again, _ := json.Marshal(record); string(again) != want {
		t.Errorf("Record reads it as %s", again)
	}
}

func FuzzTextSurvivesARecord(f *testing.F) {
	for _, seed := range []string{"id", "a\"b\\c\n\x00\x7f", "\xff\xc3", "é😀\u202e\u009b\u2028", `","identity_in":[]}`, `"time":"1999-01-01T00:00:00Z"`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		event := typical()
		event.CallID, event.Detail, event.IdentityIn = text, text, []string{text}
		line, want := trim(appendRecord(nil, event, "")), string([]rune(text))
		if bytes.ContainsAny(line, "\n\r\x1b\u009b\u202e") {
			t.Fatalf("a control character is not escaped: %q", line)
		}
		var record Record
		if err := json.Unmarshal(line, &record); err != nil || record.CallID != want || record.IdentityIn[0] != want {
			t.Fatalf("%s reads as %q: %v", line, record.CallID, err)
		}
		summary := newSieve(Query{CallID: want, Terms: []string{want}, OrigID: event.OrigID, Since: noon}).match(line)
		if summary == nil || !reflect.DeepEqual(*summary, record.Summary) {
			t.Fatalf("a search for its own Call-ID finds %+v in %s", summary, line)
		}
	})
}

func TestLogHasOneLineForACall(t *testing.T) {
	var out bytes.Buffer
	log := zerolog.New(&out)
	event := everything()
	event.Final = false
	LogCall(&log, event)
	event.Final, event.Detail = true, strings.Repeat("x", 9000)
	LogCall(&log, event)
	want := `{"level":"info","door":"b2bua","call_id":"id","source":"192.0.2.9:5060","from_trunk":"in","to_trunk":"out","calling":"1",` +
		`"target":"3","leg":"transit","attest":"B","spc":"709J","verstat":"No-TN-Validation","reason":"stale","detail":"` +
		strings.Repeat("x", maxLogValue) + `","priority_verstat":"No-RPH-Validation","not_signed":"no key","cause":"rate","setting":"key","dialled":"2",` +
		`"findings":["analytics"],"private":true,"emergency":true,"count":3,"status":486,"took_us":1000,"message":"call"}` + "\n"
	if out.String() != want {
		t.Errorf("\n got %swant %s", &out, want)
	}
}

func TestEncodingAllocatesNothing(t *testing.T) {
	event, line := everything(), make([]byte, 0, 4096)
	if n := testing.AllocsPerRun(100, func() { line = appendRecord(line[:0], event, "") }); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkEncode(b *testing.B) {
	event, line := typical(), []byte(nil)
	b.ReportAllocs()
	for b.Loop() {
		line = appendRecord(line[:0], event, "")
	}
	b.SetBytes(int64(len(line)))
}

func BenchmarkLogCall(b *testing.B) {
	event, log := typical(), zerolog.New(io.Discard).With().Timestamp().Logger()
	b.ReportAllocs()
	for b.Loop() {
		LogCall(&log, event)
	}
}
