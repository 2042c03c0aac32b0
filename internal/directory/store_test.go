package directory

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/database"
	"github.com/stirgate/stirgate/internal/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("\n got %+v\nwant %+v", got, want)
	}
}

type node struct {
	*Store
	t       *testing.T
	adopted atomic.Pointer[State]
}

func start(t *testing.T, o database.Options) *node {
	n := &node{t: t}
	n.adopted.Store(Empty())
	n.Store = NewStore(Options{Database: o, Adopt: n.adopted.Store})
	t.Cleanup(n.Close)
	must(t, n.Connect())
	return n
}

func (n *node) apply(source string, c Change) {
	n.t.Helper()
	_, err := n.Update(source, false, func(*State) (Change, error) { return c, nil })
	must(n.t, err)
}

func describe(s *State) string { return fmt.Sprint(s.Trunks, paged(s.Numbers, "", 100)) }

var (
	one, block = Range{101, 101}, Range{100, 199}
	shop       = Trunk{"shop", `{"kind":"customer"}`, `{"auth.password":"first"}`}
)

func TestNodesShareChangesAndHistory(t *testing.T) {
	t.Run("sqlite", func(t *testing.T) { share(t, database.Options{Dir: t.TempDir()}) })
	t.Run("postgres", func(t *testing.T) { share(t, database.Options{Dir: t.TempDir(), URL: testenv.StartPostgres(t).URL}) })
}

func share(t *testing.T, o database.Options) {
	a := start(t, o)
	if o.URL != "" {
		o.Dir = t.TempDir()
	}
	b := start(t, o)
	file := Empty().With(Change{[]Trunk{{Name: "core", Settings: "{}"}}, []Entry{{block, "core"}}})
	<-a.RecordFile(file, "start")
	<-b.RecordFile(file, "the same file")
	a.apply("sale", Change{[]Trunk{shop}, []Entry{{one, "shop"}, {Range{300, 399}, "shop"}}})

	// A writer plans from the latest state, though it has not polled yet.
	refusal := errors.New("refused")
	_, err := b.Update("nobody", false, func(s *State) (Change, error) {
		equal(t, describe(s), describe(a.adopted.Load()))
		return Change{Numbers: []Entry{{one, "lost"}}}, refusal
	})
	equal(t, err, refusal)
	renewed := Trunk{"shop", `{"kind":"core"}`, `{"auth.password":"second"}`}
	b.apply("port", Change{[]Trunk{renewed}, []Entry{{one, "o'brien"}}})
	a.apply("cease", Change{Numbers: []Entry{{Range: one}}})
	<-a.RecordFile(Empty(), "reload")

	want := describe(Empty().With(Change{[]Trunk{renewed}, []Entry{{Range{300, 399}, "shop"}}}))
	b.apply("nothing", Change{})
	read, err := Read(o)
	must(t, err)
	equal(t, []string{describe(a.adopted.Load()), describe(b.adopted.Load()), describe(read)}, []string{want, want, want})

	holdings, err := b.Holdings(t.Context(), one)
	must(t, err)
	var story []string
	for _, h := range holdings {
		story = append(story, fmt.Sprint(h.Trunk, " ", h.Origin, " ", h.From.Source, "-", h.Until.Source))
	}
	equal(t, story, []string{"core file start-sale", "shop database sale-port", "o'brien database port-cease", "core file cease-reload"})
	versions, err := a.Versions(t.Context(), "shop")
	if must(t, err); len(versions) != 2 || versions[0].Settings != shop.Settings || versions[0].Until != versions[1].From || !versions[1].Until.Time.IsZero() {
		t.Errorf("got %v", versions)
	}
}

func TestPeriodOverlaps(t *testing.T) {
	hour := func(n int) time.Time { return time.Date(2026, 3, 1, n, 0, 0, 0, time.UTC) }
	p := Period{From: Event{Time: hour(10)}, Until: Event{Time: hour(12)}}
	for span, want := range map[[2]int]bool{{0, 24}: true, {10, 10}: true, {11, 11}: true, {12, 12}: false, {0, 10}: false, {9, 9}: false, {12, 24}: false} {
		if p.Overlaps(hour(span[0]), hour(span[1])) != want {
			t.Errorf("hours %v: want %v", span, want)
		}
	}
}

func TestAnotherDatabaseIsReadAnew(t *testing.T) {
	n := start(t, database.Options{Dir: t.TempDir()})
	n.apply("test", Change{Numbers: []Entry{{one, "shop"}}})
	must(t, n.Hold(func(s *State) error {
		stray := s.With(Change{Numbers: []Entry{{block, "lost"}}})
		stray.Revision.Time++
		n.state.Store(stray)
		return nil
	}))
	n.apply("test", Change{Trunks: []Trunk{shop}})
	equal(t, paged(n.adopted.Load().Numbers, "", 9), []Entry{{one, "shop"}})
}

func TestLastCopyGivesOnlyWholeRevisions(t *testing.T) {
	c := &lastCopy{dir: t.TempDir()}
	defer c.close()
	first := Empty().With(Change{[]Trunk{shop}, []Entry{{block, "shop"}, {one, "shop"}}})
	first.Revision = Revision{1, 1}
	change := Change{Numbers: []Entry{{Range: one}}}
	second := first.With(change)
	second.Revision = Revision{2, 2}
	c.replace(first)
	c.add(change, second)

	path := filepath.Join(c.dir, copyFile)
	whole, err := os.ReadFile(path)
	must(t, err)
	for size, want := range map[int]*State{len(whole): second, len(whole) - 1: first, len(whole) - c.added + 3: first, len(whole) - c.added - 1: nil, 5: nil} {
		must(t, os.WriteFile(path, whole[:size], 0o600))
		if got, err := ReadLastCopy(c.dir); (err != nil) != (want == nil) || want != nil && (describe(got) != describe(want) || got.Revision != want.Revision) {
			t.Errorf("%d bytes of %d: got %v, %v", size, len(whole), got, err)
		}
	}
	must(t, os.WriteFile(path, []byte(strings.Replace(string(whole), "format 1", "format 2", 1)), 0o600))
	if _, err := ReadLastCopy(c.dir); err == nil || !strings.Contains(err.Error(), "format 2") {
		t.Errorf("a later format: %v", err)
	}
}
