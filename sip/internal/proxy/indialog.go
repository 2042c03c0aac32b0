package proxy

import (
	"errors"
	"slices"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/admission"
	"github.com/stirgate/stirgate/sip/internal/dialog"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// maxPending is how many transactions one dialog may have under way, BYE aside.
const maxPending = 16

// ForwardInDialog takes a request that has a To tag.
func (p *Proxy) ForwardInDialog(s *trunk.Snapshot, r *transaction.Request) {
	transfer := p.readTransfer(s, r.Message) // it locks another dialog, so it comes first
	from, rebuilt := p.findSender(s, r)
	if from == nil {
		p.logNoDialog(r, "it matches no dialog by Call-ID and tags")
		p.Admission.RefuseStray(s, r)
		return
	}
	d := from.Dialog()
	d.Lock()
	defer d.Unlock()
	for i := range d.Sides {
		d.Sides[i].Trunk = s.Current(d.Sides[i].Trunk)
	}
	if !p.admitSender(s, r, from) || rebuilt != nil && !p.recover(s, r, from, rebuilt) || !p.permits(r, from) || !p.Admission.Validate(from.Trunk, r) {
		return
	}
	r.In.Admitted()
	if d.Recovered {
		p.Correlation.hold(d)
		p.Correlation.release(d)
	}
	p.follow(s, r, from)
	p.forward(s, r, from, transfer)
}

// findSender returns the side that a request claims to be from. If that rests
// on a recovery token, it also returns the side as the token describes it.
func (p *Proxy) findSender(s *trunk.Snapshot, r *transaction.Request) (from, rebuilt *dialog.Side) {
	var scratch [4]*dialog.Side
	sides := p.Dialogs.Find(scratch[:0], r.CallID, r.FromTag, r.ToTag)
	sides = slices.DeleteFunc(sides, func(side *dialog.Side) bool { return side.Dialog().Recovered })
	if len(sides) == 1 {
		return sides[0], nil
	}
	if len(sides) > 1 {
		if named := dialog.Choose(sides, r.Message); named != nil {
			return named, nil
		}
		return sides[max(0, slices.IndexFunc(sides, func(side *dialog.Side) bool {
			side.Dialog().Lock()
			defer side.Dialog().Unlock()
			return p.Admission.SentBy(s, &r.In, s.Current(side.Trunk), &side.Flow)
		}))], nil
	}
	if rebuilt = dialog.Rebuild(s, p.Media, r.Message); rebuilt == nil {
		return nil, nil
	}
	if held := p.Dialogs.Held(rebuilt.Dialog()); held != nil {
		return &held.Sides[rebuilt.Role()], rebuilt
	}
	for _, side := range [...]*dialog.Side{rebuilt, rebuilt.Other()} {
		if !p.Transport.Adapt(&side.Next, side.Trunk.Listener) {
			return nil, nil
		}
		side.Flow = side.Next
	}
	return rebuilt, rebuilt
}

func (p *Proxy) logNoDialog(r *transaction.Request, why string) {
	if r.Method != "ACK" { // that is most likely for a failure that was sent without state
		p.Monitor.Warn(monitor.NoDialog).Str("call_id", r.CallID).Msgf("%s from %s refused: %s", r.Method, r.In.Source.Addr, why)
	}
}

// admitSender checks that a request is from its side's trunk. Where that has a
// password, only a request that proves it may move the side to another address.
func (p *Proxy) admitSender(s *trunk.Snapshot, r *transaction.Request, from *dialog.Side) bool {
	known := p.Admission.SentBy(s, &r.In, from.Trunk, &from.Flow)
	needsProof := from.Trunk.Username != "" && (!known || p.wouldMove(s, r, from))
	switch {
	case needsProof && r.Method != "ACK" && admission.MayProve(&r.In, from.Trunk):
		return p.Admission.Authenticate(s, r, from.Trunk)
	case needsProof && r.Method != "ACK", !known:
		p.logNoDialog(r, "its dialog is with trunk "+from.Trunk.Name()+", whose from does not have this address")
		p.Transactions.Reply(r, 403, "Forbidden")
		return false
	}
	return true
}

// follows reports whether a request shows that its side has a new connection or NAT mapping.
func follows(r *transaction.Request, from *dialog.Side) bool {
	back, known := &r.In.Back, &from.Flow
	switch {
	case r.Method == "BYE" || r.Method == "ACK" && from.Trunk.Username != "", back.Addr == known.Addr, back.Protocol != known.Protocol:
		return false
	case known.Protocol.Reliable(): // one that the gateway dialled, it can dial again
		return back.Accepted() && (known.Accepted() || from.Dialog().Recovered && back.Addr.Addr() == known.Addr.Addr())
	}
	return r.In.BehindNAT || !from.Dialog().Recovered
}

// wouldMove reports whether a request from a new address would change where requests to its side go.
func (p *Proxy) wouldMove(s *trunk.Snapshot, r *transaction.Request, from *dialog.Side) bool {
	if r.In.Source.Addr == from.Flow.Addr || r.In.Dialled() {
		return false
	}
	flow, behindNAT, target := from.Flow, from.BehindNAT, from.Target
	if follows(r, from) {
		flow, behindNAT = r.In.Back, r.In.BehindNAT
	}
	if contact := message.URIOf(r.First(message.Contact)); contact != "" && isTargetRefresh(r.Method) {
		target = contact
	}
	next := p.nextHop(s, from, flow, behindNAT, target)
	return next.Addr != from.Next.Addr || next.Redial != from.Next.Redial
}

// follow notes where a side now is.
func (p *Proxy) follow(s *trunk.Snapshot, r *transaction.Request, from *dialog.Side) {
	p.Dialogs.Heard(from)
	if follows(r, from) {
		from.Flow, from.BehindNAT = r.In.Back, r.In.BehindNAT
		if from.Next = from.Flow; !from.Dialog().Recovered {
			from.Next = p.nextHop(s, from, from.Flow, from.BehindNAT, from.Target)
		}
	}
	if isTargetRefresh(r.Method) {
		p.refreshTarget(s, from, r.Message)
	}
}

// recover admits a dialog that was rebuilt from a token, or takes the latest routing into the one that is held.
func (p *Proxy) recover(s *trunk.Snapshot, r *transaction.Request, from, rebuilt *dialog.Side) bool {
	if from != rebuilt {
		to, far := from.Other(), rebuilt.Other()
		to.Target, to.Routes = far.Target, far.Routes
		return true
	}
	removed := s.ByID(from.Trunk.ID) == nil || s.ByID(from.Other().Trunk.ID) == nil
	err := p.Dialogs.Recover(from.Dialog(), r.Method, removed, s.MaxDialogs)
	switch {
	case err == nil:
		if d := from.Dialog(); d.State == dialog.Terminating { // the BYE of one that had expired
			d.Media.Release()
		}
		return true
	case errors.Is(err, dialog.ErrOnlyBye):
		p.Transactions.Reply(r, 403, "Forbidden")
	default:
		p.Transactions.Reply(r, 481, "Call/Transaction Does Not Exist")
	}
	p.logNoDialog(r, err.Error())
	return false
}

// permits reports whether the dialog's state and the sender's rights let a request cross, and answers it if not.
func (p *Proxy) permits(r *transaction.Request, from *dialog.Side) bool {
	d, to := from.Dialog(), from.Other()
	closing := r.Method == "BYE" || r.Method == "ACK" || r.Method == "NOTIFY" && to.Subscriptions > 0
	switch {
	case d.State == dialog.Terminated || d.State == dialog.Terminating && !closing:
		p.logNoDialog(r, dialog.ErrEnded.Error())
		p.Transactions.Reply(r, 481, "Call/Transaction Does Not Exist")
	case r.Method == "ACK": // any other is for a failure that the gateway sent
		return d.State != dialog.Early && (r.Sequence <= from.InviteSequence || d.Recovered && from.InviteSequence == 0)
	case r.Method == "INVITE" && d.State == dialog.Early: // RFC 3261 §14.2
		p.Transactions.Reply(r, 491, "Request Pending")
	case r.Method == "REFER" && !MayRefer(from.Trunk, to.Trunk):
		p.Monitor.Sampled.Warn().Str("call_id", r.CallID).Msgf("REFER from trunk %s refused: it does not have allow_refer", from.Trunk.Name())
		p.Transactions.Reply(r, 403, "Forbidden")
	case d.Pending >= maxPending && (r.Method != "BYE" || d.Pending >= 2*maxPending), r.Method != "BYE" && d.Media.Full():
		p.Transactions.Reply(r, 500, "Too Many Requests In This Dialog", message.Header{Name: "Retry-After", Value: "1"})
	case !fitsDialog(r.Message):
		p.Transactions.Reply(r, 513, "Message Too Large")
	default:
		return true
	}
	return false
}

// MayRefer reports whether one trunk may have another place a call, which that
// one would pay and be vouched for. To may be nil.
func MayRefer(from, to *trunk.Trunk) bool {
	anotherCustomer := from.Is(policy.Customer) && to != nil && to.Is(policy.Customer) && to.ID != from.ID
	return from.Policy.AllowRefer || !from.Is(policy.Peer) && !anotherCustomer
}

// forward sends a request on, in a transaction unless it is an ACK.
func (p *Proxy) forward(s *trunk.Snapshot, r *transaction.Request, from *dialog.Side, transfer *transfer) {
	m, to := r.Clone(), from.Other()
	transfer.beforeFilter(p, m, to)
	if !p.translateRequest(s, m, from) {
		p.Monitor.Count(monitor.Malformed)
		p.Transactions.Reply(r, 400, "Verstat In A Required Header")
		return
	}
	transfer.afterFilter(m, to)
	id, flow := transaction.NewID(), p.wayTo(s, to, m)
	p.addVia(m, &flow, id.Branch(""))
	switch {
	case !flow.Fits(m.Size()):
		p.Transactions.Reply(r, 513, "Message Too Large")
	case r.Method == "ACK":
		p.forwardACK(r, from, to.Trunk.Path(flow), m)
	default:
		p.startRelay(s, r, from, id, flow, m)
	}
}

func (p *Proxy) forwardACK(r *transaction.Request, from *dialog.Side, path transport.Path, m *message.Message) {
	d := from.Dialog()
	if r.Sequence == from.InviteSequence {
		d.AwaitsACK = false
	}
	if needsQueue(d.Media, m) {
		p.queueACK(from, path, m)
		return
	}
	p.Transport.Write(&path, m)
	m.Release()
}
