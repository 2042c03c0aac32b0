package proxy

import (
	"encoding/hex"
	"slices"
	"strconv"

	"github.com/stirgate/stirgate/sip/internal/dialog"
	"github.com/stirgate/stirgate/sip/internal/filter"
	"github.com/stirgate/stirgate/sip/internal/media"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/topology"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
)

// newBranch writes the attempt's INVITE for one address (RFC 3261 §16.6).
func (c *call) newBranch(next transport.Destination, session *media.Session, body []byte) (*branch, *message.Message) {
	p, a, local := c.proxy, c.attempt, c.proxy.Transport.Local(&next.Flow)
	verified := filter.VerifiedCaller(a.Attempt, a.event)
	m := c.invite.Edited(filter.Edit{Attempt: a.Attempt, Host: local.Host, Verified: verified})
	m.Set(message.Route, next.Routes...) // the sender's would choose the hop after the next
	m.URI, m.Body = withContact(p.requestURI(m.URI, a, &next), next.Contact), body
	p.translateReplaces(c.snapshot, m, a.to)

	d := c.newDialog(next.Flow)
	caller, callee := &d.Sides[dialog.Caller], &d.Sides[dialog.Callee]
	if d.Media, callee.BehindNAT = session, next.Bound; d.TopologyHidden {
		c.hideTopology(m, d, next.HostPort)
	}
	callee.CallerAddress, callee.CalleeAddress = m.Get(message.From), m.Get(message.To)
	fixed := d.TopologyHidden || caller.PrivacyApplies || callee.PrivacyApplies // no later From or To may show more
	d.CallerRewritten, d.CalleeRewritten = fixed || caller.CallerAddress != callee.CallerAddress, fixed || caller.CalleeAddress != callee.CalleeAddress
	if verified != "" && filter.HasVerdict(callee.CallerAddress, a.Trunk.Mark) {
		d.VerifiedCaller = verified
	}
	p.recordRouteInvite(c.snapshot, m, d)

	f := &forks{proxy: p, transaction: transaction.NewID(), trunk: a.to, flow: next.Flow, responses: c.responses, first: d}
	f.bound, f.offered = next.Bound, session != nil && media.HasSDP(m)
	p.addVia(m, &next.Flow, f.transaction.Branch(c.loop.branchSuffix))
	return &branch{call: c, attempt: a, forks: f}, m
}

// newDialog describes the call as the caller knows it. The callee's side is the same but for what is rewritten later.
func (c *call) newDialog(next transport.Flow) *dialog.Dialog {
	a, m, d := c.attempt, c.request, c.proxy.Dialogs.New()
	d.TopologyHidden, d.PrivateNumber, d.Emergency = a.hideTopology, a.Withheld, a.Emergency
	caller, callee := &d.Sides[dialog.Caller], &d.Sides[dialog.Callee]
	caller.Trunk, caller.Flow, caller.BehindNAT, caller.PrivacyApplies = c.from, c.in.Back, c.in.BehindNAT, a.Restored
	callee.Trunk, callee.Flow, callee.Next, callee.PrivacyApplies = a.to, next, next, a.Screen.Caller

	caller.CallID, caller.CallerTag, caller.CallerAddress, caller.CalleeAddress = m.CallID, m.FromTag, m.Get(message.From), m.Get(message.To)
	caller.Sequence, caller.InviteSequence = m.Sequence, m.Sequence
	caller.Routes, caller.AnonymousContact = m.Values(message.RecordRoute), a.Screen.Caller
	c.proxy.refreshTarget(c.snapshot, caller, m)
	callee.CallID, callee.CallerTag = m.CallID, m.FromTag
	return d
}

// mustHideTopology reports whether an attempt needs the B2BUA: by a trunk's choice,
// or because a header that a proxy must pass on shows a private caller.
func (c *call) mustHideTopology(a *attempt) bool {
	if c.from.HideTopology || a.to.HideTopology {
		return true
	}
	// A caller that does not know the number could only be guessing at it.
	m := c.request
	return a.Screen.Caller && !a.Restored && slices.ContainsFunc(
		slices.Concat(m.Lines(message.Via), m.Lines(message.RecordRoute), []string{m.CallID, m.FromTag}),
		func(text string) bool { return filter.Shows(text, a.Withheld) })
}

// hideTopology makes an initial INVITE look like the gateway's own.
func (c *call) hideTopology(m *message.Message, d *dialog.Dialog, nextHost string) {
	caller, callee := &d.Sides[dialog.Caller], &d.Sides[dialog.Callee]
	hosts, local := hostsOf(c.request, caller), c.proxy.Transport.Local(&callee.Flow)
	// The same call gets the same Call-ID again, as after the far end's challenge.
	sum := c.snapshot.Secret.MAC("call-id", m.CallID, m.FromTag)
	callee.CallID = hex.EncodeToString(sum[:16])
	if hosts.In(m.FromTag) || !caller.PrivacyApplies && filter.Shows(m.FromTag, d.PrivateNumber) {
		callee.CallerTag = hex.EncodeToString(sum[16:24])
	}
	from, _ := message.ParseAddress(m.Get(message.From))
	to, _ := message.ParseAddress(m.Get(message.To))
	from.Params = from.Params.Without("tag")
	m.Set(message.From, message.WithTag(hosts.Relocate(from, local.Host).String(), callee.CallerTag))
	m.Set(message.To, hosts.Relocate(to, nextHost).String())
	m.Set(message.CallID, callee.CallID)
	m.Remove(message.Kinds(message.Via, message.RecordRoute))
	hosts.Hide(m, local.Host, local.HostPort)
	if d.Media != nil {
		media.Hide(m, true, hosts.In)
	}
	c.markSession(m)
	d.CallerRewritten, d.CalleeRewritten = true, true
	c.proxy.replaceContact(c.snapshot, m, callee, hosts)
}

// addVia puts the gateway's Via on a request that is about to leave, and uses up a hop.
func (p *Proxy) addVia(m *message.Message, flow *transport.Flow, branch string) {
	m.Push(message.Via, p.Transport.Local(flow).Via(flow.Protocol, branch))
	hops := 70
	if m.Hops >= 0 {
		hops = m.Hops - 1
	}
	m.Set(message.MaxForwards, strconv.Itoa(hops))
}

var portability = []string{"rn", "rn-context", "npdi", "cic", "cic-context"}

// requestURI addresses the INVITE to a next hop, with the attempt's target.
func (p *Proxy) requestURI(uri string, a *attempt, next *transport.Destination) string {
	u := message.ParseURI(uri)
	switch {
	case message.HasPrefixFold(a.Target, "urn:"):
		return a.Target
	case a.Target == "" && !u.IsSIP():
		return uri
	case a.Target == "" && a.Emergency && !a.hideTopology && !p.Transport.NamesGateway(u.Host):
		u.Params, u.Headers = u.Params.Without("maddr"), ""
		return u.String()
	case !u.IsSIP():
		u = u.AsSIP("")
	}
	if contact := message.ParseURI(a.Contact); a.Retargeted || a.Contact != "" {
		given := contact.UserParams.Only(portability...) + contact.Params.Only(portability...)
		if a.Retargeted || given != "" {
			u.UserParams, u.Params = u.UserParams.Without(portability...)+given, u.Params.Without(portability...)
		}
	}
	if next.Protocol != transport.TLS {
		u.Scheme = "sip"
	}
	// The next hop must not take the request for another's, or send it where the caller says.
	u.Host, u.Headers = next.HostPort, ""
	u.Params = u.Params.Without("transport", "maddr", "ttl", "lr")
	if a.hideTopology {
		u.UserParams, u.Params = topology.Hosts{}.Params(u.UserParams), topology.Hosts{}.Params(u.Params)
	}
	if a.Screen.Caller && !a.Restored {
		private := func(_, whole string) bool { return !filter.Shows(whole, a.Withheld) }
		u.UserParams, u.Params = u.UserParams.Keep(private), u.Params.Keep(private)
	}
	if a.Target == "" {
		return u.String()
	}
	return message.WithNumber(u.String(), a.Target, "")
}
