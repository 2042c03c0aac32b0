package datagram

import (
	"bytes"
	"hash/maphash"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// behind is the size of a batch from which the reader takes help. Below it,
	// waking another thread would cost more than the work.
	behind = batchSize

	queueLength = 8192
	queueBytes  = 16 << 20
)

// Spreader runs a handler for the packets of one socket. It does so on the
// reader's goroutine while that keeps up, and else on one of several workers.
// Packets with the same key are handled in the order in which they came.
type Spreader struct {
	key     func(data []byte) []byte
	handle  func(p Packet, waited time.Duration)
	dropped func()
	seed    maphash.Seed
	workers []worker
	pending atomic.Int64
	done    sync.WaitGroup
}

type worker struct {
	queue chan queued
	bytes atomic.Int64 // of packets that are queued or being handled
}

type queued struct {
	Packet
	since time.Time
}

// NewSpreader starts the workers. Dropped is told of a packet that found its queue full.
func NewSpreader(workers int, key func([]byte) []byte, handle func(Packet, time.Duration), dropped func()) *Spreader {
	s := &Spreader{key: key, handle: handle, dropped: dropped, seed: maphash.MakeSeed(), workers: make([]worker, workers)}
	for i := range s.workers {
		w := &s.workers[i]
		w.queue = make(chan queued, queueLength)
		s.done.Go(func() {
			for p := range w.queue {
				handle(p.Packet, time.Since(p.since))
				w.bytes.Add(-int64(len(p.Data)))
				s.pending.Add(-1)
			}
		})
	}
	return s
}

// Take is the handler for [Socket.Serve].
func (s *Spreader) Take(packets []Packet) {
	// While workers are busy the reader only reads, so that a backlog builds
	// where its age can be seen, and not in the kernel.
	if len(packets) < behind && s.pending.Load() == 0 {
		for _, p := range packets {
			s.handle(p, 0)
		}
		return
	}
	now := time.Now()
	for _, p := range packets {
		w := &s.workers[maphash.Bytes(s.seed, s.key(p.Data))%uint64(len(s.workers))]
		if len(w.queue) == queueLength || w.bytes.Load() > queueBytes {
			s.dropped()
			continue
		}
		w.bytes.Add(int64(len(p.Data)))
		s.pending.Add(1)
		w.queue <- queued{Packet{p.Source, bytes.Clone(p.Data), p.Local}, now}
	}
}

// Close waits for the workers to finish. Take must not be called again.
func (s *Spreader) Close() {
	for i := range s.workers {
		close(s.workers[i].queue)
	}
	s.done.Wait()
}
