package digest

import (
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"
)

var invite = Request{
	Method: "INVITE", URI: "sip:+12025550100@example.com", CallID: "call", FromTag: "tag",
	Source: netip.MustParseAddr("192.0.2.1"),
}

type gateway struct {
	*Authenticator
	now time.Time
}

func newGateway(secret string) *gateway {
	g := &gateway{now: time.Unix(1_800_000_000, 0)}
	g.Authenticator = New(Options{Realm: "edge", Now: func() time.Time { return g.now }, MAC: func(data []byte) [32]byte {
		mac := hmac.New(sha256.New, []byte(secret))
		mac.Write(data)
		return [32]byte(mac.Sum(nil))
	}})
	return g
}

func passwords(username string) (string, bool) {
	password, ok := map[string]string{"office": "s3cret", "zoë": "pässword"}[username]
	return password, ok
}

var nonceParameter = regexp.MustCompile(`nonce="([^"]*)"`)

func hash(algorithm string, parts ...string) string {
	text := []byte(strings.Join(parts, ":"))
	if algorithm == "SHA-256" {
		return fmt.Sprintf("%x", sha256.Sum256(text))
	}
	return fmt.Sprintf("%x", md5.Sum(text))
}

// answer is a client, written from RFC 7616 §3.4.1.
func (g *gateway) answer(r Request, algorithm, username, password string) string {
	nonce := nonceParameter.FindStringSubmatch(g.Challenges(r, false)[0])[1]
	response := hash(algorithm, hash(algorithm, username, "edge", password), nonce, "00000001", "c1", "auth", hash(algorithm, r.Method, r.URI))
	return fmt.Sprintf(`Digest username="%s", realm="edge", nonce="%s", uri="%s", response="%s", qop=auth, nc=00000001, cnonce="c1", algorithm=%s`,
		username, nonce, r.URI, response, algorithm)
}

func (g *gateway) expect(t *testing.T, want Outcome, r Request, authorizations ...string) {
	t.Helper()
	if username, got := g.Check(r, authorizations, passwords); got != want || (username != "") != (want == Accepted) {
		t.Fatalf("got %q, %v; want %v for %q from %v", username, got, want, authorizations, r.Source)
	}
}

func (g *gateway) try(t *testing.T, want Outcome, source netip.Addr, username, password string) {
	t.Helper()
	r := invite
	r.Source = source
	g.expect(t, want, r, g.answer(r, "MD5", username, password))
}

func TestChallengesOfferMD5UnlessToldOtherwise(t *testing.T) {
	g := newGateway("secret")
	got := nonceParameter.ReplaceAllString(strings.Join(append(g.Challenges(invite, false, "MD5", "SHA-256"), g.Challenges(invite, true)...), "\n"), "N")
	want := `Digest realm="edge", N, algorithm=MD5, qop="auth"
Digest realm="edge", N, algorithm=SHA-256, qop="auth"
Digest realm="edge", N, stale=true, algorithm=MD5, qop="auth"`
	if got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestRightCredentialsAreAcceptedByAnyNode(t *testing.T) {
	g := newGateway("secret")
	good := g.answer(invite, "MD5", "office", "s3cret")
	nonce := nonceParameter.FindStringSubmatch(good)[1]
	for _, value := range []string{
		good,
		g.answer(invite, "SHA-256", "office", "s3cret"),
		g.answer(invite, "md5", "zoë", "pässword"),
		strings.ReplaceAll(good, ", ", ","),
		strings.ReplaceAll(good, " ", "\t "),
		strings.Replace(good, ", algorithm=MD5", "", 1),
		strings.NewReplacer("Digest", "DIGEST", "=auth", `="auth"`, "=MD5", `="MD5"`).Replace(good),
		// No qop, and the proxy's address as the uri.
		fmt.Sprintf(`Digest username="office",realm="edge",uri="sip:192.0.2.9",nonce="%s",response="%s"`, nonce,
			hash("MD5", hash("MD5", "office", "edge", "s3cret"), nonce, hash("MD5", "INVITE", "sip:192.0.2.9"))),
	} {
		newGateway("secret").expect(t, Accepted, invite, `Digest realm="other"`, `Digest realm="edge", nonce="old"`, value)
	}
	if username, _ := g.Check(invite, []string{good}, passwords); username != "office" {
		t.Errorf("got %q", username)
	}
}

func TestWrongCredentials(t *testing.T) {
	g := newGateway("secret")
	good, bad := g.answer(invite, "MD5", "office", "s3cret"), g.answer(invite, "MD5", "office", "guess")
	g.expect(t, Missing, invite)
	g.expect(t, Missing, invite, "Basic b2ZmaWNl", "Digest ,", strings.Replace(good, "edge", "other", 1))
	g.expect(t, Wrong, invite, bad)
	g.expect(t, Wrong, invite, bad, good) // one guess a request
	g.expect(t, Wrong, invite, g.answer(invite, "MD5", "nobody", ""))
	g.expect(t, Wrong, invite, g.answer(invite, "MD5-sess", "office", "s3cret"))
	g.expect(t, Wrong, invite, strings.Replace(good, "response=", "other=", 1))
}

func TestOverheardCredentialsServeNoOtherRequest(t *testing.T) {
	g := newGateway("secret")
	overheard := g.answer(invite, "MD5", "office", "s3cret")
	for _, change := range []func(*Request){
		func(r *Request) { r.Method = "MESSAGE" },
		func(r *Request) { r.URI = "sip:+19005550100@example.com" },
		func(r *Request) { r.CallID = "other" },
		func(r *Request) { r.FromTag = "other" },
		func(r *Request) { r.CallID, r.FromTag = "callt", "ag" },
		func(r *Request) { r.Source = r.Source.Next() },
	} {
		other := invite
		change(&other)
		g.expect(t, Stale, other, overheard)
	}
	newGateway("another secret").expect(t, Stale, invite, overheard)

	issued := g.now
	for seconds, want := range map[int]Outcome{-61: Stale, -60: Accepted, 60: Accepted, 61: Stale} {
		other := newGateway("secret")
		other.now = issued.Add(time.Duration(seconds) * time.Second)
		other.expect(t, want, invite, overheard)
	}
}

func TestCredentialsWorkOnce(t *testing.T) {
	g := newGateway("secret")
	g.try(t, Accepted, invite.Source, "office", "s3cret")
	g.now = g.now.Add(119 * time.Second)
	credentials := g.answer(invite, "MD5", "office", "s3cret")
	g.expect(t, Accepted, invite, credentials)
	g.try(t, Accepted, invite.Source, "office", "s3cret") // a new challenge in the same second
	for range 60 {
		g.now = g.now.Add(time.Second)
		g.expect(t, Stale, invite, credentials)
	}
}

func TestOursFindsWhatMustNotBeForwarded(t *testing.T) {
	g := newGateway("secret")
	for value, want := range map[string]bool{
		g.answer(invite, "MD5", "office", "guess"): true,
		`Digest Realm="edge", username=a@b`:        true,
		`Digest realm=edge`:                        true,
		`Digest realm="edges", username="edge"`:    false,
		"":                                         false,
	} {
		if g.Ours(value) != want {
			t.Errorf("%q: want %v", value, want)
		}
	}
}

func FuzzNothingIsAcceptedWithoutThePassword(f *testing.F) {
	f.Add(newGateway("secret").answer(invite, "MD5", "office", "guess"))
	f.Add(`Digest realm="edge", nonce="800000000000000000000000000000000000000000000000", nc=-1`)
	f.Fuzz(func(t *testing.T, value string) {
		if username, outcome := newGateway("secret").Check(invite, []string{value}, passwords); outcome == Accepted {
			t.Fatalf("accepted %q", username)
		}
	})
}
