package directory

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/internal/database"
	"github.com/stirgate/stirgate/internal/testenv"
)

func TestPendingHistoryOutlivesARestart(t *testing.T) {
	postgres := testenv.StartPostgres(t)
	o := database.Options{Dir: t.TempDir(), URL: postgres.URL}
	file := func(trunk string) *State { return Empty().With(Change{Numbers: []Entry{{one, trunk}}}) }
	n := start(t, o)
	<-n.RecordFile(file("a"), "start")
	postgres.Stop()
	for _, trunk := range []string{"b", "c", "d", "e", "f"} {
		n.RecordFile(file(trunk), "reload \""+trunk)
	}
	n.Close()

	n = start(t, o)
	recorded := n.RecordFile(file("a"), "restart")
	postgres.Start()
	<-recorded
	holdings, err := n.Holdings(t.Context(), one)
	must(t, err)
	var story []string
	for _, h := range holdings {
		story = append(story, h.Trunk+" "+h.From.Source)
	}
	equal(t, strings.Join(story, ", "), `a start, b reload "b, c reload "c, d reload "d, e reload "e, f reload "f, a restart`)
	left, err := savedVersions(o.Dir)
	must(t, err)
	equal(t, len(left), 0)
	equal(t, n.Replaced(), "")
}

func TestStartNoticesADatabaseThatHasGoneBack(t *testing.T) {
	o := database.Options{Dir: t.TempDir()}
	path := filepath.Join(o.Dir, "stirgate.db")
	warningAtStart := func(c Change) string {
		n := start(t, o)
		defer n.Close()
		n.apply("test", c)
		return n.Replaced()
	}
	warns := func(parts ...string) {
		t.Helper()
		got := warningAtStart(Change{})
		for _, want := range parts {
			if !strings.Contains(got, want) {
				t.Errorf("got %q, want %q in it", got, want)
			}
		}
	}
	equal(t, warningAtStart(Change{Trunks: []Trunk{shop}}), "")
	backup, err := os.ReadFile(path)
	must(t, err)
	equal(t, warningAtStart(Change{Numbers: []Entry{{one, "shop"}}}), "")

	must(t, os.WriteFile(path, backup, 0o600))
	warns("had revision 2 (trunks: 1, entries: 1)", "found revision 1 (trunks: 1, entries: 0)")
	warns("had revision 2") // until it is cleared
	must(t, os.Remove(filepath.Join(o.Dir, replacedFile)))
	equal(t, warningAtStart(Change{}), "")

	must(t, os.Remove(path))
	warns("had revision 1", "found revision 0 (trunks: 0, entries: 0)")
}
