// Package api is the provisioning API: its resources, its server and its client.
// docs/provisioning.openapi.yaml describes it.
package api

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/stirgate/stirgate/internal/directory"
)

// Prefix is the path that all resources are below.
const Prefix = "/api/v1/"

// NoteHeader holds a client's words for the history, such as a user or an order number.
const NoteHeader = "Stirgate-Note"

// Status is the state of one node.
type Status struct {
	Version      string    `json:"version"`
	Config       string    `json:"config"`
	Started      time.Time `json:"started"`
	Ready        bool      `json:"ready"`
	Trunks       int       `json:"trunks"`
	Entries      int       `json:"entries"`
	CallsInSetup int       `json:"calls_in_setup"`
	Dialogs      int       `json:"dialogs"`
	Database     Database  `json:"database"`
	SignerFaults []string  `json:"signer_faults"`
	HopsDown     []Hop     `json:"hops_down"`
	Warnings     []string  `json:"warnings"`

	Registrations []Registration `json:"registrations"`
	Unregistered  []string       `json:"unregistered"` // the trunks with register that have no binding
}

// Registration is one way to a trunk that registers or is behind NAT, at any node.
type Registration struct {
	Trunk     string    `json:"trunk"`
	Contact   string    `json:"contact"`
	Source    string    `json:"source"`
	Node      string    `json:"node"`
	UserAgent string    `json:"user_agent"`
	Expires   time.Time `json:"expires"`
}

// Database is a node's view of the database.
type Database struct {
	Kind     string `json:"kind"` // none, sqlite or postgresql
	Up       bool   `json:"up"`
	Revision int64  `json:"revision"`
}

// Hop is one of a trunk's next hops.
type Hop struct {
	Trunk   string `json:"trunk"`
	Address string `json:"address"`
}

// Reloaded is what a reload has changed in the file's trunks and numbers.
type Reloaded struct {
	DryRun         bool     `json:"dry_run"`
	TrunksAdded    []string `json:"trunks_added"`
	TrunksChanged  []string `json:"trunks_changed"`
	TrunksRemoved  []string `json:"trunks_removed"`
	NumbersAdded   uint64   `json:"numbers_added"`
	NumbersRemoved uint64   `json:"numbers_removed"`
	NeedRestart    []string `json:"need_restart"`
	Warnings       []string `json:"warnings"`
}

// Outcome is what a write has changed. Its counts are of entries.
type Outcome struct {
	DryRun    bool     `json:"dry_run"`
	Revision  int64    `json:"revision"`
	Trunk     string   `json:"trunk,omitempty"` // added, changed, unchanged or removed
	Added     int      `json:"added"`
	Moved     int      `json:"moved"`
	Removed   int      `json:"removed"`
	Unchanged int      `json:"unchanged"`
	Warnings  []string `json:"warnings"`
}

// TrunkPage is a part of the list of trunks.
type TrunkPage struct {
	Trunks []ListedTrunk `json:"trunks"`
	Next   string        `json:"next,omitempty"`
}

// ListedTrunk is a trunk, and what its keys do not say.
type ListedTrunk struct {
	Name     string           `json:"name"`
	Origin   directory.Origin `json:"origin"`
	Entries  int              `json:"entries"`
	Settings json.RawMessage  `json:"settings"`
	Fault    string           `json:"fault,omitempty"` // why this node does not serve it
}

// NumberPage is a part of the list of entries.
type NumberPage struct {
	Numbers []Number `json:"numbers"`
	Next    string   `json:"next,omitempty"`
}

// Number is a number or a range, and the entry that holds it.
type Number struct {
	Number string           `json:"number"`
	Trunk  string           `json:"trunk"`
	Entry  string           `json:"entry"`
	Origin directory.Origin `json:"origin"`
}

// Entitled is the trunks that get attestation A for a number.
type Entitled struct {
	Trunks []Entitlement `json:"entitled"`
}

// Entitlement is one such trunk.
type Entitlement struct {
	Trunk string `json:"trunk"`
	By    string `json:"by"` // its key: numbers or caller_ids
}

// History is the periods of a number or of a trunk, the earliest first.
type History struct {
	Periods []Period `json:"periods"`
}

// Period is a time in which a trunk held a number, or had some settings.
type Period struct {
	From     time.Time        `json:"from"`
	Until    time.Time        `json:"until,omitzero"`
	Source   string           `json:"source"`
	EndedBy  string           `json:"ended_by,omitempty"`
	Origin   directory.Origin `json:"origin"`
	Trunk    string           `json:"trunk"`
	Entry    string           `json:"entry,omitempty"`
	Settings json.RawMessage  `json:"settings,omitempty"`
}

const maxShrinkWarnings = 20

// ShrinkWarnings names the trunks that lose over half of their numbers, as an export that was cut short makes them.
func ShrinkWarnings(shifts []directory.Shift) (warnings []string) {
	more := 0
	for _, s := range shifts {
		switch {
		case 2*s.Removed <= s.Had:
		case len(warnings) == maxShrinkWarnings:
			more++
		default:
			warnings = append(warnings, fmt.Sprintf("trunk %q loses over half of its numbers, %d of %d; check that the list is whole", s.Trunk, s.Removed, s.Had))
		}
	}
	if more > 0 {
		warnings = append(warnings, fmt.Sprintf("and %d more trunks lose over half of their numbers", more))
	}
	return warnings
}
