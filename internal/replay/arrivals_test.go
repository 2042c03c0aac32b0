package replay

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sti"
)

func recall(t *testing.T, memory policy.Arrivals, key [32]byte) policy.Arrival {
	t.Helper()
	arrivals := []policy.Arrival{{Key: key}}
	if err := memory.Recall(t.Context(), arrivals); err != nil {
		t.Fatal(err)
	}
	return arrivals[0]
}

func TestNodesShareHowTokensFared(t *testing.T) {
	server := startRedis(t)
	var nodes [2]*Shared
	for i := range nodes {
		node, err := NewShared("unix://"+server.socket, Options{}, zerolog.Nop())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(node.Close)
		nodes[i], node.timeout = node, patience
	}
	noWait, cancel := context.WithCancel(t.Context())
	cancel()
	failure := policy.Arrival{Key: [32]byte{1}, Reason: sti.Stale, IssuedAt: time.Unix(1_800_000_000, 0)}
	pass := policy.Arrival{Key: failure.Key, Caller: "12155550112"}
	remember := func(ctx context.Context, node int, a policy.Arrival, want error) {
		t.Helper()
		if err := nodes[node].Remember(ctx, []policy.Arrival{a}, time.Hour); !errors.Is(err, want) {
			t.Fatalf("remembering %+v: got %v, want %v", a, err, want)
		}
	}

	remember(noWait, 0, failure, context.Canceled)
	remember(t.Context(), 0, failure, nil)
	if got := recall(t, nodes[1], failure.Key); got != failure {
		t.Errorf("the other node has %+v", got)
	}
	remember(noWait, 1, pass, nil)
	for deadline := time.Now().Add(patience); recall(t, nodes[0], pass.Key) != pass; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the pass did not reach the node that saw the failure")
		}
	}

	server.stop()
	failure.Key[0] = 2
	remember(t.Context(), 0, failure, nil)
	if got := recall(t, nodes[0], failure.Key); got != failure || !nodes[0].Down() {
		t.Errorf("with Redis down, the node has %+v", got)
	}
}

func TestPassesDoNotDisplaceAFailure(t *testing.T) {
	memory, failure := NewLocal(Options{Entries: 10}), policy.Arrival{Key: [32]byte{0, 1}, Reason: sti.Retargeted, IssuedAt: time.Unix(1, 0)}
	arrivals := []policy.Arrival{failure}
	for i := range 100 {
		arrivals = append(arrivals, policy.Arrival{Key: [32]byte{byte(i)}})
	}
	if err := memory.Remember(t.Context(), arrivals, time.Hour); err != nil {
		t.Fatal(err)
	}
	if got := recall(t, memory, failure.Key); got != failure {
		t.Errorf("got %+v", got)
	}
}
