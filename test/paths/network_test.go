// Package paths forwards calls at random through several providers' gateways, and
// holds every verdict and every token against the design's invariants.
package paths

import (
	"context"
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

const providers = 3

// Each provider has these trunks. The last two only ask, and carry calls themselves.
var trunks = [...]policy.Trunk{
	{Name: "pbx", Kind: policy.Customer, Reachable: true, Forwarding: policy.ByHeaders},
	{Name: "echo", Kind: policy.Customer, Reachable: true, Forwarding: policy.ByIdentity},
	{Name: "core", Kind: policy.Core, Reachable: true},
	{Name: "redirect", Kind: policy.Core},
	{Name: "rest", Kind: policy.Core},
}

// station is one number of one trunk of one provider.
type station struct{ provider, trunk, line int }

func (s station) number() sti.Number {
	return sti.Number(fmt.Sprintf("1%d02555%d%03d", s.provider+2, s.trunk, s.line))
}

// neighbour is another number of the same trunk, which no path calls.
func (s station) neighbour() station { return station{s.provider, s.trunk, 998} }

func uri(number sti.Number) string { return "sip:+" + string(number) + "@example.com" }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// network is what all calls share: the PKI, and a certificate store that reaches
// its repository and one that does not.
type network struct {
	keys            [providers]*certs.Key
	stranger, gone  *sti.Signer // another provider, and one whose x5u never answers
	connected, down *certs.Store
	outage          bool
	now             time.Time
}

func newNetwork(t *testing.T) *network {
	pki, n := must(lab.Start(t.TempDir())), &network{}
	t.Cleanup(pki.Close)
	key := func(spc string) *certs.Key { return must(pki.Key(pki.Provider(lab.Profile{SPC: spc}))) }
	for p := range n.keys {
		n.keys[p] = key(fmt.Sprint(p, "00P"))
	}
	n.stranger, n.gone = sti.NewSigner(key("700S")), sti.NewSigner(key("800G"))
	pki.Repository.Remove(n.gone.X5U())
	options := pki.Options()
	n.connected = must(certs.NewStore(options))
	t.Cleanup(n.connected.Close)
	// Every fetch fails: the first provider's tokens for want of the CRL, and the others' of the chain.
	options.TLSRoots, options.Keys = nil, n.keys[:1]
	n.down = must(certs.NewStore(options))
	t.Cleanup(n.down.Close)
	return n
}

func (n *network) Lookup(ctx context.Context, x5u string, at time.Time) (*certs.Certificate, error) {
	if n.outage {
		return n.down.Lookup(ctx, x5u, at)
	}
	return n.connected.Lookup(ctx, x5u, at)
}

type gateway struct {
	*policy.Engine
	trunks map[string]*policy.Trunk
}

// gateway returns a provider's engine, with nothing in its memory. Its peer
// rejects the verdicts that are given.
func (n *network) gateway(provider int, reject []sti.Reason) gateway {
	peer := &policy.Trunk{Name: "peer", Kind: policy.Peer, Reachable: true, Reject: reject}
	all := []*policy.Trunk{peer}
	for i, trunk := range trunks {
		first := must(strconv.ParseUint(string(station{provider, i, 0}.number()), 10, 64))
		trunk.Numbers = []policy.Range{{First: first, Last: first + 999}}
		all = append(all, &trunk)
	}
	g, signer, plan := gateway{trunks: map[string]*policy.Trunk{}}, sti.NewSigner(n.keys[provider]), must(sti.NewPlan("US"))
	for _, trunk := range all {
		trunk.Signer, trunk.Plan, trunk.Show, g.trunks[trunk.Name] = signer, plan, policy.ShowHeader, trunk
	}
	g.Engine = policy.New(policy.Options{
		Trunks: all, Routes: []policy.Route{{To: all[:1]}}, Keys: n.keys[provider : provider+1],
		Verifier: sti.Verifier{Certificates: n}, Secret: must(policy.NewSecret([]byte("secret"))), Now: func() time.Time { return n.now },
	})
	return g
}
