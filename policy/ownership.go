package policy

import (
	"github.com/google/uuid"

	"github.com/stirgate/stirgate/sti"
)

// ownership knows which trunk has which number.
type ownership struct {
	trunks  []*Trunk
	numbers *numberTable

	directory Directory // if set, it is asked in place of numbers
	origIDKey *Secret
}

func newOwnership(trunks []*Trunk, secret *Secret) ownership {
	lists := make([][]Range, len(trunks))
	for i, trunk := range trunks {
		lists[i] = trunk.Numbers
	}
	indexTrunks(trunks, secret)
	return ownership{trunks: trunks, numbers: newNumberTable(lists, func(i int) bool { return trunks[i].Reachable }), origIDKey: secret}
}

// indexTrunks readies trunks that are not yet in use.
func indexTrunks(trunks []*Trunk, secret *Secret) {
	sets := numberSets{}
	for _, trunk := range trunks {
		trunk.origID = originationID(secret, trunk.Name)
		trunk.callerIDs = sets.index(trunk.CallerIDs)
		trunk.Treatment.doNotOriginate = sets.index(trunk.Treatment.DoNotOriginate)
		trunk.Numbers, trunk.CallerIDs, trunk.Treatment.DoNotOriginate = nil, nil, nil // the tables hold them now
	}
}

// numberSets indexes a list once, however many trunks share it.
type numberSets map[listID]*numberTable

type listID struct {
	first  *Range
	length int
}

func (s numberSets) index(list []Range) *numberTable {
	if len(list) == 0 {
		return nil
	}
	id := listID{&list[0], len(list)}
	if s[id] == nil {
		s[id] = newNumberTable([][]Range{list}, func(int) bool { return false })
	}
	return s[id]
}

// originationID is a trunk's origid. ATIS-1000074 §5.2.5: stable, and of no
// use for guessing who the customer is.
func originationID(secret *Secret, trunk string) string {
	sum := secret.Lasting().MAC("origid", trunk)
	id := uuid.UUID(sum[:16])
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80
	return id.String()
}

// owner returns the trunk whose numbers hold the number most narrowly, or nil.
func (o *ownership) owner(number sti.Number) *Trunk {
	if n, ok := integer(number); ok && o.directory != nil {
		return o.directory.Owner(n)
	}
	return o.trunk(o.numbers.find(number).owner)
}

// destination is owner, among the trunks that calls can be sent to.
func (o *ownership) destination(number sti.Number) *Trunk {
	if n, ok := integer(number); ok && o.directory != nil {
		return o.directory.Destination(n)
	}
	return o.trunk(o.numbers.find(number).reachable)
}

func (o *ownership) trunk(holder uint32) *Trunk {
	if holder == 0 {
		return nil
	}
	return o.trunks[holder-1]
}

// owns reports whether the trunk may speak for the number.
func (o *ownership) owns(trunk *Trunk, number sti.Number) bool {
	return trunk.Kind != Peer && (o.owner(number) == trunk || trunk.callerIDs.has(number))
}
