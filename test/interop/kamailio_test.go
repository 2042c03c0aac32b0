//go:build interop

package interop

import (
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/test/harness"
)

const caller, target = "+12025550101", "+13125550113"

// kamailio runs a script, in which %{name} is the lab's address of that name.
func kamailio(t *testing.T, l *harness.Lab, script string) {
	script = `#!KAMAILIO
children=1
disable_tcp=yes
auto_aliases=no
dns=no
rev_dns=no
listen=udp:%{kamailio}
loadmodule "tm.so"
loadmodule "sl.so"
loadmodule "rr.so"
loadmodule "pv.so"
loadmodule "textops.so"
` + script
	script = os.Expand(strings.NewReplacer("$", "\x00", "%{", "${").Replace(script), l.Address)
	path := l.File("kamailio.cfg", strings.ReplaceAll(script, "\x00", "$"))
	p := l.Spawn("kamailio", testenv.Need(t, "kamailio"), "-f", path, "-DD", "-E", "-Y", l.Dir)
	p.Await("listening", func() bool { return harness.Listening("udp", l.Address("kamailio")) })
}

// carrier is a record-routing proxy that runs step on each new call.
func carrier(step, next string) string {
	return `loadmodule "secsipid.so"
modparam("secsipid", "expire", 60)
request_route {
	if (loose_route() || !is_method("INVITE")) { t_relay(); exit; }
	t_check_trans();
	` + step + `
	record_route();
	rewritehostport("%{` + next + `}");
	t_relay();
}
`
}

// verdicts places one call for each row, and returns what the callee saw.
func verdicts(l *harness.Lab, remote string, rows ...string) []string {
	callee := l.Callee("callee", "answer.xml")
	for _, row := range rows {
		l.Caller("pbx", remote, "call.xml", "-m", "1", "-inf", l.Rows(row)).Wait()
	}
	callee.Kill()
	return callee.Log()
}

func TestKamailioVerifiesOurTokens(t *testing.T) {
	for certificate, want := range map[string]string{"g.pem": "verstat=TN-Validation-Passed", "tls.pem": "verstat=TN-Validation-Failed"} {
		l := harness.NewLab(t)
		g := l.Gateway("g", `
trunks:
  office: {kind: customer, from: "${pbx}", numbers: +12025550101}
  carrier: {kind: peer, from: "${kamailio}", to: "udp://${kamailio}"}
routes: [{to: carrier}]`).Start()
		kamailio(t, l, carrier(`if (secsipid_check_identity("`+l.Path(certificate)+`")) {
		append_hf("Subject: verstat=TN-Validation-Passed\r\n");
	} else {
		append_hf("Subject: verstat=TN-Validation-Failed\r\n");
	}`, "callee"))
		if got := verdicts(l, g.Address, caller+";"+target); !slices.Equal(got, []string{want}) {
			t.Errorf("checked against %s: got %q, want %s", certificate, got, want)
		}
	}
}

func TestWeVerifyKamailiosTokens(t *testing.T) {
	l := harness.NewLab(t)
	l.Gateway("g", `
trunks:
  carrier: {kind: peer, from: "${kamailio}", to: "udp://${kamailio}"}
  office: {kind: customer, from: "${callee}", to: "udp://${callee}", numbers: +13125550113}`).Start()
	signer := l.Provider(lab.Profile{SPC: "KAMA"})
	key := l.File("kamailio.key", string(signer.KeyPEM()))
	kamailio(t, l, carrier(`secsipid_add_identity("12025550101", "13125550113", "A", "", "`+signer.URL+`", "`+key+`");`, "g"))
	got := verdicts(l, l.Address("kamailio"), caller+";"+target, "+12025550102;"+target)
	if want := []string{"verstat=TN-Validation-Passed", "verstat=No-TN-Validation"}; !slices.Equal(got, want) {
		t.Errorf("the signed caller and another: got %q, want %q", got, want)
	}
}

func TestCallsOutliveTheirNodeBehindTheDispatcher(t *testing.T) {
	l := harness.NewLab(t)
	yaml := `
secret_file: shared.secret
trunks:
  office: {kind: customer, from: "${kamailio}", numbers: +12025550101}
  carrier: {kind: peer, from: "${callee}", to: "udp://${callee}"}
routes: [{to: carrier}]`
	one, two := l.Gateway("one", yaml).Start(), l.Gateway("two", yaml).Start()
	list := l.File("dispatcher.list", "1 sip:"+one.Address+"\n1 sip:"+two.Address+"\n")
	kamailio(t, l, `loadmodule "dispatcher.so"
modparam("dispatcher", "list_file", "`+list+`")
modparam("dispatcher", "flags", 2)
modparam("tm", "fr_timer", 2000)
request_route {
	t_check_trans();
	ds_select_dst("1", "0");
	t_on_failure("NEXT");
	t_relay();
}
failure_route[NEXT] {
	if (t_branch_timeout() && ds_next_dst()) { t_relay(); }
}
`)
	callee := l.Callee("callee", answerByVia(t, l))
	phone := l.Caller("pbx", l.Address("kamailio"), "call.xml", "-r", "50", "-l", "1000", "-d", "4000", "-inf", l.Rows(caller+";"+target))
	one.Calls(20)
	two.Calls(20)
	// A call that is being set up would be lost with its node, so let those finish.
	phone.Signal(syscall.SIGUSR1)
	phone.Await("every answer", func() bool {
		sent := phone.Messages()
		return strings.Count(sent, "\nACK ") >= len(one.Log("call"))+len(two.Log("call")) &&
			one.Metric("stirgate_calls_in_setup")+two.Metric("stirgate_calls_in_setup") == 0
	})
	one.Kill()
	phone.Wait()
	if !strings.Contains(callee.Messages(), ".1\r\nVia") { // Kamailio numbers a request's branches
		t.Error("no BYE failed over to the other node")
	}
}

// answerByVia is answer.xml, made to answer a BYE where its Via says. SIPp
// would send that answer to the node that brought the INVITE.
func answerByVia(t *testing.T, l *harness.Lab) string {
	scenario, err := os.ReadFile(harness.Path("testdata", "sipp", "answer.xml"))
	if err != nil {
		t.Fatal(err)
	}
	return l.File("answer.xml", strings.Replace(string(scenario), `<recv request="BYE"/>`, `<recv request="BYE"><action>
		<ereg regexp="UDP 127.0.0.1:([0-9]+)" search_in="hdr" header="Via:" assign_to="via,port"/>
		<setdest host="127.0.0.1" port="[$port]" protocol="udp"/>
	</action></recv><Reference variables="via"/>`, 1))
}
