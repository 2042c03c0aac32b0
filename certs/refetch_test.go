package certs_test

import (
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/lab"
)

// replace publishes a new key at c's URL.
func (b *bed) replace(c *lab.Credential) *lab.Credential {
	next := b.PKI.Provider(lab.Profile{SPC: "1234"})
	next.URL = b.Repository.Put(c.URL, next.ChainPEM())
	return next
}

func (b *bed) refetch(want *lab.Credential) {
	b.t.Helper()
	b.pass(time.Second)
	if got := must(b.store.Refetch(b.t.Context(), want.URL, time.Now())); !got.PublicKey().Equal(&want.Key.PublicKey) {
		b.t.Fatalf("%s gave another key", want.URL)
	}
}

func TestAChainIsFetchedAgainAtMostOnceAMinute(t *testing.T) {
	inBed(t, func(b *bed) {
		b.start()
		first := b.signer()
		b.expect(first, nil)
		second := b.replace(first)
		b.refetch(second)
		third := b.replace(first)
		b.refetch(second)
		b.hits(first.URL, 2)
		b.pass(time.Minute)
		b.refetch(third)

		b.Repository.Remove(first.URL)
		b.pass(time.Minute)
		b.refetch(third)
	})
}

func TestAReloadFetchesTheChainsAgainAtABoundedRate(t *testing.T) {
	inBed(t, func(b *bed) {
		b.start()
		var replaced []*lab.Credential
		for range 30 {
			c := b.signer()
			b.expect(c, nil)
			replaced = append(replaced, b.replace(c))
		}
		b.reload()
		b.pass(time.Second - time.Millisecond)
		again := 0
		for _, c := range replaced {
			again += b.Repository.Hits(c.URL) - 1
		}
		if again != 20 {
			b.t.Errorf("%d chains were fetched in the first second", again)
		}
		b.pass(time.Second)
		for _, c := range replaced {
			b.expect(c, nil)
		}
	})
}
