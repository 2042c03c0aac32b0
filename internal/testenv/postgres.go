package testenv

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
)

// Postgres is a PostgreSQL server of one test's own, on loopback.
type Postgres struct {
	URL string

	t             testing.TB
	programs, dir string
	port          int
	owner         *syscall.Credential // nil unless the test runs as root, which PostgreSQL refuses
}

// StartPostgres makes an empty cluster, and runs it until the test ends.
func StartPostgres(t testing.TB) *Postgres {
	t.Helper()
	initdb := "initdb"
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); found != nil { // Debian's are not on PATH
		initdb = found[len(found)-1]
	}
	p := &Postgres{t: t, programs: filepath.Dir(Need(t, initdb)), port: unusedPort(t)}
	p.URL = fmt.Sprintf("postgres://stirgate@127.0.0.1:%d/postgres?sslmode=disable", p.port)
	var err error
	p.dir, err = os.MkdirTemp("", "stirgate-postgres-") // another user cannot enter t.TempDir
	p.must(err)
	t.Cleanup(func() {
		_ = p.run("pg_ctl", "stop", "--mode=immediate") // the test may have stopped it
		_ = os.RemoveAll(p.dir)
	})
	if os.Geteuid() == 0 {
		nobody, err := user.Lookup("nobody")
		p.must(err)
		uid, _ := strconv.Atoi(nobody.Uid)
		gid, _ := strconv.Atoi(nobody.Gid)
		p.must(os.Chown(p.dir, uid, gid))
		p.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	}
	p.must(p.run("initdb", "--username=stirgate", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync"))
	p.Start()
	return p
}

// unusedPort lies below the ports of the harness and of outgoing connections,
// so that nothing takes it while the server is stopped.
func unusedPort(t testing.TB) int {
	for range 1000 {
		port := 6000 + rand.N(4000)
		if listener, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(port)); err == nil && listener.Close() == nil {
			return port
		}
	}
	t.Fatal("no loopback port is free")
	return 0
}

// Start runs the server again after Stop, and waits until it accepts connections.
func (p *Postgres) Start() {
	p.t.Helper()
	options := fmt.Sprintf("-c listen_addresses=127.0.0.1 -c port=%d -c unix_socket_directories=", p.port)
	p.must(p.run("pg_ctl", "start", "--log", filepath.Join(p.dir, "log"), "--options", options))
}

// Stop ends the server as a crash would.
func (p *Postgres) Stop() {
	p.t.Helper()
	p.must(p.run("pg_ctl", "stop", "--mode=immediate"))
}

func (p *Postgres) run(program string, args ...string) error {
	command := exec.Command(filepath.Join(p.programs, program), append(args, "--pgdata", filepath.Join(p.dir, "data"))...)
	command.Dir, command.SysProcAttr = p.dir, &syscall.SysProcAttr{Credential: p.owner}
	if output, err := command.CombinedOutput(); err != nil {
		log, _ := os.ReadFile(filepath.Join(p.dir, "log"))
		return fmt.Errorf("%s: %w\n%s%s", program, err, output, log)
	}
	return nil
}

func (p *Postgres) must(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}
