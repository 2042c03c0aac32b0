// Package dialog holds the table of dialogs (RFC 3261 §12), and the recovery
// token from which another process can rebuild one.
package dialog

import (
	"sync"
	"time"

	"github.com/stirgate/stirgate/sip/internal/media"
	"github.com/stirgate/stirgate/sip/internal/transaction"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

// Role is one side of a dialog.
type Role uint8

// The sides.
const (
	Caller Role = iota
	Callee
)

// Other returns the opposite side.
func (r Role) Other() Role { return r ^ 1 }

func (r Role) String() string { return [...]string{"caller", "callee"}[r] }

// State is where a dialog is in its life (RFC 5407 §2).
type State uint8

// The states.
const (
	Preparative State = iota // the INVITE has left, and no response has brought a tag
	Early
	Confirmed
	Terminating // after BYE: only BYE, ACK and the NOTIFYs of a transfer still cross
	Terminated
)

// Dialog is all that the later messages of a call need. Its lock guards every
// field that changes: each side's Call-ID, tags and addresses never do.
type Dialog struct {
	sync.Mutex
	Sides [2]Side

	PrivateNumber  string // digits of a caller whom a side may not learn
	VerifiedCaller string // set if the callee's From says that this number is verified

	Media *media.Session // nil unless its media is relayed

	// Setup is the INVITE's client transaction, while that relays nothing but this dialog's 2xx.
	Setup transaction.ID

	id       uint64 // shared by the forks of one INVITE
	born     int64  // Unix seconds
	answered time.Time
	expires  time.Duration // on the table's clock
	timer    *time.Timer
	epoch    uint32 // of the process that set it up

	Pending        uint8 // transactions under way
	State          State
	TopologyHidden bool // the gateway is a B2BUA for it
	Recovered      bool // it was rebuilt from a token
	Emergency      bool
	AwaitsACK      bool // for the latest 2xx to an INVITE

	// Whether the two sides know the caller's, and the callee's, address in different forms.
	CallerRewritten, CalleeRewritten bool

	counted, indexed, unconfirmed bool
}

// Side is one end of a dialog, and how that end knows it.
type Side struct {
	Trunk *trunk.Trunk
	Flow  transport.Flow // by which it was last heard or called
	Next  transport.Flow // by which requests reach it

	CallID               string
	CallerTag, CalleeTag string
	// From and To of the INVITE as it sent or got them, and so the callee's without its tag.
	CallerAddress, CalleeAddress string

	Target string   // its Contact
	Routes []string // the route set that leads to it

	Sequence       uint32 // of its latest request
	InviteSequence uint32 // of its latest INVITE that was passed on

	BehindNAT        bool // so its Contact leads nowhere
	PrivacyApplies   bool // it may not learn who the caller is
	AnonymousContact bool // the other side does not know its Target
	Private          bool // it has asked a customer not to be shown who it is
	HasChannel       bool // it counts towards its trunk's max_calls
	Probed           bool // an OPTIONS to it is under way

	Subscriptions uint8 // its REFERs that still wait for their last NOTIFY

	role   Role
	heard  time.Duration // on the table's clock: when it last sent anything, or was probed
	dialog *Dialog
	next   *Side // with the same key in the table
}

// Dialog returns the dialog of a side that the table gave.
func (s *Side) Dialog() *Dialog { return s.dialog }

// Role returns which side it is.
func (s *Side) Role() Role { return s.role }

// Other returns the opposite side.
func (s *Side) Other() *Side { return &s.dialog.Sides[s.role.Other()] }

// Tags returns the side's own tag and the other's, as it knows them.
func (s *Side) Tags() (local, remote string) {
	if s.role == Caller {
		return s.CallerTag, s.CalleeTag
	}
	return s.CalleeTag, s.CallerTag
}

func (d *Dialog) link() *Dialog {
	for role := range d.Sides {
		d.Sides[role].dialog, d.Sides[role].role = d, Role(role)
	}
	return d
}

// Fork returns another dialog of the same INVITE, whose callee is still to be filled in.
func (d *Dialog) Fork(callee transport.Flow, behindNAT bool) *Dialog {
	fork := &Dialog{
		Sides: d.Sides, PrivateNumber: d.PrivateNumber, VerifiedCaller: d.VerifiedCaller, Media: d.Media, Emergency: d.Emergency, id: d.id, born: d.born, epoch: d.epoch,
		TopologyHidden: d.TopologyHidden, CallerRewritten: d.CallerRewritten, CalleeRewritten: d.CalleeRewritten,
	}
	side := &fork.Sides[Callee]
	side.Flow, side.Next, side.Target, side.Routes = callee, callee, "", nil
	fork.Sides[Caller].HasChannel, fork.Sides[Caller].Probed, side.HasChannel = false, false, false
	side.BehindNAT, side.Private, side.Probed = behindNAT, false, false
	return fork.link()
}
