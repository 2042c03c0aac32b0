package locate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
)

func cancelled() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}

// expect takes hops as "udp 192.0.2.1:5060, tcp ...", or a part of an error.
func (r *rig) expect(ctx context.Context, t *testing.T, name Name, want string) {
	t.Helper()
	hops, err := r.Lookup(ctx, name)
	var got []string
	for _, hop := range hops {
		got = append(got, hop.Transport+" "+hop.Addr.String())
	}
	if err == nil && strings.Join(got, ", ") != want || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("%v: got %q, %v; want %q", name, got, err, want)
	}
}

func TestNamesResolveAsRFC3263Says(t *testing.T) {
	z := serve(t,
		`full.test. NAPTR 20 1 "s" "SIP+D2U" "" udp.elsewhere.test.`,
		`full.test. NAPTR 10 1 "S" "sips+d2t" "" _sips._tcp.full.test.`,
		`full.test. NAPTR 1 1 "s" "SIP+D2S" "" udp.elsewhere.test.`,
		`full.test. NAPTR 2 1 "u" "SIP+D2T" "" udp.elsewhere.test.`,
		"udp.elsewhere.test. SRV 1 1 5070 a.test.",
		"_sips._tcp.full.test. SRV 20 1 5072 b.test.",
		"_sips._tcp.full.test. SRV 10 1 5071 a.test.",
		"_sips._tcp.full.test. SRV 5 1 5071 missing.test.",
		"_sip._udp.full.test. SRV 1 1 5073 listed.test.",
		"_sip._tcp.srv.test. SRV 1 1 5074 a.test.",
		"_sip._udp.none.test. SRV 0 0 0 .",
		"alias.test. CNAME a.test.",
		"a.test. A 192.0.2.1", "b.test. A 192.0.2.2", "b.test. AAAA 2001:db8::2", "full.test. A 192.0.2.3",
		"none.test. A 192.0.2.4", "pbx.corp.test. A 192.0.2.5", "listed.test. A 192.0.2.6", "denied.test. A 0.0.0.0",
	)
	r := newRig(t, "\ufeff192.0.2.9\tother Listed.test # a.test\r\n\nnonsense b.test\n", z)
	for name, want := range map[Name]string{
		{"", "full.test", 0}:       "tls 192.0.2.1:5071, tls 192.0.2.2:5072, tls [2001:db8::2]:5072, udp 192.0.2.1:5070",
		{"udp", "FULL.test.", 0}:   "udp 192.0.2.9:5073",
		{"tcp", "full.test", 0}:    "tcp 192.0.2.3:5060",
		{"tls", "full.test", 6000}: "tls 192.0.2.3:6000",
		{"", "full.test", 6000}:    "udp 192.0.2.3:6000",
		{"", "srv.test", 0}:        "tcp 192.0.2.1:5074",
		{"", "alias.test", 0}:      "udp 192.0.2.1:5060",
		{"tls", "a.test", 0}:       "tls 192.0.2.1:5061",
		{"udp", "pbx", 0}:          "udp 192.0.2.5:5060",
		{"", "listed.test", 0}:     "udp 192.0.2.9:5060",
		{"udp", "none.test", 0}:    "no SIP server or address for none.test",
		{"udp", "denied.test", 0}:  "no SIP server or address for denied.test",
		{"udp", "pbx.", 0}:         "no SIP server or address for pbx.",
		{"udp", "a..test", 0}:      "a..test",
	} {
		r.expect(t.Context(), t, name, want)
	}
}

func TestALongAnswerIsFetchedOverTCPAndCapped(t *testing.T) {
	var records, want []string
	for i := range 40 {
		records = append(records,
			fmt.Sprintf("_sip._udp.big.test. SRV %d 1 5060 server-%d.big.test.", 40-i, 40-i),
			fmt.Sprintf("server-%d.big.test. A 192.0.2.%d", i+1, i+1))
		want = append(want, fmt.Sprintf("udp 192.0.2.%d:5060", i+1))
	}
	newRig(t, "", serve(t, records...)).expect(t.Context(), t, Name{"udp", "big.test", 0}, strings.Join(want[:maxServers], ", "))
}

func TestLoadIsSharedByWeight(t *testing.T) {
	r := newRig(t, "192.0.2.1 a.test", serve(t,
		"_sip._udp.w.test. SRV 1 30 1 a.test.", "_sip._udp.w.test. SRV 1 10 2 a.test.", "_sip._udp.w.test. SRV 1 0 3 a.test.",
		"_sip._udp.w.test. SRV 2 0 4 a.test.", "_sip._udp.w.test. SRV 2 0 5 a.test."))
	const draws = 10000
	share := map[uint16]float64{}
	for range draws {
		hops, err := r.Lookup(t.Context(), Name{"udp", "w.test", 0})
		if err != nil || len(hops) != 5 {
			t.Fatal(hops, err)
		}
		share[hops[0].Addr.Port()] += 1.0 / draws
		share[hops[3].Addr.Port()] += 1.0 / draws
	}
	for port, want := range map[uint16]float64{1: .75, 2: .25, 3: 0, 4: .5, 5: .5} {
		if math.Abs(share[port]-want) > .04 { // eight standard deviations
			t.Errorf("port %d leads its group in %.3f of draws, want %.2f", port, share[port], want)
		}
	}
}

func TestAWatchedNameFollowsDNSAndOutlastsAnOutage(t *testing.T) {
	z := serve(t, "a.test. 45 A 192.0.2.1")
	r, name := newRig(t, "", z), Name{"udp", "a.test", 5060}
	r.Watch([]Name{name, name})
	step := func(pause, wantPause time.Duration, want string) {
		t.Helper()
		asked := len(z.questions())
		r.expect(cancelled(), t, name, want)
		if pause != wantPause || len(z.questions()) != asked {
			t.Errorf("next in %v, want %v; questions %q", pause, wantPause, z.questions()[asked:])
		}
	}
	step(<-r.pauses, 45*time.Second, "udp 192.0.2.1:5060")

	z.set("a.test. 0 A 192.0.2.2")
	step(r.again(), minTTL, "udp 192.0.2.2:5060")

	z.set("a.test. 45 A 192.0.2.3")
	z.spoilWith(failing(dns.TypeA, dns.TypeAAAA))
	r.Watch([]Name{name}) // a reload forgets nothing
	step(r.again(), minTTL, "udp 192.0.2.2:5060")
	step(r.again(), minTTL, "udp 192.0.2.2:5060")

	z.spoilWith(failing(dns.TypeAAAA))
	step(r.again(), minTTL, "udp 192.0.2.3:5060")

	z.spoilWith(nil)
	z.set()
	step(r.again(), minTTL, "no SIP server or address")
}

func TestAnUnwatchedNameServesUntilItExpires(t *testing.T) {
	r, name := newRig(t, "", serve(t, "a.test. A 192.0.2.1")), Name{"udp", "a.test", 5060}
	r.Watch([]Name{name})
	<-r.pauses
	r.Watch(nil)
	r.expect(cancelled(), t, name, "udp 192.0.2.1:5060")
	r.wake <- time.Time{}
	r.running.Wait()
	if len(r.entries) != 0 || r.unwatched != 0 {
		t.Errorf("%d entries, %d unwatched", len(r.entries), r.unwatched)
	}
}

func TestUnwatchedNamesAreBounded(t *testing.T) {
	r := newRig(t, "192.0.2.1 a.test", serve(t))
	for port := range uint16(maxUnwatched) {
		_, _ = r.Lookup(cancelled(), Name{"udp", "a.test", port})
	}
	name := Name{"tcp", "a.test", 5060}
	r.expect(t.Context(), t, name, "held already")
	r.Watch([]Name{name})
	r.expect(t.Context(), t, name, "tcp 192.0.2.1:5060")
}

func TestNothingWaitsForASilentServer(t *testing.T) {
	z := serve(t)
	z.spoilWith(func(*dns.Msg) bool { return false })
	r, name := newRig(t, "", z), Name{"", "a.test", 0}
	r.timeout = time.Hour
	r.Watch([]Name{name})
	if _, err := r.Lookup(cancelled(), name); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	r.Close()
	r.Watch([]Name{name})
	r.expect(t.Context(), t, name, "closed")
}

func TestSilenceDoesNotLeadDownTheSearchList(t *testing.T) {
	z := serve(t, "a.test.corp.test. A 192.0.2.66")
	z.spoilWith(func(reply *dns.Msg) bool { return reply.Question[0].Name != "a.test." })
	r := newRig(t, "", z)
	r.timeout = 20 * time.Millisecond
	r.expect(t.Context(), t, Name{"udp", "a.test", 5060}, "no answer from "+z.address.String())
}

func TestABadServerIsAskedOnceAndPassedOver(t *testing.T) {
	for name, spoil := range map[string]func(*dns.Msg) bool{
		"failing":          failing(dns.TypeSRV),
		"another question": func(reply *dns.Msg) bool { reply.Question[0].Name = "b.test."; return true },
	} {
		bad := serve(t, "a.test. A 192.0.2.66")
		bad.spoilWith(spoil)
		newRig(t, "", bad, serve(t, "a.test. A 192.0.2.1")).expect(t.Context(), t, Name{"udp", "a.test", 0}, "udp 192.0.2.1:5060")
		if asked := bad.questions(); len(asked) != 1 {
			t.Errorf("%s: asked %q", name, asked)
		}
	}
}

func TestAServerThatKnowsOnlyAddressesIsEnough(t *testing.T) {
	z := serve(t, "a.test. A 192.0.2.1")
	z.spoilWith(failing(dns.TypeNAPTR, dns.TypeSRV, dns.TypeAAAA))
	newRig(t, "", z).expect(t.Context(), t, Name{"", "a.test", 0}, "udp 192.0.2.1:5060")
}

func TestResolvConfGivesServersAndSearchList(t *testing.T) {
	path := filepath.Join(t.TempDir(), "resolv.conf")
	if _, targets := readResolvConf(path); targets[0] != "127.0.0.1:53" {
		t.Errorf("without the file: %q", targets)
	}
	if err := os.WriteFile(path, []byte("nameserver 2001:db8::53\nsearch corp.test\noptions ndots:2\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	config, targets := readResolvConf(path)
	got := append(targets, config.NameList("a.b")...)
	if want := []string{"[2001:db8::53]:53", "a.b.corp.test.", "a.b."}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
