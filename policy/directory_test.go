package policy

import (
	"strings"
	"testing"
)

// oneEntry gives one number to a trunk.
type oneEntry struct {
	number uint64
	trunk  *Trunk
}

func (d oneEntry) Owner(number uint64) *Trunk {
	if number == d.number {
		return d.trunk
	}
	return nil
}

func (d oneEntry) Destination(number uint64) *Trunk { return d.Owner(number) }

func TestDirectoryStandsInForNumbersInTheCopyAlone(t *testing.T) {
	secret, err := NewSecret([]byte(strings.Repeat("k", 32)))
	if err != nil {
		t.Fatal(err)
	}
	old := &Trunk{Name: "old", Kind: Customer, Numbers: []Range{{100, 100}}}
	added := &Trunk{Name: "added", Kind: Customer, CallerIDs: []Range{{200, 200}}}
	engine := New(Options{Trunks: []*Trunk{old}, Secret: secret})
	engine.TakeOver(added)
	next := engine.WithDirectory(oneEntry{100, added})

	if !next.owns(added, "100") || !next.owns(added, "200") || next.owns(old, "100") || next.owns(added, "0100") || next.destination("100") != added {
		t.Error("the copy does not go by the directory and the caller IDs")
	}
	if !engine.owns(old, "100") {
		t.Error("the first engine has changed")
	}
	if added.origID != originationID(secret, "added") {
		t.Errorf("the origid is %q", added.origID)
	}
}
