package datagram

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"
)

func TestSocket(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		t.Run(address, func(t *testing.T) {
			socket, err := Listen(netip.MustParseAddrPort(address))
			if err != nil {
				t.Skipf("this system cannot listen there: %v", err)
			}
			own, arrived := socket.Address(), make(chan Packet, 64)
			sizes := []int{MaxSize, 0}
			for size := range 2 * batchSize {
				sizes = append(sizes, size)
			}
			for _, size := range sizes { // before anything is read, so that they come in batches
				if err := socket.Send(own, bytes.Repeat([]byte{byte(size)}, size)); err != nil {
					t.Fatal(err)
				}
			}
			go func() {
				defer close(arrived)
				socket.Serve(func(packets []Packet) {
					for _, p := range packets {
						arrived <- Packet{Source: p.Source, Data: bytes.Clone(p.Data)}
					}
				})
			}()
			for _, size := range sizes {
				if p := <-arrived; p.Source != own || !bytes.Equal(p.Data, bytes.Repeat([]byte{byte(size)}, size)) {
					t.Fatalf("got %d bytes from %s, want %d from %s", len(p.Data), p.Source, size, own)
				}
			}
			if socket.Send(own, make([]byte, 1<<16)) == nil {
				t.Error("an oversized datagram gave no error")
			}
			socket.Close()
			if _, more := <-arrived; more {
				t.Error("something more came")
			}
		})
	}
}

func firstByte(data []byte) []byte { return data[:1] }

func TestSpreaderKeepsEachCallInOrder(t *testing.T) {
	const calls = 5
	var handled, sent [calls]uint32
	spreader := NewSpreader(3, firstByte, func(p Packet, _ time.Duration) {
		if call, number := p.Data[0], binary.BigEndian.Uint32(p.Data[1:]); number != handled[call] {
			t.Errorf("call %d: got message %d, want %d", call, number, handled[call])
		}
		handled[p.Data[0]]++
	}, func() { t.Error("a packet was dropped") })
	var buffers [batchSize][5]byte // used again and again, as a socket's are
	for round := range 500 {
		packets := make([]Packet, 1+round%batchSize)
		for i := range packets {
			call := (round + i*i) % calls
			packets[i].Data = binary.BigEndian.AppendUint32(append(buffers[i][:0], byte(call)), sent[call])
			sent[call]++
		}
		spreader.Take(packets)
	}
	if spreader.Close(); handled != sent {
		t.Errorf("handled %v of %v", handled, sent)
	}
}

func TestSpreaderDropsWhatItCannotQueue(t *testing.T) {
	for size, most := range map[int]int64{1: queueLength + 1, MaxSize: queueBytes/MaxSize + 1} {
		var handled, dropped atomic.Int64
		stalled := make(chan struct{})
		spreader := NewSpreader(1, firstByte, func(Packet, time.Duration) {
			<-stalled
			handled.Add(1)
		}, func() { dropped.Add(1) })
		packets, data := make([]Packet, 2*queueLength), make([]byte, size)
		for i := range packets {
			packets[i].Data = data
		}
		spreader.Take(packets)
		close(stalled)
		if spreader.Close(); handled.Load() > most || handled.Load()+dropped.Load() != int64(len(packets)) {
			t.Errorf("of %d bytes each, %d were handled and %d dropped", size, handled.Load(), dropped.Load())
		}
	}
}
