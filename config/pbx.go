package config

import (
	"errors"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/stirgate/stirgate/config/internal/tree"
)

var parseDialPrefix = tree.Matching(regexp.MustCompile(`^[0-9A-Za-z*#+._-]{1,24}$`),
	`is not a prefix; write up to 24 digits, letters or *#+._- in quotes, such as "9" or "1234*"`)

func (l *loader) readMedia(s *tree.Section) {
	for _, engine := range tree.Each(s.Get("rtpengine"), parseRTPEngine) {
		if !slices.Contains(l.settings.RTPEngines, engine) {
			l.settings.RTPEngines = append(l.settings.RTPEngines, engine)
		}
	}
}

func parseRTPEngine(text string) (netip.AddrPort, error) {
	_, rest, err := cutScheme(text, "udp")
	if err != nil {
		return netip.AddrPort{}, err
	}
	address, err := parseHostAndPort(rest)
	if err != nil {
		return netip.AddrPort{}, err
	}
	ip, err := netip.ParseAddr(address.Host)
	if err != nil {
		return netip.AddrPort{}, errors.New("needs the IP address of the engine's listen-ng, as in udp://127.0.0.1:2223")
	}
	return netip.AddrPortFrom(ip, address.Port), nil
}

// readReach reads how a trunk is reached other than by its next hops, and how its media goes.
func (l *loader) readReach(s *tree.Section, t *Trunk) {
	register, nat, relay := s.Get("register"), s.Get("nat"), s.Get("relay_media")
	t.Register, t.NAT, t.RelayMedia = register.Bool(false), nat.Bool(false), relay.Bool(false)
	if t.Register && t.Auth == nil {
		register.Fail("needs a password to register with; add auth: {username: ..., password: ...}")
	}
	if t.NAT && t.Auth == nil && t.From == nil && t.TLS.ClientNames == nil {
		nat.Fail("calls would go by the flow of a request, and none can be this trunk's; add from or auth")
	}
	if t.RelayMedia && len(l.settings.RTPEngines) == 0 {
		relay.Fail("needs an rtpengine; add media: {rtpengine: [udp://127.0.0.1:2223]} at the top of the file")
	}
	l.hasNextHop[t.Name] = l.hasNextHop[t.Name] || t.Register || t.NAT
}

// readControl reads what a trunk may do, and how its numbers are put right.
func (l *loader) readControl(s *tree.Section, t *Trunk) {
	t.StripPrefixes = tree.Each(s.Get("strip_prefix"), parseDialPrefix)
	t.AddPrefix = strings.ReplaceAll(tree.Or(s.Get("add_prefix"), "", parseDialPrefix), "#", "%23") // as a URI has it
	t.Suspended = s.Get("suspended").Bool(false)
	t.MaxCalls = tree.Or(s.Get("max_calls"), 0, tree.Whole(0, maxCount))
	t.MaxAttestation = tree.Or(s.Get("max_attestation"), "", func(text string) (string, error) {
		if text = strings.ToUpper(text); text != "A" && text != "B" && text != "C" {
			return "", errors.New("is not an attestation; write A, B or C")
		}
		return text, nil
	})
	caller := s.Get("default_caller")
	t.DefaultCaller = tree.Or(caller, "", l.plan(t.Country).Number)
	number, _ := strconv.ParseUint(t.DefaultCaller, 10, 64)
	holds := func(r Range) bool { return r.First <= number && number <= r.Last }
	if t.DefaultCaller != "" && len(t.Numbers) > 0 && !slices.ContainsFunc(t.Numbers, holds) && !slices.ContainsFunc(t.CallerIDs, holds) {
		l.warn(caller, "+%s is not among the numbers listed for this trunk; unless it owns that one too, such calls get B", t.DefaultCaller)
	}
	if t.Redirect == nil {
		return
	}
	for _, key := range [...]string{"max_calls", "relay_media"} {
		if v := s.Get(key); v.Given() {
			l.warn(v, "has no effect on the queries of a trunk with mode: redirect, whose calls do not pass through")
		}
	}
}
