package sip

import (
	"net/netip"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/transport"
)

const offer = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 6000 RTP/AVP 0\r\na=rtpmap:0 PCMU/8000\r\n"

// meter hands a gateway the messages of whole calls as its socket would, and
// has measure run just the gateway's part.
type meter struct {
	*rig
	latest  []byte
	measure func(handle func())
}

func newMeter(t testing.TB) *meter {
	m := &meter{rig: newRig(t), latest: make([]byte, 0, 4096), measure: func(handle func()) { handle() }}
	m.options.Events, m.options.Dialogs = func(*policy.Event) {}, nil
	m.options.Mirror = func(_ string, _, _ netip.AddrPort, data []byte) { m.latest = append(m.latest[:0], data...) }
	m.timers.tick = time.Hour
	m.pbx.socket.Close() // what is sent to the phones is read from the mirror
	m.carrier.socket.Close()
	m.start()
	must(store.Lookup(t.Context(), theirKey.X5U(), time.Now()))
	return m
}

// pass returns the last message that the gateway sent in answer to one from a phone.
func (m *meter) pass(from *phone, sent packet) packet {
	data := []byte(sent)
	m.measure(func() { m.transport.Deliver(transport.Arrival{Source: transport.Flow{Addr: from.addr}}, data) })
	return packet(m.latest)
}

// call plays INVITE, 180, 200, ACK, BYE and 200.
func (m *meter) call(verifying bool) {
	dialog, to := m.establish(verifying)
	last := m.pass(to, to.response(m.pass(dialog.phone, dialog.next("BYE")), 200))
	if last.get("CSeq") != "2 BYE" || len(last.all("Via")) != 1 {
		m.t.Fatalf("the call did not end:\n%s", last)
	}
}

// establish plays a call up to its ACK.
func (m *meter) establish(verifying bool) (caller *end, callee *phone) {
	from, to, proof := m.pbx, m.carrier, "Identity: "
	invite := from.request("INVITE", afar, "P-Asserted-Identity: <sip:"+ours+"@phone.test>")
	if verifying {
		from, to, proof = to, from, "verstat=TN-Validation-Passed"
		caller := "<sip:" + outsider + "@phone.test>"
		invite = from.request("INVITE", ours, "From: "+caller+";tag="+unique(), "P-Asserted-Identity: "+caller, identity(outsider, ours))
	}
	invite = invite.with("Content-Type: application/sdp").withBody(offer)
	got := m.pass(from, invite)
	m.pass(to, to.response(got, 180))
	dialog := from.calling(invite, m.pass(to, to.response(got, 200, "Content-Type: application/sdp").withBody(offer)))
	if ack := m.pass(from, dialog.next("ACK")); !strings.Contains(string(got), proof) || ack.get("CSeq") != "1 ACK" {
		m.t.Fatalf("the call went wrong:\n%s\n%s", got, ack)
	}
	return dialog, to
}

func TestAllocationsOfAWholeCall(t *testing.T) {
	if info, _ := debug.ReadBuildInfo(); slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector empties pools at random")
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	for verifying, most := range map[bool]uint64{false: 475, true: 440} {
		m := newMeter(t)
		m.call(verifying)
		const calls = 50
		var before, after runtime.MemStats
		var count uint64
		m.measure = func(handle func()) {
			runtime.ReadMemStats(&before)
			handle()
			runtime.ReadMemStats(&after)
			count += after.Mallocs - before.Mallocs
		}
		for range calls {
			m.call(verifying)
		}
		if count/calls > most {
			t.Errorf("verifying %v: a call makes %d allocations, want at most %d", verifying, count/calls, most)
		}
	}
}

func BenchmarkCall(b *testing.B) {
	for name, verifying := range map[string]bool{"signing": false, "verifying": true} {
		b.Run(name, func(b *testing.B) {
			m := newMeter(b)
			m.call(verifying)
			b.ReportAllocs()
			b.ResetTimer()
			b.StopTimer()
			m.measure = func(handle func()) {
				b.StartTimer()
				handle()
				b.StopTimer()
			}
			for range b.N {
				m.call(verifying)
			}
		})
	}
}

// BenchmarkEstablishedCall reports the memory that an answered call holds: at
// first, while its 2xx may be repeated, and from Timer M on.
func BenchmarkEstablishedCall(b *testing.B) {
	for name, hidden := range map[string]bool{"proxy": false, "b2bua": true} {
		b.Run(name, func(b *testing.B) {
			m := newMeter(b)
			m.upstream.HideTopology = hidden
			m.reload()
			m.call(true)
			before := liveHeap()
			for range b.N {
				m.establish(true)
			}
			same(b, m.Stats().Dialogs, b.N)
			b.ReportMetric((liveHeap()-before)/float64(b.N), "B/call-at-first")
			eventually(b, "Timers L and M ran", func() bool {
				time.Sleep(100 * time.Millisecond)
				m.transactions.Tick(time.Now())
				return m.transactions.Len() == 0
			})
			b.ReportMetric((liveHeap()-before)/float64(b.N), "B/call")
		})
	}
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the first only empties the pools
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
