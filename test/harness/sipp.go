package harness

import (
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/stirgate/stirgate/internal/testenv"
)

// SIPp is one run of a scenario. [Process.Wait] fails the test if any of its calls failed.
type SIPp struct {
	*Process
	MessageFile string // every message that it sent and received
	logFile     string
}

// Caller runs a scenario from the address with that name, towards remote.
// A scenario is a path, the name of a file in testdata/sipp, or one of SIPp's own, such as uac.
func (l *Lab) Caller(name, remote, scenario string, args ...string) *SIPp {
	l.t.Helper()
	return l.sipp(name, scenario, slices.Concat(args, []string{remote}))
}

// Callee runs a scenario on the address with that name, and waits until it listens.
func (l *Lab) Callee(name, scenario string, args ...string) *SIPp {
	l.t.Helper()
	s := l.sipp(name, scenario, args)
	network := "udp"
	if slices.Contains(args, "t1") {
		network = "tcp"
	}
	s.Await("listening", func() bool { return Listening(network, l.Address(name)) })
	return s
}

func (l *Lab) sipp(name, scenario string, args []string) *SIPp {
	l.t.Helper()
	program := testenv.Need(l.t, "sipp")
	option := "-sf"
	if filepath.Ext(scenario) == "" && !filepath.IsAbs(scenario) {
		option = "-sn"
	} else if !filepath.IsAbs(scenario) {
		scenario = Path("testdata", "sipp", scenario)
	}
	dir, err := os.MkdirTemp(l.Dir, name+"-")
	l.must(err)
	s := &SIPp{MessageFile: filepath.Join(dir, "messages"), logFile: filepath.Join(dir, "log")}
	errorFile := filepath.Join(dir, "errors")
	s.Process = l.Spawn(name, program, append([]string{
		option, scenario, "-nostdin", "-i", "127.0.0.1", "-p", l.Port(name),
		"-mi", "127.0.0.1", "-mp", strconv.Itoa(FreePort(l.t)), "-ci", "127.0.0.1", "-cp", strconv.Itoa(FreePort(l.t)),
		"-trace_msg", "-message_file", s.MessageFile, "-trace_logs", "-log_file", s.logFile, "-trace_err", "-error_file", errorFile,
	}, args...)...)
	l.t.Cleanup(func() {
		if faults := readAny(errorFile); l.t.Failed() && faults != "" {
			l.t.Logf("%s (sipp) complained:\n%s", name, faults[:min(len(faults), 4000)])
		}
	})
	return s
}

// Log returns the lines that the scenario has logged so far.
func (s *SIPp) Log() []string {
	var lines []string
	for line := range strings.Lines(readAny(s.logFile)) {
		lines = append(lines, strings.TrimSpace(line))
	}
	return lines
}

// Messages returns all that it has sent and received so far.
func (s *SIPp) Messages() string { return readAny(s.MessageFile) }

// Rows writes an injection file, for -inf, and returns its path.
func (l *Lab) Rows(rows ...string) string {
	l.t.Helper()
	file, err := os.CreateTemp(l.Dir, "*.csv")
	l.must(err)
	l.must(file.Close())
	return l.File(filepath.Base(file.Name()), "SEQUENTIAL\n"+strings.Join(rows, "\n")+"\n")
}

// Listening reports whether a program has bound a loopback address. It does
// not try to bind it, which could take it from a program that is starting.
func Listening(network, address string) bool {
	conn, err := net.Dial(network, address)
	if err != nil {
		return false
	}
	defer conn.Close()
	// On loopback, a closed UDP port refuses one write in time for the next to fail.
	for i := 0; network == "udp" && i < 3 && err == nil; i++ {
		_, err = conn.Write([]byte("\r\n\r\n"))
	}
	return err == nil
}
