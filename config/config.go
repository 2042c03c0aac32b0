// Package config turns stirgate's YAML file into checked [Settings].
//
// Reading is strict, and finds every fault in one pass: each [Problem] gives
// the file, the line, the value and the way out. Scalars are read as they were
// typed, so YAML never turns a telephone number into an integer.
//
// Load reads the secrets and the lists of numbers that the file names. Keys and
// certificates are left to the parts that use them; a [File] keeps the line
// that named it, for their errors.
//
// Trunks and numbers that come by the provisioning API go through the same
// reader, in [Settings.ReadTrunk] and [Settings.ReadNumbers].
package config

import (
	"cmp"
	"path/filepath"
	"slices"

	"github.com/stirgate/stirgate/config/internal/numberlist"
	"github.com/stirgate/stirgate/config/internal/textfile"
	"github.com/stirgate/stirgate/config/internal/tree"
)

const maxFileSize = 32 << 20

// Vocabulary is what a configuration refers to and this package does not know.
type Vocabulary struct {
	// Plan returns the dial plan of a country, or an error if there is none.
	Plan func(country string) (NumberReader, error)
	// Reasons are the names that on_failure may list.
	Reasons []string
}

// NumberReader makes a number canonical, or returns "" for what is no number.
// Global is true for an E.164 number and false for a service number.
type NumberReader func(text string) (canonical string, global bool)

// Load reads and checks the file at path. Its error is always [Problems].
func Load(path string, vocabulary Vocabulary) (*Settings, error) {
	settings, err := Inspect(path, vocabulary)
	if err == nil && settings.Unset != nil {
		return nil, settings.Unset
	}
	return settings, err
}

// Inspect is [Load] for a process that lacks the gateway's environment, such as
// an operator's shell. Settings with any [Settings.Unset] must not be served.
func Inspect(path string, vocabulary Vocabulary) (*Settings, error) {
	l, root, err := open(path, vocabulary)
	if err != nil {
		return nil, err
	}
	if root.Section(l.readTop); len(l.problems) > 0 {
		return nil, l.sorted(append(l.problems, l.settings.Unset...))
	}
	settings := l.settings // a copy, which does not keep the loader's lists alive
	settings.Unset = l.sorted(settings.Unset)
	settings.Warnings, settings.vocabulary = l.sorted(l.warnings), vocabulary
	return &settings, nil
}

func open(path string, vocabulary Vocabulary) (l *loader, root tree.Value, err error) {
	l = newLoader(vocabulary, path)
	text, err := textfile.Read(path, maxFileSize)
	if err == nil {
		l.folder, err = filepath.Abs(filepath.Dir(path))
	}
	if err != nil {
		return nil, root, Problems{{Place{File: path}, err.Error()}}
	}
	root, ok := tree.Parse(text, l.report)
	if !ok {
		return nil, root, l.problems
	}
	return l, root, nil
}

// A loader reads one file. Sections are read in an order in which each refers
// only to earlier ones, so a fault is reported while its line is at hand.
type loader struct {
	Vocabulary
	path, folder string
	settings     Settings
	problems     Problems
	warnings     Problems

	sockets     []socket
	plans       map[string]NumberReader
	numberFiles map[numberFileKey]*numberList
	holdings    []holding
	admissions  admissions
	usernames   map[string]tree.Value
	hasNextHop  map[string]bool
	trunkNames  numberlist.Trunks // with no plans: a trunk's own list is read by its own
	secrets     secretSet

	provisioned bool // what is read does not come from the file, and may name nothing on this host
}

func newLoader(vocabulary Vocabulary, path string) *loader {
	return &loader{
		Vocabulary: vocabulary, path: path, plans: map[string]NumberReader{}, numberFiles: map[numberFileKey]*numberList{},
		admissions: admissions{}, usernames: map[string]tree.Value{}, hasNextHop: map[string]bool{},
		secrets: secretSet{read: map[string]string{}},
	}
}

func (l *loader) readStateDir(top *tree.Section) {
	l.settings.StateDir = cmp.Or(l.file(top.Get("state_dir")).Path, filepath.Join(l.folder, "state"))
}

func (l *loader) readTop(top *tree.Section) {
	s := &l.settings
	s.Country = l.country(top.Get("country"), "US")
	l.readStateDir(top)
	s.SecretFile = cmp.Or(l.file(top.Get("secret_file")).Path, filepath.Join(s.StateDir, "secret"))
	l.readDatabase(top)
	top.Get("log").Section(l.readLog)
	top.Get("tls").Section(func(tls *tree.Section) { s.TLS = l.readTLS(tls) })
	l.readListeners(top)
	top.Get("admin").Section(l.readAdmin)

	top.Get("trust").Section(l.readTrust)
	l.readSigners(top.Get("signers"))
	top.Get("repository").OptionalSection(l.readRepository)

	top.Get("media").Section(l.readMedia)
	l.readTrunks(top.Require("trunks", "{carrier: {kind: peer, from: [198.51.100.10]}}"))
	l.readSharedNumbers(top.Get("numbers_file"))
	l.checkNumberTies()
	l.readTranslations(top.Get("translations"))
	l.readRoutes(top.Get("routes"))
	top.Get("rest").OptionalSection(l.readREST)

	top.Get("records").Section(l.readRecords)
	top.Get("cluster").Section(l.readCluster)
	top.Get("hep").OptionalSection(l.readHEP)
	l.readReplay(top.Get("replay"))
	top.Get("limits").Section(l.readLimits)
}

func (l *loader) place(v tree.Value) Place { return Place{l.path, v.Line()} }

func (l *loader) file(v tree.Value) File {
	path, ok := v.Scalar()
	if !ok {
		return File{}
	}
	if l.provisioned {
		v.Fail("names a file, which only the configuration file may do; give the value itself, or keep this trunk in the file")
		return File{}
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(l.folder, path)
	}
	return File{path, l.place(v)}
}

func (l *loader) files(v tree.Value) []File {
	var files []File
	for item := range v.List() {
		files = append(files, l.file(item))
	}
	return files
}

// sorted puts problems in the order of the file, with those of other files last.
func (l *loader) sorted(problems Problems) Problems {
	key := func(p Problem) string {
		if p.File == l.path {
			return ""
		}
		return p.File
	}
	slices.SortStableFunc(problems, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(key(a), key(b)), cmp.Compare(a.Line, b.Line))
	})
	return problems
}
