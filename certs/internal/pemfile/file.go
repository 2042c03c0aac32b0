// Package pemfile reads certificates and keys as servers send them and as
// people save them.
package pemfile

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Read returns a file of at most limit bytes. Its error leaves naming the file
// to the caller.
func Read(path string, limit int) ([]byte, error) {
	file, err := os.Open(filepath.Clean(path))
	if err != nil {
		return nil, withoutPath(err)
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	if len(data) > limit {
		return nil, fmt.Errorf("it is larger than %d KiB", limit>>10)
	}
	return data, withoutPath(err)
}

func withoutPath(err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure.Err
	}
	return err
}

// Text returns data as UTF-8 with no byte order mark.
func Text(data []byte) []byte {
	decoder := unicode.BOMOverride(transform.Nop)
	switch { // UTF-16 with no mark, told by its ASCII
	case len(data) < 4:
	case data[0] != 0 && data[1] == 0 && data[3] == 0:
		decoder = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case data[0] == 0 && data[2] == 0:
		decoder = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	if text, _, err := transform.Bytes(decoder, data); err == nil {
		return text
	}
	return data
}

// Block is the content of one PEM block.
type Block struct {
	Type string
	DER  []byte
	Err  error // the block is cut short or is not base64
}

var boundary = regexp.MustCompile(`-----(BEGIN|END) ([A-Z0-9 ]+)-----`)

// Blocks finds the PEM blocks in data; if there are none, data may be DER.
// Unlike encoding/pem it takes any line ends and indentation, and does not
// pass over a damaged block in silence.
func Blocks(data []byte) []Block {
	if isDER(data) {
		return nil
	}
	text := Text(data)
	marks := boundary.FindAllSubmatchIndex(text, -1)
	var blocks []Block
	for i, mark := range marks {
		if text[mark[2]] != 'B' {
			continue
		}
		block := Block{Type: string(text[mark[4]:mark[5]]), Err: errors.New("it has no END line")}
		if i+1 < len(marks) && text[marks[i+1][2]] == 'E' {
			block.DER, block.Err = decode(text[mark[1]:marks[i+1][0]])
		}
		blocks = append(blocks, block)
	}
	return blocks
}

// isDER looks for a long sequence, which no text starts like.
func isDER(data []byte) bool {
	return len(data) > 1 && data[0] == 0x30 && data[1] > 0x80 && data[1] <= 0x84
}

func decode(body []byte) ([]byte, error) {
	der, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(string(bytes.Join(bytes.Fields(body), nil)), "="))
	if err != nil {
		return nil, errors.New("it is not base64")
	}
	return der, nil
}
