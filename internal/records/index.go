package records

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"
	"sort"
	"time"
)

// An index is an indexHeader, and then sorted entries of 64 bits: a hash of a
// number or Call-ID above the offset of a line that has it. It is only a guide.
// Each line is checked, and a file with no index that fits it is read whole.
const (
	indexMagic = "stirgate index 2"
	offsetBits = 40
	entrySize  = 8
)

type indexHeader struct {
	Magic       [len(indexMagic)]byte
	Size        int64 // of the file of records
	First, Last int64 // its earliest and latest times, in Unix microseconds
	Entries     int64
}

var headerSize = int64(binary.Size(indexHeader{}))

func keyHash(key []byte) uint64 { return uint64(crc32.ChecksumIEEE(key)) << offsetBits }

// indexClosedFiles indexes every file but the newest. It gives way to expiry,
// for which a new file calls, after each.
func indexClosedFiles(dir string, rotated, stop <-chan struct{}) error {
	files, _ := list(dir) // expire reports a failure
	files = ownFiles(files)
	for _, f := range slices.Backward(files[:max(len(files)-1, 0)]) {
		if _, indexed := readSpan(dir, f); indexed || f.size >= 1<<offsetBits {
			continue
		}
		select {
		case <-stop:
			return nil
		default:
		}
		if err := writeIndex(dir, f); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		} else if len(rotated) > 0 {
			break
		}
	}
	return nil
}

func writeIndex(dir string, f file) error {
	header := indexHeader{Magic: [len(indexMagic)]byte([]byte(indexMagic)), Size: f.size, First: math.MaxInt64, Last: math.MinInt64}
	var entries []uint64
	err := readFrom(dir, f, 0, func(line []byte, offset int64) bool {
		if at, ok := keysOf(line, func(key []byte) { entries = append(entries, keyHash(key)|uint64(offset)) }); ok {
			header.First, header.Last = min(header.First, at.UnixMicro()), max(header.Last, at.UnixMicro())
		}
		return true
	})
	if err != nil {
		return err
	}
	slices.Sort(entries)
	entries = slices.Compact(entries)
	header.Entries = int64(len(entries))
	data, _ := binary.Append(nil, binary.BigEndian, header) // both have a fixed size
	data, _ = binary.Append(data, binary.BigEndian, entries)
	// A reader that comes too early finds fewer entries than the header says.
	return os.WriteFile(sidecar(dir, f.name, indexSuffix), data, fileMode)
}

var indexedFields = [...]string{`"call_id":"`, `"caller":"`, `"dialled":"`, `"target":"`, `"out_call_id":"`}

// keysOf gives a line's numbers and Call-IDs to add, and returns its time. It
// decodes only a line that has a list of numbers or an escape, or is not as it was written.
func keysOf(line []byte, add func(key []byte)) (at time.Time, ok bool) {
	short, _, found := bytes.Cut(line, []byte(longFields))
	stamp, _ := peek(short, `"time":"`)
	plain := found && !bytes.Contains(short, []byte(`"chain":`)) && !bytes.Contains(short, []byte(`"other_callers":`)) && at.UnmarshalText(stamp) == nil
	if bytes.Contains(short, []byte(sampledMark)) {
		add([]byte(sampledMark))
	}
	for _, field := range indexedFields {
		if value, whole := peek(short, field); whole {
			add(value)
		} else if len(value) > 0 {
			plain = false
		}
	}
	if plain {
		return at, true
	}
	s, err := summarise(line, new([]byte))
	if err != nil {
		return at, false
	}
	for _, key := range slices.Concat(s.Chain, s.OtherCallers, []string{s.CallID, s.Caller, s.Dialled, s.Target, s.OutCallID}) {
		add([]byte(key))
	}
	return s.Time, true
}

// withIndex calls use if f has an index that fits it, and returns what use does.
func withIndex(dir string, f file, use func(indexHeader, io.ReaderAt) bool) bool {
	index, err := os.Open(sidecar(dir, f.name, indexSuffix))
	if err != nil {
		return false
	}
	defer index.Close()
	var header indexHeader
	info, err := index.Stat()
	return err == nil && binary.Read(index, binary.BigEndian, &header) == nil && string(header.Magic[:]) == indexMagic &&
		header.Size == f.size && info.Size() == headerSize+header.Entries*entrySize && use(header, index)
}

func readSpan(dir string, f file) (span indexHeader, indexed bool) {
	indexed = withIndex(dir, f, func(header indexHeader, _ io.ReaderAt) bool {
		span = header
		return true
	})
	return span, indexed
}

// lookUp returns where the lines of f that may have key start, in order.
func lookUp(dir string, f file, key string) (offsets []int64, indexed bool) {
	if key == "" {
		return nil, false
	}
	indexed = withIndex(dir, f, func(header indexHeader, index io.ReaderAt) bool {
		var entry [entrySize]byte
		var failure error
		firstFrom := func(least uint64) int64 {
			return int64(sort.Search(int(header.Entries), func(i int) bool {
				if _, err := index.ReadAt(entry[:], headerSize+int64(i)*entrySize); err != nil {
					failure = err
				}
				return binary.BigEndian.Uint64(entry[:]) >= least
			}))
		}
		const offsetMask = 1<<offsetBits - 1
		hash := keyHash([]byte(key))
		first, end := firstFrom(hash), firstFrom(hash|offsetMask)
		offsets = make([]int64, max(end-first, 0))
		err := binary.Read(io.NewSectionReader(index, headerSize+first*entrySize, int64(len(offsets))*entrySize), binary.BigEndian, offsets)
		for i := range offsets {
			offsets[i] &= offsetMask
		}
		return failure == nil && (err == nil || len(offsets) == 0)
	})
	return offsets, indexed
}
