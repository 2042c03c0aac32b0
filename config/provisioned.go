package config

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/url"
	"slices"

	"github.com/stirgate/stirgate/config/internal/textfile"
	"github.com/stirgate/stirgate/config/internal/tree"
)

// Definition is a trunk's keys as two JSON objects, in which form it can be stored and shown.
type Definition struct {
	Keys    string // all but its secrets and its numbers
	Secrets string // by path, such as "auth.password"; empty for a trunk of the file
}

// Provisioned is a trunk that was given as JSON.
type Provisioned struct {
	Trunk
	Definition
	HasNumbers bool // the key numbers was there, even if empty
	Warnings   []Problem
}

// A secretSet gathers the secrets of the trunk that is being read.
type secretSet struct {
	earlier map[string]string // stand in for those that are left out
	read    map[string]string
}

// Definition returns the keys of one of the file's trunks.
func (s *Settings) Definition(trunk string) Definition { return Definition{Keys: s.definitions[trunk]} }

// ReadTrunk reads a trunk's keys from JSON, exactly as if they stood in the file
// of these settings, but for keys that name a file or an environment variable.
// A secret that is left out is taken from secrets, which is as in a [Definition].
// Its error is always [Problems], at place. See [Conflicts] for the other trunks.
func (s *Settings) ReadTrunk(name string, text []byte, secrets string, place Place) (*Provisioned, error) {
	l := s.besideFile(place)
	if secrets != "" && json.Unmarshal([]byte(secrets), &l.secrets.earlier) != nil {
		l.report(place.Line, fmt.Sprintf("trunk %q: its stored secrets are damaged; remove the trunk, and add it again", name))
	}
	if _, err := parseName(name); err != nil {
		l.report(place.Line, fmt.Sprintf("trunks: %.100q %v", name, err))
	}
	text, _ = io.ReadAll(textfile.Decode(bytes.NewReader(text))) // memory cannot fail
	root, ok := tree.ParseJSON(text, place.Line, l.report)
	if ok && !root.IsMapping() {
		l.report(place.Line, `a trunk is a JSON object, such as {"kind": "customer"}`)
	}
	if len(l.problems) > 0 {
		return nil, l.problems
	}
	p := &Provisioned{}
	p.Trunk, p.Keys = l.readTrunk(name, root.Named(fmt.Sprintf("trunk %q", name)))
	if len(l.problems) > 0 {
		return nil, l.problems
	}
	p.HasNumbers = slices.ContainsFunc(root.Entries(), func(e tree.Entry) bool { return e.Key.Is("numbers") && e.Value.Given() })
	stored, _ := json.Marshal(l.secrets.read) // a map of strings cannot fail
	p.Secrets, p.Warnings = string(stored), l.warnings
	return p, nil
}

// besideFile returns a loader for what comes from outside the file.
func (s *Settings) besideFile(place Place) *loader {
	l := newLoader(s.vocabulary, place.File)
	l.settings, l.provisioned = *s, true
	return l
}

// define returns the keys of the trunk that has just been read.
func (l *loader) define(trunk tree.Value) string {
	return string(trunk.JSON(append(slices.Collect(maps.Keys(l.secrets.read)), "numbers")))
}

// trunkURL reads a URL among a trunk's keys, which the API shows and the history keeps.
// One with credentials is refused, or in the file is left out of the [Definition] as a secret is.
func (l *loader) trunkURL(v tree.Value) string {
	text := tree.Or(v, "", parseURL("https", "http"))
	if u, err := url.Parse(text); err == nil && u.User != nil {
		if l.secrets.read[v.Path()] = ""; l.provisioned {
			v.Fail("has a user name or password, which the API would show and the history keep; remove it, and give the service's credential as analytics.token")
		}
	}
	return text
}

// Conflicts finds the trunks that have the source or the username of an earlier
// one, and says why, by name. Such a trunk does not count against later ones.
func Conflicts(trunks []*Trunk) map[string]string {
	conflicts, sources, usernames := map[string]string{}, make(admissions, len(trunks)), map[string]*Trunk{}
	for _, t := range trunks {
		if text := conflictOf(t, sources, usernames); text != "" {
			conflicts[t.Name] = fmt.Sprintf("trunk %q: %s", t.Name, text)
		} else if t.Auth != nil {
			usernames[t.Auth.Username] = t
		} else {
			for _, source := range t.sources() {
				sources[source] = append(sources[source], admission{t, t.Place})
			}
		}
	}
	return conflicts
}

func conflictOf(t *Trunk, sources admissions, usernames map[string]*Trunk) string {
	if t.Auth != nil {
		if other := usernames[t.Auth.Username]; other != nil {
			return "auth.username: " + usernameTaken(t.Auth.Username, fmt.Sprintf("trunk %q", other.Name), other.Place)
		}
		return ""
	}
	for _, source := range t.sources() {
		if other, taken := sources.rival(source, t); taken && t.From == nil {
			return "tls: " + other.describe(byClientName)
		} else if taken {
			return "from: " + other.describe(fmt.Sprintf("%q", source.text()))
		}
	}
	return ""
}

// sources are the keys of the trunk's admissions.
func (t *Trunk) sources() []Source {
	if t.From == nil && t.TLS.ClientNames != nil {
		return []Source{{}}
	}
	return t.From
}
