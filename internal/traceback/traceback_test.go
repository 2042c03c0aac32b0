package traceback

import (
	"encoding/csv"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

const caller, office, mobile = "12025550100", "13125550123", "14155550111"

var plan = sure(sti.NewPlan("US"))

// recorded is a forwarded call whose token failed, and an hour later an unsigned one that got a C here.
func recorded(t *testing.T, at time.Time) records.Cluster {
	l := sure(lab.Start(t.TempDir()))
	t.Cleanup(l.Close)
	token := func(attest sti.Attest, origID string) []string {
		return []string{sure(sti.NewSigner(sure(l.Key(l.Provider(lab.Profile{SPC: "777X"})))).Shaken(caller, office, attest, origID, at)).Raw}
	}
	first := policy.Event{
		Time: at, Door: "proxy", CallID: "=1+1\x1b", FromTrunk: "carrier", ToTrunk: "office", Caller: caller, Dialled: office, Target: office,
		IdentityIn: token("A", "123e4567-e89b-42d3-a456-426655440000"), ClaimedSPC: "777X", Verstat: "No-TN-Validation", Reason: "stale", Status: 302,
	}
	second, unsigned := first, first
	unsigned.OtherCallers, unsigned.Chain = []string{"13055550111"}, []string{"18005550166"}
	second.ToTrunk, second.Target, second.Status, second.Final = "mobiles", mobile, 200, true
	unsigned.Time, unsigned.CallID, unsigned.Reason, unsigned.SPC = at.Add(time.Hour), "later", "unsigned", "100A"
	unsigned.IdentityIn, unsigned.IdentityOut = nil, token("C", "223e4567-e89b-42d3-a456-426655440000")
	dir := t.TempDir()
	w := sure(records.Open(records.Options{Dir: dir}))
	for _, e := range []*policy.Event{&first, &second, &unsigned} {
		w.Record(e)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return records.Cluster{Dirs: []string{dir}}
}

func TestTraceback(t *testing.T) {
	at := time.Now().Add(-2 * time.Hour)
	cluster, local := recorded(t, at), at.In(sure(time.LoadLocation("America/Denver"))).Format("2006-01-02 3:04 PM")
	run := func(f Form) *Answer {
		return sure(Run(t.Context(), cluster, sure(f.Read(plan, time.Now())), map[string]Trunk{"carrier": {Kind: "peer", Contact: "noc@example.com"}}))
	}
	for form, want := range map[Form]string{
		{Called: "(312) 555-0123", At: local, Zone: "America/Denver"}: "upstream A 777X mobiles;",
		{Called: mobile, Calling: caller}:                             "upstream A 777X mobiles;",
		{Number: caller, At: "2h", Window: "2h"}:                      "upstream A 777X mobiles;stirgate C 100A office;",
		{Calling: "+13055550111", Called: "+18005550166"}:             "stirgate C 100A office;",
		{Number: "+13055550111"}:                                      "stirgate C 100A office;",
		{Called: "+13055550111"}:                                      "",
		{Called: caller}:                                              "",
		{Called: office, Calling: mobile}:                             "",
	} {
		var got string
		for _, c := range run(form).Calls {
			got += strings.Join([]string{c.SignedBy, c.Attest, c.Signer, c.Downstream}, " ") + ";"
		}
		if got != want {
			t.Errorf("%+v: got %q, want %q", form, got, want)
		}
	}
	if notes := strings.Join(run(Form{Called: office, At: local}).Notes, " "); !strings.Contains(notes, "nearest such call was at "+at.UTC().Format(time.DateTime)) {
		t.Errorf("in the wrong zone: %s", notes)
	}

	var text, sheet strings.Builder
	answer := run(Form{Called: mobile})
	if answer.WriteText(&text) != nil || answer.WriteCSV(&sheet) != nil {
		t.Fatal("not written")
	}
	for _, want := range []string{"carrier, another provider", "noc@example.com", "777X (claimed, not proven)", "123e4567", "Token received  eyJ", `=1+1\x1b`} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("%q is not in\n%s", want, &text)
		}
	}
	if cells := sure(csv.NewReader(strings.NewReader(sheet.String())).ReadAll()); cells[1][slices.Index(cells[0], "call_id")] != `'=1+1\x1b` {
		t.Errorf("CSV: %q", cells)
	}
}

func TestABadFormNamesItsField(t *testing.T) {
	for form, want := range map[Form]string{
		{}: "called: give", {Calling: "anonymous"}: "calling: ", {Called: office, At: "03/01/26"}: "at: ", {Called: office, Zone: "Eastern"}: "zone: ",
		{Called: office, Window: "90"}: "window: ", {Called: office, Window: "40d"}: "window: ", {Called: strings.Repeat("1", 300)}: "number, time and zone: ",
	} {
		if _, err := form.Read(plan, time.Now()); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%+v: got %v", form, err)
		}
	}
}

func written(t *testing.T, events ...policy.Event) string {
	dir := t.TempDir()
	w := sure(records.Open(records.Options{Dir: dir}))
	for _, e := range events {
		w.Record(&e)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestFindingNothingAmongSampledRefusalsSaysSo(t *testing.T) {
	now := time.Now()
	cluster := records.Cluster{Dirs: []string{written(t, policy.Event{Time: now, FromTrunk: "dialler", Caller: caller, Cause: "rate", Count: 88})}}
	for form, want := range map[Form]bool{{Calling: mobile}: true, {Calling: mobile, At: "1m"}: true, {Calling: mobile, At: "3h"}: false, {Calling: caller}: false} {
		a := sure(Run(t.Context(), cluster, sure(form.Read(plan, now)), nil))
		if strings.Contains(strings.Join(a.Notes, " "), "at least 87 from dialler") != want || a.Complete == want {
			t.Errorf("%+v: complete is %t, with %q", form, a.Complete, a.Notes)
		}
	}
}

func TestAContactIsThatOfTheNodeThatHadTheCall(t *testing.T) {
	now := time.Now()
	call := func(second int, trunk string) policy.Event {
		return policy.Event{Time: now.Add(time.Duration(second) * time.Second), FromTrunk: trunk, Caller: caller}
	}
	theirs := written(t, call(1, "up"), call(2, "only-there"), call(3, "only-here"), call(4, "up"))
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		records.ServeSearch(w, r, "b", theirs, map[string]Trunk{"up": {Contact: "b1"}, "only-there": {Contact: "b2"}}, make(chan struct{}, 1))
	}))
	defer other.Close()
	cluster := records.Cluster{Node: "a", Dirs: []string{written(t, call(0, "up"))}, URLs: []string{other.URL}}
	answer := sure(Run(t.Context(), cluster, sure(Form{Calling: caller}.Read(plan, now)), map[string]Trunk{"up": {Contact: "a1"}, "only-here": {Contact: "a2"}}))
	var got string
	for _, c := range answer.Calls {
		got += c.Contact + ";"
	}
	if got != "a1;b1;b2;;b1;" || !answer.Complete {
		t.Errorf("got %q, with %q", got, answer.Notes)
	}
}
