package sti_test

import (
	"context"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/sti"
)

type tokens = []*sti.Token

func TestChains(t *testing.T) {
	w := newWorld(t)
	root, bc, cd := w.shaken(a, b), w.div(a, b, c), w.div(a, c, d)
	gone := w.newProvider(lab.Profile{SPC: "GONE"})
	w.lab.Repository.Remove(gone.credential.URL)
	for name, test := range map[string]struct {
		target sti.Number
		tokens tokens
		want   string
	}{
		"no tokens":         {b, nil, "unsigned"},
		"direct":            {b, tokens{root}, ""},
		"two diversions":    {d, tokens{root, bc, cd}, ""},
		"a div leads away":  {b, tokens{root, bc}, ""},
		"fork":              {c, tokens{root, w.div(a, b, d), bc}, ""},
		"several dests":     {e, tokens{w.shaken(a, d, b), w.div(a, b, c, e)}, ""},
		"there and back":    {d, tokens{root, bc, w.div(a, c, b), w.div(a, b, d)}, ""},
		"back at an old b":  {b, tokens{w.ago(100).shaken(a, b), w.ago(90).div(a, b, c), w.div(a, c, b)}, ""},
		"emergency":         {"urn:service:sos", tokens{root, w.div(a, b, "911")}, ""},
		"from an emergency": {c, tokens{w.shaken(a, "urn:service:sos"), w.div(a, "911", c)}, ""},
		"sixteen":           {b, slices.Repeat(tokens{root}, 16), ""},
		"seventeen":         {b, slices.Repeat(tokens{root}, 17), "malformed: 17 Identity values"},

		"60 s old":              {b, tokens{w.ago(60).shaken(a, b)}, ""},
		"61 s old":              {b, tokens{w.ago(61).shaken(a, b)}, "stale: 61 s old"},
		"60 s ahead":            {b, tokens{w.ago(-60).shaken(a, b)}, ""},
		"61 s ahead":            {b, tokens{w.ago(-61).shaken(a, b)}, "stale: 61 s in the future"},
		"old root":              {c, tokens{w.ago(600).shaken(a, b), bc}, ""},
		"too old a root":        {c, tokens{w.ago(601).shaken(a, b), bc}, "stale: 600 s is allowed"},
		"root from the future":  {c, tokens{w.ago(-300).shaken(a, b), bc}, "stale: future"},
		"old last div":          {c, tokens{root, w.ago(90).div(a, b, c)}, "stale: div token is 90 s old"},
		"fresh div off path":    {b, tokens{w.ago(90).shaken(a, b), bc}, "stale"},
		"forged root":           {c, tokens{w.forged(root), bc}, "bad-signature: shaken"},
		"forged link":           {d, tokens{root, w.forged(bc), cd}, "bad-signature: div"},
		"first fault on path":   {d, tokens{root, w.forged(bc), w.ago(90).div(a, c, d)}, "bad-signature"},
		"forged twin":           {c, tokens{root, w.forged(w.ago(-1).div(a, b, c)), bc}, ""},
		"forged short cut":      {d, tokens{root, w.forged(w.div(a, b, d)), bc, cd}, ""},
		"forged second shaken":  {c, tokens{w.forged(w.shaken(a, c)), w.attested("C", a, b), bc}, ""},
		"junk off the path":     {c, tokens{root, bc, compact(cd), compact(root), sti.Parse("junk"), w.forged(cd), w.shaken(e, c)}, ""},
		"outage beside forgery": {b, tokens{w.forged(root), gone.attested("B", a, b)}, "unreachable"},

		"other caller":          {b, tokens{w.shaken(e, b)}, "number-mismatch: orig is " + string(e) + ", but the caller is " + string(a)},
		"other caller, div":     {c, tokens{w.shaken(e, b), w.div(e, b, c)}, "number-mismatch: orig"},
		"other dest":            {c, tokens{w.shaken(a, d)}, "number-mismatch: dest is " + string(d)},
		"retargeted":            {c, tokens{root}, "retargeted: signed for " + string(b)},
		"retargeted, junk":      {c, tokens{root, sti.Parse("junk"), compact(root)}, "retargeted"},
		"replayed elsewhere":    {d, tokens{root, bc}, "broken-chain: lead to " + string(c) + ", but the target is " + string(d)},
		"missing link":          {d, tokens{root, cd}, "broken-chain: no token leads to " + string(c)},
		"div of another caller": {c, tokens{root, w.div(e, b, c)}, "broken-chain: for the caller " + string(e)},
		"spliced calls":         {d, tokens{root, w.shaken(e, c), w.div(e, c, d)}, "broken-chain"},
		"loop":                  {d, tokens{root, cd, w.div(a, d, c)}, "broken-chain"},
		"div alone":             {c, tokens{bc}, "broken-chain: no shaken"},
		"div on another type":   {c, tokens{w.sign(sti.Token{Orig: a, Dest: []sti.Number{b}}), bc}, "broken-chain: no shaken"},
		"div-o is no link":      {c, tokens{root, w.nest(root, b, c)}, "retargeted"},

		"link has opt":           {c, tokens{root, w.edited(bc, `"orig"`, `"opt":"x.y.z","orig"`)}, "malformed: opt"},
		"link has the old opt":   {c, tokens{root, w.edited(bc, `"div":{`, `"div":{"opt":"x.y.z",`)}, "malformed: opt"},
		"link is compact":        {d, tokens{root, compact(bc), cd}, "malformed: compact"},
		"link has no div":        {c, tokens{root, w.edited(bc, `"div":`, `"other":`)}, "malformed: no div"},
		"link has no dest":       {c, tokens{root, w.edited(bc, `"dest":`, `"other":`)}, "malformed: no dest"},
		"link has no info":       {c, tokens{root, w.edited(bc, ";info", ";other")}, "bad-info"},
		"faulty div is no link":  {d, tokens{root, w.edited(bc, `"div":`, `"other":`)}, "broken-chain"},
		"root is compact":        {c, tokens{compact(root), bc}, "malformed: compact"},
		"root is junk":           {c, tokens{sti.Parse("junk"), bc}, "malformed"},
		"junk excuses no replay": {d, tokens{root, bc, compact(root), sti.Parse("junk")}, "broken-chain"},
	} {
		expect(t, name, w.verify(w.call(test.target, test.tokens...)), test.want)
		slices.Reverse(test.tokens)
		expect(t, name+", reversed", w.verify(w.call(test.target, test.tokens...)), test.want)
		w.checksAgree(name, w.call(test.target, test.tokens...))
	}
}

func TestResultNamesThePath(t *testing.T) {
	w := newWorld(t)
	other := w.newProvider(lab.Profile{SPC: "5678"})
	root, div := w.attested("B", a, b), other.div(a, b, c)
	call := w.call(c, div, other.attested("C", a, c), w.forged(w.shaken(a, c)), root)
	call.Callers = []sti.Party{{Number: e}, {}, {Number: a}}
	got := w.verify(call)
	if got.Reason != "" || !slices.Equal(got.Path, tokens{root, div}) || got.Attest != "B" || got.Caller != a || got.Certificate.SPC() != "1234" {
		t.Errorf("got %+v", got)
	}
	forged := w.forged(root)
	if got := w.verify(w.call(c, div, forged)); got.Failed != forged || got.Certificate != nil || len(got.Path) != 2 {
		t.Errorf("got %+v", got)
	}
}

func TestOptions(t *testing.T) {
	w := newWorld(t)
	call := w.call(b, w.ago(300).shaken(a, b))
	call.Forwarded = true
	expect(t, "forwarded", w.verify(call), "")

	call = w.call(c, w.shaken(a, b))
	call.Targets = append(call.Targets, sti.Party{Number: b})
	expect(t, "translated", w.verify(call), "")

	w.verifier.RetargetedFails, w.verifier.ForwardedWindow = true, 24*time.Hour
	expect(t, "retargeted fails", w.verify(w.call(c, w.shaken(a, b))), "broken-chain")
	expect(t, "3 hours", w.verify(w.call(c, w.ago(10800).shaken(a, b), w.div(a, b, c))), "")
	expect(t, "more than 3 hours", w.verify(w.call(c, w.ago(10801).shaken(a, b), w.div(a, b, c))), "stale")
}

func TestNationalClaims(t *testing.T) {
	w := newWorld(t)
	from := func(caller string, token *sti.Token) sti.Result {
		call := w.call(b, token)
		call.Callers = []sti.Party{w.plan.Read(caller)}
		return w.verify(call)
	}
	token := w.shaken("6561234567", b)
	if got := from("6561234567", token); got.Reason != "" || got.Caller != "16561234567" {
		t.Errorf("got %+v", got)
	}
	expect(t, "in Singapore", from("+6561234567", token), "")
	expect(t, "in Florida", from("+16561234567", token), "number-mismatch")

	singapore := w.newProvider(lab.Profile{Numbers: []string{"6561234567"}}).shaken("6561234567", b)
	expect(t, "authority in Singapore", from("+6561234567", singapore), "")
	expect(t, "is none in Florida", from("6561234567", singapore), "unauthorized: 16561234567")
}

func TestCertificates(t *testing.T) {
	w := newWorld(t)
	root := w.shaken(a, b)
	under := func(profile lab.Profile) *sti.Token {
		p := w.provider
		p.credential = w.lab.Provider(profile)
		return p.edited(root, root.X5U, p.credential.URL)
	}
	revoked := w.newProvider(lab.Profile{SPC: "BAD1"})
	w.lab.Revoke(revoked.credential)
	holdsA, holdsB := w.holder(w.lab.Delegate("1234", string(a))), w.holder(w.lab.Delegate("1234", string(b)))
	onlyB := w.newProvider(lab.Profile{SPC: "ONLB", Extensions: []pkix.Extension{lab.ClaimConstraints(nil, map[string][]string{"attest": {"B"}}, nil)}})
	for name, test := range map[string]struct {
		root, div *sti.Token
		want      string
	}{
		"rogue CA":            {under(lab.Profile{SPC: "1", Issuer: lab.Issue(lab.Profile{CA: true})}), nil, "untrusted"},
		"expired":             {under(lab.Profile{SPC: "1", NotAfter: w.now.Add(-time.Hour)}), nil, "untrusted"},
		"no CRL":              {under(lab.Profile{SPC: "1", CRL: w.lab.CRLURL + ".missing"}), nil, "revocation-unknown"},
		"missing":             {w.edited(root, root.X5U, root.X5U+".missing"), nil, "unreachable"},
		"revoked":             {revoked.shaken(a, b), nil, "revoked"},
		"covers div":          {root, holdsB.div(a, b, c), ""},
		"a delegate's shaken": {holdsA.shaken(a, b), nil, "unauthorized: delegate certificate"},
		"no digitalSignature": {under(lab.Profile{SPC: "1", Edit: func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageKeyAgreement }}), nil, "untrusted: digitalSignature"},
		"does not cover orig": {holdsB.shaken(a, b), nil, "unauthorized: " + string(a)},
		"does not cover div":  {root, holdsA.div(a, b, c), "unauthorized: " + string(b)},
		"within constraints":  {onlyB.attested("B", a, b), nil, ""},
		"beyond constraints":  {onlyB.attested("A", a, b), nil, "unauthorized: attest"},
		"a stray div claim":   {holdsB.edited(holdsB.shaken(a, b), `"iat"`, `"div":{"tn":"`+string(b)+`"},"iat"`), nil, "unauthorized"},
	} {
		call := w.call(b, test.root)
		if test.div != nil {
			call = w.call(c, test.root, test.div)
		}
		expect(t, name, w.verify(call), test.want)
	}
}

func TestLookUpsStartTogetherAndOnlyForLinkedTokens(t *testing.T) {
	w := newWorld(t)
	first, second, aside := w.provider, w.newProvider(lab.Profile{SPC: "2222"}), w.newProvider(lab.Profile{SPC: "3333"})
	// Neither certificate is served until both have been asked for.
	var asked sync.WaitGroup
	asked.Add(2)
	for _, p := range []provider{first, second} {
		arrive := sync.OnceFunc(asked.Done)
		w.lab.Repository.Handle(p.credential.URL, func(out http.ResponseWriter, _ *http.Request) {
			arrive()
			asked.Wait()
			_, _ = out.Write(p.credential.ChainPEM())
		})
	}
	call := w.call(c, first.shaken(a, b), second.div(a, b, c), aside.div(a, b, d), aside.shaken(e, c), aside.ago(700).shaken(a, b))
	expect(t, "cold", w.verify(call), "")
	if hits := w.lab.Repository.Hits(aside.credential.URL); hits != 0 {
		t.Errorf("%d fetches for tokens off the path", hits)
	}
	if got, err := w.verifier.Verify(cancelled(), call); err != nil || got.Reason != "" {
		t.Errorf("from memory: got %+v, %v", got, err)
	}
	if _, err := w.verifier.Verify(cancelled(), w.call(b, aside.shaken(a, b))); !errors.Is(err, context.Canceled) {
		t.Errorf("not in memory: got %v", err)
	}
}

func TestAPassedDeadlineIsAnOutage(t *testing.T) {
	w := newWorld(t)
	w.lab.Repository.Handle(w.credential.URL, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	ctx, cancel := context.WithDeadline(t.Context(), w.now.Add(-time.Second))
	defer cancel()
	if got, err := w.verifier.Verify(ctx, w.call(b, w.shaken(a, b))); err != nil || got.Reason != sti.Unreachable {
		t.Errorf("got %+v, %v", got, err)
	}
}

// only keeps a fuzzer's URLs from being opened.
type only struct {
	store *certs.Store
	x5u   string
}

func (o only) Lookup(ctx context.Context, x5u string, at time.Time) (*certs.Certificate, error) {
	if x5u != o.x5u {
		return nil, certs.ErrForbidden
	}
	return o.store.Lookup(ctx, x5u, at)
}

func TestReasons(t *testing.T) {
	const none, failed = "No-TN-Validation", "TN-Validation-Failed"
	type wire struct {
		code            int
		phrase, verstat string
	}
	want := map[wire][]sti.Reason{
		{0, "", none}:                            {"unsigned", "retargeted"},
		{403, "Stale Date", none}:                {"stale"},
		{436, "Bad Identity Info", none}:         {"bad-info", "unreachable"},
		{437, "Unsupported Credential", none}:    {"unsupported", "revocation-unknown"},
		{437, "Unsupported Credential", failed}:  {"untrusted", "revoked", "unauthorized"},
		{438, "Invalid Identity Header", none}:   {"malformed", "number-mismatch", "priority-mismatch"},
		{438, "Invalid Identity Header", failed}: {"bad-signature", "broken-chain", "replayed"},
		{603, "Decline", none}:                   {"do-not-originate", "impossible-number", "blocked-signer", "own-number", "caller-rate"},
		{603, "Network Blocked", none}:           {"analytics"},
	}
	for _, r := range sti.Reasons() {
		if got := (wire{r.Code(), r.Phrase(), r.Verstat()}); !slices.Contains(want[got], r) {
			t.Errorf("%s maps to %v", r, got)
		}
	}
	if len(sti.Reasons()) != 22 || sti.Reason("").Verstat() != "TN-Validation-Passed" || sti.Reason("typo").Verstat() != none {
		t.Error("only the empty reason may pass, and the set has 22 members")
	}
}
