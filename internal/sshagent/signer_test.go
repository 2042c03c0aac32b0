package sshagent

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newKey() *ecdsa.PrivateKey { return must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)) }

// hooked lets a test change or hold up each message.
type hooked struct {
	agent.Agent
	hook func([]byte) []byte
}

func (h hooked) Sign(key ssh.PublicKey, message []byte) (*ssh.Signature, error) {
	return h.Agent.Sign(key, h.hook(message))
}

func serve(t *testing.T, hook func([]byte) []byte, keys map[string]*ecdsa.PrivateKey) (socket string) {
	ring, listener := agent.NewKeyring(), must(net.Listen("unix", filepath.Join(t.TempDir(), "s")))
	t.Cleanup(func() { _ = listener.Close() })
	for label, key := range keys {
		must(0, ring.Add(agent.AddedKey{PrivateKey: key, Comment: label}))
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() { _, _ = agent.ServeAgent(hooked{ring, hook}, conn), conn.Close() }()
		}
	}()
	return listener.Addr().String()
}

func sign(s *Signer) error {
	_, err := s.SignMessage(nil, []byte("call"), crypto.SHA256)
	return err
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %q", err, words)
	}
}

func TestTheCertificatesKeySigns(t *testing.T) {
	key := newKey()
	socket := serve(t, func(m []byte) []byte { return m }, map[string]*ecdsa.PrivateKey{"old": newKey(), "new": key})
	_, err := Find(socket, "", time.Minute)
	wantError(t, err, "choose one by its label")
	digest := sha256.Sum256([]byte("call"))
	if !ecdsa.VerifyASN1(&key.PublicKey, digest[:], must(crypto.SignMessage(must(Find(socket, "new", time.Minute)), nil, []byte("call"), crypto.SHA256))) {
		t.Error("the signature does not verify")
	}
	wantError(t, sign(New(socket, &newKey().PublicKey, time.Minute)), "must list the certificate's key")
	wantError(t, sign(New(socket+"x", &key.PublicKey, time.Minute)), "cannot be reached")
}

func TestAWrongSignatureIsWithheld(t *testing.T) {
	key := newKey()
	s := New(serve(t, func([]byte) []byte { return nil }, map[string]*ecdsa.PrivateKey{"": key}), &key.PublicKey, time.Minute)
	wantError(t, sign(s), "does not verify")
	wantError(t, s.Fault(), "does not verify")
}

func TestTheQueueIsBounded(t *testing.T) {
	key, release, results := newKey(), make(chan struct{}), make(chan error)
	socket := serve(t, func(m []byte) []byte { <-release; return m }, map[string]*ecdsa.PrivateKey{"": key})
	if sign(New(socket, &key.PublicKey, 10*time.Millisecond)) == nil {
		t.Error("a silent agent signed")
	}
	s := New(socket, &key.PublicKey, time.Hour)
	for range maxWaiting + 1 {
		go func() { results <- sign(s) }()
	}
	wantError(t, <-results, "256 signatures waiting")
	close(release)
	for range maxWaiting {
		must(0, <-results)
	}
}

// probeNow makes a probe due, and waits for its end.
func probeNow(s *Signer) {
	for s.probing.Load() {
		time.Sleep(time.Millisecond)
	}
	s.asked.Store(nil)
	for s.Probe(); s.probing.Load(); {
		time.Sleep(time.Millisecond)
	}
}

func TestNoCallWaitsForAnAgentThatHasStalled(t *testing.T) {
	key, thaw := newKey(), make(chan struct{})
	var calls atomic.Int32
	s := New(serve(t, func(m []byte) []byte {
		if string(m) == "call" {
			calls.Add(1)
		}
		<-thaw
		return m
	}, map[string]*ecdsa.PrivateKey{"": key}), &key.PublicKey, 200*time.Millisecond)
	for range 5 {
		wantError(t, sign(s), "the agent at")
	}
	probeNow(s)
	if wantError(t, s.Fault(), "the agent at"); calls.Load() > 1 {
		t.Errorf("%d calls waited for the agent", calls.Load())
	}
	close(thaw)
	s.timeout = time.Minute
	probeNow(s)
	must(0, s.Fault())
	must(0, sign(s))
}

func TestAProbeFindsAnAgentThatDiedWhileIdle(t *testing.T) {
	key := newKey()
	socket := serve(t, func(m []byte) []byte { return m }, map[string]*ecdsa.PrivateKey{"": key})
	s := New(socket, &key.PublicKey, time.Minute)
	must(0, sign(s))
	must(0, os.Remove(socket))
	s.closeIdle()
	probeNow(s)
	wantError(t, s.Fault(), "cannot be reached")
}

// BenchmarkAgent signs with the only P-256 key of the agent at $STIRGATE_BENCH_AGENT.
func BenchmarkAgent(b *testing.B) {
	socket := os.Getenv("STIRGATE_BENCH_AGENT")
	if socket == "" {
		b.Skip("STIRGATE_BENCH_AGENT names no socket")
	}
	s := must(Find(socket, "", time.Minute))
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			must(0, sign(s))
		}
	})
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "signatures/s")
}
