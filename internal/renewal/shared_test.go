package renewal

import (
	"database/sql"
	"encoding/base64"
	"errors"
	"strings"
	"sync"
	"testing"

	"github.com/stirgate/stirgate/internal/database"
	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/policy"
)

func TestACluster(t *testing.T) {
	server, b := testenv.StartPostgres(t), newBed(t, lab.RFC9448)
	db := must(database.Open(database.Options{URL: server.URL}))
	defer db.Close()
	run := func(statement string, into ...any) {
		t.Helper()
		err := db.Write(t.Context(), "test", func(tx *sql.Tx) error { return tx.QueryRow(statement).Scan(into...) })
		wantError(t, err, "")
	}
	b.options.Shared = db
	join := func() *Renewer {
		b.options.StateDir = t.TempDir()
		return b.node()
	}
	nodes := []*Renewer{join(), join(), join()}
	var started sync.WaitGroup
	for _, node := range nodes {
		started.Go(func() { b.tick(node) })
	}
	started.Wait()
	for _, node := range nodes {
		b.tick(node)
		b.signsWith(node, 1)
	}
	b.count(1, 1)

	var sealed string
	run(`SELECT sealed FROM acme_signers`, &sealed)
	if row := string(must(base64.RawURLEncoding.DecodeString(sealed))); strings.Contains(row, "account_key") {
		t.Error("the row is not encrypted")
	}

	// A node that stalls loses its lease, and can save nothing afterwards.
	unlock := must(nodes[0].storage.lock(t.Context()))
	if _, err := nodes[1].storage.lock(t.Context()); !errors.Is(err, ErrBusy) {
		t.Fatalf("a second lease gave %v", err)
	}
	run(`UPDATE acme_signers SET held_until = 1 RETURNING name`, &sealed)
	b.renew(nodes[1], "")
	late := must(nodes[0].follow(t.Context()))
	late.Revision++
	if err := nodes[0].storage.save(t.Context(), late); !errors.Is(err, ErrBusy) {
		t.Errorf("a save with no lease gave %v", err)
	}
	unlock()
	b.signsWith(nodes[0], 2)

	// A node with another secret must not replace the cluster's keys.
	b.options.Secret = must(policy.NewSecret([]byte("two")))
	stranger := join()
	if b.tick(stranger); !strings.Contains(stranger.Fault(), "same secret_file") {
		t.Errorf("with another secret: %q", stranger.Fault())
	}
	// Once the cluster has changed over to that secret, a node's copy mends the row.
	b.options.StateDir = nodes[0].StateDir
	b.tick(b.node())
	b.tick(stranger)
	b.signsWith(stranger, 2)

	server.Stop()
	restarted := b.node()
	if b.tick(restarted); !strings.Contains(restarted.Fault(), "database is unavailable") {
		t.Errorf("in an outage: %q", restarted.Fault())
	}
	b.signsWith(restarted, 2)
	b.count(2, 2)
}
