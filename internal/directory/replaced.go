package directory

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// A node notes the revision that it serves, so that even after a restart it can
// tell a database that has been emptied or has gone back.
const (
	markFile     = "database.revision"
	markFormat   = "stirgate database revision, format 1\n%20d %20d %20d %20d\n" // of one length, to be overwritten in place
	replacedFile = "database.replaced"                                           // a warning's text, until an operator deletes it
)

// A mark is a revision, and how much it held.
type mark struct {
	Revision
	trunks, entries int
}

func markOf(s *State) mark { return mark{s.Revision, len(s.Trunks), s.Numbers.Len()} }

func (m mark) String() string {
	return fmt.Sprintf("revision %d (trunks: %d, entries: %d)", m.Number, m.trunks, m.entries)
}

// readMark is zero if there is none that can be read.
func readMark(dir string) (m mark) {
	text, _ := os.ReadFile(filepath.Join(dir, markFile)) // then the scan fails
	if _, err := fmt.Sscanf(string(text), markFormat, &m.Number, &m.Time, &m.trunks, &m.entries); err != nil {
		return mark{}
	}
	return m
}

// write is not synced: an earlier mark only makes the check less strict.
func (m mark) write(dir string) error {
	file, err := os.OpenFile(filepath.Join(dir, markFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(file, markFormat, m.Number, m.Time, m.trunks, m.entries)
	return errors.Join(err, file.Close())
}

// setMark notes the state that has been adopted. The caller holds s.mu.
func (s *Store) setMark(state *State) {
	s.mark = markOf(state)
	if err := s.mark.write(s.options.Database.Dir); err != nil {
		s.options.Log.Warn().Err(err).Msg("cannot note the database's revision; a start would not notice that it has gone back")
	}
}

// checkDescent warns if a state that was read whole lacks what this node has served. The caller holds s.mu.
func (s *Store) checkDescent(ctx context.Context, tx *sql.Tx, state *State) error {
	if s.mark.Number == 0 {
		return nil
	}
	if descends, err := descendsFrom(ctx, tx, s.mark.Revision); err != nil || descends {
		return err
	}
	warning := fmt.Sprintf("The database was emptied, restored or replaced: this node had %s, and at %s it found %s. Restore it, or send the lost changes again.",
		s.mark, time.Now().UTC().Format(time.RFC3339), markOf(state))
	err := os.WriteFile(filepath.Join(s.options.Database.Dir, replacedFile), []byte(warning+"\n"), 0o600)
	s.options.Log.Error().Err(err).Msg(warning)
	return nil
}

// Replaced warns that the database has lost changes that this node had served, or is empty.
func (s *Store) Replaced() string {
	path := filepath.Join(s.options.Database.Dir, replacedFile)
	warning, err := os.ReadFile(path)
	if err != nil {
		return ""
	}
	return fmt.Sprintf("%s To clear this warning, delete %s.", strings.TrimSpace(string(warning)), path)
}
