package policy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/stirgate/stirgate/policy/internal/forward"
	"github.com/stirgate/stirgate/sti"
)

// Errors of [Engine.Sign] wrap one of these if the Order is at fault.
var (
	ErrNotAllowed = errors.New("not allowed")     // it is beyond the trunk's rights
	ErrBlocked    = errors.New("call is blocked") // by the trunk's treatment rules
	ErrStale      = errors.New("not fresh")       // its time is too far from now
)

// Order asks for tokens by their claims, for a client that sends no SIP.
type Order struct {
	ID   string // names the request in events
	Type string // shaken, div or rph
	Orig sti.Number
	Dest []sti.Number
	Div  sti.Number // with shaken: make a shaken to this number, and a div from it
	At   time.Time

	Attest sti.Attest // optional
	OrigID string     // optional

	Priority []string // of rph
	Callback bool
}

// Sign makes the tokens that an Order asks for, as far as the trunk may have
// them. They are the event's IdentityOut. There is an event on an error too.
func (e *Engine) Sign(ctx context.Context, from *Trunk, order *Order) (*Event, error) {
	began := time.Now()
	d := e.openOrder(from, order)
	err := d.serve(ctx, order)
	d.spent(began)

	event := d.Event(nil)
	event.Verstat, event.Reason = "", "" // another provider will judge the call
	if err != nil {
		event.Attest, event.OrigID, event.SPC = "", "", ""
		event.Evidence += ": " + err.Error()
		return event, err
	}
	event.IdentityOut = rawValues(d.first.tokens)
	return event, nil
}

func (e *Engine) openOrder(from *Trunk, order *Order) *Decision {
	r := e.read(from, &Call{ID: order.ID}, signingOrder)
	r.shown = sti.Party{Number: order.Orig}
	if len(order.Dest) > 0 {
		// One emergency number in a list must not shield the others from treatment.
		r.emergency = !slices.ContainsFunc(order.Dest, func(n sti.Number) bool { return !from.Plan.Emergency(n) })
		r.dialled = sti.Party{Number: order.Dest[0], Emergency: r.emergency}
	}
	r.target = r.dialled
	d := open(r)
	d.first.explain(originating, ruleSigningOrder, "the client asked for "+order.Type)
	if order.Div != "" {
		d.first.name = diverting
	}
	return d
}

func (d *Decision) serve(ctx context.Context, order *Order) error {
	if err := d.classifier().permit(order); err != nil {
		return err
	}
	if why := d.staleness(order.At); why != "" {
		return fmt.Errorf("%w: %s", ErrStale, why)
	}
	// Treatment sees the call as it would leave, as it does on the SIP path.
	if err := d.classifier().fill(ctx, order); err != nil {
		return err
	}
	d.priority.exempt = order.Type == sti.TypeRPH && slices.ContainsFunc(order.Priority, urgent)
	if err := d.treat(ctx); err != nil {
		return err
	}
	if d.screening.refusal.Status != 0 {
		return fmt.Errorf("%w: %s", ErrBlocked, d.screening.blockedAs)
	}
	return nil
}

func (c *classifier) permit(order *Order) error {
	foreign := slices.IndexFunc(order.Priority, func(value string) bool { return !c.from.mayClaim(value) })
	switch {
	case c.from.Kind == Peer:
		return fmt.Errorf("%w: a peer may only verify", ErrNotAllowed)
	case c.from.Suspended && !c.emergency:
		return fmt.Errorf("%w: trunk %s is suspended", ErrNotAllowed, c.from.Name)
	case c.from.Signer == nil:
		c.leg.notSigned = noSigner
		return fmt.Errorf("%w: trunk %s has no signer", ErrNotAllowed, c.from.Name)
	case c.from.Kind == Customer && order.Div != "" && !c.owns(order.Div):
		return fmt.Errorf("%w: trunk %s does not own the diverting number %s", ErrNotAllowed, c.from.Name, order.Div)
	case foreign >= 0:
		return fmt.Errorf("%w: trunk %s is not allowed the priority namespace of %s", ErrNotAllowed, c.from.Name, order.Priority[foreign])
	case c.from.Kind == Customer && slices.ContainsFunc(order.Priority, nationalSecurity) && !c.owns(order.Orig):
		// Verifiers count ets and wps as A, which a customer gets only for its own numbers.
		return fmt.Errorf("%w: trunk %s does not own the caller %s of this priority call", ErrNotAllowed, c.from.Name, order.Orig)
	}
	return nil
}

func (c *classifier) fill(ctx context.Context, order *Order) error {
	l := c.leg
	grant, err := c.grant(ctx, order)
	if err != nil {
		return err
	}
	for _, claims := range c.claimsFor(order, grant) {
		if !l.add(vouch(c.from.Signer, claims)) {
			return errors.New(l.notSigned)
		}
		if claims.Type == sti.TypeShaken {
			l.dest = claims.Dest[0]
			l.verdict = verdict{attest: claims.Attest, origID: claims.OrigID, spc: c.from.Signer.SPC()}
		}
	}
	return nil
}

// claimsFor lists the tokens that fill an order, the root first.
func (c *classifier) claimsFor(order *Order, grant forward.Grant) []sti.Token {
	root := sti.Token{
		Type: order.Type, Orig: order.Orig, Dest: order.Dest, IssuedAt: order.At,
		Priority: order.Priority, Callback: order.Callback,
	}
	if order.Type == sti.TypeShaken {
		root.Attest, root.OrigID = grant.Attest, c.from.origID
		if c.from.Kind == Core {
			root.OrigID = cmp.Or(order.OrigID, root.OrigID)
		}
	}
	if order.Div == "" || order.Type == sti.TypeRPH {
		return []sti.Token{root}
	}
	div := sti.Token{Type: sti.TypeDiv, Orig: order.Orig, Div: order.Div, Dest: order.Dest, IssuedAt: grant.IssuedAt}
	if order.Type == sti.TypeDiv {
		return []sti.Token{div}
	}
	// RFC 8946 §3: no div where the number does not change.
	root.Dest = []sti.Number{order.Div}
	div.Dest = slices.DeleteFunc(slices.Clone(order.Dest), func(n sti.Number) bool { return n == order.Div })
	if len(div.Dest) == 0 {
		return []sti.Token{root}
	}
	return []sti.Token{root, div}
}

// vouch signs by the methods that refuse what the certificate does not cover.
// They take one destination, so a token for several is then signed again.
func vouch(signer *sti.Signer, claims sti.Token) (token *sti.Token, err error) {
	switch {
	case len(claims.Dest) == 0:
		err = errors.New(noTargetTN)
	case claims.Type == sti.TypeShaken && signer.Delegate():
		err = errors.New(delegateKey)
	case claims.Type == sti.TypeShaken:
		token, err = signer.Shaken(claims.Orig, claims.Dest[0], claims.Attest, claims.OrigID, claims.IssuedAt)
	case claims.Type == sti.TypeDiv:
		token, err = signer.Div(claims.Orig, claims.Div, claims.Dest[0], claims.IssuedAt)
	case claims.Type == sti.TypeRPH:
		token, err = signer.Priority(claims.Orig, claims.Dest[0], claims.Priority, claims.Callback, claims.IssuedAt)
	default:
		err = fmt.Errorf("cannot sign: the type %q is not shaken, div or rph", claims.Type)
	}
	if err != nil || len(claims.Dest) == 1 {
		return token, err
	}
	return signer.Sign(claims)
}

// grant obeys a core's attestation. A customer gets no more than its calls would.
func (c *classifier) grant(ctx context.Context, order *Order) (forward.Grant, error) {
	core := c.from.Kind == Core
	if order.Div == "" || order.Type == sti.TypeRPH {
		earned, _ := c.attestation(order.Orig)
		if core {
			return forward.Grant{Attest: c.capped(cmp.Or(order.Attest, earned))}, nil
		}
		return forward.Grant{Attest: lower(order.Attest, earned)}, nil
	}
	diversion := forward.Diversion{Trunk: forward.Trunk{OwnsDiverter: true}, Path: []sti.Number{order.Div, c.target.Number}, Now: order.At}
	if core {
		diversion.Trunk.Attest = c.capped(order.Attest)
	}
	if order.Type == sti.TypeDiv && order.Div != c.target.Number {
		if err := c.recallPair(ctx, order, &diversion); err != nil {
			return forward.Grant{}, err
		}
	}
	grant := forward.Decide(diversion)
	if grant.Note != "" {
		c.leg.evidence += "; " + grant.Note
	}
	return grant, nil
}
