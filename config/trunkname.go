package config

import (
	"iter"

	"github.com/stirgate/stirgate/config/internal/numberlist"
)

// FoldName gives the form in which a list of numbers cannot tell two trunks' names apart.
func FoldName(name string) string { return numberlist.Fold(name) }

// The mentions of one file, by folded name.
type mentions struct {
	file  string
	names map[string]numberlist.Mention
}

// ListsNaming finds the lists of the file's trunks that would have been refused,
// had the file also had these trunks: taken whole, they give away those trunks' numbers.
func (s *Settings) ListsNaming(trunks iter.Seq[string]) (problems Problems) {
	if s.mentions == nil {
		return nil
	}
	names := map[string]string{}
	for name := range trunks {
		names[FoldName(name)] = name
	}
	for _, list := range s.mentions {
		if first, name := list.first(names); name != "" {
			problems = append(problems, Problem{Place{list.file, first.Line}, first.Refusal(name)})
		}
	}
	return problems
}

// first walks the smaller of the two sets, since either may have thousands.
func (m mentions) first(trunks map[string]string) (first numberlist.Mention, name string) {
	try := func(folded string) {
		if found, ok := m.names[folded]; ok && trunks[folded] != "" && (name == "" || found.Line < first.Line || found.Line == first.Line && found.Column < first.Column) {
			first, name = found, trunks[folded]
		}
	}
	if len(trunks) < len(m.names) {
		for folded := range trunks {
			try(folded)
		}
	} else {
		for folded := range m.names {
			try(folded)
		}
	}
	return first, name
}
