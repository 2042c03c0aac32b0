package config

import (
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/config/internal/tree"
)

const maxNodes = 64

// Cluster is the nodes whose call records are searched together.
type Cluster struct {
	Node  string   // this node's name in its records; empty for the host's
	Nodes []string // the URLs of their admin listeners, with no trailing slash
}

var (
	parseNodeName = tree.Matching(regexp.MustCompile(`^[A-Za-z0-9._-]{1,64}$`), "is not a node's name; use up to 64 letters, digits, dots, hyphens and underscores")
	parseContact  = tree.Matching(regexp.MustCompile(`^\PC{1,512}$`), "cannot be a contact; write one line of up to 512 characters")
)

func (l *loader) readCluster(s *tree.Section) {
	nodes := s.Get("nodes")
	urls := tree.Each(nodes, parseNodeURL)
	slices.Sort(urls)
	l.settings.Cluster = Cluster{Node: tree.Or(s.Get("node"), "", parseNodeName), Nodes: slices.Compact(urls)}
	switch admin := l.settings.Admin; {
	case len(urls) > maxNodes:
		nodes.Fail("has %d nodes; the limit is %d", len(urls), maxNodes)
	case len(urls) > 0 && (admin == nil || admin.APIToken.Reveal() == "" && len(l.settings.Unset) == 0):
		nodes.Fail("needs admin.api_token, with which the nodes ask each other; give them all the same")
	case slices.ContainsFunc(l.settings.Cluster.Nodes, inTheClear):
		l.warn(nodes, "the API token and call records cross the network unencrypted; use https://")
	}
}

func parseNodeURL(text string) (string, error) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return "", fmt.Errorf("%.100q is not the URL of an admin listener; write one such as https://192.0.2.2:9090", text)
	}
	return strings.TrimRight(u.String(), "/"), nil
}

func inTheClear(node string) bool {
	u, _ := url.Parse(node) // it has been read
	address, _ := netip.ParseAddr(u.Hostname())
	return u.Scheme == "http" && !address.IsLoopback() && u.Hostname() != "localhost"
}
