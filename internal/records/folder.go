package records

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// nameLayout names a file for the time it was begun, so names sort by age.
const nameLayout = "calls-20060102T150405.000000Z.jsonl"

// file is one file of records.
type file struct {
	name     string
	size     int64
	begun    time.Time // zero if the name is not one of ours
	modified time.Time
}

// list returns the record files in dir, oldest first. Any *.jsonl counts, so
// that exports and renamed copies can be searched too.
func list(dir string) ([]file, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var files []file
	for _, entry := range entries {
		if !strings.HasSuffix(entry.Name(), ".jsonl") {
			continue
		}
		info, err := os.Stat(filepath.Join(dir, entry.Name()))
		if errors.Is(err, fs.ErrNotExist) {
			continue // it has just expired
		} else if err != nil {
			return nil, err
		}
		if info.Mode().IsRegular() {
			begun, _ := time.Parse(nameLayout, entry.Name())
			files = append(files, file{entry.Name(), info.Size(), begun, info.ModTime()})
		}
	}
	return files, nil
}

// keepExpiring runs apart from the writer, so that records also expire on a
// gateway that has no calls.
func (w *Writer) keepExpiring(options Options, rotated, stop <-chan struct{}) {
	ticker := time.NewTicker(expireEvery)
	defer ticker.Stop()
	for {
		if err := expire(options, time.Now()); err != nil && !errors.Is(err, fs.ErrNotExist) {
			options.Log.Error().Err(err).Msg("old call records could not be removed")
		}
		w.held.Store(int64(cutShort(options, time.Now())))
		if err := indexClosedFiles(options.Dir, rotated, stop); err != nil {
			options.Log.Warn().Err(err).Msg("call records could not be indexed, so searches are slower")
		}
		select {
		case <-ticker.C:
		case <-rotated:
		case <-stop:
			return
		}
	}
}

// expire removes the files whose last record is older than Keep, and the oldest
// of those that exceed TotalSize. It touches only files that a Writer named.
func expire(options Options, now time.Time) error {
	files, err := list(options.Dir)
	if err != nil {
		return err
	}
	var total int64
	for i := len(files) - 1; i >= 0; i-- {
		f := files[i]
		if f.begun.IsZero() {
			continue
		}
		newest := total == 0
		total += f.size + sidecarSize(options.Dir, f)
		old := now.Sub(f.modified) > options.Keep
		if !old && (newest || total <= options.TotalSize) {
			continue
		}
		if failure := os.Remove(filepath.Join(options.Dir, f.name)); failure != nil {
			err = failure
		} else if !old {
			options.Log.Warn().Str("file", f.name).Msg("call records were removed early, to stay within records.total_size")
		}
	}
	return errors.Join(err, removeOrphans(options.Dir))
}

// cutShort returns how far back the records reach if they have all but filled
// TotalSize before Keep has passed, and else 0.
func cutShort(options Options, now time.Time) time.Duration {
	files, _ := list(options.Dir) // expire reports a failure
	files = ownFiles(files)
	var total int64
	for _, f := range files {
		total += f.size + sidecarSize(options.Dir, f)
	}
	// Removing a whole file leaves up to that much room.
	if len(files) < 2 || total+options.FileSize < options.TotalSize || now.Sub(files[0].begun) >= options.Keep {
		return 0
	}
	return max(now.Sub(files[0].begun), time.Second)
}

// A file of records has sidecars, which share its name and expire with it. None
// ends in .jsonl, so a program that counts the lines of those never meets one.
const (
	endsSuffix  = ".ends"
	lateSuffix  = ".late"
	indexSuffix = ".index"
)

var sidecarSuffixes = []string{endsSuffix, lateSuffix, indexSuffix}

func sidecar(dir, name, suffix string) string {
	return filepath.Join(dir, strings.TrimSuffix(name, ".jsonl")+suffix)
}

func sidecarSize(dir string, f file) (size int64) {
	for _, suffix := range sidecarSuffixes {
		if info, err := os.Stat(sidecar(dir, f.name, suffix)); err == nil {
			size += info.Size()
		}
	}
	return size
}

// removeOrphans removes the sidecars of files that have expired or were moved away.
func removeOrphans(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		suffix := filepath.Ext(entry.Name())
		owner := strings.TrimSuffix(entry.Name(), suffix) + ".jsonl"
		if _, foreign := time.Parse(nameLayout, owner); foreign != nil || !slices.Contains(sidecarSuffixes, suffix) {
			continue
		}
		if _, gone := os.Stat(filepath.Join(dir, owner)); errors.Is(gone, fs.ErrNotExist) {
			err = errors.Join(err, os.Remove(filepath.Join(dir, entry.Name())))
		}
	}
	return err
}
