//go:build compat

package compat

import (
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/demo/phone"
	"github.com/stirgate/stirgate/test/harness"
)

const (
	outsider = "+13125550113"
	office   = "+12025550101"
)

func TestMain(m *testing.M) { harness.Main(m) }

func release(t *testing.T) string {
	t.Helper()
	path := os.Getenv("STIRGATE_RELEASE")
	if path == "" {
		t.Fatal(`STIRGATE_RELEASE must name the release's binary; "make compat" sets it`)
	}
	return path
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// end is one side of a call, which sends just what it is told to.
type end struct {
	t        *testing.T
	socket   net.PacketConn
	gateway  net.Addr
	contact  string
	from, to string
	callID   string
	target   string
	routes   []string
	sequence int
}

func newEnd(t *testing.T, address, gateway, user string) *end {
	socket, err := net.ListenPacket("udp", address)
	must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	to, err := net.ResolveUDPAddr("udp", gateway)
	must(t, err)
	return &end{t: t, socket: socket, gateway: to, contact: "sip:" + user + "@" + address}
}

func (e *end) send(lines ...string) {
	e.t.Helper()
	_, err := e.socket.WriteTo([]byte(strings.Join(lines, "\r\n")+"\r\nContact: <"+e.contact+">\r\nContent-Length: 0\r\n\r\n"), e.gateway)
	must(e.t, err)
}

func (e *end) request(method string, lines ...string) {
	e.t.Helper()
	if method != "ACK" {
		e.sequence++
	}
	for _, route := range e.routes {
		lines = append(lines, "Route: "+route)
	}
	e.send(append([]string{
		method + " " + e.target + " SIP/2.0", fmt.Sprintf("Via: SIP/2.0/UDP %s;branch=z9hG4bK%s", e.socket.LocalAddr(), rand.Text()),
		"From: " + e.from, "To: " + e.to, "Call-ID: " + e.callID, fmt.Sprint("CSeq: ", e.sequence, " ", method), "Max-Forwards: 70",
	}, lines...)...)
}

// expect returns the next request or final response with that method.
func (e *end) expect(method string, request bool) phone.Message {
	e.t.Helper()
	must(e.t, e.socket.SetDeadline(time.Now().Add(harness.Patience)))
	for buffer := make([]byte, 1<<16); ; {
		n, _, err := e.socket.ReadFrom(buffer)
		must(e.t, err)
		if m := phone.Parse(buffer[:n]); m.Method() == method && (request && m.Status() == 0 || !request && m.Status() >= 200) {
			return m
		}
	}
}

func (e *end) accept(request phone.Message) {
	e.send(slices.Concat([]string{"SIP/2.0 200 OK", "To: " + e.from}, request.Lines("Via", "Record-Route", "From", "Call-ID", "CSeq"))...)
}

func bracketed(address string) string {
	return address[strings.Index(address, "<")+1 : strings.Index(address, ">")]
}

// call has e call the callee, and returns the INVITE as it arrived.
func (e *end) call(callee *end, caller, number string, lines ...string) phone.Message {
	e.t.Helper()
	e.from, e.to, e.callID = "<sip:"+caller+"@example.com>;tag=1", "<sip:"+number[2:]+"@example.com>", rand.Text()
	e.target, e.routes = "sip:"+number+"@"+e.gateway.String(), nil
	e.request("INVITE", lines...)
	invite := callee.expect("INVITE", true)
	callee.from, callee.to, callee.callID = invite.Get("To")+";tag=10.0.0.7-2", invite.Get("From"), invite.Get("Call-ID")
	callee.target, callee.routes = bracketed(invite.Get("Contact")), invite.Values("Record-Route")
	callee.accept(invite)
	answer := e.expect("INVITE", false)
	e.to, e.target, e.routes = answer.Get("To"), bracketed(answer.Get("Contact")), answer.Values("Record-Route")
	slices.Reverse(e.routes)
	e.request("ACK")
	callee.expect("ACK", true)
	return invite
}

func tag(address string) string { return address[strings.Index(address, ";tag="):] }

// ask has the other end accept a request, which must name the dialog as that end knows it.
func (e *end) ask(other *end, method string, lines ...string) phone.Message {
	e.t.Helper()
	e.request(method, lines...)
	got := other.expect(method, true)
	named := []string{strings.Fields(got[0])[1], got.Get("Call-ID"), tag(got.Get("From")), phone.User(got.Get("From")), tag(got.Get("To"))}
	if want := []string{other.contact, other.callID, tag(other.to), phone.User(other.to), tag(other.from)}; !slices.Equal(named, want) {
		e.t.Errorf("%s names %q, want %q", method, named, want)
	}
	other.accept(got)
	if answer := e.expect(method, false); answer.Status() != 200 {
		e.t.Errorf("%s got %s", method, answer[0])
	}
	return got
}

func trunks(officeRules string) string {
	return `
trunks:
  office: {kind: customer, from: "${pbx}", to: "udp://${pbx}", numbers: ` + office + `, ` + officeRules + `}
  carrier: {kind: peer, from: "${carrier}", to: "udp://${carrier}"}
routes: [{to: carrier}]
`
}

func signed(t *testing.T, l *harness.Lab, by *harness.Gateway) string {
	t.Helper()
	value, code := l.Stirgate("sign", "--config", by.Config, "--orig", outsider, "--dest", office)
	if code != 0 {
		t.Fatal(value)
	}
	return "Identity: " + strings.TrimSpace(value)
}

func TestTheReleasesCallsGoOn(t *testing.T) {
	for name, c := range map[string]struct{ rules, privacy string }{
		"proxied": {"", "none"}, "private": {"", "id"}, "B2BUA": {"hide_topology: true", "none"}, "private B2BUA": {"hide_topology: true", "id"},
	} {
		for _, calleeFirst := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", the callee first: ", calleeFirst), func(t *testing.T) {
				t.Parallel()
				l := harness.NewLab(t)
				g := l.Gateway("g", trunks(c.rules)).StartBinary(release(t))
				caller, callee := newEnd(t, l.Address("carrier"), g.Address, outsider), newEnd(t, l.Address("pbx"), g.Address, "pbx")
				asserted := "P-Asserted-Identity: <tel:" + outsider + ">"
				caller.call(callee, outsider, office, asserted, "Privacy: "+c.privacy, signed(t, l, l.Gateway("other", trunks(""))))
				g.Stop()
				g.Start()

				if calleeFirst {
					callee.ask(caller, "UPDATE")
				}
				update := strings.Join(caller.ask(callee, "UPDATE", asserted), "\n")
				if strings.Contains(update, outsider[5:]) == (c.privacy == "id") || strings.Contains(update, "verstat") {
					t.Errorf("the callee got:\n%s", update)
				}
				callee.ask(caller, "BYE")
				if caller.request("UPDATE"); caller.expect("UPDATE", false).Status() != 481 {
					t.Error("the call's token revived it")
				}
			})
		}
	}
}

func TestAPrivateCallersTokensFromTheReleaseAreRestored(t *testing.T) {
	t.Parallel()
	l := harness.NewLab(t)
	g := l.Gateway("g", trunks("forwarding: identity")).StartBinary(release(t))
	carrier, pbx := newEnd(t, l.Address("carrier"), g.Address, "a"), newEnd(t, l.Address("pbx"), g.Address, "b")
	original := signed(t, l, l.Gateway("other", trunks("")))
	concealed := carrier.call(pbx, outsider, office, "Privacy: id", original)
	g.Stop()
	g.Start()
	forwarded := pbx.call(carrier, "anonymous", "+14155550114", concealed.Lines("Identity")...)
	if tokens := forwarded.Lines("Identity"); len(tokens) != 2 || tokens[0] != original || forwarded.Get("Privacy") != "id" {
		t.Errorf("the call left as:\n%s", strings.Join(forwarded, "\n"))
	}
}
