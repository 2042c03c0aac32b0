// Package testenv finds the outside programs that tests drive, and runs PostgreSQL for them.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Debian installs daemons such as kamailio here, outside an ordinary user's PATH.
const daemonFolder = "/usr/sbin"

// Need returns the path of a program. Without the program it skips the test,
// or fails it when CI=true, where a skip would hide a lost test.
func Need(t testing.TB, program string) string {
	t.Helper()
	for _, name := range []string{program, filepath.Join(daemonFolder, program)} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	stop := t.Skipf
	if os.Getenv("CI") == "true" {
		stop = t.Fatalf
	}
	stop("%s is not installed; \"make setup\" installs it on Debian and Ubuntu", program)
	return ""
}
