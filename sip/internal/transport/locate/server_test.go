package locate

import (
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// zone is a DNS server on loopback, on UDP and TCP.
type zone struct {
	t       *testing.T
	address netip.AddrPort

	mu      sync.Mutex
	records []dns.RR
	spoil   func(reply *dns.Msg) (send bool)
	asked   []string
}

func serve(t *testing.T, records ...string) *zone {
	t.Helper()
	z := &zone{t: t}
	z.set(records...)
	udp, tcp := listenOnBoth(t)
	z.address = netip.MustParseAddrPort(tcp.Addr().String())
	for _, server := range []*dns.Server{{PacketConn: udp}, {Listener: tcp}} {
		started := make(chan struct{})
		server.Handler, server.NotifyStartedFunc = z, func() { close(started) }
		go func() { _ = server.ActivateAndServe() }()
		<-started
		t.Cleanup(func() { _ = server.Shutdown() })
	}
	return z
}

func listenOnBoth(t *testing.T) (net.PacketConn, net.Listener) {
	for range 20 {
		tcp, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		if udp, err := net.ListenPacket("udp", tcp.Addr().String()); err == nil {
			return udp, tcp
		}
		_ = tcp.Close()
	}
	t.Fatal("no port is free on both UDP and TCP")
	return nil, nil
}

func (z *zone) set(records ...string) {
	z.mu.Lock()
	defer z.mu.Unlock()
	z.records = nil
	for _, text := range records {
		record, err := dns.NewRR(text)
		if err != nil {
			z.t.Fatal(err)
		}
		z.records = append(z.records, record)
	}
}

func (z *zone) spoilWith(spoil func(*dns.Msg) bool) {
	z.mu.Lock()
	defer z.mu.Unlock()
	z.spoil = spoil
}

// failing answers SERVFAIL to questions of these kinds.
func failing(kinds ...uint16) func(*dns.Msg) bool {
	return func(reply *dns.Msg) bool {
		if slices.Contains(kinds, reply.Question[0].Qtype) {
			reply.Rcode, reply.Answer = dns.RcodeServerFailure, nil
		}
		return true
	}
}

func (z *zone) questions() []string {
	z.mu.Lock()
	defer z.mu.Unlock()
	return slices.Clone(z.asked)
}

func (z *zone) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	z.mu.Lock()
	defer z.mu.Unlock()
	name, kind := query.Question[0].Name, query.Question[0].Qtype
	z.asked = append(z.asked, name)
	reply := new(dns.Msg).SetRcode(query, dns.RcodeNameError)
	for _, record := range z.records {
		if !strings.EqualFold(record.Header().Name, name) {
			continue
		}
		reply.Rcode = dns.RcodeSuccess
		if alias, ok := record.(*dns.CNAME); ok {
			reply.Answer, name = append(reply.Answer, record), alias.Target
		} else if record.Header().Rrtype == kind {
			reply.Answer = append(reply.Answer, record)
		}
	}
	if w.LocalAddr().Network() == "udp" {
		reply.Truncate(dns.MinMsgSize)
	}
	if z.spoil == nil || z.spoil(reply) {
		_ = w.WriteMsg(reply)
	}
}

// rig is a resolver whose pauses end when the test says so.
type rig struct {
	*Resolver
	pauses chan time.Duration
	wake   chan time.Time
}

func newRig(t *testing.T, hosts string, zones ...*zone) *rig {
	t.Helper()
	options := Options{Search: []string{"corp.test"}, HostsFile: filepath.Join(t.TempDir(), "hosts")}
	if err := os.WriteFile(options.HostsFile, []byte(hosts), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, z := range zones {
		options.Servers = append(options.Servers, z.address)
	}
	r := &rig{Resolver: New(options), pauses: make(chan time.Duration, 2*maxUnwatched), wake: make(chan time.Time)}
	r.after = func(d time.Duration) <-chan time.Time {
		r.pauses <- d
		return r.wake
	}
	t.Cleanup(r.Close)
	return r
}

// again lets one pause end, and returns the next.
func (r *rig) again() time.Duration {
	r.wake <- time.Time{}
	return <-r.pauses
}
