package demo

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/stirgate/stirgate/internal/demo/phone"
	"github.com/stirgate/stirgate/sti"
)

const callTime = 20 * time.Second // a call takes milliseconds, unless something is wrong

// outcome is what the wire showed of a flow.
type outcome struct {
	hops            []hop
	tokens, verdict string
	fault           error // nil if all was as expected
}

// place runs a flow. before is the outcome of the one before it.
func (n *network) place(ctx context.Context, f flow, before outcome) outcome {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	if f.replays {
		f.headers = lastInvite(before.hops, gatewayC).Lines("To", "P-Asserted-Identity", "Diversion", "Date", "Identity")
	}
	err := n.call(ctx, f)
	o := outcome{hops: n.wire.take(), fault: err}
	o.tokens, o.verdict = tokenKinds(lastInvite(o.hops, gatewayC)), lastInvite(o.hops, callee).Verstat()
	if err == nil {
		o.fault = o.against(f)
	}
	return o
}

func (o outcome) against(f flow) error {
	if o.tokens != f.tokens || o.verdict != f.verdict {
		return fmt.Errorf("expected %s with %s", f.verdict, f.tokens)
	}
	if (phone.Message(append([]string{""}, f.headers...))).Get("Privacy") == "" {
		return nil
	}
	for _, party := range []string{f.via, callee} {
		if invite := lastInvite(o.hops, party); strings.Contains(strings.Join(invite, "\n"), f.number[2:]) {
			return fmt.Errorf("the %s was shown the private caller", laneName(party))
		}
	}
	return nil
}

// call plays every phone's part, from the first INVITE to the last BYE.
func (n *network) call(ctx context.Context, f flow) error {
	// Each dialled call is answered by the one taken at the same index.
	dialled, taken := []*phone.Call{n.phones[f.from].Dial(f.number, f.dials, f.headers...)}, []*phone.Call(nil)
	if f.via != "" {
		in, err := n.ring(ctx, f.via)
		if err != nil {
			return err
		}
		if f.contact != "" {
			in.Reply("302 Moved Temporarily", "Contact: <sip:"+f.contact+"@127.0.0.1;user=phone>")
		} else {
			out := n.phones[f.via].Dial(phone.User(in.Invite.Get("From")), calleeNumber, f.reinvite(in.Invite)...)
			dialled, taken = append(dialled, out), append(taken, in)
		}
	}
	last, err := n.ring(ctx, callee)
	if err != nil {
		return err
	}
	taken = append(taken, last)
	for i := len(dialled) - 1; i >= 0; i-- {
		taken[i].Reply("200 OK")
		if answer, err := dialled[i].Answer(ctx); err != nil {
			return err
		} else if answer.Status() != 200 {
			return fmt.Errorf("the call got %s", answer[0])
		}
	}
	for _, call := range dialled {
		if n.linger {
			hangUpLater(call, shortest, longest)
		} else if err := call.HangUp(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (n *network) ring(ctx context.Context, party string) (*phone.Call, error) {
	call, err := n.phones[party].Accept(ctx)
	if err != nil {
		return nil, fmt.Errorf("at the %s, %w", laneName(party), err)
	}
	call.Reply("180 Ringing")
	return call, nil
}

func tokenKind(token *sti.Token) string {
	return strings.TrimSpace(token.Type + " " + string(token.Attest))
}

func tokenKinds(invite phone.Message) string {
	var kinds []string
	for _, value := range invite.Values("Identity") {
		kinds = append(kinds, tokenKind(sti.Parse(value)))
	}
	if kinds == nil {
		return "none"
	}
	return strings.Join(kinds, ", ")
}
