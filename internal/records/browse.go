package records

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strconv"
	"strings"
)

// ErrNoRecord means that no record starts at a Position.
var ErrNoRecord = errors.New("there is no such record; it may have expired")

// Position is where a line starts. The zero Position is after the last line.
// Its file is only ever compared with a folder's listing, never opened by name.
type Position struct {
	file   string
	offset int64
}

// ParsePosition reads what String wrote.
func ParsePosition(text string) (Position, error) {
	if text == "" {
		return Position{}, nil
	}
	digits, name, _ := strings.Cut(text, ".")
	offset, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || offset < 0 || name == "" {
		return Position{}, fmt.Errorf("%q is not a place in the call records", text)
	}
	return Position{name, offset}, nil
}

func (p Position) String() string {
	if p.file == "" {
		return ""
	}
	return strconv.FormatInt(p.offset, 10) + "." + p.file
}

// Hit is a record that was found.
type Hit struct {
	*Summary
	At Position
}

// Page is the newest records before some Position.
type Page struct {
	Hits    []Hit
	Older   Position // where to go on; zero if the oldest record was reached
	Skipped Skipped
}

// Browser reads a folder of records, doing bounded work for each request.
type Browser struct {
	Dir    string
	Limit  int   // records found in one direction
	Budget int64 // bytes read in one direction
}

// Recent returns the records before a Position that q selects, newest first.
func (b Browser) Recent(q Query, before Position) (Page, error) {
	var page Page
	files, err := list(b.Dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return page, err
	}
	sieve := newSieve(q)
	page.Older, err = b.back(files, before, sieve, func(s *Summary, _ []byte, at Position) {
		page.Hits = append(page.Hits, Hit{s, at})
	})
	page.Skipped = sieve.skipped
	return page, err
}

type finder func(summary *Summary, line []byte, at Position)

// back reads towards older records, and returns where it had to stop.
func (b Browser) back(files []file, before Position, sieve *sieve, found finder) (stopped Position, err error) {
	for _, f := range slices.Backward(files) {
		if (before.file != "" && f.name > before.file) || !sieve.query.mayHold(b.Dir, f) {
			continue
		}
		end := f.size
		if f.name == before.file {
			end = min(end, before.offset)
		}
		err = withFile(b.Dir, f, func(r io.ReaderAt) error {
			return backwards(r, end, func(line []byte, offset int64) bool {
				if summary := sieve.match(line); summary != nil {
					found(summary, line, Position{f.name, offset})
					b.Limit--
				}
				if b.Limit <= 0 || end-offset >= b.Budget {
					stopped = Position{f.name, offset}
				}
				return stopped.file == ""
			})
		})
		if stopped == (Position{files[0].name, 0}) {
			return Position{}, err
		} else if err != nil || stopped.file != "" {
			return stopped, err
		}
		b.Budget -= end
	}
	return Position{}, nil
}

// Call returns the record at a Position, and those near it that have its
// Call-ID, in the order written. Limit and Budget say how near.
func (b Browser) Call(at Position) ([]Record, error) {
	files, err := list(b.Dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	index := slices.IndexFunc(files, func(f file) bool { return f.name == at.file && at.offset < f.size })
	if index < 0 {
		return nil, ErrNoRecord
	}
	var call []Record
	ends := newEndReader(b.Dir, files)
	keep := func(s *Summary, line []byte, at Position) {
		var record Record
		if json.Unmarshal(ends.complete(file{name: at.file}, s, line), &record) == nil {
			call = append(call, record)
		}
	}
	first := Browser{Dir: b.Dir, Limit: 1}
	if err := first.ahead(files[index:], at, newSieve(Query{}), keep); err != nil {
		return nil, err
	} else if len(call) == 0 {
		return nil, ErrNoRecord
	} else if call[0].CallID == "" {
		return call, nil
	}

	sieve := newSieve(Query{CallID: call[0].CallID})
	call = nil
	if _, err := b.back(files, at, sieve, keep); err != nil {
		return nil, err
	}
	slices.Reverse(call)
	err = b.ahead(files[index:], at, sieve, keep)
	return call, err
}

// ahead reads towards newer records, from a Position in the first of files.
func (b Browser) ahead(files []file, from Position, sieve *sieve, found finder) error {
	start, more := from.offset, true
	for _, f := range files {
		err := readFrom(b.Dir, f, start, func(line []byte, offset int64) bool {
			if summary := sieve.match(line); summary != nil {
				found(summary, line, Position{f.name, offset})
				b.Limit--
			}
			more = b.Limit > 0 && offset-start < b.Budget
			return more
		})
		if err != nil || !more {
			return err
		}
		b.Budget -= f.size - start
		start = 0
	}
	return nil
}
