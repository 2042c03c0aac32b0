package directory

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"

	"github.com/rs/zerolog"
)

// The last copy is a heading, and then frames: a length, a CRC-32 and a gob of
// a frame. The first frames hold a whole state, and each later one a revision.
const (
	copyFile    = "database.copy"
	copyHeading = "stirgate database copy, format 1\n"

	entriesPerFrame = 100_000
	maxFrameSize    = 1 << 30
	minRewriteSize  = 16 << 20 // of added frames
)

type frame struct {
	Change   Change
	Revision Revision // zero while the first state is not yet whole
}

// lastCopy keeps the state in a file, for a start while PostgreSQL is down. Its
// failures are only logged, and the next change tries again. A nil one keeps nothing.
type lastCopy struct {
	dir string
	log zerolog.Logger

	file         *os.File // nil if the file may be behind
	whole, added int      // bytes
}

// add is not synced: a killed process loses nothing, and a power cut only the latest frames.
func (c *lastCopy) add(change Change, after *State) {
	if c == nil {
		return
	}
	if c.file != nil && c.added < max(c.whole, minRewriteSize) {
		if n, err := writeFrame(c.file, frame{change, after.Revision}); err == nil {
			c.added += n
			return
		}
	}
	c.replace(after)
}

func (c *lastCopy) replace(state *State) {
	if c == nil {
		return
	}
	c.close()
	if err := c.write(state); err != nil {
		c.close()
		c.log.Error().Err(err).Msg("cannot save the last copy of the database; a start while it is down would miss the latest changes")
	}
}

func (c *lastCopy) write(state *State) (err error) {
	if err := os.MkdirAll(c.dir, 0o700); err != nil {
		return err
	}
	path := filepath.Join(c.dir, copyFile)
	if c.file, err = os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600); err != nil {
		return err
	}
	defer os.Remove(path + ".new")
	c.added = 0
	if _, err = c.file.WriteString(copyHeading); err != nil {
		return err
	}
	c.whole, err = writeState(c.file, state)
	if err = errors.Join(err, c.file.Sync()); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

func writeState(w io.Writer, state *State) (size int, err error) {
	err = Empty().changes(state, entriesPerFrame, func(part Change) error {
		n, err := writeFrame(w, frame{Change: part})
		size += n
		return err
	})
	_, lastErr := writeFrame(w, frame{Revision: state.Revision})
	return size, errors.Join(err, lastErr)
}

func (c *lastCopy) close() {
	if c != nil && c.file != nil {
		_ = c.file.Close() // nothing is buffered
		c.file = nil
	}
}

func writeFrame(w io.Writer, f frame) (int, error) {
	buffer := bytes.NewBuffer(make([]byte, 8))
	if err := gob.NewEncoder(buffer).Encode(f); err != nil {
		return 0, err
	}
	data := buffer.Bytes()
	binary.BigEndian.PutUint32(data, uint32(len(data)-8))
	binary.BigEndian.PutUint32(data[4:], crc32.ChecksumIEEE(data[8:]))
	return w.Write(data)
}

// readFrame is false at the end of the file, and at a frame that is cut short or damaged.
func readFrame(r io.Reader) (f frame, ok bool) {
	var head [8]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return f, false
	}
	var data bytes.Buffer
	_, err := io.CopyN(&data, r, int64(min(binary.BigEndian.Uint32(head[:]), maxFrameSize)))
	ok = err == nil && crc32.ChecksumIEEE(data.Bytes()) == binary.BigEndian.Uint32(head[4:]) && gob.NewDecoder(&data).Decode(&f) == nil
	return f, ok
}

// ReadLastCopy returns the latest revision that a node's copy of PostgreSQL holds whole.
func ReadLastCopy(dir string) (*State, error) {
	file, err := os.Open(filepath.Join(dir, copyFile))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	input := bufio.NewReader(file)
	if err := readHeading(input, file.Name(), copyHeading); err != nil {
		return nil, err
	}
	return readState(input, file.Name())
}

func readHeading(input *bufio.Reader, path, want string) error {
	if heading, _ := input.ReadSlice('\n'); string(heading) != want {
		return fmt.Errorf("%s starts with %.40q, and this stirgate reads only %q", path, heading, want)
	}
	return nil
}

func readState(input io.Reader, path string) (*State, error) {
	state := Empty()
	for f, ok := readFrame(input); ok; f, ok = readFrame(input) {
		state = state.With(f.Change)
		state.Revision = f.Revision
	}
	if state.Revision.Number == 0 {
		return nil, fmt.Errorf("%s is damaged", path)
	}
	return state, nil
}
