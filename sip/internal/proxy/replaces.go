package proxy

import (
	"strings"

	"github.com/stirgate/stirgate/sip/internal/dialog"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/topology"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// replaced is the end of a B2BUA's dialog that a Replaces value is meant for:
// the one whose own tag is the to-tag (RFC 3891 §3).
type replaced struct {
	trunk   trunk.ID
	value   string // Replaces, as that end knows the dialog
	opaque  string // the same, for any other trunk
	contact string
	number  string // as the other end knows it, in E.164; empty if it does not
}

const replacesUse = "replaces"

// findReplaced returns nil if the value names no dialog of the B2BUA, and so needs no translation.
func (p *Proxy) findReplaced(s *trunk.Snapshot, value string) *replaced {
	callID, params := message.CutParams(value)
	rest := params.Without("to-tag", "from-tag")
	if plain, ok := s.Secret.Open(callID, replacesUse); ok {
		callID, params = message.CutParams(plain)
	}
	toTag, fromTag := params.Value("to-tag"), params.Value("from-tag")
	var side *dialog.Side
	if own := p.Dialogs.Find(nil, callID, toTag, fromTag); len(own) > 0 {
		side = own[0]
	} else if others := p.Dialogs.Find(nil, callID, fromTag, toTag); len(others) > 0 {
		side = others[0].Other()
	}
	if side == nil || !side.Dialog().TopologyHidden {
		return nil
	}
	side.Dialog().Lock()
	defer side.Dialog().Unlock()
	local, remote := side.Tags()
	name, other := side.CallID+";to-tag="+local+";from-tag="+remote, side.Other()
	r := &replaced{trunk: side.Trunk.ID, value: name + string(rest), opaque: name + string(rest), contact: side.Target}
	if strings.ContainsAny(side.CallID, "@.") || topology.HoldsAddress(name) || other.PrivacyApplies {
		r.opaque = s.Secret.Seal([]byte(name), replacesUse) + ";to-tag=1;from-tag=2" + string(rest)
	}
	known := [...]string{dialog.Caller: other.CallerAddress, dialog.Callee: other.CalleeAddress}[side.Role()]
	if plan := other.Trunk.Policy.Plan; plan != nil {
		if number := plan.Read(message.URIOf(known)).Number; number.Global() {
			r.number = "+" + string(number)
		}
	}
	return r
}

func (r *replaced) valueFor(receiver *trunk.Trunk) string {
	if receiver.ID == r.trunk {
		return r.value
	}
	return r.opaque
}

// translateReplaces has a new INVITE name the dialog that it replaces as the called trunk knows it.
func (p *Proxy) translateReplaces(s *trunk.Snapshot, m *message.Message, to *trunk.Trunk) {
	if value := m.Get(message.Replaces); value != "" {
		if r := p.findReplaced(s, value); r != nil {
			m.Set(message.Replaces, r.valueFor(to))
		}
	}
}

// transfer is a REFER whose Refer-To names a dialog of the B2BUA: an attended transfer (RFC 5589 §7).
type transfer struct {
	*replaced
	referTo message.Address
}

// readTransfer returns nil for any other request.
func (p *Proxy) readTransfer(s *trunk.Snapshot, m *message.Message) *transfer {
	if m.Method != "REFER" {
		return nil
	}
	t := &transfer{}
	t.referTo, _ = message.ParseAddress(m.Get(message.ReferTo))
	t.referTo.URI = message.ParseURI(t.referTo.URI).KeepHeaders(func(name, value string) bool {
		isReplaces := strings.EqualFold(name, "Replaces")
		if isReplaces && t.replaced == nil {
			t.replaced = p.findReplaced(s, message.Unescape(value))
		}
		return !isReplaces
	}).String()
	if t.replaced == nil {
		return nil
	}
	return t
}

// beforeFilter writes the Refer-To that leads back through the gateway. The B2BUA's
// own Contact would not: a new call is routed by its number.
func (t *transfer) beforeFilter(p *Proxy, m *message.Message, to *dialog.Side) {
	if t == nil {
		return
	}
	address, uri := t.referTo, message.ParseURI(t.referTo.URI)
	if _, _, ours := dialog.ParseReference(uri.User); ours && t.number != "" {
		headers := uri.Headers
		uri = message.ParseURI(message.WithNumber("", t.number, p.Transport.Local(&to.Flow).HostPort))
		uri.Headers = headers
	}
	address.URI = withReplaces(uri, t.valueFor(to.Trunk))
	m.Set(message.ReferTo, address.String())
}

// afterFilter lets a trunk that has both other parties join them by itself.
func (t *transfer) afterFilter(m *message.Message, to *dialog.Side) {
	if t != nil && to.Trunk.ID == t.trunk && t.contact != "" && m.Has(message.ReferTo) {
		if _, _, ours := dialog.ParseReference(message.ParseURI(t.referTo.URI).User); ours {
			m.Set(message.ReferTo, "<"+withReplaces(message.ParseURI(t.contact), t.value)+">")
		}
	}
}

func withReplaces(uri message.URI, value string) string {
	if uri.Headers == "" {
		return uri.String() + "?Replaces=" + message.Escape(value)
	}
	return uri.String() + "&Replaces=" + message.Escape(value)
}
