package policy_test

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

// Tables name numbers by these words, in calls and in the tokens they expect.
var directory = map[string]sti.Number{
	"a": "12155550112", "b": "13125550113", "c": "14155550114", "d": "16175550115", "free": "18005550100",
	"pbx": "12025550101", "pbx2": "12025550102", "echo": "12025550121", "blind": "12025550140",
	"core": "12025550150", "core2": "12025550151", "shared": "18005550199", "london": "442079460100",
}

const (
	tickPassed = "TN-Validation-Passed"
	tickFailed = "TN-Validation-Failed"
	tickNone   = "No-TN-Validation"
	nobody     = "sip:anonymous@anonymous.invalid"
	someOrigID = "123e4567-e89b-42d3-a456-426655440000"
)

func tn(name string) sti.Number { return cmp.Or(directory[name], sti.Number(name)) }

func nameOf(number sti.Number) string {
	for name, known := range directory {
		if known == number {
			return name
		}
	}
	return string(number)
}

func uriOf(name string) string {
	if strings.Contains(name, ":") {
		return name
	}
	return "sip:+" + string(tn(name)) + "@example.com"
}

func urisOf(names ...string) (uris []string) {
	for _, name := range names {
		uris = append(uris, uriOf(name))
	}
	return uris
}

func span(name string, count uint64) []policy.Range {
	first, _ := strconv.ParseUint(string(tn(name)), 10, 64)
	return []policy.Range{{First: first, Last: first + count - 1}}
}

func expect[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	planUS, planGB = sure(sti.NewPlan("US")), sure(sti.NewPlan("GB"))
	withWaiting    = context.Background()
	withoutWaiting = func() context.Context {
		ctx, cancel := context.WithCancel(context.Background())
		cancel()
		return ctx
	}()
)

// network is a lab PKI with this provider's key, another's, and one whose
// certificate cannot be fetched.
type network struct {
	*lab.Lab
	now              time.Time
	store            *certs.Store
	ownKey           *certs.Key
	own, other, gone *sti.Signer
}

func newNetwork(t testing.TB) *network {
	n := &network{Lab: sure(lab.Start(t.TempDir())), now: time.Now()}
	t.Cleanup(n.Close)
	n.ownKey = sure(n.Key(n.Provider(lab.Profile{SPC: "100A"})))
	n.own, n.other, n.gone = sti.NewSigner(n.ownKey), n.provider("200B"), n.provider("300C")
	n.Repository.Remove(n.gone.X5U())
	n.forget(t)
	return n
}

// forget gives the network an empty certificate cache.
func (n *network) forget(t testing.TB) {
	options := n.Options()
	options.Keys = []*certs.Key{n.ownKey}
	n.store = sure(certs.NewStore(options))
	t.Cleanup(n.store.Close)
}

func (n *network) provider(spc string) *sti.Signer {
	return sti.NewSigner(sure(n.Key(n.Provider(lab.Profile{SPC: spc}))))
}

func (n *network) delegate(name string) *sti.Signer {
	return sti.NewSigner(sure(n.Key(n.Delegate("200B", string(tn(name))))))
}

// token signs a description such as "A a>b" (a shaken), "div a:b>c",
// "ets.0 a>b" (an rph) or "base a>b", which may end in an age such as "90s".
func (n *network) token(signer *sti.Signer, description string) string {
	words := append(strings.Fields(description), "0s")
	from, dest, _ := strings.Cut(words[1], ">")
	orig, div, _ := strings.Cut(from, ":")
	claims := sti.Token{Orig: tn(orig), Div: tn(div), Dest: []sti.Number{tn(dest)}, IssuedAt: n.now.Add(-sure(time.ParseDuration(words[2])))}
	switch kind := words[0]; {
	case len(kind) == 1:
		claims.Type, claims.Attest, claims.OrigID = "shaken", sti.Attest(kind), someOrigID
	case strings.Contains(kind, "."):
		claims.Type, claims.Priority = "rph", []string{kind}
	case kind != "base":
		claims.Type = kind
	}
	return sure(signer.Sign(claims)).Raw
}

func (n *network) theirs(description string) string { return n.token(n.other, description) }
func (n *network) ours(description string) string   { return n.token(n.own, description) }

// forged is a token with the signature of another.
func (n *network) forged(description string) string {
	value := n.theirs(description)
	return strings.Replace(value, sti.Parse(value).Signature(), sti.Parse(n.theirs("A 1>2")).Signature(), 1)
}

// describe writes tokens as token reads them.
func describe(values []string) string {
	var words []string
	for _, value := range values {
		token := sti.Parse(value)
		if token.Orig == "" {
			words = append(words, "?")
			continue
		}
		from := nameOf(token.Orig)
		if token.Div != "" {
			from += ":" + nameOf(token.Div)
		}
		kind := cmp.Or(string(token.Attest), strings.Join(token.Priority, "+"), token.Type, "base")
		words = append(words, kind+" "+from+">"+nameOf(append(token.Dest, sti.Number(token.DestURI))[0]))
	}
	return strings.Join(words, ", ")
}

// gateway is an engine with a trunk of each kind. Calls for others go to "down".
type gateway struct {
	*policy.Engine
	options policy.Options
	trunks  map[string]*policy.Trunk
	calls   int
}

func (n *network) gateway(changes ...func(*gateway)) *gateway {
	g := &gateway{trunks: map[string]*policy.Trunk{}, options: policy.Options{
		Translations: map[sti.Number]sti.Number{tn("free"): tn("core")}, Keys: []*certs.Key{n.ownKey},
		Verifier: sti.Verifier{Certificates: n.store}, Secret: sure(policy.NewSecret([]byte("secret"))), Now: func() time.Time { return n.now },
	}}
	for _, trunk := range []*policy.Trunk{
		{Name: "up", Kind: policy.Peer},
		{Name: "down", Kind: policy.Peer},
		{Name: "pbx", Kind: policy.Customer, Numbers: span("pbx", 19), CallerIDs: span("shared", 1), Forwarding: policy.ByHeaders},
		{Name: "echo", Kind: policy.Customer, Numbers: span("echo", 19), Forwarding: policy.ByIdentity},
		{Name: "blind", Kind: policy.Customer, Numbers: span("blind", 1), Forwarding: policy.Unknown, Show: policy.ShowSuffix},
		{Name: "core", Kind: policy.Core, Numbers: span("core", 10), Show: policy.ShowHeader, TrustAttestation: true},
	} {
		trunk.Reachable, trunk.Signer, trunk.Plan = true, n.own, planUS
		g.trunks[trunk.Name], g.options.Trunks = trunk, append(g.options.Trunks, trunk)
	}
	g.options.Routes = []policy.Route{{From: g.list("up"), Prefix: "1617", To: g.list("down")}, {To: g.list("down")}}
	for _, change := range changes {
		if change != nil {
			change(g)
		}
	}
	g.Engine = policy.New(g.options)
	return g
}

func (g *gateway) list(names ...string) (trunks []*policy.Trunk) {
	for _, name := range names {
		trunks = append(trunks, g.trunks[name])
	}
	return trunks
}

// dial is a call, written as "TRUNK CALLER>TARGET", and what else it carries.
type dial struct {
	line      string
	pai       []string // nil: the caller
	to        string   // empty: the target
	identity  []string
	diversion []string
	more      policy.Call
}

func (d dial) read() (trunk string, call *policy.Call) {
	trunk, parties, _ := strings.Cut(d.line, " ")
	caller, target, _ := strings.Cut(parties, ">")
	if d.pai == nil {
		d.pai = []string{caller}
	}
	call = &d.more
	call.From, call.Target, call.To = uriOf(caller), uriOf(target), uriOf(cmp.Or(d.to, target))
	call.Asserted, call.Identity, call.Diversion = urisOf(d.pai...), d.identity, urisOf(d.diversion...)
	return trunk, call
}

func each(values ...string) []string { return values }

// placed is a call with its latest attempt, which is nil once none is left.
type placed struct {
	*policy.Decision
	*policy.Attempt
}

func neverDown(*policy.Trunk) bool { return false }

func (g *gateway) place(d dial) *placed {
	trunk, call := d.read()
	g.calls++
	call.ID = cmp.Or(call.ID, strconv.Itoa(g.calls))
	return (&placed{Decision: sure(g.Decide(context.Background(), g.trunks[trunk], call))}).next()
}

func (p *placed) next() *placed {
	p.Attempt = sure(p.Next(context.Background(), neverDown))
	return p
}

func (p *placed) redirect(names ...string) *placed {
	var contacts []policy.Contact
	for _, uri := range urisOf(names...) {
		contacts = append(contacts, policy.Contact{URI: uri, Q: 1})
	}
	p.Redirect(contacts, "unconditional")
	return p.next()
}

func (p *placed) event() *policy.Event { return p.Event(p.Attempt) }

// String is where the attempt goes and with which tokens, or the refusal.
func (p *placed) String() string {
	if p.Attempt == nil {
		return strconv.Itoa(p.Refusal().Status)
	}
	return fmt.Sprintf("%s [%s]", p.Trunk.Name, describe(p.Identity))
}
