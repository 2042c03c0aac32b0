package demo

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/demo/phone"
	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/sti"
)

// The calls of --serve give gateway B's reports something to say.
const (
	firstCalls = 400 // placed at once
	laterCalls = 2   // before each of the flows

	tollFreeCaller = "+18005550142" // the office shows it, and has not proven it
	unroutedNumber = "+17735550100"
)

// traffic is one kind of call. All are placed at B but the first.
type traffic struct {
	share    int
	from, to string // parties; to is empty if B refuses the call
	number   func() string
	dials    string
	lapsed   bool // it is signed under a certificate that has expired

	answered    int    // percent
	failure     string // the others' status
	header      string // in that response
	least, most time.Duration
}

func always(number string) func() string { return func() string { return number } }

// rotating draws from a few numbers, as a robocaller does.
func rotating() string { return fmt.Sprintf("+141555501%02d", 20+rand.N(1+rand.N(30))) }

const (
	brief, briefest   = 4 * time.Second, 500 * time.Millisecond
	shortest, longest = 7 * time.Second, 50 * time.Second
	busy              = "486 Busy Here"
)

var mix = []traffic{
	{share: 16, from: caller, to: pbx, number: always(callerNumber), dials: pbxNumber, answered: 85, failure: busy, least: shortest, most: longest},
	{
		share: 18, from: pbx, to: callee, number: always(pbxNumber), dials: calleeNumber, answered: 85, least: shortest, most: longest,
		failure: busy, header: `Reason: Q.850;cause=17;text="User busy"`,
	},
	{share: 6, from: pbx, to: callee, number: always(tollFreeCaller), dials: calleeNumber, answered: 85, failure: busy, least: shortest, most: longest},
	{
		share: 6, from: identityPBX, to: callee, number: always(identityNumber), dials: calleeNumber, answered: 80, least: shortest, most: longest,
		failure: "480 Temporarily Unavailable", header: `Reason: SIP;cause=436;text="Bad Identity Info"`,
	},
	{
		share: 40, from: dialler, to: callee, number: rotating, dials: victimNumber, answered: 28, least: briefest, most: brief,
		failure: "603 Network Blocked", header: `Reason: SIP;cause=603;text="v=analytics1;url=https://redress.example.com/";location=TN`,
	},
	{share: 11, from: wholesaler, to: pbx, number: rotating, dials: pbxNumber, lapsed: true, answered: 35, failure: busy, least: briefest, most: brief},
	{share: 3, from: wholesaler, number: rotating, dials: unroutedNumber},
}

func pickTraffic() traffic {
	var shares []traffic
	for _, t := range mix {
		for range t.share {
			shares = append(shares, t)
		}
	}
	return shares[rand.N(len(shares))]
}

func (n *network) lapsedSigner() (*sti.Signer, error) {
	// The key is loaded under a good certificate, since stirgate signs under no other.
	good := n.lab.Provider(lab.Profile{SPC: "666X"})
	keyFile, chainFile, err := good.Write(n.lab.Dir, "wholesaler")
	if err != nil {
		return nil, err
	}
	expired := n.lab.Provider(lab.Profile{SPC: "666X", Key: good.Key, NotBefore: time.Now().AddDate(-1, 0, 0), NotAfter: time.Now().AddDate(0, 0, -3)})
	key, err := certs.LoadKey(keyFile, chainFile, expired.URL)
	if err != nil {
		return nil, err
	}
	return sti.NewSigner(key), nil
}

// placeTraffic places a call, and leaves it up for a while if it is answered.
func (n *network) placeTraffic(ctx context.Context, t traffic, lapsed *sti.Signer) error {
	defer n.wire.take() // it is not drawn
	setup, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	number := t.number()
	var headers []string
	if t.lapsed {
		token, err := lapsed.Shaken(sti.Number(number[1:]), sti.Number(t.dials[1:]), sti.AttestA, "5b1e7c0a-3f52-4d6e-9a41-0c8d2f6b7e19", time.Now())
		if err != nil {
			return err
		}
		headers = append(headers, "Identity: "+token.Raw)
	}
	call := n.phones[t.from].Dial(number, t.dials, headers...)
	if t.to != "" {
		taken, err := n.ring(setup, t.to)
		if err != nil {
			return err
		}
		t.reply(taken)
	}
	answer, err := call.Answer(setup)
	if err == nil && answer.Status() == 200 {
		hangUpLater(call, t.least, t.most)
	}
	return err
}

func hangUpLater(call *phone.Call, least, most time.Duration) {
	time.AfterFunc(least+rand.N(most-least), func() {
		ctx, cancel := context.WithTimeout(context.Background(), callTime)
		defer cancel()
		_ = call.HangUp(ctx) // it fails only once the demo has ended
	})
}

func (t traffic) reply(call *phone.Call) {
	switch {
	case rand.N(100) < t.answered:
		call.Reply("200 OK")
	case t.header != "":
		call.Reply(t.failure, t.header)
	default:
		call.Reply(t.failure)
	}
}
