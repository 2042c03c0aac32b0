package records

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/internal/spool"
	"github.com/stirgate/stirgate/policy"
)

const (
	defaultKeep      = 30 * day
	defaultFileSize  = 64 << 20
	defaultTotalSize = 10 << 30

	bufferSize  = 32 << 20
	expireEvery = time.Minute
)

var errTooLong = errors.New("the record is longer than 4 MiB")

// Dir returns the folder of the call records under a gateway's state_dir.
func Dir(stateDir string) string { return filepath.Join(stateDir, "records") }

// Options say where records go and how long they stay.
type Options struct {
	Dir       string
	Node      string        // this gateway's name
	Keep      time.Duration // 30 days if zero
	FileSize  int64         // 64 MiB if zero
	TotalSize int64         // 10 GiB if zero
	Log       zerolog.Logger
}

// Writer appends records to the files of one folder.
type Writer struct {
	spool   *spool.Spool
	buffers sync.Pool
	stop    func()
	node    string
	held    atomic.Int64 // see CutShort
}

// Open makes the folder, checks that it can be written, and starts a Writer.
func Open(options Options) (*Writer, error) {
	if err := checkWritable(options.Dir); err != nil {
		return nil, fmt.Errorf("call records: %w; change state_dir, or set records.enabled to false", err)
	}
	options.Keep = cmp.Or(options.Keep, defaultKeep)
	options.TotalSize = cmp.Or(options.TotalSize, defaultTotalSize)
	// Expiry removes whole files, so one file must not be the whole allowance.
	options.FileSize = min(cmp.Or(options.FileSize, defaultFileSize), options.TotalSize/2)

	stop, rotated := make(chan struct{}), make(chan struct{}, 1)
	w := &Writer{node: options.Node, stop: sync.OnceFunc(func() { close(stop) })}
	w.buffers.New = func() any { return new([]byte) }
	files := &sorter{calls: &rotor{Options: options, rotated: rotated}, lose: func(lines int, cause error) { w.spool.Lose(lines, cause) }}
	w.spool = spool.New(files, spool.Options{
		Size: bufferSize,
		Report: func(lost uint64, cause error) {
			options.Log.Error().Err(cause).Uint64("lost", lost).Msg("call records were dropped")
		},
	})
	go w.keepExpiring(options, rotated, stop)
	return w, nil
}

func checkWritable(dir string) error {
	if err := os.MkdirAll(dir, dirMode); err != nil {
		return err
	}
	probe, err := os.CreateTemp(dir, ".probe")
	if err != nil {
		if diskFull(err) {
			return nil // calls matter more than their records, and expiry may make room
		}
		return err
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

// Record queues the line for e. It never waits, and keeps nothing of e.
func (w *Writer) Record(e *policy.Event) {
	buffer, _ := w.buffers.Get().(*[]byte)
	*buffer = appendRecord((*buffer)[:0], e, w.node)
	if len(*buffer) > maxLine {
		w.spool.Lose(1, errTooLong)
		return
	}
	_, _ = w.spool.Write(*buffer) // a spool counts what it drops and never fails
	w.buffers.Put(buffer)
}

// End queues the end of an answered call. It never waits, and keeps nothing of e.
func (w *Writer) End(e *End) {
	buffer, _ := w.buffers.Get().(*[]byte)
	*buffer = appendEnd((*buffer)[:0], e)
	_, _ = w.spool.Write(*buffer) // a spool counts what it drops and never fails
	w.buffers.Put(buffer)
}

// CutShort returns how far back the records reach if TotalSize is what limits
// them, and 0 if Keep is.
func (w *Writer) CutShort() time.Duration { return time.Duration(w.held.Load()) }

// Dropped returns how many records were lost to a slow, full or failing disk.
func (w *Writer) Dropped() uint64 { return w.spool.Dropped() }

// Close writes the records that are still queued.
func (w *Writer) Close() error {
	defer w.stop()
	if err := w.spool.Close(); err != nil {
		return fmt.Errorf("call records: %w", err)
	}
	return nil
}
