package dialog

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/media"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/topology"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// The user part of the gateway's Record-Route, or of the B2BUA's Contact, is a
// reference and then, if the holder may recover the dialog, a token.
//
//	reference = binding "." id
//	token     = encrypted(format flags born epoch 2(trunk flow) texts [media session])
//
// Calls last through an upgrade, so a new layout needs a new format, and must still read the old ones.
const (
	tokenFormat     = 2
	idBytes         = 6
	referenceLength = len("a.") + idBytes*8/6
)

// A binding says who holds a token, and which tags it is bound to.
const (
	callerBinding        = 'a' // both
	invitedCalleeBinding = 'b' // the caller's, which is all that an INVITE has
	calleeBinding        = 'c' // both
)

const (
	topologyHidden = 1 << iota
	callerPrivacyApplies
	calleePrivacyApplies
	callerRewritten
	calleeRewritten
	callerPrivate
	calleePrivate
	emergency
)

// Reference names one side of a dialog. It proves nothing.
type Reference struct {
	id      uint64
	binding byte
}

// ParseReference reads the user part of a URI, and returns any token that follows.
func ParseReference(user string) (reference Reference, token string, ok bool) {
	user = message.Unescape(user) // RFC 3261 §19.1.4
	if len(user) < referenceLength || user[1] != '.' || user[0] < callerBinding || user[0] > calleeBinding {
		return Reference{}, "", false
	}
	var id [8]byte
	_, err := base64.RawURLEncoding.Decode(id[8-idBytes:], []byte(user[2:referenceLength]))
	return Reference{binary.BigEndian.Uint64(id[:]), user[0]}, user[referenceLength:], err == nil
}

func (r Reference) String() string {
	id := binary.BigEndian.AppendUint64(make([]byte, 0, 8), r.id)
	return string(base64.RawURLEncoding.AppendEncode(append(make([]byte, 0, referenceLength), r.binding, '.'), id[8-idBytes:]))
}

func (r Reference) holder() Role {
	if r.binding == callerBinding {
		return Caller
	}
	return Callee
}

// Names reports whether the reference was given to this side.
func (r Reference) Names(side *Side) bool { return r.id == side.dialog.id && r.holder() == side.role }

// IsNamedBy reports whether a Route or Record-Route value is one that the gateway wrote for this dialog.
func (d *Dialog) IsNamedBy(route string) bool {
	reference, _, ok := ParseReference(message.ParseURI(message.URIOf(route)).User)
	return ok && reference.id == d.id
}

// Reference returns the reference for a side to hold.
func (s *Side) Reference() Reference {
	switch {
	case s.role == Caller:
		return Reference{s.dialog.id, callerBinding}
	case s.dialog.State == Preparative:
		return Reference{s.dialog.id, invitedCalleeBinding}
	}
	return Reference{s.dialog.id, calleeBinding}
}

// context is what a token is bound to. It opens for nothing else.
func (r Reference) context(holder *Side) []string {
	calleeTag := holder.CalleeTag
	if r.binding == invitedCalleeBinding {
		calleeTag = ""
	}
	return []string{"dialog", r.String(), holder.CallID, holder.CallerTag, calleeTag}
}

// Token returns a side's reference with its token. The caller gets a token only
// once the call is answered, so that a declined call leaves it nothing to recover.
func (s *Side) Token(secret *policy.Secret) string {
	d, far, reference := s.dialog, s.Other(), s.Reference()
	if s.role == Caller && d.State != Confirmed {
		return reference.String()
	}
	flags := bit(d.TopologyHidden, topologyHidden) | bit(d.CallerRewritten, callerRewritten) | bit(d.CalleeRewritten, calleeRewritten) |
		bit(d.Sides[Caller].PrivacyApplies, callerPrivacyApplies) | bit(d.Sides[Callee].PrivacyApplies, calleePrivacyApplies) |
		bit(d.Sides[Caller].Private, callerPrivate) | bit(d.Sides[Callee].Private, calleePrivate) | bit(d.Emergency, emergency)
	var scratch [256]byte
	e := append(encoder(scratch[:0]), tokenFormat, flags).uint32(uint32(d.born)).uint32(d.epoch)
	for i := range d.Sides {
		e = e.uint32(uint32(d.Sides[i].Trunk.ID)).flow(&d.Sides[i].Next)
	}
	// The holder knows its own forms, and of the far side all that was not hidden from it.
	e = e.textIf(d.CallerRewritten, far.CallerAddress).textIf(d.CalleeRewritten, far.CalleeAddress).
		textIf(d.TopologyHidden, far.CallID).textIf(d.TopologyHidden || far.AnonymousContact, far.Target).text(d.PrivateNumber)
	e = append(e, d.Media.Reference()...)
	context := reference.context(s)
	return context[1] + secret.Seal(e, context...)
}

// openToken rebuilds a dialog but for what the holder's request says. It returns nil for a bad token.
func openToken(s *trunk.Snapshot, relay *media.Relay, reference Reference, token string, request *message.Message) *Side {
	d := (&Dialog{id: reference.id}).link()
	holder := &d.Sides[reference.holder()]
	holder.identify(request)
	plain, ok := s.Secret.Open(token, reference.context(holder)...)
	in := decoder{rest: plain, bad: !ok}
	format, flags := in.fixed(1), in.fixed(1)
	d.setFlags(flags)
	d.CallerRewritten, d.CalleeRewritten = flags&callerRewritten != 0, flags&calleeRewritten != 0
	d.Sides[Caller].Private, d.Sides[Callee].Private = flags&callerPrivate != 0, flags&calleePrivate != 0
	d.Emergency = flags&emergency != 0
	d.born, d.epoch = int64(in.fixed(4)), in.fixed(4)
	in.trunksAndFlows(s, d)
	far := holder.Other()
	far.CallerAddress, far.CalleeAddress, far.CallID, far.Target, d.PrivateNumber = in.text(), in.text(), in.text(), in.text(), in.text()
	d.Media = relay.Resume(cmp.Or(d.Sides[Caller].CallID, holder.CallID), in.rest)
	if in.bad || format != tokenFormat {
		return nil
	}
	return holder
}

func (d *Dialog) setFlags(flags uint32) {
	d.TopologyHidden = flags&topologyHidden != 0
	d.Sides[Caller].PrivacyApplies, d.Sides[Callee].PrivacyApplies = flags&callerPrivacyApplies != 0, flags&calleePrivacyApplies != 0
}

// routesFormat is the first byte of a route set's token.
const routesFormat = 1

func (s *Side) routesContext() []string {
	return []string{"routes of " + s.role.String(), s.CallID, s.CallerTag}
}

// RoutesToken returns the far side's route set, for the B2BUA to give this side
// in a Record-Route. A route set never changes, and would make each Contact long.
func (s *Side) RoutesToken(secret *policy.Secret) string {
	return secret.Seal(encoder{routesFormat}.list(s.Other().Routes), s.routesContext()...)
}

// HoldsRoutesToken reports whether a Record-Route value is the one with this side's RoutesToken.
func (s *Side) HoldsRoutesToken(secret *policy.Secret, route string) bool {
	_, ok := s.openRoutes(secret, message.Unescape(message.ParseURI(message.URIOf(route)).User))
	return ok
}

func (s *Side) openRoutes(secret *policy.Secret, token string) ([]string, bool) {
	plain, ok := secret.Open(token, s.routesContext()...)
	in := decoder{rest: plain, bad: !ok}
	format, routes := in.fixed(1), in.list()
	return routes, !in.bad && format == routesFormat
}

// TagForCaller returns the callee's tag as the caller gets it. The B2BUA
// encrypts one that holds an address, so that any process can turn it back.
func (d *Dialog) TagForCaller(secret *policy.Secret, tag string) string {
	if d.TopologyHidden && topology.HoldsAddress(tag) {
		return secret.Lasting().Seal([]byte(tag), "tag", d.Sides[Callee].CallID)
	}
	return tag
}

func (d *Dialog) tagForCallee(secret *policy.Secret, tag string) string {
	if real, ok := secret.Open(tag, "tag", d.Sides[Callee].CallID); ok && d.TopologyHidden {
		return real
	}
	return tag
}
