package e2e

import (
	"strings"
	"testing"

	"github.com/stirgate/stirgate/test/harness"
)

// SIPp's built-in scenarios follow neither Record-Route nor Contact.
func TestSIPpsBuiltInScenariosCompleteCalls(t *testing.T) {
	for name, hide := range map[string]string{"proxy": "false", "b2bua": "true"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := harness.NewLab(t)
			g := l.Gateway("g", strings.Replace(edge, "kind: peer", "kind: peer, hide_topology: "+hide, 1)).Start()
			callee := l.Callee("carrier", "uas", "-m", "5")
			l.Caller("pbx", g.Address, "uac", "-m", "5").Wait()
			callee.Wait()
			equal(t, "dialogs left", g.Metric("stirgate_dialogs"), 0)
		})
	}
}
