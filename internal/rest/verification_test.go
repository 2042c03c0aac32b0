package rest

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

// TestCaseTable is the table of ATIS-1000082, in both of its dialects. E17 is
// HTTP 200, and E19 to E22 give what E14 to E16, which they repeat, give.
func TestCaseTable(t *testing.T) {
	w := newBed(t)
	good := w.shaken(nil)
	jws, parameters, _ := strings.Cut(good, ";")
	at := func(url string) string {
		return strings.Replace(w.token("shaken", object{"x5u": url}, nil), w.other.URL, url, 1)
	}
	header := func(changes object) string { return w.token("shaken", changes, nil) }
	trusted := w.other
	w.other = w.lab.Publish(lab.NewPKI("https://" + w.lab.Repository.Host).Provider(lab.Profile{SPC: "666"}))
	stranger := w.shaken(nil)
	w.other = trusted

	t.Run("E1_missing_parameter", func(t *testing.T) {
		whole := object{"orig": tn(a), "dest": tn([]string{b}), "iat": w.now, "identity": good}
		for name := range whole {
			w.on(t).post("core", verification, object{"verificationRequest": with(whole, object{name: nil})}).refused(400, "SVC4001", "'"+name+"'")
		}
		for _, name := range []string{"from", "to", "time"} {
			w.post("core", verification, w.verificationBody(object{"identity": good, name: nil})).refused(400, "SVC4001", "'"+name+"'")
		}
	})
	t.Run("E2_invalid_parameter", func(t *testing.T) {
		for name, value := range (object{"from": tn("12x"), "to": tn([]int{1}), "time": "now", "identity": 7, "protectedHeaders": "ets.0"}) {
			w.on(t).post("core", verification, w.verificationBody(object{name: value})).refused(400, "SVC4005", "'"+name+"'")
		}
	})
	for _, test := range []struct {
		name       string
		identities []string
		age        int64
		code       any
		verstat    string
	}{
		{"E3_request_time_not_fresh", []string{good}, 61, 403, unverified},
		{"E3_request_time_ahead", []string{good}, -61, 403, unverified},
		{"E4_compact_form", []string{".." + strings.Split(jws, ".")[2] + ";" + parameters}, 0, 438, unverified},
		{"E5_ppt_parameter_not_shaken", []string{strings.Replace(good, `"shaken"`, `"foo"`, 1), w.div(c, b), w.token("rcd", nil, nil)}, 0, 438, unverified},
		{"E6_no_info", []string{jws + ";alg=ES256"}, 0, 436, unverified},
		{"E7_info_not_a_URI", []string{jws + ";info=<not a uri>"}, 0, 436, unverified},
		{"E8_info_unreachable", []string{at("https://" + w.lab.Repository.Host + "/absent.pem")}, 0, 436, unverified},
		{"E9_header_field_missing", []string{header(object{"ppt": nil}), header(object{"typ": nil}), header(object{"alg": nil}), header(object{"x5u": nil})}, 0, 436, unverified},
		{"E10_x5u_not_info", []string{header(object{"x5u": w.own.URL})}, 0, 436, unverified},
		{"E11_typ_not_passport", []string{header(object{"typ": "JWT"})}, 0, 437, unverified},
		{"E12_alg_not_ES256", []string{header(object{"alg": "none"})}, 0, 437, unverified},
		{"E13_ppt_not_shaken", []string{header(object{"ppt": "foo"}), strings.TrimSuffix(header(object{"ppt": "foo"}), `;ppt="shaken"`)}, 0, 438, unverified},
		{"E14_claim_missing", []string{w.shaken(object{"dest": nil}), w.shaken(object{"orig": nil}), w.shaken(object{"iat": nil})}, 0, 438, unverified},
		{"E15_iat_not_fresh", []string{w.shaken(object{"iat": w.now - 61}), w.shaken(object{"iat": w.now + 61})}, 0, 403, unverified},
		{"E16_numbers_differ", []string{w.shaken(object{"orig": tn(c)}), w.shaken(object{"dest": tn([]string{c})})}, 0, 438, unverified},
		{"E17_untrusted_certificate", []string{stranger}, 0, 437, failed},
		{"E18_bad_signature", []string{w.forged(good)}, 0, 438, failed},
		{"E19_no_attest", []string{w.shaken(object{"attest": nil})}, 0, 438, unverified},
		{"E20_no_origid", []string{w.shaken(object{"origid": nil})}, 0, 438, unverified},
		{"E21_numbers_differ_from_the_INVITE", []string{w.shaken(object{"orig": tn(b), "dest": tn([]string{a})})}, 0, 438, unverified},
		{"E22_iat_differs", []string{w.shaken(object{"iat": w.now - 100})}, 50, 403, unverified},
		{"E23_success", []string{good}, 60, nil, passed},
	} {
		t.Run(test.name, func(t *testing.T) {
			w.on(t)
			for _, identity := range test.identities {
				// The peer's on_failure rejects everything, which is not for this door to do.
				draft := object{"orig": tn(a), "dest": tn([]string{b}), "iat": w.now - test.age, "identity": identity}
				w.post("peer", verification, object{"verificationRequest": draft}).has("verstat", test.verstat, "reasoncode", test.code)
				r := w.post("core", verification, w.verificationBody(object{"identity": identity, "time": w.now - test.age}))
				r.has("verstat", test.verstat, "reasoncode", test.code, "verstatValue", nil)
				equal(t, r.get("verificationResponse.attest") != nil, test.code == nil)
				equal(t, r.get("verificationResponse.reasondesc") != nil, test.code != nil)
			}
		})
	}
}

func TestOraclesVerificationHeartbeat(t *testing.T) {
	w := newBed(t)
	w.post("core", verification, w.verificationBody(object{"from": tn("9999999999"), "to": tn([]string{"7777777777"})})).
		has("verstat", unverified, "verstatValue", unverified, "reasoncode", nil)
}

func TestVerstatFollowsShowAttestation(t *testing.T) {
	w := newBed(t)
	body := w.verificationBody(object{"identity": w.shaken(object{"attest": "B"})})
	for client, want := range map[string]string{"core": passed, "peer": passed + "-B", "pbx": unverified} {
		w.post(client, verification, body).has("verstat", want, "attest", "B")
	}
}

func TestListsOfTokensAndTargets(t *testing.T) {
	w := newBed(t)
	ask := func(to []string, identity any) reply {
		return w.post("core", verification, w.verificationBody(object{"to": tn(to), "identity": identity}))
	}
	ask([]string{c}, []string{w.div(b, c), w.shaken(nil)}).has("verstat", passed)
	ask([]string{c}, w.shaken(nil)+" , "+w.div(b, c)).has("verstat", passed)
	ask([]string{c}, []string{w.shaken(nil), w.div(own, c)}).has("verstat", failed, "reasoncode", 438)
	ask([]string{c}, []string{w.div(b, c)}).has("verstat", failed, "reasoncode", 438)
	ask([]string{b, c}, w.shaken(object{"dest": tn([]string{b, c})})).has("verstat", passed)
	ask([]string{b, c}, w.shaken(nil)).has("verstat", unverified, "reasoncode", 438, "attest", nil)
	ask([]string{b}, "").has("verstat", unverified, "reasoncode", nil)
	ask([]string{b}, slices.Repeat([]string{w.shaken(nil)}, 16)).has("verstat", passed)
	ask([]string{b}, slices.Repeat([]string{w.shaken(nil)}, 100)).has("verstat", unverified, "reasoncode", 438)
}

func TestATokenBehindPaddingIsRemembered(t *testing.T) {
	w := newBed(t)
	padded := append(slices.Repeat([]string{"x"}, 40), w.shaken(object{"iat": w.now - 300}))
	answer := w.post("core", verification, w.verificationBody(object{"identityHeaders": padded}))
	answer.has("verstatValue", unverified, "verifyResults.16.verifyResult.status", "fail")
	equal(t, len(answer.get("verificationResponse.verifyResults").([]any)), maxTokens+1)

	div := w.post("core", signing, w.signingBody(object{"ppt": "div", "orig": tn(a), "div": tn(b), "dest": tn(c)}))
	equal(t, sti.Parse(div.get("signingResponse.identityHeader").(string)).IssuedAt.Unix(), w.now-300)
}

func TestMsJudgesEachToken(t *testing.T) {
	w := newBed(t)
	ask := func(changes object, more ...string) reply {
		return w.post("core", verification, w.verificationBody(with(object{"to": tn(b), "dest": tn(c), "identityHeader": w.shaken(nil), "identityHeaders": append([]string{}, more...)}, changes)))
	}
	const first, second, third = "verifyResults.0.verifyResult.", "verifyResults.1.verifyResult.", "verifyResults.2.verifyResult."
	ask(nil, w.div(b, c), w.div(b, own)).has("verstatValue", passed, "verstat", nil, "attest", "A",
		first+"status", "pass", first+"validClaims.origid", origID, second+"ppt", "div", second+"status", "pass", third+"status", "none",
		"divResult.0.div.tn", b, "divResult.0.verstatValue", passed, "divResult.1.verstatValue", unverified)

	forged := w.forged(w.div(b, c))
	ask(nil, forged).has("verstatValue", failed, first+"status", "pass", second+"status", "fail", second+"reasonCode", 438,
		second+"validClaims", nil, second+"passport", strings.Split(forged, ";")[0], "divResult.0.verstatValue", failed)
	ask(object{"identityHeader": w.forged(w.shaken(nil))}, w.div(b, c)).has("verstatValue", failed, first+"status", "fail", second+"status", "none")
	ask(nil).has("verstatValue", unverified, first+"status", "none") // retargeted
	ask(object{"time": w.now - 61}, w.div(b, c)).has("verstatValue", unverified, first+"reasonCode", 403, second+"reasonCode", 403)
	ask(object{"from": object{"uri": "sip:anonymous@anonymous.invalid"}}, w.div(b, c)).has("verstatValue", unverified, first+"reasonCode", 438)
}

func TestMsPriority(t *testing.T) {
	w := newBed(t)
	rph := w.token("rph", nil, object{"rph": object{"auth": []string{"ets.0", "wps.1"}}})
	ask := func(changes object, headers ...string) reply {
		base := object{"identityHeader": w.shaken(object{"attest": "C"}), "identityHeaders": []string{rph}, "protectedHeaders": append([]string{}, headers...)}
		return w.post("peer", verification, w.verificationBody(with(base, changes)))
	}
	const both, status = "Resource-Priority: wps.1, ets.0", "verifyResults.1.verifyResult.status"
	ask(nil, both).has("verstatPriority", "RPH-Validation-Passed", "verstatValue", passed, "attest", "A", status, "pass")
	ask(object{"dest": tn(c), "identityHeaders": []string{rph, w.div(b, c)}}, both).has("verstatPriority", "RPH-Validation-Passed")
	ask(object{"identityHeader": nil}, both).has("verstatPriority", "RPH-Validation-Passed", "verstatValue", passed)
	ask(nil, "Resource-Priority: ets.1").has("verstatPriority", "RPH-Validation-Failed", "attest", "C", status, "fail")
	ask(object{"identityHeaders": []string{w.forged(rph)}}, both).has("verstatPriority", "RPH-Validation-Failed", "attest", "C", status, "fail")
	ask(object{"identityHeaders": nil}, both).has("verstatPriority", "No-RPH-Validation", "attest", "C")
	ask(object{"time": w.now - 61}, both).has("verstatPriority", "No-RPH-Validation", "verstatValue", unverified)
	ask(object{"to": tn([]string{b, c})}, both).has("verstatPriority", "No-RPH-Validation", "verstatValue", unverified)
	ask(nil).has("verstatPriority", nil, "attest", "C", status, "pass") // no header to prove

	signed := w.post("core", signing, w.signingBody(object{"ppt": "rph", "rph": []any{object{"auth": []string{"esnet.0"}}}, "sph": "psap-callback"}))
	ask(object{"identityHeaders": []any{signed.get("signingResponse.identityHeader")}}, "Resource-Priority: esnet.0", "Priority: psap-callback").
		has("verstatPriority", "ECB-RPH-Validation-Passed", "attest", "C")
}

type blockAll struct{}

func (blockAll) Judge(context.Context, *policy.Event) (bool, error) { return true, nil }

func TestTreatmentOfVerification(t *testing.T) {
	w := newBed(t, func(w *bed) {
		w.trunks["core"].Treatment = policy.Treatment{SPCs: []string{"5678"}, OnSPC: policy.Block}
		w.trunks["peer"].Treatment = policy.Treatment{
			SPCs: []string{"5678"}, OnSPC: policy.Report, Analytics: blockAll{}, OnAnalytics: policy.Block, Redress: policy.Redress{Tel: "+18005550100"},
		}
	})
	body := w.verificationBody(object{"identity": w.shaken(nil)})
	w.post("core", verification, body).has("verstat", unverified, "reasoncode", 603, "reasontext", "Decline", "attest", nil, "reasonheader", nil)
	w.post("peer", verification, body).has("reasontext", "Network Blocked", "reasonheader", `SIP;cause=603;text="v=analytics1;tel=+18005550100";location=RLN`)
	w.post("core", verification, w.verificationBody(object{"identityHeader": w.shaken(nil)})).has("verstatValue", unverified, "reasoncode", 603)
	w.post("peer", verification, w.verificationBody(object{"to": tn("911"), "identity": w.shaken(object{"dest": tn([]string{"911"})})})).has("verstat", passed)
}
