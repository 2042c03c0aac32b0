package sip

import (
	"context"
	"crypto/tls"
	"fmt"
	"log"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	sipgo "github.com/emiago/sipgo/sip"
	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sti"
)

const (
	ours     = "+12025550100" // the PBX's numbers begin here
	afar     = "+13125550123" // reached through the carrier
	outsider = "+14155550177" // calls from the carrier

	gatewayHost, pbxHost, carrierHost, spareHost = "127.0.0.10", "127.0.0.21", "127.0.0.32", "127.0.0.43"
)

var (
	pki              *lab.Lab
	store            *certs.Store
	ownKey, theirKey *certs.Key
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}

func TestMain(m *testing.M) {
	sipgo.SetTimers(100*time.Millisecond, 400*time.Millisecond, time.Second)
	// sipgo's timers are the process's. These let a slow machine answer in time, and still let a test wait them out.
	sipgo.Timer_B, sipgo.Timer_H = 8*time.Second, 8*time.Second
	sipgo.Timer_D = 2 * time.Second
	dir := must(os.MkdirTemp("", "sip"))
	defer os.RemoveAll(dir)
	pki = must(lab.Start(dir))
	defer pki.Close()
	ownKey, theirKey = must(pki.Key(pki.Provider(lab.Profile{SPC: "1111"}))), must(pki.Key(pki.Provider(lab.Profile{SPC: "2222"})))
	store = must(certs.NewStore(pki.Options()))
	defer store.Close()
	m.Run()
}

// identity is the header with which another provider vouches for a call.
func identity(from, to string) string {
	token := must(sti.NewSigner(theirKey).Shaken(sti.Number(from[1:]), sti.Number(to[1:]), "A", "2f0b1c9e-5a57-4f0e-9d55-0c8e6f1d2a3b", time.Now()))
	return "Identity: " + token.Raw
}

// rig is a gateway between a PBX and a carrier. A test changes what it needs, and then starts it.
type rig struct {
	*Server
	t                testing.TB
	pbx, carrier     *phone
	office, upstream *Trunk // their trunks

	trunks   []*Trunk
	route    []*Trunk // for numbers that no trunk has
	options  Options
	settings Settings
	timers   timers
	key      string
	gate     chan struct{} // if set, certificates cannot be had until it is closed
	events   chan policy.Event
	dialogs  chan DialogEvent
}

func newRig(t testing.TB) *rig { return newRigOver(t, "udp", "udp") }

func newRigOver(t testing.TB, pbx, carrier string) *rig {
	t.Helper()
	certificate := pki.Web("gateway.test").TLSCertificate()
	r := &rig{
		t: t, key: "the secret of the tests", events: make(chan policy.Event, 4096), dialogs: make(chan DialogEvent, 4096),
		settings: Settings{MaxCalls: 1000, RingTime: time.Minute, Certificate: &certificate},
		timers:   timers{silence: time.Minute, tick: 10 * time.Millisecond},
	}
	r.options = Options{Log: zerolog.Nop(), Events: func(event *policy.Event) { r.events <- *event }}
	r.options.Dialogs = func(event *DialogEvent) { r.dialogs <- *event }
	r.listenOn("udp", gatewayHost)
	r.pbx, r.carrier = r.phone(pbxHost, pbx), r.phone(carrierHost, carrier)
	r.office, r.upstream = r.trunk("office", policy.Customer, r.pbx), r.trunk("carrier", policy.Peer, r.carrier)
	r.office.Policy.Numbers = []policy.Range{{First: 12025550100, Last: 12025550199}}
	r.route = []*Trunk{r.upstream}
	return r
}

func (r *rig) listenOn(transport, host string) Listener {
	socket, listener, addr := bindBoth(r.t, host)
	socket.Close()
	listener.Close()
	r.options.Listeners = append(r.options.Listeners, Listener{Transport: transport, Address: addr})
	return Listener{Transport: transport, Address: addr}
}

// phone returns a phone that sends to the first listener that suits it, which is added if need be.
func (r *rig) phone(host, transport string) *phone {
	p := newPhone(r.t, host, transport)
	at := slices.IndexFunc(r.options.Listeners, func(l Listener) bool {
		return l.Transport == transport && l.Address.Addr().Is4() == p.addr.Addr().Is4()
	})
	switch {
	case at >= 0:
		p.gateway = r.options.Listeners[at].Address
	case p.addr.Addr().Is4():
		p.gateway = r.listenOn(transport, gatewayHost).Address
	default:
		p.gateway = r.listenOn(transport, "::1").Address
	}
	return p
}

func (p *phone) hop() Hop { return Hop{p.transport, p.addr.Addr().String(), p.addr.Port()} }

func (p *phone) host() Source {
	return Source{Network: netip.PrefixFrom(p.addr.Addr(), p.addr.Addr().BitLen())}
}

func (r *rig) trunk(name string, kind policy.Kind, p *phone) *Trunk {
	t := &Trunk{
		Policy: &policy.Trunk{
			Name: name, Kind: kind, Reachable: true, Signer: sti.NewSigner(ownKey), Plan: must(sti.NewPlan("US")),
			Format: policy.E164, Forwarding: policy.ByHeaders, Show: policy.ShowNone,
		},
		From: []Source{p.host()}, To: []Hop{p.hop()}, TLS: &tls.Config{RootCAs: pki.WebRoot.Pool()},
	}
	r.trunks = append(r.trunks, t)
	return t
}

// gated stands for a certificate repository that is slow to answer.
type gated chan struct{}

func (g gated) Lookup(ctx context.Context, x5u string, at time.Time) (*certs.Certificate, error) {
	if g != nil {
		select {
		case <-g:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return store.Lookup(ctx, x5u, at)
}

// assemble makes settings of the rig as it now is.
func (r *rig) assemble() Settings {
	settings := r.settings
	settings.Secret = must(policy.NewSecret([]byte(r.key)))
	options := policy.Options{
		Secret: settings.Secret, Keys: []*certs.Key{ownKey}, Routes: make([]policy.Route, 1),
		Verifier: sti.Verifier{Certificates: gated(r.gate), ForwardedWindow: 10 * time.Minute},
	}
	copies := map[*Trunk]*policy.Trunk{}
	for _, given := range r.trunks {
		trunk, rules := *given, *given.Policy
		trunk.Policy, copies[given] = &rules, &rules
		settings.Trunks, options.Trunks = append(settings.Trunks, trunk), append(options.Trunks, &rules)
	}
	for _, trunk := range r.route {
		options.Routes[0].To = append(options.Routes[0].To, copies[trunk])
	}
	settings.Engine = policy.New(options)
	return settings
}

func (r *rig) start() *rig {
	r.t.Helper()
	server, err := listen(r.options, r.assemble(), r.timers)
	if err != nil {
		r.t.Fatal(err)
	}
	r.Server = server
	r.t.Cleanup(server.Close)
	return r
}

// restart loses all that the gateway holds in memory.
func (r *rig) restart() {
	r.t.Helper()
	r.Close()
	same(r.t, r.Stats().Dropped["panic"], 0)
	r.pbx.hangUp()
	r.carrier.hangUp()
	r.start()
}

func (r *rig) reload() {
	r.t.Helper()
	commit, err := r.Prepare(r.assemble())
	if err != nil {
		r.t.Fatal(err)
	}
	commit()
}

// deliver hands the gateway a datagram from a phone, as its first socket would.
func (r *rig) deliver(from *phone, m packet, waited time.Duration) {
	r.transport.Deliver(transport.Arrival{Source: transport.Flow{Addr: from.addr}, Waited: waited}, []byte(m))
}

// holds waits until the dialog table has so many dialogs.
func (r *rig) holds(dialogs int) {
	r.t.Helper()
	eventually(r.t, fmt.Sprint("the table held ", dialogs, " dialogs"), func() bool { return r.Stats().Dialogs == dialogs })
}

func (r *rig) event() policy.Event {
	r.t.Helper()
	select {
	case event := <-r.events:
		return event
	case <-time.After(patience):
		r.t.Fatal("no event came")
		return policy.Event{}
	}
}

// dialOut has the PBX call the carrier, and returns the INVITE as it was sent and as it arrived.
func (r *rig) dialOut(lines ...string) (sent, got packet) {
	r.t.Helper()
	return r.pbx.invite(afar, lines...), r.carrier.expect("INVITE")
}

// dialIn has the carrier bring the PBX a signed call.
func (r *rig) dialIn(lines ...string) (sent, got packet) {
	r.t.Helper()
	invite := r.carrier.request("INVITE", ours, "From: <sip:"+outsider+"@phone.test>;tag="+unique(), identity(outsider, ours))
	return r.carrier.send(invite.with(lines...)), r.pbx.expect("INVITE")
}

// pickUp answers an INVITE, and has that acknowledged.
func pickUp(from, to *phone, sent, got packet) (a, b *end) {
	from.t.Helper()
	b = to.called(got, to.answer(got, 200))
	a = from.calling(sent, from.expect("200"))
	a.ask(b, "ACK")
	return a, b
}

// connect sets up a call from the PBX to the carrier.
func (r *rig) connect(lines ...string) (pbx, carrier *end) {
	r.t.Helper()
	sent, got := r.dialOut(lines...)
	return pickUp(r.pbx, r.carrier, sent, got)
}

// bothWays runs a test with the gateway as a proxy and as a B2BUA.
func bothWays(t *testing.T, test func(t *testing.T, r *rig)) {
	for name, hidden := range map[string]bool{"proxy": false, "b2bua": true} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.upstream.HideTopology = hidden
			test(t, r)
		})
	}
}
