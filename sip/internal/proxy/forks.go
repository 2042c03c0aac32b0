package proxy

import (
	"slices"
	"sync"

	"github.com/stirgate/stirgate/sip/internal/dialog"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/monitor"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// maxForks is how many early dialogs one branch may make, and then how many answered ones.
const maxForks = 16

// forks is the dialogs that the responses to one branch make: one for each To
// tag. It is all of the call that lasts until Timer M.
type forks struct {
	proxy       *Proxy
	transaction transaction.ID
	trunk       *trunk.Trunk
	flow        transport.Flow
	responses   responsePath
	bound       bool // the flow is a binding's, and holds whatever Contact says
	offered     bool // the INVITE had SDP, which went through rtpengine

	mu       sync.Mutex
	first    *dialog.Dialog   // as the INVITE made it, until a response gives it a tag
	others   []*dialog.Dialog // forked from it
	answered []string         // the tags of the 2xx responses so far
}

func (f *forks) open() {
	f.first.Lock()
	defer f.first.Unlock()
	f.proxy.Dialogs.Open(f.first)
}

// lockDialog returns the locked dialog that a response belongs to, or nil if it may not have one.
func (f *forks) lockDialog(m *message.Message) *dialog.Dialog {
	repeated := slices.Contains(f.answered, m.ToTag)
	for i := len(f.others); i >= 0; i-- {
		d := f.first
		if i > 0 {
			d = f.others[i-1]
		}
		d.Lock()
		switch {
		case d.State == dialog.Preparative:
			return d
		case d.Sides[dialog.Callee].CalleeTag != m.ToTag:
		case d.State < dialog.Terminating || repeated && d.State == dialog.Terminating:
			return d
		case repeated || m.Status < 200: // its call has ended
			d.Unlock()
			return nil
		}
		d.Unlock()
	}
	if m.Status < 200 && len(f.others) >= maxForks || len(f.answered) >= maxForks {
		return nil
	}
	f.first.Lock()
	d := f.first.Fork(f.flow, f.bound)
	f.first.Setup = 0 // the transaction now serves several
	f.first.Unlock()
	f.others = append(f.others, d)
	d.Lock()
	return d
}

// translateProvisional readies a provisional response for the caller, and reports whether it gets it.
func (f *forks) translateProvisional(m *message.Message) bool {
	if m.ToTag == "" {
		m.Remove(message.Kinds(message.Contact))
		f.translateFailure(m)
		return true
	}
	return f.translateIntoDialog(m)
}

// translateIntoDialog is translateProvisional for a response that makes a dialog, such as a 2xx.
func (f *forks) translateIntoDialog(m *message.Message) bool {
	p, s := f.proxy, f.proxy.Snapshot()
	if !fitsDialog(m) {
		p.Monitor.Warn(monitor.Malformed).Str("trunk", f.trunk.Name()).Str("call_id", m.CallID).
			Msg("a response was dropped: its Contact, Record-Route and parties are too long for a dialog")
		return false
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	d := f.lockDialog(m)
	if d == nil {
		return false
	}
	defer d.Unlock()
	caller, callee := &d.Sides[dialog.Caller], &d.Sides[dialog.Callee]
	downstream := downstreamRoutes(s, d, m)
	if d.State == dialog.Preparative {
		caller.CalleeTag, callee.CalleeTag = d.TagForCaller(s.Secret, m.ToTag), m.ToTag
		p.Dialogs.Enter(d)
	}
	if d.State == dialog.Early {
		callee.Routes = slices.Clone(downstream)
		slices.Reverse(callee.Routes) // RFC 3261 §12.1.2
		p.refreshTarget(s, callee, m)
	}
	if d.State == dialog.Early && m.Status >= 200 {
		if f.answered = append(f.answered, m.ToTag); len(f.others) == 0 {
			d.Setup = f.transaction
		}
		p.Dialogs.Confirm(d, seconds(m.Get(message.SessionExpires)))
	}
	p.translateResponse(s, m, callee, &f.responses, caller.CalleeTag)
	p.recordRouteResponse(s, m, d)
	return true
}

// translateFailure readies a response that makes no dialog.
func (f *forks) translateFailure(m *message.Message) {
	s, d := f.proxy.Snapshot(), f.first
	d.Lock()
	defer d.Unlock()
	f.proxy.translateResponse(s, m, &d.Sides[dialog.Callee], &f.responses, d.TagForCaller(s.Secret, m.ToTag))
	m.Remove(message.Kinds(message.RecordRoute))
}

func (f *forks) cancelReasons(cancel *message.Message) []string {
	f.first.Lock()
	defer f.first.Unlock()
	return f.proxy.cancelReasons(cancel, &f.first.Sides[dialog.Caller])
}

// endEarly removes the dialogs that were not answered. A 2xx may still make one anew.
func (f *forks) endEarly() {
	f.mu.Lock()
	defer f.mu.Unlock()
	end := func(d *dialog.Dialog) {
		d.Lock()
		defer d.Unlock()
		if d.State <= dialog.Early {
			f.proxy.Dialogs.Remove(d, dialog.NeverSetUp)
		}
	}
	end(f.first)
	for _, d := range f.others {
		end(d)
	}
}

// Accepts reports whether a response is from the trunk that was called.
func (f *forks) Accepts(in *transport.Arrival) bool {
	s := f.proxy.Snapshot()
	return f.proxy.Admission.SentBy(s, in, s.Current(f.trunk), &f.flow)
}

// Response relays a 2xx that is repeated, forked or late (RFC 6026 §7.2).
func (f *forks) Response(m *message.Message) {
	if needsQueue(f.first.Media, m) {
		f.queueResponse(m, f.relaySuccess)
	} else {
		f.relaySuccess(m)
	}
}

func (f *forks) relaySuccess(m *message.Message) {
	if !f.translateIntoDialog(m) {
		return
	}
	f.first.Lock()
	caller := &f.first.Sides[dialog.Caller]
	path := caller.Trunk.Path(caller.Flow)
	f.first.Unlock()
	f.proxy.Transport.Write(&path, m)
}

// Failed is never called after a 2xx.
func (*forks) Failed(int) {}
