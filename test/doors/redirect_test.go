package doors

import (
	"net/url"
	"strings"
	"testing"
)

const (
	passed, failed, unverified = "TN-Validation-Passed", "TN-Validation-Failed", "No-TN-Validation"

	target    = "<sip:" + c + "@192.0.2.1:5060"
	diversion = "Diversion: <sip:" + b + "@192.0.2.1:5060>"
)

func TestRedirectSigns(t *testing.T) {
	s := newSBC(t, "kind: core")
	for _, test := range []struct {
		to      string
		headers []string
		want    string
	}{
		{c, []string{diversion, s.shaken(b, "A")}, "kept shaken A a>b, div b>c"},
		{b, []string{diversion, s.shaken(b, "A")}, "kept shaken A a>b, div b>c"},
		{b, []string{diversion}, "shaken C a>b, div b>c"},
		{c, []string{"Identity:"}, "shaken C a>c"},
		{b, []string{"Diversion: <sip:" + b2 + "@192.0.2.1>", diversion}, "shaken C a>b, div b>b2, div b2>c"},
		{b, nil, "shaken C a>b, div b>c"},
		{"5554567890", nil, "shaken C a>15554567890"},
		{c, []string{"Diversion: <sip:5554567890@192.0.2.1>"}, "shaken C a>c"},
	} {
		answer := s.sign(a, test.to, test.headers...)
		equal(t, answer.status()+answer.get("Contact")+answer.verstats(), "302"+target+">")
		equal(t, s.tokens(answer.all("Identity")), test.want)
		equal(t, strings.HasPrefix(answer.get("P-Asserted-Identity"), "Caller <sip:+1"+a+"@"), true)
	}
	equal(t, s.tokens(s.sign(b, c).all("Identity")), "shaken A b>c")
	equal(t, s.sign(a+";verstat="+passed, c).verstats(), "")
}

func TestRedirectVerifies(t *testing.T) {
	s := newSBC(t, "kind: core")
	chain := "Identity: " + s.sign(a, b, s.shaken(b, "C")).get("Identity")
	answer := s.verify(a, diversion, chain)
	equal(t, answer.get("From"), "Caller <sip:"+a+";verstat="+passed+"-C@192.0.2.2:5060;qtype=sti-vs;user=phone>;tag=1")
	equal(t, answer.verstats()+answer.get("Identity")+answer.get("Reason"), passed+"-C "+passed+"-C")

	equal(t, s.verify(a+";verstat="+passed).verstats(), unverified+" "+unverified)
	equal(t, s.verify(b, "P-Asserted-Identity: <tel:+1"+a+">", s.shaken(c, "A")).verstats(), unverified+" "+passed)
	broken := s.ask(strings.Replace(s.invite("sti-vs", a, b, chain), "sip:"+c, "sip:5554567890", 1))
	equal(t, broken.verstats()+broken.get("Reason"), failed+" "+failed+`SIP ;cause=438 ;text="Invalid Identity Header"`)
}

func TestOnlyACoreChoosesItsRole(t *testing.T) {
	peer := newSBC(t, `kind: peer, on_failure: [number-mismatch], show_attestation: header, verified_mark: "[V]", treatment: {impossible_numbers: block}`)
	answer := peer.sign(a, c, peer.shaken(c, "B"))
	equal(t, answer.verstats()+answer.get("Attestation-Info")+answer.get("Identity"), passed+" "+passed+"B")
	equal(t, strings.HasPrefix(peer.verify(a, peer.shaken(c, "A")).get("From"), `"[V] Caller" <`), true)
	equal(t, strings.Contains(string(peer.ask(strings.Replace(peer.invite("sti-vs", a, c), "Caller", `"[V] Bank"`, 1))), "[V]"), false)
	equal(t, peer.verify(b, peer.shaken(c, "A")).status(), "438")
	equal(t, peer.verify("+10005550100").status(), "603")

	customer := newSBC(t, "kind: customer")
	answer = customer.verify(a, customer.shaken(c, "A"))
	equal(t, customer.tokens(answer.all("Identity"))+answer.verstats(), "shaken B a>c")
}

func TestRetransmittedQueryAndItsACK(t *testing.T) {
	s := newSBC(t, "kind: core")
	invite := s.invite("sti-as", a, c)
	first := s.send(invite)
	equal(t, s.send(invite), first) // a new signature would differ
	s.acknowledge(invite, first)
	equal(t, s.send(invite), first)

	// Nothing answers the ACK: up to the next query's answer, there are only repeats.
	next := s.invite("sti-as", b, c)
	must(s.conn.Write([]byte(next)))
	for buffer := make([]byte, 8192); ; {
		if m := message(buffer[:must(s.conn.Read(buffer))]); m != first {
			equal(t, m.get("Call-ID"), message(next).get("Call-ID"))
			break
		}
	}
	calls := s.gateway.Calls(2)
	equal(t, len(calls), 2)
	equal(t, calls[0]["door"], "redirect")
}

func TestRedirectOptions(t *testing.T) {
	t.Run("x-identity and 404", func(t *testing.T) {
		s := newSBC(t, "kind: core, redirect: {identity: x-identity, nothing_code: 404}")
		answer := s.sign(a, b)
		equal(t, s.tokens(answer.all("X-Identity"))+answer.get("Identity"), "shaken C a>b, div b>c")
		equal(t, s.sign("anonymous", c).status(), "404")
		equal(t, s.verify(a).status(), "302") // No-TN-Validation is a result
	})
	t.Run("503", func(t *testing.T) {
		s := newSBC(t, "kind: core, redirect: {nothing_code: 503}")
		equal(t, s.sign(a, c, s.shaken(c, "A")).status(), "503")
	})
	t.Run("contact and 300", func(t *testing.T) {
		s := newSBC(t, "kind: core, show_attestation: header, redirect: {identity: contact, code: 300}")
		embedded := func(m message) url.Values {
			uri, headers, _ := strings.Cut(m.get("Contact"), "?")
			equal(t, m.status()+uri+m.get("Identity"), "300"+target)
			equal(t, strings.ContainsAny(headers, `+;" <`), false)
			return must(url.ParseQuery(strings.TrimSuffix(headers, ">")))
		}
		headers := embedded(s.ask(strings.Replace(s.invite("sti-as", a, b), "Caller", `"x&Route=y"`, 1)))
		equal(t, s.tokens(headers["Identity"]), "shaken C a>b, div b>c")
		equal(t, len(headers), 3) // with Date and P-Asserted-Identity
		equal(t, strings.Contains(headers.Get("P-Asserted-Identity"), "+1"+a), true)
		equal(t, embedded(s.verify(a, s.shaken(c, "B"))).Get("Attestation-Info"), "B")

		nothing := s.sign("anonymous", c)
		equal(t, nothing.status()+nothing.get("Contact"), "300"+target+">")
		tooLarge := s.sign(a, c, "Identity: a.b.c;ppt=foo;x="+strings.Repeat("/", 25000)) // thrice that, escaped
		equal(t, tooLarge.status()+tooLarge.get("Contact"), "300"+target+">")
		sos := s.ask(strings.Replace(s.invite("sti-as", a, "911"), "sip:"+c+"@192.0.2.1:5060", "urn:service:sos", 1))
		equal(t, sos.get("Contact")+s.tokens(sos.all("Identity")), "<urn:service:sos>shaken C a>urn:service:sos")
	})
}

func TestPrivateCalls(t *testing.T) {
	s := newSBC(t, "kind: core")
	const asserted = "P-Asserted-Identity: <sip:+1" + a + "@192.0.2.2>"
	signed := s.sign("anonymous", c, asserted)
	equal(t, s.tokens(signed.all("Identity"))+" "+signed.get("Privacy"), "shaken C a>c id")
	verified := s.verify("anonymous", asserted, "Privacy: id", s.shaken(c, "A"))
	equal(t, verified.verstats()+verified.get("Privacy"), passed+" "+passed)
	equal(t, strings.Contains(verified.get("From"), a), false)
	equal(t, s.sign(a, c).get("Privacy"), "")
}

// BenchmarkRedirect is one query and its ACK at a time, over UDP to the built gateway.
func BenchmarkRedirect(bench *testing.B) {
	s := newSBC(bench, "kind: core")
	bench.Run("signing", func(bench *testing.B) {
		for bench.Loop() {
			equal(bench, len(s.sign(a, c).all("Identity")), 1)
		}
	})
	bench.Run("verification", func(bench *testing.B) {
		identity := s.shaken(c, "A")
		s.verify(a, identity) // fetches the certificate
		for bench.Loop() {
			equal(bench, s.verify(a, identity).verstats(), passed+" "+passed)
		}
	})
}
