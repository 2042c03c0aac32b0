package provisioning

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/test/harness"
)

// follows waits until the node has the revision that another has.
func (n *node) follows(other *node) {
	n.t.Helper()
	n.Await("the other node's revision", func() bool {
		return n.Metric("stirgate_database_revision") >= other.Metric("stirgate_database_revision")
	})
}

func TestTwoNodesThroughAnOutage(t *testing.T) {
	t.Parallel()
	postgres, l := testenv.StartPostgres(t), harness.NewLab(t)
	shared := site + "database: " + postgres.URL
	a, b := newNode(t, l, "a", shared), newNode(t, l, "b", shared)
	a.Start()
	b.Start()

	a.api(201, "PUT trunks/shop", b.shopKeys(""))
	b.api(201, "PUT numbers/+13035550101", `{"trunk": "shop"}`) // at once, on the other node
	a.api(201, "PUT numbers/+13035550102", `{"trunk": "shop"}`)
	b.follows(a)
	levels := func() string {
		return b.attestation(b.shop, "+13035550101") + b.attestation(b.shop, "+13035550102") + b.attestation(b.shop, "+13035550103")
	}
	equal(t, levels(), "AAB")

	call := b.shop.Dial("+13035550101", outside)
	ringing := l.Ring(b.carrier)
	postgres.Stop()
	b.Await("noticing the outage", func() bool {
		equal(t, levels(), "AAB")
		return b.Metric("stirgate_database_up") == 0
	})
	ringing.Reply("200 OK")
	equal(t, l.Answer(call).Status(), 200)
	a.api(503, "PUT numbers/+13035550103", `{"trunk": "shop"}`, "the database is unavailable")
	a.api(503, "GET numbers/+13035550101/history", "")
	a.api(200, "GET numbers/+13035550101", "", `"trunk":"shop"`)
	b.verb(0, "reload")

	b.Kill()
	b.verb(0, "check", "the node's last copy")
	b.Start()
	equal(t, levels(), "AAB")
	b.verb(0, "status", "postgresql, unavailable")
	fresh := newNode(t, l, "fresh", shared) // with no copy
	fresh.Start()
	equal(t, fresh.attestation(fresh.office, "+12025550101"), "A")

	postgres.Start()
	b.Await("the database", func() bool {
		equal(t, levels(), "AAB")
		return a.Metric("stirgate_database_up")+b.Metric("stirgate_database_up") == 2
	})
	a.api(200, "POST numbers?trunk=shop&mode=replace", `["+13035550101", "+13035550103"]`)
	b.follows(a)
	equal(t, levels(), "ABA")
	fresh.follows(a)
	fresh.api(200, "GET numbers/+13035550103", "", `"trunk":"shop"`)
}

func TestNodesCannotGiveOneSourceToTwoTrunks(t *testing.T) {
	t.Parallel()
	shared, l := site+"database: "+testenv.StartPostgres(t).URL, harness.NewLab(t)
	nodes := []*node{newNode(t, l, "a", shared), newNode(t, l, "b", shared)}
	for _, n := range nodes {
		n.Start()
	}
	for round := range 10 {
		var answers [2]string
		var writers sync.WaitGroup
		for i, n := range nodes {
			writers.Go(func() {
				_, answers[i] = n.send(fmt.Sprintf("PUT trunks/%s%d", n.name, round), fmt.Sprintf(`{"kind": "customer", "from": "127.0.1.%d"}`, round))
			})
		}
		writers.Wait()
		both := answers[0] + answers[1]
		equal(t, [2]int{strings.Count(both, `"trunk":"added"`), strings.Count(both, `"status":409`)}, [2]int{1, 1})
	}
}
