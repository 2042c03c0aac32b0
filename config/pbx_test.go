package config

import (
	"net/netip"
	"strings"
	"testing"
)

func TestKeysForPBXsAndCarriers(t *testing.T) {
	s := mustLoad(t, completed(`
media: {rtpengine: ["udp://127.0.0.1:2223", "udp://[::1]:2223", "udp://127.0.0.1:2223"]}
trunks:
  office:
    kind: customer
    auth: {username: office, password: word}
    numbers: ["+12025550100"]
    register: true
    nat: true
    relay_media: true
    strip_prefix: [9, "00*"]
    add_prefix: 0012#
    suspended: true
    max_calls: 23
    max_attestation: b
    default_caller: (202) 555-0100
routes: [{to: office}]
`))
	o := s.Trunks[0]
	equal(t, s.RTPEngines, []netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:2223"), netip.MustParseAddrPort("[::1]:2223")})
	equal(t, []any{o.Register, o.NAT, o.RelayMedia, o.StripPrefixes, o.AddPrefix, o.Suspended, o.MaxCalls, o.MaxAttestation, o.DefaultCaller},
		[]any{true, true, true, []string{"9", "00*"}, "0012%23", true, 23, "B", "12025550100"})
}

func TestFaultsInKeysForPBXs(t *testing.T) {
	for yaml, want := range map[string]string{
		"trunks: {a: {kind: core, register: true}}":                         "needs a password",
		"trunks: {a: {kind: core, nat: true}}":                              "add from or auth",
		"trunks: {a: {kind: core, relay_media: true}}":                      "needs an rtpengine",
		"trunks: {a: {kind: core, add_prefix: 'a@b'}}":                      "is not a prefix",
		"trunks: {a: {kind: core, max_attestation: D}}":                     "write A, B or C",
		"trunks: {a: {kind: customer, default_caller: reception}}":          "default_caller",
		"trunks: {a: {kind: core}}\nmedia: {rtpengine: udp://rtp.test:223}": "needs the IP address",
		"trunks: {a: {kind: core}}\nmedia: {rtpengine: 127.0.0.1:2223}":     "must start with udp://",
	} {
		if _, err := load(t, completed(yaml)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", yaml, err, want)
		}
	}
}
