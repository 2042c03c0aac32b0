package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/config/internal/tree"
)

func (l *loader) readTranslations(v tree.Value) {
	plan := l.plan(l.settings.Country)
	l.settings.Translations = map[string]string{}
	lines := map[string]int{}
	for _, entry := range v.Entries() {
		dialled, ok := tree.As(entry.Key, plan.Number)
		routing, _ := tree.As(entry.Value, plan.Number)
		switch first, repeated := lines[dialled]; {
		case !ok:
		case !entry.Value.Given():
			entry.Key.Fail("%q has no routing number; write one after the colon", entry.Key.Text())
		case repeated:
			entry.Key.Fail("%q is the number that line %d translates; keep one", entry.Key.Text(), first)
		default:
			lines[dialled] = entry.Key.Line()
			l.settings.Translations[dialled] = routing
		}
	}
}

func (l *loader) readRoutes(v tree.Value) {
	trunk := l.trunkName()
	destination := func(text string) (string, error) {
		name, err := trunk(text)
		if err == nil && !l.hasNextHop[name] {
			err = errors.New(`has no next hop; give that trunk a "to", or "register"`)
		}
		return name, err
	}
	for item := range v.List() {
		item.Named(fmt.Sprintf("route %d", len(l.settings.Routes)+1)).Section(func(s *tree.Section) {
			route := Route{
				From:      tree.Each(s.Get("from"), trunk),
				Prefix:    l.readPrefix(s.Get("prefix")),
				Emergency: s.Get("emergency").Bool(false),
				To:        tree.Each(s.Require("to", "carrier"), destination),
			}
			if i := slices.IndexFunc(l.settings.Routes, route.hiddenBy); i >= 0 {
				l.warn(s.Value, "route %d takes all of its calls, since the first match wins; move it above that one", i+1)
			}
			l.settings.Routes = append(l.settings.Routes, route)
		})
	}
}

func (r Route) hiddenBy(earlier Route) bool {
	uncovered := func(name string) bool { return !slices.Contains(earlier.From, name) }
	sameSenders := len(r.From)+len(earlier.From) == 0 || len(r.From) > 0 && !slices.ContainsFunc(r.From, uncovered)
	return sameSenders && strings.HasPrefix(r.Prefix, earlier.Prefix) && (r.Emergency || !earlier.Emergency)
}

var (
	parsePrefix = tree.Matching(regexp.MustCompile(`^\+?[1-9]([ ().-]*\d){0,14}[ ().-]*$`),
		`is not a prefix; write "+", the country code and further digits, as in "+1312"`)
	notDigits = regexp.MustCompile(`\D`)
)

// A prefix is too short for a dial plan to tell whether it is national.
func (l *loader) readPrefix(v tree.Value) string {
	text, ok := tree.As(v, parsePrefix)
	digits := notDigits.ReplaceAllString(text, "")
	if ok && text[0] != '+' {
		l.warn(v, `%q is read as "+%s", country code first; write it with the "+"`, text, digits)
	}
	return digits
}
