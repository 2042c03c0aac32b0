package stream

import (
	"errors"
	"net"
	"sync"
)

const maxKeptBatch = 32 << 10 // a larger buffer is let go once it is written

var errStalled = errors.New("the peer is not reading and its queue is full")

// batch is messages laid end to end, so that one write sends them all.
type batch struct {
	data    []byte
	senders []sender
}

type sender struct {
	end    int // where its message ends in data
	failed func()
}

// fail tells the senders whose messages are not within the bytes written.
func (b batch) fail(written int) {
	for _, s := range b.senders {
		if s.end > written {
			s.failed()
		}
	}
}

func (b batch) emptied() batch {
	if cap(b.data) > maxKeptBatch {
		return batch{}
	}
	clear(b.senders)
	return batch{data: b.data[:0], senders: b.senders[:0]}
}

// queue stands between many senders and one connection's writer.
type queue struct {
	mu      sync.Mutex
	changed sync.Cond
	waiting batch
	closed  bool
}

func newQueue() *queue {
	q := new(queue)
	q.changed.L = &q.mu
	return q
}

func (q *queue) push(data []byte, failed func()) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case q.closed:
		return net.ErrClosed
	case len(q.waiting.data)+len(data) > maxQueued:
		return errStalled
	}
	q.waiting.data = append(q.waiting.data, data...)
	if failed != nil {
		q.waiting.senders = append(q.waiting.senders, sender{end: len(q.waiting.data), failed: failed})
	}
	q.changed.Signal()
	return nil
}

// take waits for messages and swaps them for a used batch. It returns an empty
// batch only when the queue is closed and has run dry.
func (q *queue) take(used batch) batch {
	used = used.emptied()
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.waiting.data) == 0 && !q.closed {
		q.changed.Wait()
	}
	taken := q.waiting
	q.waiting = used
	return taken
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.changed.Signal()
}
