package config

import (
	"crypto/rand"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/stirgate/stirgate/config/internal/textfile"
	"github.com/stirgate/stirgate/config/internal/tree"
)

const (
	maxSecretSize = 8 << 10
	hidden        = "[hidden]"
)

// Secret is a password or token. It cannot be printed or marshalled by accident.
type Secret struct {
	// Behind a pointer, since fmt prints unexported fields without calling Format.
	text *string
}

// Reveal returns the secret, or "" if none is set.
func (s Secret) Reveal() string {
	if s.text == nil {
		return ""
	}
	return *s.text
}

// Format prints a placeholder, whatever the verb.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, hidden) }

// MarshalText gives a placeholder.
func (Secret) MarshalText() ([]byte, error) { return []byte(hidden), nil }

// secret reads whichever of key, key_file and key_env the section has. given
// is true if there is one, even a faulty one. A provisioned trunk keeps the
// secret that it had, unless the key is there with no value.
func (l *loader) secret(s *tree.Section, key string) (secret Secret, given bool) {
	unset := len(l.settings.Unset)
	for _, form := range []struct {
		key  string
		read func(tree.Value) (string, bool)
	}{{key, tree.Value.Scalar}, {key + "_file", l.secretInFile}, {key + "_env", l.secretInEnvironment}} {
		v := s.Get(form.key)
		if _, stored := l.secrets.earlier[v.Path()]; !v.Written() || stored && !v.Given() {
			continue
		}
		if given {
			v.Fail("give only one of %[1]s, %[1]s_file and %[1]s_env", key)
		}
		given = true
		if !v.Given() {
			v.Fail("has no value; give one, in quotes if it starts with punctuation, or remove the key")
		}
		if text, ok := form.read(v); ok {
			secret = checkedSecret(v, text)
		} else if len(l.settings.Unset) > unset && (strings.HasSuffix(key, "password") || strings.HasSuffix(key, "token")) {
			standIn := rand.Text() // so that what needs one can still be checked
			secret = Secret{&standIn}
		}
	}
	v := s.Get(key)
	if text := l.secrets.earlier[v.Path()]; text != "" && !given && !v.Written() {
		secret, given = Secret{&text}, true
	}
	if given || v.Written() {
		l.secrets.read[v.Path()] = secret.Reveal()
	}
	return secret, given
}

func checkedSecret(v tree.Value, text string) Secret {
	switch {
	case text == "":
		v.Fail("the secret is empty; give it a value")
	case len(text) > maxSecretSize:
		v.Fail("the secret is longer than %d bytes; give a shorter one", maxSecretSize)
	case strings.ContainsAny(text, "\r\n"):
		v.Fail("the secret has more than one line; keep only the line that holds it")
	}
	return Secret{&text}
}

func (l *loader) secretInFile(v tree.Value) (string, bool) {
	path := l.file(v).Path
	if path == "" {
		return "", false
	}
	text, err := textfile.Read(path, maxSecretSize)
	if err != nil {
		v.Fail("%s: %v", path, err)
	}
	return strings.TrimSpace(string(text)), err == nil
}

func (l *loader) secretInEnvironment(v tree.Value) (string, bool) {
	name, ok := v.Scalar()
	if !ok {
		return "", false
	}
	if l.provisioned {
		v.Fail("names an environment variable, which only the configuration file may do; give the value itself")
		return "", false
	}
	text, ok := os.LookupEnv(name)
	if !ok {
		l.settings.Unset.add(l.place(v), v.Describe("the environment variable %q is not set; set it for this process", name))
	}
	return strings.TrimSpace(text), ok
}
