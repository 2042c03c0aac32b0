package harness

import (
	"fmt"
	"strings"
)

// PeakMemory returns the most resident memory that the program has had, in MiB.
func (p *Process) PeakMemory() (mib float64) {
	p.t.Helper()
	_, figure, _ := strings.Cut(readAny(fmt.Sprintf("/proc/%d/status", p.command.Process.Pid)), "VmHWM:")
	if _, err := fmt.Sscan(figure, &mib); err != nil {
		p.t.Fatalf("%s: its memory cannot be read: %v", p.name, err)
	}
	return mib / 1024
}
