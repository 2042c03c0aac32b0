package locate

import (
	"cmp"
	"net"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/miekg/dns"
)

const hostsTTL = 30 * time.Second

// nameServers reads resolv.conf each time, since DHCP and VPNs rewrite it.
func (o Options) nameServers() (config *dns.ClientConfig, targets []string) {
	if len(o.Servers) == 0 {
		return readResolvConf("/etc/resolv.conf")
	}
	for _, s := range o.Servers {
		targets = append(targets, s.String())
	}
	return &dns.ClientConfig{Search: o.Search, Ndots: 1}, targets
}

func readResolvConf(path string) (config *dns.ClientConfig, targets []string) {
	config, err := dns.ClientConfigFromFile(path)
	if err != nil {
		config = &dns.ClientConfig{Ndots: 1}
	}
	if len(config.Servers) == 0 {
		config.Servers = []string{"127.0.0.1"} // as resolv.conf(5) has it
	}
	for _, s := range config.Servers {
		targets = append(targets, net.JoinHostPort(s, "53"))
	}
	return config, targets
}

// hosts reads the hosts file, by canonical name. A missing file lists nothing.
func (o Options) hosts() map[string][]netip.Addr {
	text, _ := os.ReadFile(cmp.Or(o.HostsFile, "/etc/hosts"))
	hosts := map[string][]netip.Addr{}
	for line := range strings.Lines(strings.TrimPrefix(string(text), "\ufeff")) {
		line, _, _ = strings.Cut(line, "#")
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		address, err := netip.ParseAddr(fields[0])
		if err != nil {
			continue
		}
		for _, name := range fields[1:] {
			name = dns.CanonicalName(name)
			hosts[name] = append(hosts[name], address)
		}
	}
	return hosts
}
