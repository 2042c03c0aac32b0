package records

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// Search streams every record that a Query selects, in the order written.
type Search struct {
	Query Query

	// Found is given each match and its line, which is good only during the
	// call. ErrDamaged is counted; any other error from it ends the search.
	Found func(summary *Summary, line []byte) error

	// Progress, if set, is told now and then how many bytes have been read.
	Progress func(read, total int64)
}

// Run searches the files in dir, in constant memory.
func (s Search) Run(ctx context.Context, dir string) (Skipped, error) {
	files, err := list(dir)
	if err != nil {
		return Skipped{}, err
	}
	ends := newEndReader(dir, files)
	files = slices.DeleteFunc(slices.Clone(files), func(f file) bool { return !s.Query.mayHold(dir, f) })
	var read, total int64
	for _, f := range files {
		total += f.size
	}
	sieve := newSieve(s.Query)
	for _, f := range files {
		var halt error
		var lines, nextTick int64
		offsets, indexed := lookUp(dir, f, s.Query.key())
		visit := func(line []byte, offset int64) bool {
			lines++
			if halt = s.offer(sieve, ends, f, line); sieve.damage != nil && sieve.skipped.First == "" {
				sieve.skipped.First = fmt.Sprintf("%s:%d: %v", f.name, lines, sieve.damage)
				if indexed {
					sieve.skipped.First = fmt.Sprintf("%s, at byte %d: %v", f.name, offset, sieve.damage)
				}
			}
			if halt == nil && offset >= nextTick {
				nextTick = offset + blockSize
				if s.Progress != nil {
					s.Progress(read+offset, total)
				}
				halt = ctx.Err()
			}
			return halt == nil
		}
		if indexed {
			err = readAt(dir, f, offsets, visit)
		} else {
			err = readFrom(dir, f, 0, visit)
		}
		if err = errors.Join(err, halt); err != nil {
			return sieve.skipped, err
		}
		read += f.size
	}
	return sieve.skipped, nil
}

func (s Search) offer(sieve *sieve, ends *endReader, f file, line []byte) error {
	summary := sieve.match(line)
	if summary == nil {
		return nil
	}
	err := s.Found(summary, ends.complete(f, summary, line))
	if errors.Is(err, ErrDamaged) {
		sieve.reject(err)
		return nil
	}
	return err
}

// readFrom visits the lines of f from offset on.
func readFrom(dir string, f file, offset int64, visit visitor) error {
	return withFile(dir, f, func(r io.ReaderAt) error {
		return forwards(io.NewSectionReader(r, offset, f.size-offset), offset, visit)
	})
}

// readAt visits the lines of f that start at offsets.
func readAt(dir string, f file, offsets []int64, visit visitor) error {
	if len(offsets) == 0 {
		return nil
	}
	return withFile(dir, f, func(r io.ReaderAt) error {
		reader := bufio.NewReader(nil)
		for _, offset := range offsets {
			reader.Reset(io.NewSectionReader(r, offset, f.size-offset))
			line, _, err := readLine(reader)
			if err != nil && !errors.Is(err, io.EOF) {
				return err
			}
			if !visit(trim(line), offset) {
				break
			}
		}
		return nil
	})
}

// withFile opens f for read. A file that has expired meanwhile holds nothing.
func withFile(dir string, f file, read func(io.ReaderAt) error) error {
	opened, err := os.Open(filepath.Join(dir, f.name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return errors.Join(read(opened), opened.Close())
}
