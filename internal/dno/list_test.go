package dno

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stirgate/stirgate/policy"
)

func readLines(data []byte) (ranges []policy.Range, err error) {
	for _, line := range strings.Fields(string(data)) {
		n, fault := strconv.ParseUint(line, 10, 64)
		ranges, err = append(ranges, policy.Range{First: n, Last: n}), errors.Join(err, fault)
	}
	return ranges, err
}

func TestTheLastGoodCopyStaysInForce(t *testing.T) {
	var serve atomic.Value
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch body := serve.Load().(string); {
		case r.Header.Get("Authorization") != "Bearer word", body == "down":
			w.WriteHeader(http.StatusServiceUnavailable)
		case body == "moved":
			http.Redirect(w, r, "http://127.0.0.1:1/list?key=secret", http.StatusFound)
		case body == "cut":
			w.Header().Set("Content-Length", "99")
			_, _ = w.Write([]byte("12025550101"))
		default:
			_, _ = w.Write([]byte(body))
		}
	}))
	defer server.Close()
	options := Options{URL: server.URL + "/list?key=secret", Token: "word", Refresh: time.Hour, Dir: t.TempDir(), Read: readLines}
	list := Open(options)
	serve.Store("12025550100")
	if !list.Due(time.Now()) || list.Due(time.Now()) || list.Refresh(t.Context()) != nil || list.Due(time.Now()) {
		t.Fatalf("a list with no copy is not fetched just once: %+v", list.State())
	}
	for body, fault := range map[string]string{"down": "503", "moved": "redirects", "cut": "EOF", "": "no numbers", "12025550101 <html>": "<html>"} {
		serve.Store(body)
		_ = list.Refresh(t.Context())
		if state := list.State(); !strings.Contains(state.Fault, fault) || strings.Contains(state.Name+state.Fault, "secret") || !list.Due(time.Now().Add(retryDelay)) {
			t.Errorf("%q: %+v", body, state)
		}
		for _, l := range []*List{list, Open(options)} {
			if !l.Numbers.Has("12025550100") || l.Numbers.Has("12025550101") {
				t.Errorf("%q changed the list", body)
			}
		}
	}
	serve.Store("12025550101")
	if err := list.Refresh(t.Context()); err != nil || list.Numbers.Has("12025550100") || !Open(options).Numbers.Has("12025550101") {
		t.Errorf("a good list did not replace the last: %v", err)
	}
	if err := os.WriteFile(list.path(), []byte("12025550101"), 0o600); err != nil {
		t.Fatal(err)
	}
	if damaged := Open(options); !strings.Contains(damaged.State().Fault, "damaged") || !damaged.Due(time.Now()) {
		t.Errorf("a copy with no header: %+v", damaged.State())
	}
}
