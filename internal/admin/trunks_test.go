package admin

import (
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"
)

// crowded is a carrier with 300 customers, two of them down.
func crowded() Status {
	status := busy()
	var customers []Trunk
	for i := range 300 {
		hop := Hop{fmt.Sprintf("udp://203.0.113.%d:%d", i%250, 5060+i/250), i != 77 && i != 250}
		customers = append(customers, Trunk{Name: fmt.Sprintf("pbx-%03d", i), Kind: "customer", Mode: "proxy", Hops: []Hop{hop}, Origin: "database", Entries: uint64(i * 7)})
	}
	status.Trunks = slices.Concat(customers, status.Trunks)
	return status
}

func TestThreeHundredTrunksInABrowser(t *testing.T) {
	b, url := openTab(t), listen(t, New(Options{Status: crowded}))
	const names = `texts("#trunks tbody td:first-child")`
	b.load(chromedp.Navigate(url))
	b.expect(names, "pbx-077|pbx-250|carrier|sbc|pbx-000|pbx-001|pbx-002|pbx-003")
	b.look("crowded")
	b.load(chromedp.Click(`a[href="trunks?state=down"]`))
	b.expect(names, "carrier|pbx-077|pbx-250")

	b.load(chromedp.Navigate(url + "/trunks"))
	b.load(chromedp.SendKeys("[name=q]", "PBX-1\r"))
	b.look("trunks")
	b.load(chromedp.Click("[rel=next]"))
	b.expect(`texts("h2") + " " + `+names+`.slice(0, 7) + " " + all("[rel=next]").length`, "51 to 100 of 100 pbx-150 0")
	b.load(chromedp.Navigate(url + "/trunks?page=9&q=%22%3E%3Cb%3E"))
	b.expect(`texts(".empty") + all("[name=q]")[0].value`, `No trunk matches."><b>`)
	b.load(chromedp.Navigate(url + "/calls?trunk=pbx-299"))
	b.expect(`all("input[name=trunk]")[0].value`, "pbx-299")
}

func TestAPINeedsItsOwnToken(t *testing.T) {
	reached := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })
	s := New(Options{Settings: Settings{APIToken: "token", Password: "password"}, Status: busy, API: reached})
	ask := func(path, authorization string) int {
		return get(s, path, func(r *http.Request) { r.Header.Set("Authorization", authorization) }).Code
	}
	const path = "/api/v1/trunks"
	got := []int{ask(path, "bearer token"), ask(path, ""), ask(path, "Bearer password"), ask(path, "Basic OnRva2Vu"), ask("/metrics", "Bearer token")}
	for range freeGuesses {
		ask(path, "Bearer guess")
	}
	got = append(got, ask(path, "Bearer token"), ask("/metrics", "Bearer password"))
	s.Configure(Settings{})
	if got = append(got, ask(path, "Bearer ")); !slices.Equal(got, []int{204, 401, 401, 401, 401, 429, 200, 404}) {
		t.Errorf("got %v", got)
	}
}
