package demo

import (
	"embed"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/stirgate/stirgate/internal/demo/phone"
	"github.com/stirgate/stirgate/internal/lab"
)

//go:embed *.yaml
var configurations embed.FS

// The parties. What follows a dot tells apart those that a ladder calls by one name.
const (
	gatewayA, gatewayB, gatewayC = "A", "B", "C"

	caller      = "caller"
	pbx         = "PBX"
	identityPBX = "PBX.identity"
	unknownPBX  = "PBX.unknown"
	coreSwitch  = "switch"
	spoofer     = "spoofer"
	callee      = "callee"
	dialler     = "dialler"
	wholesaler  = "wholesaler"
)

var (
	gateways  = []string{gatewayA, gatewayB, gatewayC}
	gatewayOf = map[string]string{
		caller: gatewayA, pbx: gatewayB, identityPBX: gatewayB, unknownPBX: gatewayB, coreSwitch: gatewayB, spoofer: gatewayC, callee: gatewayC,
		dialler: gatewayB, wholesaler: gatewayB,
	}
	anyPort = netip.MustParseAddrPort("127.0.0.1:0")
)

// network is the three gateways and all that surrounds them.
type network struct {
	lab      *lab.Lab
	wire     wire
	phones   map[string]*phone.Phone
	signers  map[string]string // the gateway, by its x5u
	consoles map[string]string
	stops    map[string]func() // of the gateways as they were first started
	closers  []func()
	linger   bool // answered calls stay up for a while
}

func (n *network) close() {
	for _, closer := range slices.Backward(n.closers) {
		closer()
	}
}

// open must be followed by close, even if it fails.
func (n *network) open(options Options) error {
	dir, err := os.MkdirTemp("", "stirgate-demo-")
	if err != nil {
		return fmt.Errorf("the demo needs a temporary folder, which TMPDIR can name: %w", err)
	}
	n.closers = append(n.closers, func() { _ = os.RemoveAll(dir) })
	if n.lab, err = lab.Start(dir); err != nil {
		return err
	}
	n.closers = append(n.closers, n.lab.Close)

	// Each gateway's port is held until it starts, so that no phone is given it.
	held, sockets := map[string]*net.UDPConn{}, map[string]netip.AddrPort{}
	for _, name := range gateways {
		conn, err := n.listen()
		if err != nil {
			return err
		}
		held[name], sockets[name] = conn, conn.LocalAddr().(*net.UDPAddr).AddrPort()
	}
	addresses, err := n.connect(sockets)
	if err != nil {
		return err
	}
	n.signers, n.consoles, n.stops = map[string]string{}, map[string]string{}, map[string]func(){}
	for _, name := range gateways {
		path, err := n.configure(name, sockets[name], addresses, options.Serve)
		if err != nil {
			return err
		}
		_ = held[name].Close()
		stop, err := options.Start(path)
		if err != nil {
			return fmt.Errorf("starting gateway %s: %w", name, err)
		}
		n.stops[name] = sync.OnceFunc(stop)
		n.closers = append(n.closers, n.stops[name])
	}
	return nil
}

func (n *network) listen() (*net.UDPConn, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(anyPort))
	if err == nil {
		n.closers = append(n.closers, func() { _ = conn.Close() })
	}
	return conn, err
}

// connect starts the phones and the taps, and returns their addresses by name.
func (n *network) connect(sockets map[string]netip.AddrPort) (map[string]string, error) {
	addresses := map[string]string{}
	n.phones = map[string]*phone.Phone{}
	for name, gateway := range gatewayOf {
		p, err := phone.Listen(anyPort, sockets[gateway], n.wire.observer(name, gateway))
		if err != nil {
			return nil, err
		}
		n.phones[name], addresses[name], n.closers = p, p.Address(), append(n.closers, p.Close)
	}
	for i, right := range gateways[1:] {
		conn, err := n.listen()
		if err != nil {
			return nil, err
		}
		left := gateways[i]
		addresses[left+"-"+right] = conn.LocalAddr().String()
		go n.wire.tap(conn, left, right, sockets)
	}
	return addresses, nil
}

const nodeSettings = `listen: udp://%[2]s
admin: {listen: %[3]q}
state_dir: %[1]s-state
records: {keep: 1h, file_size: 8MiB, total_size: 64MiB}
signers: {main: {key: %[1]s.key, certificate: %[1]s.pem, x5u: %[4]q}}
trust: {roots: %[5]s, pa_roots: %[6]s, fetch: {tls_roots: %[7]s, allow: %[8]q}}
`

// configure writes a gateway's key and configuration, and returns the latter's path.
func (n *network) configure(name string, socket netip.AddrPort, addresses map[string]string, console bool) (string, error) {
	file := strings.ToLower(name)
	signer := n.lab.Provider(lab.Profile{SPC: "100" + name})
	n.signers[signer.URL], n.consoles[name] = name, "off"
	if _, _, err := signer.Write(n.lab.Dir, file); err != nil {
		return "", err
	}
	if console {
		listener, err := net.Listen("tcp", anyPort.String())
		if err != nil {
			return "", err
		}
		n.consoles[name] = listener.Addr().String()
		_ = listener.Close()
	}
	trunks, err := configurations.ReadFile(file + ".yaml")
	if err != nil {
		return "", err
	}
	text := os.Expand(string(trunks), func(party string) string { return addresses[party] }) +
		fmt.Sprintf(nodeSettings, file, socket, n.consoles[name], signer.URL, lab.RootsFile, lab.PARootFile, lab.WebRootFile, n.lab.Repository.Host)
	path := n.lab.Path(file + ".yaml")
	return path, os.WriteFile(path, []byte(text), 0o600)
}
