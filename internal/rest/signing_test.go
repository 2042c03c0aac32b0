package rest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

// tokens reads a signingResponse, and checks the signatures.
func (w *bed) tokens(r reply) (tokens []*sti.Token) {
	w.Helper()
	for _, value := range asList(r.get("signingResponse.identity")) {
		token := sti.Parse(value.(string))
		if tokens = append(tokens, token); !token.SignedBy(&w.own.Key.PublicKey) {
			w.Errorf("%s is not under the provider's key", value)
		}
	}
	if tokens == nil {
		w.Fatalf("no token in %v", r.body)
	}
	return tokens
}

func (w *bed) summary(r reply) string {
	w.Helper()
	var lines []string
	for _, t := range w.tokens(r) {
		lines = append(lines, fmt.Sprint(t.Type, " ", t.Orig, " ", string(t.Attest)+string(t.Div)+strings.Join(t.Priority, ","), " ", t.Dest))
	}
	return strings.Join(lines, "; ")
}

func TestSigningMakesExactlyTheClaims(t *testing.T) {
	w := newBed(t)
	r := w.post("core", signing, w.signingBody(object{"orig": tn("(+1)215-555-0112"), "iat": w.now - 60, "rcd": object{"nam": "Bank"}}))
	_, payload := w.tokens(r)[0].JSON()
	equal(t, payload, fmt.Sprintf(`{"attest":"A","dest":{"tn":["%s"]},"iat":%d,"orig":{"tn":"%s"},"origid":"%s"}`, b, w.now-60, a, origID))
	equal(t, r.get("signingResponse.identityHeader"), r.get("signingResponse.identity"))
}

func TestSigningInEachDialect(t *testing.T) {
	w := newBed(t)
	bare := func(changes object) object { return with(object{"attest": "", "origid": ""}, changes) }
	for name, test := range map[string]struct {
		client  string
		changes object
		want    string
	}{
		"a core is obeyed":            {"core", object{"attest": "B", "orig": tn(own)}, "shaken " + own + " B [" + b + "]"},
		"a customer is capped":        {"pbx", nil, "shaken " + a + " B [" + b + "]"},
		"a customer's own number":     {"pbx", object{"orig": tn("202-555-0101")}, "shaken " + pbx + " A [" + b + "]"},
		"a customer may ask for less": {"pbx", object{"orig": tn(pbx), "attest": "C"}, "shaken " + pbx + " C [" + b + "]"},
		"several destinations":        {"core", object{"dest": tn([]string{c, b})}, "shaken " + a + " A [" + b + " " + c + "]"},
		"Oracle's heartbeat": {"core", object{"ppt": "shaken", "attest": "B", "orig": tn("9999999999"), "dest": tn([]string{"7777777777"}),
			"origid": "00000000-0000-0000-0000-0000000f0abc"}, "shaken 19999999999 B [17777777777]"},
		"Sansay":                  {"core", bare(object{"diversion": tn(own)}), "shaken " + a + " C [" + own + "]; div " + a + " " + own + " [" + b + "]"},
		"Sansay, an owned caller": {"pbx", bare(object{"orig": tn(pbx), "diversion": tn(pbx)}), "shaken " + pbx + " C [" + pbx + "]; div " + pbx + " " + pbx + " [" + b + "]"},
		"Sansay, a customer's A":  {"pbx", object{"diversion": tn(pbx)}, "shaken " + a + " C [" + pbx + "]; div " + a + " " + pbx + " [" + b + "]"},
		"Sansay, no change":       {"core", bare(object{"diversion": tn(b)}), "shaken " + a + " C [" + b + "]"},
		"Ms, no attest":           {"core", bare(object{"ppt": "shaken", "orig": object{"uri": "sip:+" + own + "@example.com"}}), "shaken " + own + " A [" + b + "]"},
		"Ms, sos":                 {"core", object{"dest": []any{object{"uri": []string{"urn:service:sos"}}}}, "shaken " + a + " A [urn:service:sos]"},
		"Ms div":                  {"pbx", bare(object{"ppt": "div", "div": object{"tn": pbx, "hi": "1.1"}}), "div " + a + " " + pbx + " [" + b + "]"},
		"Ms div, no ppt":          {"core", bare(object{"div": tn(c)}), "div " + a + " " + c + " [" + b + "]"},
		"Ms rph":                  {"core", bare(object{"ppt": "rph", "rph": object{"auth": []string{"ets.0"}}}), "rph " + a + " ets.0 [" + b + "]"},
	} {
		t.Run(name, func(t *testing.T) {
			for member, value := range test.changes {
				if value == "" {
					test.changes[member] = nil
				}
			}
			equal(t, w.on(t).summary(w.post(test.client, signing, w.signingBody(test.changes))), test.want)
		})
	}
}

// Sansay's note on div has diversion beside the wrapper, with a number that is a digit short.
func TestSansayMembersBesideTheWrapper(t *testing.T) {
	w := newBed(t)
	body := with(w.signingBody(object{"attest": nil, "origid": nil}), object{"diversion": tn("1444567890"), "reason": tn("busy"), "otg": "50"})
	r := w.post("core", signing, body)
	tokens := w.tokens(r)
	if len(tokens) != 2 || tokens[0].Dest[0] != tokens[1].Div || !strings.HasSuffix(string(tokens[1].Div), "1444567890") {
		t.Fatalf("not a linked pair: %s", w.summary(r))
	}
	w.post("peer", verification, w.verificationBody(object{"from": tn(a[1:]), "to": tn([]string{b[1:]}), "identity": r.get("signingResponse.identity")})).
		has("verstat", passed+"-C", "attest", "C")
}

func TestCustomerKeepsItsTrunksOrigID(t *testing.T) {
	w := newBed(t)
	first := w.tokens(w.post("pbx", signing, w.signingBody(nil)))[0].OrigID
	second := w.tokens(w.post("pbx", signing, w.signingBody(object{"origid": strings.Replace(origID, "d", "e", 1)})))[0].OrigID
	if first == origID || first != second {
		t.Errorf("got %s and %s", first, second)
	}
}

func TestSigningRefusals(t *testing.T) {
	w := newBed(t)
	for _, name := range []string{"attest", "orig", "dest", "iat", "origid"} {
		w.post("core", signing, w.signingBody(object{name: nil})).refused(400, "SVC4001", "'"+name+"'")
	}
	rph := func(values ...string) object { return object{"auth": values} }
	for name, all := range map[string][]object{
		"attest": {{"attest": "a"}, {"attest": "D"}, {"attest": ""}, {"attest": 1}},
		"origid": {{"origid": `x","attest":"A`}, {"origid": "{" + origID + "}"}},
		"iat":    {{"iat": w.now - 61}, {"iat": w.now + 61}, {"iat": "soon"}, {"iat": float64(w.now) + 0.5}, {"iat": -1}, {"iat": 1e300}},
		"orig":   {{"orig": a}, {"orig": tn(12155550112)}, {"orig": tn("anonymous")}, {"orig": tn(a + ";rn=1")}, {"orig": tn([]string{a, b})}, {"orig": object{"uri": "urn:service:sos"}}},
		"dest":   {{"dest": tn([]string{})}, {"dest": tn("*67")}, {"dest": tn(slices.Repeat([]string{b}, 65))}, {"ppt": "div", "div": tn(b)}, {"dest": object{"uri": "sip:" + b + "@" + strings.Repeat("x", 512)}}},
		"ppt":    {{"ppt": "rcd"}, {"ppt": `shaken";x="`}},
		"rph":    {{"rph": rph()}, {"rph": "ets.0"}, {"rph": rph("ets")}, {"rph": rph("ets.0\r\nX: y")}, {"rph": rph(slices.Repeat([]string{"ets.0"}, 17)...)}},
		"sph":    {{"rph": rph("ets.0"), "sph": "psap-callback"}, {"rph": rph("esnet.0"), "sph": "urgent"}},
	} {
		for _, changes := range all {
			w.post("core", signing, w.signingBody(changes)).refused(400, "SVC4005", "'"+name+"'")
		}
	}
	w.post("core", signing, w.signingBody(object{"ppt": "div"})).refused(400, "SVC4001", "'div'")
	w.post("core", signing, w.signingBody(object{"iat": w.now * 1000})).refused(400, "SVC4005", "in milliseconds")
	w.post("peer", signing, w.signingBody(nil)).refused(403, "POL4030", "may only verify")
	w.post("pbx", signing, w.signingBody(object{"div": tn(own)})).refused(403, "POL4030", "does not own")
	w.post("pbx", signing, w.signingBody(object{"diversion": tn(own)})).refused(403, "POL4030", "does not own")
	w.post("pbx", signing, w.signingBody(object{"rph": rph("ets.0")})).refused(403, "POL4030", "ets.0")
	w.post("core", signing, w.signingBody(object{"rph": rph("ets.0", "wps.0")})).refused(403, "POL4030", "wps.0")
}

func TestNoTokenThatVerifiersWouldFail(t *testing.T) {
	w := newBed(t, func(w *bed) {
		w.trunks["pbx"].Signer = sti.NewSigner(must(w.lab.Key(w.lab.Provider(lab.Profile{SPC: "1234", Numbers: []string{pbx}}))))
		w.trunks["core"].Signer = sti.NewSigner(must(w.lab.Key(w.lab.Provider(lab.Profile{SPC: "9", NotAfter: time.Now().Add(time.Hour)}))))
	})
	w.post("pbx", signing, w.signingBody(object{"dest": tn([]string{b, c})})).refused(500, "POL5000", "try again")
	if event := w.takeEvents()[0]; !strings.Contains(event.NotSigned, "does not cover") || event.Status != 500 {
		t.Errorf("event: %+v", event)
	}
	w.now += 7200 // the core's certificate has expired
	w.post("core", signing, w.signingBody(nil)).refused(500, "POL5000", "try again")
}

func TestTreatmentOfSigning(t *testing.T) {
	w := newBed(t, func(w *bed) {
		w.trunks["pbx"].Treatment = policy.Treatment{DoNotOriginate: []policy.Range{{First: 12155550112, Last: 12155550112}}, OnDoNotOriginate: policy.Block}
	})
	w.post("pbx", signing, w.signingBody(nil)).refused(403, "POL4031", "do-not-originate")
	if event := w.takeEvents()[0]; event.IdentityOut != nil || event.Attest != "" || len(event.Findings) != 1 {
		t.Errorf("event: %+v", event)
	}
	w.post("pbx", signing, w.signingBody(object{"dest": tn([]string{"911", b})})).refused(403, "POL4031", "do-not-originate")
	equal(t, w.summary(w.post("pbx", signing, w.signingBody(object{"dest": tn("911")}))), "shaken "+a+" B [911]")
}

func TestCustomerCannotRiseToAByPriority(t *testing.T) {
	w := newBed(t, func(w *bed) { w.trunks["pbx"].Priority = []string{"ets"} })
	rph := object{"auth": []string{"ets.0"}}
	w.post("pbx", signing, w.signingBody(object{"rph": rph})).refused(403, "POL4030", "does not own the caller")
	equal(t, w.summary(w.post("pbx", signing, w.signingBody(object{"rph": rph, "orig": tn(pbx)}))), "rph "+pbx+" ets.0 ["+b+"]")
}
