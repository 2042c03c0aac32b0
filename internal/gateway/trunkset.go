package gateway

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/analytics"
	"github.com/stirgate/stirgate/internal/directory"
	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip"
)

// inDatabase is the place of every trunk that is not in the file.
var inDatabase = config.Place{File: "the database"}

// A storedTrunk is a trunk of the database, as one version of the file makes it.
type storedTrunk struct {
	directory.Trunk
	settings  *config.Trunk
	sip       sip.Trunk
	analytics []*analytics.Client
	fault     string // why it cannot be served, whatever the other trunks are
}

// A trunkSet is the trunks of the file and of the database together.
type trunkSet struct {
	compiled  map[string]*storedTrunk // all of the database's
	faults    map[string]string       // of those that are left out, by name
	served    map[string]*policy.Trunk
	all       []*config.Trunk // served, the file's first
	sipTrunks []sip.Trunk     // as all
}

// newTrunkSet compiles only the trunks that differ from the earlier ones, so the
// others keep their identity, and with it their state in package sip.
func newTrunkSet(a *assembly, stored []directory.Trunk, earlier map[string]*storedTrunk) *trunkSet {
	set := &trunkSet{compiled: make(map[string]*storedTrunk, len(stored)), faults: map[string]string{}}
	candidates := make([]*config.Trunk, 0, len(a.settings.Trunks)+len(stored))
	for i := range a.settings.Trunks {
		candidates = append(candidates, &a.settings.Trunks[i])
	}
	for _, given := range stored {
		t := earlier[given.Name]
		if t == nil || t.Trunk != given {
			t = a.compileStored(given)
		}
		if set.compiled[given.Name] = t; t.fault != "" {
			set.faults[given.Name] = t.fault
		} else {
			candidates = append(candidates, t.settings)
		}
	}
	maps.Copy(set.faults, config.Conflicts(candidates))
	set.admit(a, candidates)
	return set
}

// admit serves the candidates that have no fault. The first are the file's, which have none.
func (set *trunkSet) admit(a *assembly, candidates []*config.Trunk) {
	inFile := len(a.settings.Trunks)
	set.all, set.served = slices.Clip(candidates[:inFile]), make(map[string]*policy.Trunk, len(candidates))
	set.all, set.sipTrunks = slices.Grow(set.all, len(candidates)), append(make([]sip.Trunk, 0, len(candidates)), a.sip.Trunks...)
	for _, t := range candidates[inFile:] {
		if set.faults[t.Name] == "" {
			set.all, set.sipTrunks = append(set.all, t), append(set.sipTrunks, set.compiled[t.Name].sip)
		}
	}
	for _, t := range set.sipTrunks {
		set.served[t.Policy.Name] = t.Policy
	}
}

// withoutClashes leaves out the stored trunks that package sip takes alone but not beside the others.
func (set *trunkSet) withoutClashes(a *assembly) *trunkSet {
	next := &trunkSet{compiled: set.compiled, faults: maps.Clone(set.faults)}
	good := slices.Clone(a.sip.Trunks)
	var try func(trunks []sip.Trunk)
	try = func(trunks []sip.Trunk) {
		switch err := a.checkSIP(append(good, trunks...)); {
		case err == nil || len(trunks) == 0:
			good = append(good, trunks...)
		case len(trunks) == 1:
			next.faults[trunks[0].Policy.Name] = oneLine(err)
		default:
			try(trunks[:len(trunks)/2])
			try(trunks[len(trunks)/2:])
		}
	}
	try(set.sipTrunks[len(good):])
	next.admit(a, set.all)
	return next
}

func (a *assembly) checkSIP(trunks []sip.Trunk) error {
	settings := a.sip
	settings.Trunks = trunks
	return sip.Check(a.bound, settings)
}

func (a *assembly) compileStored(given directory.Trunk) *storedTrunk {
	if a.trunks[given.Name] != nil {
		return &storedTrunk{Trunk: given, fault: fmt.Sprintf("trunk %q is in both the file and the database, and the file's has the numbers of both; remove it from one", given.Name)}
	}
	if twin := a.folded[config.FoldName(given.Name)]; twin != "" {
		return &storedTrunk{Trunk: given, fault: differsInCase(given.Name, twin)}
	}
	read, err := a.settings.ReadTrunk(given.Name, []byte(given.Settings), given.Secrets, inDatabase)
	if err != nil {
		return &storedTrunk{Trunk: given, fault: strings.ReplaceAll(oneLine(err), inDatabase.File+": ", "")}
	}
	// It is built as those of the file are, in an assembly of its own.
	own, settings := newAssembly(a.settings), &read.Trunk
	own.sipRoots, own.signers = a.sipRoots, a.signers
	trunk, err := own.addTrunk(settings)
	t := &storedTrunk{Trunk: given, settings: settings, sip: trunk, analytics: own.analytics}
	if a.base != nil {
		a.base.TakeOver(trunk.Policy)
	}
	if err = errors.Join(err, a.checkSIP([]sip.Trunk{trunk})); err != nil {
		t.fault = oneLine(err)
	}
	return t
}

func differsInCase(name, twin string) string {
	return fmt.Sprintf("trunk %q differs only in case from trunk %q, so a list could give it the other's numbers; use another name", name, twin)
}

func oneLine(err error) string { return strings.ReplaceAll(err.Error(), "\n", "; ") }

// analyticsClients lists those of every trunk.
func (s *snapshot) analyticsClients() []*analytics.Client {
	clients := slices.Clone(s.analytics)
	for _, t := range s.compiled {
		clients = append(clients, t.analytics...)
	}
	return clients
}
