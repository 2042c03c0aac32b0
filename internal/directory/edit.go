package directory

import (
	"cmp"
	"fmt"
	"slices"
)

const maxConflicts = 20

// Mode says what a list of entries does.
type Mode string

// The modes.
const (
	Add     Mode = "add"     // gives each entry to its trunk, whoever had it
	Claim   Mode = "claim"   // as Replace, but a number that another trunk has is a conflict
	Replace Mode = "replace" // as Add, and removes the entries that are not listed
	Remove  Mode = "remove"
)

// Listed is an entry, and where in its list it stands.
type Listed struct {
	Entry
	Line int
}

// Conflict is why an entry of a list cannot be applied.
type Conflict struct {
	Line int
	Text string
}

// Tally counts what an edit does, in entries.
type Tally struct{ Added, Moved, Removed, Unchanged int }

// Edit is a list of entries to apply to the database's, beside the file's.
type Edit struct {
	Mode    Mode
	Trunk   string // if set, only its entries are replaced
	Entries []Listed
}

// Planned is what an Edit would do. With Conflicts, it must not be done.
type Planned struct {
	Tally
	Edits     []Entry
	After     *Index
	Conflicts []Conflict
	Warnings  []string // where nested entries decide who gets numbers
}

func (p *Planned) conflict(e Listed, format string, args ...any) {
	if len(p.Conflicts) < maxConflicts {
		p.Conflicts = append(p.Conflicts, Conflict{e.Line, fmt.Sprintf(format, args...)})
	}
}

// DescribeTie words a tie as the file's reader does.
func DescribeTie(e, other Entry, where string) string {
	return fmt.Sprintf("trunk %q: numbers: %s ties with %s of trunk %q (%s); keep it in one trunk, and in the other's caller_ids if both may use it",
		e.Trunk, e.Range, other.Range, other.Trunk, where)
}

// Plan works the edit out, and sorts its entries.
func (edit Edit) Plan(file, stored *Index) *Planned {
	p := &Planned{}
	slices.SortFunc(edit.Entries, func(a, b Listed) int { return cmp.Or(a.Compare(b.Range), cmp.Compare(a.Line, b.Line)) })
	for i, e := range edit.Entries {
		switch before := edit.Entries[max(i-1, 0)]; {
		case i > 0 && before.Entry == e.Entry:
		case i > 0 && before.Range == e.Range:
			p.conflict(e, "%s", DescribeTie(e.Entry, before.Entry, fmt.Sprintf("line %d", before.Line)))
		case file.Get(e.Range) != "":
			p.conflict(e, "%s is given to trunk %q by the configuration file; change it there, and reload", e.Range, file.Get(e.Range))
		case edit.Mode == Remove:
			p.remove(e, file, stored)
		default:
			p.set(e, stored.Get(e.Range), edit.Mode)
		}
	}
	if edit.Mode == Replace || edit.Mode == Claim {
		for e := range stored.All(edit.Trunk) {
			if _, listed := slices.BinarySearchFunc(edit.Entries, e.Range, Listed.Compare); !listed {
				p.Edits, p.Removed = append(p.Edits, Entry{Range: e.Range}), p.Removed+1
			}
		}
	}
	if p.After = stored.With(p.Edits); edit.Mode != Remove && p.Conflicts == nil {
		p.findTies(edit.Entries, file)
	}
	if p.Conflicts == nil {
		p.findHandovers(edit, file, stored)
	}
	return p
}

func (p *Planned) set(e Listed, holder string, mode Mode) {
	switch {
	case holder == e.Trunk:
		p.Unchanged++
	case holder == "":
		p.Edits, p.Added = append(p.Edits, e.Entry), p.Added+1
	case mode == Claim:
		p.conflict(e, "%s", DescribeTie(e.Entry, Entry{e.Range, holder}, "the database"))
	default:
		p.Edits, p.Moved = append(p.Edits, e.Entry), p.Moved+1
	}
}

// remove never passes over a number that its trunk would go on holding.
func (p *Planned) remove(e Listed, file, stored *Index) {
	ofTrunk := func(trunk string) bool { return e.Trunk == "" || trunk == e.Trunk }
	switch holder, wider, inFile := stored.Get(e.Range), stored.Narrowest(e.Range, ofTrunk), file.Narrowest(e.Range, ofTrunk); {
	case holder != "" && ofTrunk(holder):
		p.Edits, p.Removed = append(p.Edits, Entry{Range: e.Range}), p.Removed+1
	case holder != "":
		p.conflict(e, "%s is held by trunk %q, not %q", e.Range, holder, e.Trunk)
	case wider.Trunk != "":
		p.conflict(e, "%s is only part of the entry %s of trunk %q; give it to another trunk, or replace that range with its other parts", e.Range, wider.Range, wider.Trunk)
	case inFile.Trunk != "":
		p.conflict(e, "%s is part of %s, which the configuration file gives to trunk %q; change it there, and reload", e.Range, inFile.Range, inFile.Trunk)
	case e.Size() > 1:
		p.conflict(e, "no entry is exactly %s; remove each entry as it was added", e.Range)
	default:
		p.Unchanged++
	}
}

func (p *Planned) findTies(entries []Listed, file *Index) {
	for _, e := range entries {
		if e.Size() == 1 { // it can tie only with itself
			continue
		}
		if other, tied := file.Tie(e.Entry); tied {
			p.conflict(e, "%s", DescribeTie(e.Entry, other, "the configuration file"))
		} else if other, tied := p.After.Tie(e.Entry); tied {
			p.conflict(e, "%s", DescribeTie(e.Entry, other, "the database"))
		}
	}
}
