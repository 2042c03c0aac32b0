package admin

import (
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const (
	overviewTrunks = 8
	trunksPerPage  = 50
	maxChoices     = 50 // past this many trunks, a list to choose from is no help
)

// Down reports whether any of the trunk's next hops is down, or it has not registered.
func (t Trunk) Down() bool {
	return t.Unregistered() || slices.ContainsFunc(t.Hops, func(h Hop) bool { return !h.Up })
}

func (t Trunk) matches(text string) bool {
	has := func(field string) bool { return strings.Contains(strings.ToLower(field), text) }
	return has(t.Name) || t.Kind == text || slices.ContainsFunc(t.Hops, func(h Hop) bool { return has(h.Address) }) ||
		slices.ContainsFunc(t.Registrations, func(r Registration) bool { return has(r.Source) || has(r.UserAgent) })
}

// byUrgency puts the trunks with a hop that is down first, and then those that carry most calls: peers and cores.
func byUrgency(trunks []Trunk) (sorted []Trunk, down int) {
	var shared, customers []Trunk
	for _, t := range trunks {
		switch {
		case t.Down():
			sorted = append(sorted, t)
		case t.Kind == "customer" && len(trunks) > overviewTrunks:
			customers = append(customers, t)
		default:
			shared = append(shared, t)
		}
	}
	return slices.Concat(sorted, shared, customers), len(sorted)
}

type trunksPage struct {
	frame
	OnlyDown       bool
	Trunks         []Trunk
	From, To, Of   int
	Previous, Next string
}

func (s *Server) trunksPage(w http.ResponseWriter, r *http.Request) {
	page := trunksPage{frame: s.frame("Trunks", "trunks"), OnlyDown: r.FormValue("state") == "down"}
	page.Search = clip(strings.TrimSpace(r.FormValue("q")))
	text := strings.ToLower(page.Search)
	found := slices.DeleteFunc(slices.Clone(page.Status.Trunks), func(t Trunk) bool { return !t.matches(text) || page.OnlyDown && !t.Down() })
	slices.SortFunc(found, func(a, b Trunk) int { return strings.Compare(a.Name, b.Name) })

	number, _ := strconv.Atoi(r.FormValue("page")) // anything else is the first
	number = max(1, min(number, (len(found)+trunksPerPage-1)/trunksPerPage))
	page.From, page.To, page.Of = (number-1)*trunksPerPage+1, min(number*trunksPerPage, len(found)), len(found)
	page.Trunks = found[page.From-1 : page.To]
	link := func(number int) string {
		return "trunks?" + url.Values{"q": {page.Search}, "state": {r.FormValue("state")}, "page": {strconv.Itoa(number)}}.Encode()
	}
	if number > 1 {
		page.Previous = link(number - 1)
	}
	if page.To < page.Of {
		page.Next = link(number + 1)
	}
	s.render(w, http.StatusOK, "trunks.html", page)
}
