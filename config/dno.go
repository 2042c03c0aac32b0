package config

import (
	"bytes"
	"time"

	"github.com/stirgate/stirgate/config/internal/numberlist"
	"github.com/stirgate/stirgate/config/internal/tree"
)

// ListSource is where a list of numbers is published.
type ListSource struct {
	URL     string
	Token   Secret // a bearer token
	Refresh time.Duration
}

func (l *loader) readDoNotOriginate(s *tree.Section, t *Treatment, country string) {
	file, url, refresh := s.Get("file"), s.Get("url"), s.Get("refresh")
	if !file.Given() && !url.Given() {
		file = s.Require("file", "dno.csv")
	}
	t.DoNotOriginate, t.DoNotOriginateAction = l.numberFile(file, country, "").ranges, action(s)
	token, hasToken := l.secret(s, "token")
	if url.Given() {
		t.DoNotOriginateURL = &ListSource{tree.Or(url, "", parseURL("https", "http")), token, refresh.Duration(time.Hour, time.Second, 7*24*time.Hour)}
	} else if hasToken || refresh.Given() {
		s.Fail("refresh and token are for a list that is fetched; add url, or remove them")
	}
}

// ReadDoNotOriginate passes each entry of a fetched list to add, exactly as
// do_not_originate.file is read. Its error is always [Problems].
func (s *Settings) ReadDoNotOriginate(data []byte, country string, add func(Range)) error {
	const name = "the list"
	l := s.besideFile(Place{File: name})
	list := numberlist.List{Plan: l.plan(country)}
	list.Plan.Prefixes = true
	if l.addFaults(name, list.Read(bytes.NewReader(data), func(e numberlist.Entry) { add(Range(e.Range)) })); len(l.problems) > 0 {
		return l.problems
	}
	return nil
}
