package sti_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"encoding/base64"
	"math/big"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stirgate/stirgate/sti"
)

func TestFormsOfAShakenToken(t *testing.T) {
	w := newWorld(t)
	good, now := w.shaken(a, b), iat(w.now)
	seconds, info := now[len(`"iat":`):], ";info=<"+good.X5U+">"
	orig, dest := `"orig":{"tn":"`+string(a)+`"}`, `{"tn":["`+string(b)+`"]}`
	for name, form := range map[string]struct {
		edits []string
		want  string
	}{
		"bare ppt":             {[]string{`ppt="shaken"`, "ppt=shaken"}, ""},
		"info alone":           {[]string{`;alg=ES256;ppt="shaken"`, ""}, ""},
		"parameters reordered": {[]string{info, " ; x=\"a;info=b\"", `ppt="shaken"`, "PPT = shaken\r\n\t;lr; Info = <" + good.X5U + ">"}, ""},
		"spacing":              {[]string{`,"`, " ,\r\n\t\"", `":`, `" : `}, ""},
		"escaped slashes":      {[]string{`"x5u":"https://`, `"x5u":"https:\/\/`}, ""},
		"extra claims":         {[]string{orig, orig + `,"rcd":{"nam":"Zoë","jcd":["vcard",[["fn",{},"text","Z"]]]}`}, ""},
		"iat as a string":      {[]string{now, `"iat":"` + seconds + `"`}, ""},
		"dest as a string":     {[]string{dest, `{"tn":"+1 (312) 555-0113"}`}, ""},
		"dest with a URI too":  {[]string{dest, `{"tn":["` + string(b) + `"],"uri":["sip:b@example.com"]}`}, ""},
		"crit names ppt":       {[]string{`"ppt":`, `"crit":["ppt"],"ppt":`}, ""},

		"ppt parameter differs": {[]string{`ppt="shaken"`, "ppt=div"}, `malformed: parameter is "div"`},
		"ppt field differs":     {[]string{`"ppt":"shaken"`, `"ppt":"other"`}, `malformed: ppt is "other"`},
		"no info":               {[]string{info, ""}, "bad-info: no info"},
		"info with no brackets": {[]string{info, ";info=" + good.X5U}, "bad-info: angle brackets"},
		"info is no URI":        {[]string{good.X5U, "no uri"}, "bad-info: not a URI"},
		"info is not x5u":       {[]string{info, ";info=<https://example.com/a>"}, "bad-info: example.com"},
		"two infos":             {[]string{info, info + ";info=<https://example.com/a>"}, "malformed: two different info"},
		"x5u is not https":      {[]string{"https://", "http://"}, "bad-info"},
		"no typ":                {[]string{`"typ":"passport",`, ""}, "bad-info: no typ"},
		"no alg":                {[]string{`"alg":"ES256",`, ""}, "bad-info: no alg"},
		"no x5u":                {[]string{`"x5u"`, `"X5U"`}, "bad-info: no x5u"},
		"no ppt field":          {[]string{`"ppt":"shaken",`, ""}, "bad-info: no ppt"},
		"no ppt at all":         {[]string{`"ppt":"shaken",`, "", `;ppt="shaken"`, ""}, "bad-info: no ppt"},
		"typ JWT":               {[]string{"passport", "JWT"}, `unsupported: "JWT"`},
		"alg none":              {[]string{`"ES256"`, `"none"`}, `unsupported: "none"`},
		"alg parameter":         {[]string{"=ES256", "=RS256"}, `unsupported: "RS256"`},
		"crit unknown":          {[]string{`"ppt":`, `"b64":false,"crit":["ppt","b64"],"ppt":`}, `unsupported: "b64"`},
		"crit empty":            {[]string{`"ppt":`, `"crit":[],"ppt":`}, "malformed: crit"},

		"duplicate claim":      {[]string{orig, orig + "," + orig}, `malformed: "orig" appears twice`},
		"duplicate, deep":      {[]string{orig, orig + `,"x":[{"k":1,"\u006b":2}]`}, `malformed: "k" appears twice`},
		"duplicate in header":  {[]string{`"alg":"ES256"`, `"alg":"none","alg":"ES256"`}, `malformed: "alg" appears twice`},
		"key in capitals":      {[]string{`"orig":`, `"Orig":`}, "malformed: no orig"},
		"orig is a string":     {[]string{orig, `"orig":"` + string(a) + `"`}, "malformed: orig"},
		"orig is a URI":        {[]string{orig, `"orig":{"uri":"sip:a@example.com"}`}, "malformed: orig"},
		"tn is a JSON number":  {[]string{`"` + string(a) + `"`, string(a)}, "malformed: orig"},
		"tn has letters":       {[]string{string(a), string(a) + "x"}, "malformed: orig"},
		"dest is empty":        {[]string{dest, `{"tn":[]}`}, "malformed: dest"},
		"dest holds null":      {[]string{`"]}`, `",null]}`}, "malformed: dest"},
		"dest is too long":     {[]string{`"]}`, strings.Repeat(`","1`, 64) + `"]}`}, "malformed: limit is 64"},
		"dest is only a URI":   {[]string{dest, `{"uri":["sip:b@example.com"]}`}, "number-mismatch: no number"},
		"attest D":             {[]string{`"A"`, `"D"`}, `malformed: "D"`},
		"attest in lower case": {[]string{`"A"`, `"a"`}, "malformed: attest"},
		"no origid":            {[]string{"origid", "other"}, "malformed: no origid"},
		"no iat":               {[]string{now + ",", ""}, "malformed: no iat"},
		"iat with a fraction":  {[]string{now, now + ".5"}, "malformed: whole number"},
		"iat with an exponent": {[]string{now, now + "e0"}, "malformed: whole number"},
		"iat in milliseconds":  {[]string{now, now + "000"}, "stale: seconds"},
		"iat negative":         {[]string{now, `"iat":-` + seconds}, "stale: old"},
		"iat wraps to now":     {[]string{now, `"iat":` + new(big.Int).SetBit(big.NewInt(w.now.Unix()), 64, 1).String()}, "stale"},
		"too large":            {[]string{orig, orig + `,"x":"` + strings.Repeat("x", 30000) + `"`}, "malformed: limit is 32768"},
	} {
		expect(t, name, w.verify(w.call(b, w.edited(good, form.edits...))), form.want)
	}
}

func TestBrokenSerializations(t *testing.T) {
	w := newWorld(t)
	good := w.shaken(a, b)
	signature := good.Signature()
	with := func(other string) string { return strings.Replace(good.Raw, signature, other, 1) }
	for name, c := range map[string][2]string{
		"compact":            {compact(good).Raw, "malformed: compact"},
		"noise":              {"not a token", "malformed: 1 dot-separated"},
		"four parts":         {with(signature + ".AA"), "malformed: 4 dot-separated"},
		"no signature":       {with(""), "malformed: no signature"},
		"padded":             {with(signature + "=="), "malformed: base64url"},
		"line end inside":    {good.Raw[:8] + "\n" + good.Raw[8:], "malformed: base64url"},
		"short signature":    {with(signature[:84]), "bad-signature: 63 bytes"},
		"zero signature":     {with(strings.Repeat("A", 86)), "bad-signature"},
		"spare bits set":     {with(signature[:85] + string(signature[85]+1)), "bad-signature"},
		"payload is a list":  {good.Raw[:strings.IndexByte(good.Raw, '.')] + ".W10" + good.Raw[strings.Index(good.Raw, signature)-1:], "malformed: not a JSON object"},
		"spaces around":      {" " + with(signature+" ") + "\t", ""},
		"unknown type alone": {w.sign(sti.Token{Type: "future", Orig: a, Dest: []sti.Number{b}}).Raw, "unsigned"},
		"base type alone":    {w.sign(sti.Token{Orig: a, Dest: []sti.Number{b}}).Raw, "unsigned"},
	} {
		expect(t, name, w.verify(w.call(b, sti.Parse(c[0]))), c[1])
	}
}

func TestAFaultyTokenKeepsWhatCanBeRead(t *testing.T) {
	w := newWorld(t)
	if got := w.edited(w.div(a, b, c), "passport", "JWT"); got.Type != "div" || got.Orig != a || got.Div != b || !slices.Equal(got.Dest, []sti.Number{c}) {
		t.Errorf("got %+v", got)
	}
	if got := compact(w.div(a, b, c)); got.Type != "div" || len(got.Signature()) != 86 {
		t.Errorf("got %+v", got)
	}
	if got := sti.Parse("a.b.c\"\r\nVia: x").Signature(); got != "" {
		t.Errorf("the signature %q is not fit for a header", got)
	}
}

func TestFingerprintSurvivesAnAlteredSignature(t *testing.T) {
	w := newWorld(t)
	token := w.shaken(a, b)
	raw, _ := base64.RawURLEncoding.DecodeString(token.Signature())
	s := new(big.Int).SetBytes(raw[32:])
	s.Sub(elliptic.P256().Params().N, s).FillBytes(raw[32:])
	twin := sti.Parse(strings.Replace(token.Raw, token.Signature(), base64.RawURLEncoding.EncodeToString(raw), 1) + ";x")
	expect(t, "twin", w.verify(w.call(b, twin)), "")
	if twin.Signature() == token.Signature() || twin.Fingerprint() != token.Fingerprint() || token.Fingerprint() == w.shaken(a, c).Fingerprint() {
		t.Error("the fingerprint does not follow header and payload alone")
	}
	if again := w.shaken(a, b); twin.ID() != token.ID() || again.ID() == token.ID() || again.Fingerprint() != token.Fingerprint() {
		t.Error("the ID does not tell a copy from a second token with the same claims")
	}
	if token.SignedBy(nil) || token.SignedBy(&ecdsa.PublicKey{Curve: elliptic.P384()}) {
		t.Error("a key that is not P-256 verified a token")
	}
}

func TestSplit(t *testing.T) {
	for header, want := range map[string][]string{
		"":                                   nil,
		" , ,":                               nil,
		"a;info=<x>":                         {"a;info=<x>"},
		`a;info=<x,y>;p="1,\",2" ,b;ppt=div`: {`a;info=<x,y>;p="1,\",2"`, "b;ppt=div"},
		"a;info=<x, b;info=<y>":              {"a;info=<x", "b;info=<y>"},
		`a;ppt="div, b`:                      {`a;ppt="div`, "b"},
	} {
		if got := sti.Split(header); !slices.Equal(got, want) {
			t.Errorf("%q gives %q, want %q", header, got, want)
		}
	}
}

func FuzzIdentity(f *testing.F) {
	w := newWorld(f)
	root, div := w.shaken(a, b), w.div(a, b, c)
	for _, seed := range []string{root.Raw + ", " + div.Raw, compact(div).Raw, `;info=<;ppt="\`, "..,..;ppt=rph"} {
		f.Add(seed)
	}
	w.verify(w.call(c, root, div))
	verifier := sti.Verifier{Certificates: only{w.store, root.X5U}}
	f.Fuzz(func(t *testing.T, header string) {
		var tokens []*sti.Token
		for _, value := range sti.Split(header) {
			tokens = append(tokens, sti.Parse(value))
		}
		result, err := verifier.Verify(t.Context(), w.call(c, tokens...))
		checkInvariants(t, tokens, result, err)
		for _, token := range result.Path {
			if result.Reason == "" && token.Fingerprint() != root.Fingerprint() && token.Fingerprint() != div.Fingerprint() {
				t.Fatalf("a call passed on %s, which nobody signed", token.Raw)
			}
		}
	})
}

// FuzzPASSporT signs whatever JSON it is given, so as to get past the signature.
func FuzzPASSporT(f *testing.F) {
	w := newWorld(f)
	root := w.shaken(a, b)
	for _, token := range []*sti.Token{root, w.div(a, b, c), w.nest(root, b, c), w.priority(a, b, true, "esnet.1")} {
		header, payload := token.JSON()
		f.Add(header, payload)
	}
	verifier := sti.Verifier{Certificates: only{w.store, root.X5U}}
	f.Fuzz(func(t *testing.T, header, payload string) {
		token := sti.Parse(w.credential.JWS([]byte(header), []byte(payload)) + ";info=<" + root.X5U + ">")
		result, err := verifier.Verify(t.Context(), w.call(b, token))
		checkInvariants(t, []*sti.Token{token}, result, err)
		if result.Reason == "" && (token.Orig != a || !slices.Contains(token.Dest, b) || len(token.Attest) != 1 || token.OrigID == "") {
			t.Fatalf("passed with the claims %+v", token)
		}
		if alone, err := verifier.VerifyToken(t.Context(), token, w.now); err != nil || result.Reason == "" && alone.Reason != "" {
			t.Fatalf("the call passed, but its token alone gives %+v, %v", alone, err)
		}
	})
}

func checkInvariants(t *testing.T, tokens []*sti.Token, result sti.Result, err error) {
	t.Helper()
	if err != nil || result.Reason != "" && !slices.Contains(sti.Reasons(), result.Reason) {
		t.Fatalf("got %+v, %v", result, err)
	}
	if (result.Reason == "") != (result.Detail == "") || strings.ContainsAny(result.Detail, "\r\n\x00\x1b") ||
		!utf8.ValidString(result.Detail) || len(result.Detail) > 4096 {
		t.Fatalf("%s has the sentence %q", result.Reason, result.Detail)
	}
	chain := sti.Link(tokens)
	if chain.Signed() == (result.Reason == sti.Unsigned) {
		t.Fatalf("Signed is %v, but the reason is %q", chain.Signed(), result.Reason)
	}
	for _, end := range chain.Ends() {
		if _, ok := chain.Reaches(sti.Party{Number: end}); !ok {
			t.Fatalf("the end %s is not reached", end)
		}
	}
}
