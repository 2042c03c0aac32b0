package locate

import (
	"math/rand/v2"
	"slices"
	"time"
)

const maxHops = 32 // that one Lookup returns

// location is the outcome of one resolution. It is never changed.
type location struct {
	groups [][]server // by preference; servers of one group share the load
	err    error      // why there are no groups, or why they may be old or too few
	ttl    time.Duration
}

// server is the addresses of one SRV target.
type server struct {
	weight uint16
	hops   []Hop
}

// share leaves a weight of zero the "very small chance" that RFC 2782 asks for.
func (s server) share() int { return max(1, int(s.weight)<<8) }

// draw orders each group by weight (RFC 2782).
func (l *location) draw() []Hop {
	var hops []Hop
	for _, group := range l.groups {
		left := append(make([]server, 0, maxServers), group...)
		for len(left) > 0 {
			i := pick(left)
			hops = append(hops, left[i].hops...)
			left = slices.Delete(left, i, i+1)
		}
	}
	return hops[:min(len(hops), maxHops)]
}

func pick(servers []server) int {
	total := 0
	for _, s := range servers {
		total += s.share()
	}
	i := 0
	for lot := rand.IntN(total); lot >= servers[i].share(); i++ {
		lot -= servers[i].share()
	}
	return i
}
