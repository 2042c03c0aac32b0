package sip

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/icholy/digest"

	"github.com/stirgate/stirgate/policy"
)

func TestTheNarrowestSourceWins(t *testing.T) {
	r := newRig(t)
	wide, exact, stranger := r.phone("127.0.0.22", "udp"), r.phone(pbxHost, "udp"), r.phone(spareHost, "udp")
	r.trunk("wide", policy.Customer, wide).From[0].Network = netip.MustParsePrefix("127.0.0.16/28")
	r.trunk("exact", policy.Customer, exact).From[0].Port = exact.addr.Port()
	r.start()
	for name, p := range map[string]*phone{"wide": wide, "exact": exact, "office": r.pbx} {
		sent := p.invite(afar)
		r.carrier.turnDown(486)
		p.refused(sent, "486")
		same(t, r.event().FromTrunk, name)
	}
	for _, method := range []string{"INVITE", "OPTIONS", "CANCEL", "REGISTER"} {
		stranger.send(stranger.request(method, ours))
		stranger.expect("403")
	}
	same(t, r.Stats().Calls, 0)
	r.pbx.quiet()
}

func TestAPeerGetsNoTransit(t *testing.T) {
	r := newRig(t).start()
	r.carrier.refused(r.carrier.invite(afar), "404")
	r.carrier.refused(r.carrier.invite("911"), "404")
}

// prove sends a request, is challenged, and returns the request that answers that offer.
func (p *phone) prove(request packet, offer int, password string) packet {
	p.t.Helper()
	method, _, _ := strings.Cut(request.start(), " ")
	p.send(request)
	challenge := must(digest.ParseChallenge(p.expect("407").all("Proxy-Authenticate")[offer]))
	credentials := must(digest.Digest(challenge, digest.Options{Method: method, URI: request.uri(), Username: "office", Password: password}))
	same(p.t, credentials.QOP, "auth")
	return request.with(p.via(), "Proxy-Authorization: "+credentials.String())
}

// authorised is prove for a new call, which has credentials for a further hop too.
func (p *phone) authorised(offer int, password string) packet {
	p.t.Helper()
	invite := p.prove(p.request("INVITE", afar, "From: <sip:office@phone.test>;tag="+unique()), offer, password)
	return invite.with("Proxy-Authorization: "+invite.get("Proxy-Authorization"), `Proxy-Authorization: Digest realm="further"`)
}

func TestDigest(t *testing.T) {
	r := newRig(t)
	r.office.From, r.office.Username, r.office.Password = nil, "office", "right"
	r.office.DigestAlgorithms = []string{"MD5", "SHA-256"}
	r.start()
	for offer := range 2 {
		sent := r.pbx.send(r.pbx.authorised(offer, "right"))
		got := r.carrier.expect("INVITE")
		same(t, got.get("Proxy-Authorization"), `Digest realm="further"`)
		a, b := pickUp(r.pbx, r.carrier, sent, got)
		bye, _ := a.ask(b, "BYE", "Proxy-Authorization: "+sent.all("Proxy-Authorization")[0])
		same(t, bye.get("Proxy-Authorization"), "")

		for _, overheard := range []packet{sent.with("CSeq: 3 INVITE"), sent.with("Call-ID: another"), sent.replace(afar, "+19005550100")} {
			r.pbx.send(overheard.with(r.pbx.via()))
			r.pbx.expect("407")
		}
	}
	r.pbx.send(r.pbx.authorised(0, "wrong"))
	r.pbx.expect("403")
	r.carrier.quiet()
}

func TestDigestAndSourceMustBothHold(t *testing.T) {
	r := newRig(t)
	elsewhere, stranger := r.phone(spareHost, "udp"), r.phone("127.0.0.44", "udp")
	r.office.Username, r.office.Password = "office", "right"
	other := r.trunk("other", policy.Customer, elsewhere)
	other.Username, other.Password = "other", "another"
	r.start()
	elsewhere.send(elsewhere.authorised(0, "right"))
	elsewhere.expect("403")
	stranger.invite(afar)
	stranger.expect("403")
	r.pbx.send(r.pbx.authorised(0, "right"))
	r.carrier.expect("INVITE")
}

func TestAKnownAddressIsOfferedMD5AloneAndMayPing(t *testing.T) {
	r := newRig(t)
	r.office.Username, r.office.Password = "office", "right"
	challenges := r.start().pbx.refused(r.pbx.invite(afar), "407").all("Proxy-Authenticate")
	same(t, len(challenges), 1)
	holds(t, challenges[0], "algorithm=MD5")
	r.pbx.send(r.pbx.request("OPTIONS", "x"))
	r.pbx.expect("200")
}
