// Package textfile reads text as editors and spreadsheets save it: UTF-8,
// UTF-16 or UTF-32, with or without a byte-order mark, with any line ending.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// Read returns a whole file of at most limit bytes, decoded. Its errors leave
// the path to the caller.
func Read(path string, limit int64) ([]byte, error) {
	file, err := Open(path, limit)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(Decode(file))
}

// Open is like Read, for a file that is too large to hold or may not be text. It does not decode.
func Open(path string, limit int64) (io.ReadCloser, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, explain(err)
	}
	return struct {
		io.Reader
		io.Closer
	}{&bounded{file, limit, limit}, file}, nil
}

func explain(err error) error {
	var pathError *fs.PathError
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return errors.New("no such file; check the path")
	case errors.As(err, &pathError):
		return fmt.Errorf("cannot be read: %w", pathError.Err)
	}
	return err
}

type bounded struct {
	io.Reader
	limit, left int64
}

func (b *bounded) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	if b.left -= int64(n); b.left < 0 {
		return 0, fmt.Errorf("the file is larger than the limit of %d KiB", b.limit>>10)
	}
	return n, explain(err)
}

// Decode gives UTF-8 with LF line endings. Bytes of a legacy code page pass
// unchanged, since they matter only in the values that the caller uses.
func Decode(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	start, err := buffered.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return failed{err}
	}
	var text io.Reader = buffered
	if wide := wideEncoding(start); wide != nil {
		text = transform.NewReader(buffered, wide.NewDecoder())
	} else if mark := []byte("\uFEFF"); bytes.HasPrefix(start, mark) {
		_, _ = buffered.Discard(len(mark)) // these bytes were just seen
	}
	return &lineFeeds{Reader: text}
}

// wideEncoding follows the table in YAML 1.2 §5.2: a byte-order mark, else the
// zero bytes of a first character that is ASCII.
func wideEncoding(start []byte) encoding.Encoding {
	var padded = [4]byte{1, 1, 1, 1}
	copy(padded[:], start)
	switch s := string(padded[:]); {
	case s == "\x00\x00\xFE\xFF", s[:3] == "\x00\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case s == "\xFF\xFE\x00\x00", s[1:] == "\x00\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case s[:2] == "\xFE\xFF", s[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case s[:2] == "\xFF\xFE", s[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	}
	return nil
}

type failed struct{ err error }

func (f failed) Read([]byte) (int, error) { return 0, f.err }

// lineFeeds turns CRLF and CR into LF, and drops the Ctrl-Z that DOS tools end a file with.
type lineFeeds struct {
	io.Reader
	afterCR bool
}

func (l *lineFeeds) Read(p []byte) (int, error) {
	n, err := l.Reader.Read(p)
	kept := p[:0]
	for _, c := range p[:n] {
		switch {
		case c == '\r':
			kept = append(kept, '\n')
		case c == '\n' && l.afterCR, c == 0x1A:
		default:
			kept = append(kept, c)
		}
		l.afterCR = c == '\r'
	}
	return len(kept), err
}
