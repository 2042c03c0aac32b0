package records

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/policy"
)

func lineAt(callID string, second int) string {
	return lineOf(callID, func(e *policy.Event) { e.Time = noon.Add(time.Duration(second) * time.Second) })
}

func serving(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func node(t *testing.T, name, dir string) string {
	return serving(t, func(w http.ResponseWriter, r *http.Request) {
		ServeSearch(w, r, name, dir, nil, make(chan struct{}, 1))
	})
}

func TestNodesAreMergedByTimeAndThoseThatFailAreNamed(t *testing.T) {
	t.Parallel()
	own := folderOf(t, lineAt("a1", 1)+lineAt("a4", 4))
	failures := map[string]string{
		node(t, "off", ""): "keeps no call records",
		serving(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) }):    "refused the token",
		serving(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, lineAt("c3", 3)) }): "cut short",
		serving(t, func(_ http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			<-r.Context().Done()
		}): "nothing came for 5s",
	}
	cluster := Cluster{Node: "a", Dirs: []string{own}, URLs: []string{node(t, "a", own), node(t, "b", folderOf(t, lineAt("b0", 0)+lineAt("b2", 2)+"junk\n"))}}
	for url := range failures {
		cluster.URLs = append(cluster.URLs, url)
	}
	var found []string
	coverage, err := cluster.Search(t.Context(), Search{Query: Query{Since: noon.Add(time.Second)}, Found: func(s *Summary, _ []byte) error {
		found = append(found, s.CallID)
		return nil
	}})
	must(t, err)
	if got := strings.Join(found, " "); got != "a1 b2 c3 a4" || len(coverage) != 6 || coverage[1].Node != "b" || AllSkipped(coverage).Damaged != 1 {
		t.Errorf("found %s in %+v", got, coverage)
	}
	for _, c := range coverage {
		if want := failures[c.Source]; !strings.Contains(c.Error, want) || want == "" && c.Error != "" {
			t.Errorf("%s: got %q, want %q", c.Source, c.Error, want)
		}
	}
}
