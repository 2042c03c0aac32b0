//go:build interop

package interop

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/test/harness"
)

// parentNamespace names, to a test that was run again, the network namespace that it has left.
const parentNamespace = "STIRGATE_PARENT_NAMESPACE"

// unshare is the command that gives a program a network namespace in which veth and NAT work.
var unshare = sync.OnceValues(func() ([]string, error) {
	if os.Getenv("STIRGATE_NAMESPACES") == "off" {
		return nil, errors.New("STIRGATE_NAMESPACES is off")
	}
	const probe = `PATH=$PATH:/usr/sbin; ip link add wan type veth peer name lan && echo 1 >/proc/sys/net/ipv4/ip_forward && nft "$0"`
	var refusals []error
	for _, command := range [][]string{{"unshare", "--net"}, {"unshare", "--net", "--user", "--map-root-user"}} {
		output, err := exec.Command(command[0], slices.Concat(command[1:], []string{"sh", "-c", probe, natRules})...).CombinedOutput()
		if err == nil {
			return command, nil
		}
		refusals = append(refusals, fmt.Errorf("%s: %w: %s", strings.Join(command, " "), err, strings.TrimSpace(string(output))))
	}
	return nil, errors.Join(refusals...)
})

// isolated reports whether this process was given a network namespace of its own.
func isolated() bool {
	own, err := os.Readlink("/proc/self/ns/net")
	parent := os.Getenv(parentNamespace)
	return err == nil && parent != "" && parent != own
}

// isolate runs the calling test again, in a process with a new network namespace.
// So nothing that the test starts or configures can touch the host's network.
func isolate(t *testing.T) {
	command, err := unshare()
	if err != nil {
		t.Skipf("skipped the calls behind nftables NAT, for want of network namespaces:\n%v", err)
	}
	own, err := os.Readlink("/proc/self/ns/net")
	must(t, err)
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	child := exec.Command(command[0], slices.Concat(command[1:], []string{os.Args[0], "-test.v", "-test.run", pattern})...)
	child.Env = append(os.Environ(), parentNamespace+"="+own, "STIRGATE_BINARY="+harness.Binary(t))
	output, err := child.CombinedOutput()
	if err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()+" ") {
		t.Fatalf("in its namespace, the test did not pass (%v):\n%s", err, output)
	}
}

// namespace is a network namespace, named by a process in it. The empty one is the test's own.
type namespace string

func newNamespace(l *harness.Lab, name string) namespace {
	holder := l.Console(name, "unshare", "--net", "sh", "-c", "echo $$ holds; read -r line")
	holder.AwaitOutput(" holds")
	return namespace(strings.Fields(holder.Output())[0])
}

// command returns a command line that runs in the namespace.
func (n namespace) command(words ...string) []string {
	if n == "" {
		return words
	}
	return append([]string{"nsenter", "--target", string(n), "--net"}, words...)
}

// run gives a program its input, and waits for it to succeed.
func (n namespace) run(t *testing.T, input, program string, args ...string) {
	t.Helper()
	words := n.command(append([]string{testenv.Need(t, program)}, args...)...)
	command := exec.Command(words[0], words[1:]...)
	command.Stdin = strings.NewReader(input)
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s\n%s", program, err, input, output)
	}
}

// ip runs commands of ip(8), one on each line.
func (n namespace) ip(t *testing.T, format string, args ...any) {
	t.Helper()
	n.run(t, fmt.Sprintf(format, args...), "ip", "-batch", "-")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
