package directory

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// Each version of the file that PostgreSQL has not taken yet is kept in a file,
// named by its time: a heading, its source in quotes, and frames as in the last copy.
const (
	pendingDir     = "history.pending"
	pendingHeading = "stirgate pending history, format 1\n"
)

// save lets the version outlive the process.
func (v *fileVersion) save(stateDir string) error {
	path := filepath.Join(stateDir, pendingDir, fmt.Sprintf("%020d", v.at.UnixMicro()))
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(filepath.Dir(path)+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = fmt.Fprintf(file, "%s%q\n", pendingHeading, v.source)
	_, stateErr := writeState(file, &State{Revision{Number: 1}, v.state.Trunks, v.state.Numbers})
	if err = errors.Join(err, stateErr, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err = os.Rename(file.Name(), path); err == nil {
		v.path = path
	}
	return err
}

// load reads the state and the source of a version that was saved.
func (v *fileVersion) load() error {
	file, err := os.Open(v.path)
	if err != nil {
		return err
	}
	defer file.Close()
	input := bufio.NewReader(file)
	if err := readHeading(input, v.path, pendingHeading); err != nil {
		return err
	}
	source, _ := input.ReadString('\n') // Unquote refuses what is cut short
	if v.source, err = strconv.Unquote(strings.TrimSpace(source)); err != nil {
		return fmt.Errorf("%s is damaged", v.path)
	}
	v.state, err = readState(input, v.path)
	return err
}

func (v *fileVersion) discard() error {
	if v.path == "" {
		return nil
	}
	return os.Remove(v.path)
}

// savedVersions lists those that an earlier process has left, the earliest first.
func savedVersions(stateDir string) (versions []fileVersion, err error) {
	files, err := os.ReadDir(filepath.Join(stateDir, pendingDir))
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil
	}
	for _, file := range files {
		if micros, err := strconv.ParseInt(file.Name(), 10, 64); err == nil {
			versions = append(versions, fileVersion{at: time.UnixMicro(micros), path: filepath.Join(stateDir, pendingDir, file.Name()), recorded: make(chan struct{})})
		}
	}
	return versions, err
}
