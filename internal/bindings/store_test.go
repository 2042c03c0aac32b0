package bindings

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/internal/database"
	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/sip"
)

func TestSQLite(t *testing.T) { testTwoNodes(t, database.Options{Dir: t.TempDir()}) }

func TestPostgreSQL(t *testing.T) {
	server := testenv.StartPostgres(t)
	options := database.Options{URL: server.URL, Dir: t.TempDir()}
	server.Stop()
	store := NewStore(options)
	defer store.Close()
	if _, _, err := store.Load(t.Context(), 0); err == nil {
		t.Error("a database that is down gave no error")
	}
	server.Start()
	testTwoNodes(t, options)
	if bindings, _, err := store.Load(t.Context(), 0); err != nil || len(bindings) != 2 {
		t.Errorf("after the outage: %v, %v", bindings, err)
	}

	server.Stop()
	if store.Save(t.Context(), []sip.StoredBinding{{Key: "c", Expires: time.Now().Add(time.Hour)}}) == nil {
		t.Error("a save in an outage gave no error")
	}
	restarted := NewStore(options)
	defer restarted.Close()
	if bindings, _, err := restarted.Load(t.Context(), 0); err == nil || len(bindings) != 3 {
		t.Errorf("a start in an outage: %v, %v", bindings, err)
	}
}

func testTwoNodes(t *testing.T, options database.Options) {
	a, b := NewStore(options), NewStore(options)
	defer a.Close()
	defer b.Close()
	save := func(bindings ...sip.StoredBinding) {
		t.Helper()
		if err := a.Save(t.Context(), bindings); err != nil {
			t.Fatal(err)
		}
	}
	load := func(after int64, want ...string) int64 {
		t.Helper()
		bindings, revision, err := b.Load(t.Context(), after)
		var got []string
		for _, binding := range bindings {
			got = append(got, binding.Key+"="+binding.Value)
		}
		if slices.SortFunc(got, strings.Compare); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %q, %v; want %q", got, err, want)
		}
		return revision
	}
	later := time.Now().Add(time.Hour)
	save(sip.StoredBinding{Key: "a", Value: "1", Expires: later}, sip.StoredBinding{Key: "b", Value: "'ü", Expires: later}, sip.StoredBinding{Key: "expired"})
	revision := load(0, "a=1", "b='ü")
	load(revision)
	save(sip.StoredBinding{Key: "a", Value: "2", Expires: later})
	load(revision, "a=2")
	load(revision+100, "a=2", "b='ü") // the database was restored
}
