package main

import (
	"net"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/stirgate/stirgate/internal/lab"
)

// Kamailio's pools in MiB: ample, since only the pages that it touches count.
const kamailioShared, kamailioPrivate = "1024", "16"

// server is something that stands between the two SIPps.
type server struct {
	name  string
	stirs bool // it signs and verifies
	start func(*rig) (*process, error)
}

func (s server) String() string { return s.name }

var (
	direct   = server{name: "none"}
	kamailio = server{name: "kamailio", stirs: true, start: startKamailio}
	stirgate = server{name: "stirgate", stirs: true, start: func(r *rig) (*process, error) { return r.startStirgate(r.bench.stirgate) }}
	release  = server{name: "release", stirs: true, start: func(r *rig) (*process, error) { return r.startStirgate(r.bench.release) }}
	servers  = []server{{name: "relay", start: startRelay}, kamailio, release, stirgate}
)

// startKamailio hands secsipid its key and the one certificate ready to use: in
// the script itself where it has a function that takes them so, or else in files.
func startKamailio(r *rig) (*process, error) {
	certificate, file := r.signers[0].PEM(), filepath.Join(r.dir, "signer.pem")
	if err := os.WriteFile(file, certificate, 0o600); err != nil {
		return nil, err
	}
	err := r.render("kamailio.cfg", struct {
		*rig
		Workers                 int
		Stock                   bool
		Certificate             []byte
		CertificateFile, OrigID string
	}{r, r.bench.workers, r.bench.stock, certificate, file, origID})
	if err != nil {
		return nil, err
	}
	return start(r.dir, "kamailio", nil, "kamailio", "-DD", "-E", "-f", filepath.Join(r.dir, "kamailio.cfg"),
		"-x", "tlsf", "-X", "tlsf", "-m", kamailioShared, "-M", kamailioPrivate, "-Y", r.dir, "-w", r.dir)
}

type customer struct {
	From    netip.Addr
	Numbers []string
}

func (r *rig) startStirgate(binary string) (*process, error) {
	if err := r.configureStirgate(); err != nil {
		return nil, err
	}
	return start(r.dir, "stirgate", r.environment, binary, "run", "--config", "stirgate.yaml")
}

func (r *rig) configureStirgate() error {
	admin, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	_ = admin.Close()
	return r.render("stirgate.yaml", struct {
		*rig
		Admin                              net.Addr
		Roots, PARoot, WebRoot, Repository string
		Customers                          []customer
	}{
		r, admin.Addr(), r.lab.Path(lab.RootsFile), r.lab.Path(lab.PARootFile), r.lab.Path(lab.WebRootFile),
		r.lab.Repository.Host, r.customers(),
	})
}

// customers deals the numbers out in turn. The first customer is at one of the
// SIPps; the others are at addresses that send nothing.
func (r *rig) customers() []customer {
	customers := make([]customer, r.trunks)
	for i := range customers {
		customers[i].From = netip.AddrFrom4([4]byte{127, 1, byte(i >> 8), byte(i)})
	}
	for n := range r.trunks * numbersPerTrunk {
		c := &customers[n%r.trunks]
		c.Numbers = append(c.Numbers, string(ownNumber(n)))
	}
	customers[0].From = r.Callee.Addr()
	if r.signing() {
		customers[0].From = r.Caller.Addr()
	}
	return customers
}
