package transport

import (
	"net/netip"
	"testing"
)

func TestAHopIsReachedFromTheAddressThatRoutesToIt(t *testing.T) {
	inside, outside := netip.MustParseAddrPort("127.0.0.10:5060"), netip.MustParseAddrPort("127.0.0.11:5060")
	layer := &Layer{listeners: []*Listener{NewListener(0, UDP, inside, "", 0), NewListener(1, TCP, outside, "", 0), NewListener(2, TCP, inside, "", 0)}}
	hop := netip.MustParseAddr("127.0.0.32")
	for _, source := range []netip.AddrPort{inside, outside} {
		layer.sources.Store(hop, source.Addr())
		if got := layer.ListenerFor(nil, TCP, hop).String(); got != "tcp://"+source.String() {
			t.Errorf("with a route from %s, the listener is %s", source, got)
		}
	}
}
