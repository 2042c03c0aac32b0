package digest

import (
	"net/netip"
	"testing"
)

func (g *gateway) useUpGuesses(t *testing.T, source netip.Addr, username string) {
	t.Helper()
	for range guessBurst {
		g.try(t, Wrong, source, username, "guess")
	}
	g.try(t, Throttled, source, username, "guess")
}

func TestAGuesserIsSlowedAndLearnsNothing(t *testing.T) {
	g, guesser := newGateway("secret"), netip.MustParseAddr("2001:db8::1")
	g.useUpGuesses(t, guesser, "office")
	g.try(t, Throttled, guesser, "office", "s3cret")
	g.try(t, Throttled, guesser.Next(), "nobody", "guess")

	g.now = g.now.Add(guessInterval)
	g.try(t, Wrong, guesser, "office", "guess")
	g.try(t, Throttled, guesser, "office", "guess")
	g.now = g.now.Add(guessInterval)
	g.try(t, Accepted, guesser, "office", "s3cret")
	g.try(t, Wrong, guesser, "office", "guess")
	g.try(t, Throttled, guesser, "office", "guess") // a success earns no new guesses
}

func TestAStrangerCannotLockThePBXOut(t *testing.T) {
	g, pbx := newGateway("secret"), invite.Source
	g.useUpGuesses(t, pbx.Next(), "office")

	// Forging the PBX's address, the stranger never sees a nonce for it.
	own := invite
	own.Source = pbx.Next()
	for range 2 * guessBurst {
		g.expect(t, Stale, invite, g.answer(own, "MD5", "office", "guess"))
	}
	g.try(t, Accepted, pbx, "office", "s3cret")

	g.useUpGuesses(t, pbx, "neighbour")
	for range 2 * guessBurst {
		g.try(t, Accepted, pbx, "office", "s3cret")
	}
}

func TestAClockSetBackThrottlesNobody(t *testing.T) {
	g := newGateway("secret")
	g.try(t, Accepted, invite.Source, "office", "s3cret")
	g.now = g.now.AddDate(0, 0, -1)
	g.try(t, Accepted, invite.Source, "office", "s3cret")
}

func TestManyGuessersFillNeitherMemoryNorTheWayIn(t *testing.T) {
	g, source := newGateway("secret"), netip.MustParseAddr("10.0.0.0")
	for range 3 * generation {
		source = source.Next()
		g.throttle.judge(source, "office", false, g.now)
	}
	if held := len(g.throttle.unproven.young) + len(g.throttle.unproven.old); held > 2*generation {
		t.Errorf("%d accounts", held)
	}
	g.try(t, Accepted, invite.Source, "office", "s3cret")
	g.useUpGuesses(t, source.Next(), "office")
}
