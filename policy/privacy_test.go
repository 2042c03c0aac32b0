package policy_test

import (
	"strings"
	"testing"

	"github.com/stirgate/stirgate/policy"
)

func TestAPBXCannotTestAGuessWithATokenOfItsOwn(t *testing.T) {
	n := newNetwork(t)
	g, private := n.gateway(), policy.Call{Private: true}
	const second = "12025550122"
	sealed := g.place(dial{line: "up a>echo", identity: each(n.theirs("A a>echo")), more: private}).Identity
	if strings.Contains(sealed[0], n.Repository.Host) {
		t.Errorf("the PBX is told the x5u: %s", sealed[0])
	}
	for what, beside := range map[string]func(guess string) []string{
		"a forged div": func(guess string) []string { return each(n.forged("div " + guess + ":echo>" + second)) },
		"a sealed div from a call of its own": func(guess string) []string {
			return g.place(dial{line: "echo " + guess + ">echo", more: private}).redirect(second).Identity[1:]
		},
	} {
		seen := func(guess string) []any {
			call := g.place(dial{line: "echo " + guess + ">" + second, pai: each("echo"), identity: append(sealed[:1:1], beside(guess)...)})
			return []any{len(call.Identity), call.Delivery, call.Reason()}
		}
		expect(t, what, seen("a"), seen("b"))
	}
}

func TestATokenSealedInTheFirstFormatIsRestored(t *testing.T) {
	n := newNetwork(t)
	g := n.gateway()
	sealed := ".." + g.options.Secret.Seal([]byte(n.theirs("A a>echo")), "identity", "echo") + ";info=<" + n.other.X5U() + `>;alg=ES256;ppt="shaken"`
	call := g.place(dial{line: "echo " + nobody + ">c", pai: each("echo"), identity: each(sealed)})
	expect(t, "restored", []any{call.String(), call.Restored}, []any{"down [A a>echo, div a:echo>c]", true})
}
