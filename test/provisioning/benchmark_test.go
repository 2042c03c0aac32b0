package provisioning

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/database"
	"github.com/stirgate/stirgate/internal/directory"
	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/test/harness"
)

var (
	trunkCount  = flag.Int("trunks", 10_000, "trunks in BenchmarkCarrier")
	numberCount = flag.Int("numbers", 5_000_000, "numbers in BenchmarkCarrier")
)

// BenchmarkCarrier measures one node of a large carrier, as its billing system
// and its callers see it. It takes minutes:
//
//	go test ./test/provisioning -run '^$' -bench Carrier -timeout 30m
func BenchmarkCarrier(b *testing.B) {
	b.Run("sqlite", func(b *testing.B) { carrier(b, "") })
	b.Run("postgres", func(b *testing.B) { carrier(b, testenv.StartPostgres(b).URL) })
}

// nthNumber spreads single numbers over area codes, with gaps between them.
func nthNumber(i int) string { return fmt.Sprintf("+1%d%d", 400+i%500, 2_000_000+i/500*3) }

func carrier(b *testing.B, url string) {
	yaml, l := site+"log: {level: info}\nrecords: {enabled: false}\n", harness.NewLab(b)
	if url != "" {
		yaml += "database: " + url
	}
	n := newNode(b, l, "edge", yaml)
	addTrunks(b, database.Options{URL: url, Dir: l.Path("edge-state")}, l.Address("customers"))
	n.Start()
	n.api(201, "PUT trunks/shop", n.shopKeys(`, "numbers": ["+13035550101"]`))
	b.ReportMetric(timed(n.importNumbers).Seconds(), "s-import")
	b.ReportMetric(n.PeakMemory(), "MiB-import")
	n.Kill()

	b.ReportMetric(timed(func() { n.Start() }).Seconds(), "s-start")
	equal(b, n.Metric("stirgate_number_entries"), float64(*numberCount+3))
	changeNumber := func(i int) {
		n.write("PUT numbers/"+nthNumber(i*7919%*numberCount), fmt.Sprintf(`{"trunk": "c%d"}`, (i*7919+1)%*trunkCount))
	}
	changeTrunk := func(i int) {
		n.write(fmt.Sprintf("PUT trunks/new%d", i), fmt.Sprintf(`{"kind": "customer", "from": "127.2.%d.%d"}`, i/250, i%250))
	}
	call := func(int) {
		time.Sleep(time.Millisecond)
		equal(b, n.attestation(n.shop, "+13035550101"), "A")
	}
	report(b, "number", 200, changeNumber)
	report(b, "trunk", 200, changeTrunk)
	report(b, "call", 2000, call)

	done, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for i := 200; ; i++ {
			select {
			case <-done:
				return
			case <-time.After(50 * time.Millisecond):
				changeNumber(i)
			}
		}
	}()
	report(b, "call-while-changing", 2000, call)
	close(done)
	<-stopped
	b.ReportMetric(n.PeakMemory(), "MiB-peak")
	b.ReportMetric(0, "ns/op")
}

func addTrunks(b *testing.B, options database.Options, hop string) {
	var change directory.Change
	for i := range *trunkCount {
		keys := fmt.Sprintf(`{"kind":"customer","from":"127.1.%d.%d","to":"udp://%s","probe_interval":"off"}`, i/250, i%250, hop)
		change.Trunks = append(change.Trunks, directory.Trunk{Name: fmt.Sprint("c", i), Settings: keys})
	}
	store := directory.NewStore(directory.Options{Database: options, Adopt: func(*directory.State) {}})
	defer store.Close()
	if _, err := store.Update("benchmark", true, func(*directory.State) (directory.Change, error) { return change, nil }); err != nil {
		b.Fatal(err)
	}
}

func (n *node) importNumbers() {
	const part = 1_000_000
	for first := 0; first < *numberCount; first += part {
		var list strings.Builder
		list.WriteString("trunk,number\n")
		for i := first; i < min(first+part, *numberCount); i++ {
			fmt.Fprintf(&list, "c%d,%s\n", i%*trunkCount, nthNumber(i))
		}
		n.write("POST numbers", list.String())
	}
}

// write sends a request that must change something.
func (n *node) write(line, body string) {
	if response, text := n.send(line, body); response.StatusCode >= 300 || !strings.Contains(text, `"unchanged":0`) {
		n.t.Errorf("%s: %s", line, text)
	}
}

func timed(f func()) time.Duration {
	began := time.Now()
	f()
	return time.Since(began)
}

// report gives the median and the 99th percentile of a step's time.
func report(b *testing.B, name string, runs int, step func(i int)) {
	times := make([]float64, runs)
	for i := range times {
		times[i] = timed(func() { step(i) }).Seconds() * 1000
	}
	slices.Sort(times)
	b.ReportMetric(times[runs/2], "ms-"+name+"-p50")
	b.ReportMetric(times[runs*99/100], "ms-"+name+"-p99")
}

// BenchmarkFollow measures from a write on one node until another has the change. Each write
// comes just after the follower has asked, which is the worst time.
func BenchmarkFollow(b *testing.B) {
	shared, l := site+"database: "+testenv.StartPostgres(b).URL, harness.NewLab(b)
	writer, follower := newNode(b, l, "a", shared), newNode(b, l, "b", shared)
	writer.Start()
	follower.Start()
	report(b, "follow", 100, func(i int) {
		writer.write("PUT numbers/"+nthNumber(i), `{"trunk": "office"}`)
		follower.Await("the change", func() bool {
			response, _ := follower.send("GET numbers/"+nthNumber(i), "")
			return response.StatusCode == 200
		})
	})
	b.ReportMetric(0, "ns/op")
}
