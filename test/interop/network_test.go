//go:build interop

package interop

import (
	"fmt"
	"net"
	"testing"

	"github.com/stirgate/stirgate/test/harness"
)

// network is where the gateway, rtpengine, the carrier and two customers' phones are.
type network struct {
	host      string // of the gateway
	media     string // the address of rtpengine's RTP
	listen    string // the gateway's address for customers
	advertise string // that address as the phones know it
	carrier   site
	customers [2]site
}

// site is where one phone is.
type site struct {
	namespace
	address string
	public  string // what its NAT shows instead
}

const gatewayHost = "192.0.2.1"

// natRules let a phone reach only the gateway's host, and let in only what answers it.
const natRules = `table ip router {
	chain translate {
		type nat hook postrouting priority srcnat;
		oifname "wan" masquerade random
	}
	chain through {
		type filter hook forward priority filter; policy drop;
		ct state established accept
		iifname "lan" ip daddr ` + gatewayHost + ` accept
	}
	chain local {
		type filter hook input priority filter; policy drop;
	}
}`

// nftablesNetwork gives each customer a namespace for its phone and one for its router:
//
//	192.168.N.2 --- lan [router] wan 198.51.100.N --- 192.0.2.1 gateway, rtpengine
//	                                                  203.0.113.1 carrier
func nftablesNetwork(t *testing.T, l *harness.Lab) network {
	if !isolated() {
		t.Fatal("this would configure the host's network")
	}
	address := net.JoinHostPort(gatewayHost, l.Port("customers"))
	n := network{host: gatewayHost, media: gatewayHost, listen: address, advertise: address, carrier: site{address: "203.0.113.1"}}
	var provider namespace
	provider.ip(t, "address add %s dev lo\naddress add %s dev lo", n.host, n.carrier.address)
	for i := range n.customers {
		id := 101 + i
		router := newNamespace(l, fmt.Sprint("router", id))
		s := site{newNamespace(l, fmt.Sprint("lan", id)), fmt.Sprintf("192.168.%d.2", id), fmt.Sprint("198.51.100.", id)}
		provider.ip(t, `link add site%[1]d up type veth peer name wan netns %[2]s
			address add %[3]s peer %[4]s dev site%[1]d`, id, router, n.host, s.public)
		router.ip(t, `link set wan up
			address add %s peer %s dev wan
			link add lan up type veth peer name eth0 netns %s
			address add 192.168.%d.1/24 dev lan`, s.public, n.host, s.namespace, id)
		router.run(t, natRules, "nft", "-f", "-")
		router.run(t, "1", "tee", "/proc/sys/net/ipv4/ip_forward")
		s.ip(t, `link set lo up
			link set eth0 up
			address add %s/24 dev eth0
			route add default via 192.168.%d.1`, s.address, id)
		n.customers[i] = s
	}
	return n
}

// loopbackNetwork needs no privilege. The gateway advertises the NAT's inside
// address, so that requests within a dialog cross it too. Media does not.
func loopbackNetwork(t *testing.T, l *harness.Lab) network {
	s := site{address: "127.0.0.1"}
	n := network{host: s.address, listen: l.Address("customers"), advertise: l.Address("nat"), carrier: s, customers: [2]site{s, s}}
	// Two rtpengines on one address would bind the same ports. A port that this test holds makes the address its own.
	port := harness.FreePort(t)
	n.media = fmt.Sprintf("127.1.%d.%d", port/256, port%256)
	translateUDP(t, n.advertise, n.listen)
	translateTCP(t, n.advertise, n.listen)
	return n
}
