// Package disk keeps fetched documents in a folder, one file for each URL.
package disk

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const (
	// A file is one line, with this name and version and the digest of the
	// rest, and then a Record in JSON.
	format  = "stirgate-cache 1"
	suffix  = ".copy"
	partial = ".partial"

	maxFile = 32 << 20 // a CRL at its limit, in base64
)

// Record is a document as it was fetched. Whoever reads it back validates it again.
type Record struct {
	URL     string    `json:"url"`
	Fetched time.Time `json:"fetched"`
	Expires time.Time `json:"expires"`
	Body    []byte    `json:"body"`
	Signer  []byte    `json:"signer,omitempty"` // the chain of the body's signer
}

// Folder is where records go. With no path it keeps nothing.
type Folder struct {
	Path     string
	ReadOnly bool
}

// Sub returns a folder inside f.
func (f Folder) Sub(name string) Folder {
	if f.Path != "" {
		f.Path = filepath.Join(f.Path, name)
	}
	return f
}

func fileName(url string) string {
	digest := sha256.Sum256([]byte(url))
	return hex.EncodeToString(digest[:]) + suffix
}

func heading(content []byte) string { return fmt.Sprintf("%s %x", format, sha256.Sum256(content)) }

// Read returns the record for url. A file that is damaged, or of another
// version, is as good as none.
func (f Folder) Read(url string) (record Record, ok bool) { return f.read(fileName(url)) }

// All yields the records that can be read.
func (f Folder) All() iter.Seq[Record] {
	return func(yield func(Record) bool) {
		entries, _ := os.ReadDir(f.Path) // no folder, no records
		for _, entry := range entries {
			if record, ok := f.read(entry.Name()); ok && !yield(record) {
				return
			}
		}
	}
}

func (f Folder) read(name string) (record Record, ok bool) {
	if f.Path == "" {
		return Record{}, false
	}
	path := filepath.Join(f.Path, name)
	if info, err := os.Stat(path); err != nil || info.Size() > maxFile {
		return Record{}, false
	}
	data, err := os.ReadFile(filepath.Clean(path))
	first, content, _ := bytes.Cut(data, []byte("\n"))
	if err != nil || string(first) != heading(content) || json.Unmarshal(content, &record) != nil {
		return Record{}, false
	}
	return record, fileName(record.URL) == name
}

// Write replaces the record in one step.
func (f Folder) Write(record Record) error {
	if f.Path == "" || f.ReadOnly {
		return nil
	}
	content, err := json.Marshal(record)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(f.Path, 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(f.Path, "*"+partial)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(file, "%s\n%s", heading(content), content)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), filepath.Join(f.Path, fileName(record.URL)))
	}
	if err != nil {
		_ = os.Remove(file.Name()) // else a later sweep takes it
	}
	return err
}

// Sweep removes what a crash left behind, and the oldest records past limit,
// sparing those of the URLs in use.
func (f Folder) Sweep(limit int, inUse []string) {
	if f.Path == "" || f.ReadOnly {
		return
	}
	spared := map[string]bool{}
	for _, url := range inUse {
		spared[fileName(url)] = true
	}
	entries, _ := os.ReadDir(f.Path) // no folder, nothing to sweep
	var idle []fs.FileInfo
	for _, entry := range entries {
		info, err := entry.Info()
		switch name := entry.Name(); {
		case err != nil:
		case spared[name]:
			limit--
		case strings.HasSuffix(name, suffix):
			idle = append(idle, info)
		case strings.HasSuffix(name, partial) && time.Since(info.ModTime()) > time.Hour:
			_ = os.Remove(filepath.Join(f.Path, name)) // tried again at the next sweep
		}
	}
	slices.SortFunc(idle, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	for _, info := range idle[min(max(limit, 0), len(idle)):] {
		_ = os.Remove(filepath.Join(f.Path, info.Name())) // likewise
	}
}
