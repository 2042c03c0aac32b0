package gateway

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/stirgate/stirgate/policy"
)

const (
	secretHeading = "# stirgate secret, format "
	secretFormat  = "1"

	maxSecretFile = 16 << 10
	minKeyLength  = 32
	maxKeys       = 8 // a seal that does not open has been tried with each
)

// readSecret reads a file of keys, one a line, the newest first.
func readSecret(path string) (*policy.Secret, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(transform.NewReader(io.LimitReader(file, maxSecretFile+1), unicode.BOMOverride(transform.Nop)))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(text) > maxSecretFile {
		return nil, fmt.Errorf("%s: a secret file may have %d bytes", path, maxSecretFile)
	}
	var keys [][]byte
	for i, line := range bytes.Split(text, []byte("\n")) {
		line = bytes.TrimSpace(line)
		format, heading := bytes.CutPrefix(line, []byte(secretHeading))
		switch {
		case heading && string(format) != secretFormat:
			return nil, fmt.Errorf("%s:%d: format %q is from a later stirgate; this one reads format %s", path, i+1, format, secretFormat)
		case len(line) == 0 || line[0] == '#':
		case len(line) < minKeyLength:
			return nil, fmt.Errorf(`%s:%d: a key needs %d characters and this has %d; make one with "openssl rand -hex 32"`, path, i+1, minKeyLength, len(line))
		default:
			keys = append(keys, line)
		}
	}
	if len(keys) == 0 || len(keys) > maxKeys {
		return nil, fmt.Errorf("%s: the file must hold 1 to %d keys, one a line, and holds %d", path, maxKeys, len(keys))
	}
	return policy.NewSecret(keys...)
}

// secretOrStandIn is for the verbs that write nothing. Where no gateway has run
// yet nothing is sealed, so any secret will do.
func secretOrStandIn(path string) (*policy.Secret, error) {
	secret, err := readSecret(path)
	if errors.Is(err, fs.ErrNotExist) {
		return policy.NewSecret(randomKey())
	}
	return secret, err
}

func randomKey() []byte {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // never fails
	return hex.AppendEncode(nil, key)
}

// ensureSecret writes a new secret file unless there is one, and reports
// whether it did. Of nodes that start together, one wins and all read its file.
func ensureSecret(path string) (created bool, err error) {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return false, err
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".secret-*")
	if err != nil {
		return false, err
	}
	defer os.Remove(file.Name())
	_, err = fmt.Fprintf(file, "%s%s\n# One key a line. The first seals, and all open.\n%s\n", secretHeading, secretFormat, randomKey())
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return false, err
	}
	if err = os.Link(file.Name(), path); errors.Is(err, fs.ErrExist) {
		return false, nil
	} else if err != nil { // a file system without links
		err = os.Rename(file.Name(), path)
	}
	return err == nil, err
}
