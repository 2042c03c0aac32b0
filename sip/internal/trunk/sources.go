package trunk

import (
	"net/netip"
	"slices"

	"github.com/stirgate/stirgate/sip/internal/transport"
)

// Sources finds the trunks whose from holds an address, the narrowest first.
type Sources struct {
	networks map[netip.Prefix][]sourceEntry
	lengths  []int    // the prefix lengths in use, the longest first
	anywhere []*Trunk // known by their certificate alone
}

type sourceEntry struct {
	trunk *Trunk
	port  uint16
}

func (e sourceEntry) holds(port uint16) bool { return e.port == 0 || e.port == port }

// demands orders the entries of one network: the one that asks most comes first.
func (e sourceEntry) demands() int {
	total := 0
	for _, asks := range [...]bool{e.port != 0, e.trunk.Listener != nil, len(e.trunk.ClientNames) > 0, e.trunk.Username == ""} {
		if total *= 2; asks {
			total++
		}
	}
	return total
}

func indexSources(trunks []*Trunk) Sources {
	s := Sources{networks: make(map[netip.Prefix][]sourceEntry, len(trunks))}
	for _, t := range trunks {
		if len(t.From) == 0 && len(t.ClientNames) > 0 {
			s.anywhere = append(s.anywhere, t)
		}
		for _, from := range t.From {
			network := from.Network.Masked()
			s.networks[network] = append(s.networks[network], sourceEntry{t, from.Port})
			if !slices.Contains(s.lengths, network.Bits()) {
				s.lengths = append(s.lengths, network.Bits())
			}
		}
	}
	for _, entries := range s.networks {
		slices.SortStableFunc(entries, func(a, b sourceEntry) int { return b.demands() - a.demands() })
	}
	slices.SortFunc(s.lengths, func(a, b int) int { return b - a })
	return s
}

// find returns the narrowest entry for addr that accept takes, and all the entries of its network.
func (s *Sources) find(addr netip.Addr, accept func(sourceEntry) bool) (sourceEntry, []sourceEntry) {
	for _, bits := range s.lengths {
		if bits > addr.BitLen() {
			continue
		}
		network, _ := addr.Prefix(bits) // the length is within range
		entries := s.networks[network]
		if at := slices.IndexFunc(entries, accept); at >= 0 {
			return entries[at], entries
		}
	}
	return sourceEntry{}, nil
}

// Knows reports whether an address is in some trunk's from.
func (s *Sources) Knows(addr netip.Addr) bool {
	entry, _ := s.find(addr, func(sourceEntry) bool { return true })
	return entry.trunk != nil
}

// Match returns the trunk that a request belongs to by its source, credentials aside.
func (s *Sources) Match(in *transport.Arrival) *Trunk {
	if at := slices.IndexFunc(s.anywhere, func(t *Trunk) bool { return t.Takes(in) }); at >= 0 {
		return s.anywhere[at]
	}
	entry, _ := s.find(in.Source.Addr.Addr(), func(e sourceEntry) bool { return e.holds(in.Source.Addr.Port()) && e.trunk.Takes(in) })
	return entry.trunk
}

// assigns reports whether the narrowest from that holds an address is the trunk's, alone or shared.
func (s *Sources) assigns(addr netip.AddrPort, t *Trunk) bool {
	narrowest, entries := s.find(addr.Addr(), func(e sourceEntry) bool { return e.holds(addr.Port()) })
	return slices.Contains(entries, sourceEntry{t, narrowest.port})
}

// TellsPortsApart reports whether a request from the trunk's host is still not
// its own, because from names ports there. A stream comes from any port.
func (s *Sources) TellsPortsApart(in *transport.Arrival, t *Trunk) bool {
	entry, _ := s.find(in.Source.Addr.Addr(), func(e sourceEntry) bool {
		return e.port == in.Source.Addr.Port() || e.port != 0 && e.trunk == t && in.Conn == nil
	})
	return entry.trunk != nil
}
