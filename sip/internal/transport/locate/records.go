package locate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
)

const (
	maxResolution = 30 * time.Second // for all the questions about one name
	maxServices   = 8                // NAPTR records followed
	maxServers    = 16               // SRV targets followed, for each service
	maxAddresses  = 8                // of one family, for each target

	sipPort  = 5060
	sipsPort = 5061
)

// RFC 3263 §4.1.
var (
	naptrTransports = map[string]string{"SIP+D2U": "udp", "SIP+D2T": "tcp", "SIPS+D2T": "tls"}
	srvPrefixes     = map[string]string{"udp": "_sip._udp.", "tcp": "_sip._tcp.", "tls": "_sips._tcp."}
)

// service is a name that may have SRV records.
type service struct{ transport, name string }

func (q *inquiry) locate(ctx context.Context, name Name) *location {
	ctx, cancel := context.WithTimeout(ctx, maxResolution)
	defer cancel()
	groups := q.search(ctx, name)
	found := &location{groups: groups, ttl: max(q.ttl, minTTL)}
	switch {
	case q.failure != nil:
		found.err, found.ttl = fmt.Errorf("resolving %s: %w", name.Host, q.failure), minTTL
	case len(groups) == 0:
		// Whoever adds the missing record should not have to wait for long.
		found.err, found.ttl = fmt.Errorf("DNS has no SIP server or address for %s", name.Host), minTTL
	}
	return found
}

func (q *inquiry) search(ctx context.Context, name Name) [][]server {
	if _, listed := q.hosts[dns.CanonicalName(name.Host)]; listed {
		return q.plain(ctx, name, name.Host)
	}
	for _, domain := range q.config.NameList(name.Host) {
		groups, exists := q.domain(ctx, name, domain)
		// Silence does not say that a name is absent, and the next in the list
		// may be somebody else's.
		if exists || errors.Is(q.gap, errSilent) {
			return groups
		}
	}
	return nil
}

// domain follows RFC 3263 §4: a port skips SRV, and a transport skips NAPTR.
func (q *inquiry) domain(ctx context.Context, name Name, domain string) (groups [][]server, exists bool) {
	if name.Port == 0 {
		for _, s := range q.services(ctx, name.Transport, domain) {
			records := recordsOf[*dns.SRV](q.ask(ctx, s.name, dns.TypeSRV))
			groups = append(groups, q.servers(ctx, s.transport, records)...)
			exists = exists || len(records) > 0
		}
	}
	if exists {
		return groups, true
	}
	groups = q.plain(ctx, name, domain)
	return groups, len(groups) > 0
}

func (q *inquiry) services(ctx context.Context, transport, domain string) []service {
	at := func(transport string) service { return service{transport, srvPrefixes[transport] + domain} }
	if transport != "" {
		return []service{at(transport)}
	}
	records := recordsOf[*dns.NAPTR](q.ask(ctx, domain, dns.TypeNAPTR))
	slices.SortStableFunc(records, func(a, b *dns.NAPTR) int {
		return cmp.Or(cmp.Compare(a.Order, b.Order), cmp.Compare(a.Preference, b.Preference))
	})
	var services []service
	for _, r := range records {
		offered := naptrTransports[strings.ToUpper(r.Service)]
		if offered != "" && strings.EqualFold(r.Flags, "s") && r.Replacement != "." && len(services) < maxServices {
			services = append(services, service{offered, r.Replacement})
		}
	}
	if len(services) == 0 {
		return []service{at("udp"), at("tcp"), at("tls")}
	}
	return services
}

// servers groups SRV targets by priority. The target "." says that there is no
// such service (RFC 2782).
func (q *inquiry) servers(ctx context.Context, transport string, records []*dns.SRV) [][]server {
	slices.SortStableFunc(records, func(a, b *dns.SRV) int { return cmp.Compare(a.Priority, b.Priority) })
	var groups [][]server
	priority := -1
	for _, r := range records[:min(len(records), maxServers)] {
		if r.Target == "." || r.Port == 0 {
			continue
		}
		hops := q.hops(ctx, transport, r.Target, r.Port)
		if len(hops) == 0 {
			continue
		}
		if int(r.Priority) != priority {
			groups, priority = append(groups, nil), int(r.Priority)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], server{weight: r.Weight, hops: hops})
	}
	return groups
}

// plain is a host's own addresses, with the default transport and port.
func (q *inquiry) plain(ctx context.Context, name Name, host string) [][]server {
	port := cmp.Or(name.Port, sipPort)
	if name.Transport == "tls" {
		port = cmp.Or(name.Port, sipsPort)
	}
	if hops := q.hops(ctx, cmp.Or(name.Transport, "udp"), host, port); len(hops) > 0 {
		return [][]server{{{hops: hops}}}
	}
	return nil
}

func (q *inquiry) hops(ctx context.Context, transport, host string, port uint16) []Hop {
	addresses, listed := q.hosts[dns.CanonicalName(host)]
	if listed {
		q.ttl = min(q.ttl, hostsTTL)
	} else {
		addresses = slices.Concat(addressesOf(q.ask(ctx, host, dns.TypeA)), addressesOf(q.ask(ctx, host, dns.TypeAAAA)))
	}
	var hops []Hop
	for _, address := range addresses {
		hop := Hop{Transport: transport, Addr: netip.AddrPortFrom(address.Unmap(), port)}
		// 0.0.0.0 is how filters deny a name, and would reach this very host.
		if address.IsValid() && !hop.Addr.Addr().IsUnspecified() && !address.IsMulticast() && !slices.Contains(hops, hop) {
			hops = append(hops, hop)
		}
	}
	return hops
}

func addressesOf(records []dns.RR) []netip.Addr {
	var addresses []netip.Addr
	for _, record := range records[:min(len(records), maxAddresses)] {
		var address netip.Addr
		switch r := record.(type) {
		case *dns.A:
			address, _ = netip.AddrFromSlice(r.A)
		case *dns.AAAA:
			address, _ = netip.AddrFromSlice(r.AAAA)
		}
		addresses = append(addresses, address)
	}
	return addresses
}

func recordsOf[T dns.RR](records []dns.RR) []T {
	var typed []T
	for _, record := range records {
		if r, ok := record.(T); ok {
			typed = append(typed, r)
		}
	}
	return typed
}
