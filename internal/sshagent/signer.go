// Package sshagent signs with a P-256 key that an ssh-agent holds. The agent's
// protocol reaches any PKCS #11 module, and so an HSM, with no cgo.
package sshagent

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/sha256"
	"encoding/asn1"
	"errors"
	"fmt"
	"io"
	"math/big"
	"net"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
)

const (
	maxWaiting = 256              // signatures in the queue
	idleTime   = 30 * time.Second // after which the connection closes, so that a Signer needs no Close

	probeFailing = time.Second      // between probes of an agent that has failed
	probeIdle    = 10 * time.Second // without a signature, after which a good agent is probed
)

// Signer is a [crypto.MessageSigner], safe for concurrent use. It asks for one
// signature at a time, since OpenSSH's agent makes one at a time.
type Signer struct {
	socket  string
	public  *ecdsa.PublicKey
	timeout time.Duration

	waiting atomic.Int32
	turn    chan struct{} // whoever has sent to it may use the fields below
	conn    net.Conn
	client  agent.Agent
	idle    *time.Timer

	fault   atomic.Pointer[error]
	stall   atomic.Pointer[error]     // a failure that kept its caller waiting; only a probe lifts it
	asked   atomic.Pointer[time.Time] // when the agent last was
	probing atomic.Bool
}

// New connects only when the first signature is asked for. Timeout covers one
// signature, with its time in the queue.
func New(socket string, public *ecdsa.PublicKey, timeout time.Duration) *Signer {
	return &Signer{socket: socket, public: public, timeout: timeout, turn: make(chan struct{}, 1)}
}

// Public returns the key that the agent is asked to sign with.
func (s *Signer) Public() crypto.PublicKey { return s.public }

// Sign always fails, since the agent hashes the message itself.
func (s *Signer) Sign(io.Reader, []byte, crypto.SignerOpts) ([]byte, error) {
	return nil, errors.New("an ssh-agent signs messages, not digests")
}

// Fault returns why the latest signature failed, or nil if it did not.
func (s *Signer) Fault() error {
	if fault := s.fault.Load(); fault != nil {
		return *fault
	}
	return nil
}

// SignMessage returns an ASN.1 signature that has been verified. After a failure
// that kept its caller waiting, it fails at once until a [Signer.Probe] succeeds.
func (s *Signer) SignMessage(_ io.Reader, message []byte, opts crypto.SignerOpts) ([]byte, error) {
	if opts.HashFunc() != crypto.SHA256 {
		return nil, fmt.Errorf("an ssh-agent signs with SHA-256 on P-256, not with %v", opts.HashFunc())
	}
	if stall := s.stall.Load(); stall != nil {
		s.Probe()
		return nil, s.named(*stall)
	}
	return s.sign(message, false)
}

// Probe has a signature made in the background, if the agent has failed or has
// been idle, so that [Signer.Fault] stays true. It never waits, and may be called often.
func (s *Signer) Probe() {
	pause := probeIdle
	if s.Fault() != nil || s.stall.Load() != nil {
		pause = probeFailing
	}
	if last := s.asked.Load(); last != nil && time.Since(*last) < pause || !s.probing.CompareAndSwap(false, true) {
		return
	}
	go func() {
		defer s.probing.Store(false)
		_, _ = s.sign([]byte("stirgate probe"), true) // Fault has the outcome
	}()
}

func (s *Signer) named(err error) error { return fmt.Errorf("the agent at %s %w", s.socket, err) }

func (s *Signer) sign(message []byte, probe bool) ([]byte, error) {
	answer, err := s.askInTurn(message, probe)
	var signature []byte
	if err == nil {
		signature, err = s.verified(answer, message)
	}
	if err != nil {
		err = s.named(err)
	}
	s.fault.Store(&err)
	return signature, err
}

// askInTurn spends at most half of the time in the queue. Under overload, those
// who get a turn then still have time to use it.
func (s *Signer) askInTurn(message []byte, probe bool) (*ssh.Signature, error) {
	deadline := time.Now().Add(s.timeout)
	defer s.waiting.Add(-1)
	if s.waiting.Add(1) > maxWaiting {
		return nil, fmt.Errorf("has %d signatures waiting; spread the calls over more agents", maxWaiting)
	}
	patience := time.NewTimer(s.timeout / 2)
	defer patience.Stop()
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-patience.C:
		return nil, fmt.Errorf("was busy for %v; check the HSM, or spread the calls over more agents", s.timeout/2)
	}
	stall := s.stall.Load()
	if stall != nil && !probe {
		return nil, *stall
	}
	began, reused := time.Now(), s.conn != nil
	s.asked.Store(&began)
	answer, err := s.ask(message, deadline)
	if err != nil && reused && time.Now().Before(deadline) { // the agent may have been restarted
		answer, err = s.ask(message, deadline)
	}
	if err == nil {
		s.stall.Store(nil)
	} else if stall != nil || time.Since(began) >= s.timeout/10 { // a prompt failure costs the next call nothing
		s.stall.Store(&err)
	}
	return answer, err
}

func (s *Signer) ask(message []byte, deadline time.Time) (*ssh.Signature, error) {
	key, err := ssh.NewPublicKey(s.public)
	if err != nil {
		return nil, fmt.Errorf("cannot hold the certificate's key: %w", err)
	}
	if s.conn == nil {
		if s.conn, err = (&net.Dialer{Deadline: deadline}).Dial("unix", s.socket); err != nil {
			return nil, fmt.Errorf("cannot be reached (%w); start it, and let this user open its socket", errors.Unwrap(err))
		}
		s.client, s.idle = agent.NewClient(s.conn), time.AfterFunc(idleTime, s.closeIdle)
	}
	s.idle.Reset(idleTime)
	_ = s.conn.SetDeadline(deadline) // fails only on a closed connection, as Sign then will
	answer, err := s.client.Sign(key, message)
	if err == nil {
		_ = s.conn.SetDeadline(time.Time{})
		return answer, nil
	}
	s.disconnect() // a late answer must not be taken for the next
	if errors.Is(err, os.ErrDeadlineExceeded) || !time.Now().Before(deadline) {
		return nil, fmt.Errorf("gave no signature within %v; check the HSM, or raise agent_timeout", s.timeout)
	}
	return nil, fmt.Errorf(`did not sign (%w); "ssh-add -l" must list the certificate's key, %s, and "ssh-add -s" adds it`, err, ssh.FingerprintSHA256(key))
}

func (s *Signer) closeIdle() {
	s.turn <- struct{}{}
	defer func() { <-s.turn }()
	s.disconnect()
}

func (s *Signer) disconnect() {
	if s.conn != nil {
		s.idle.Stop()
		_ = s.conn.Close()
		s.conn = nil
	}
}

// verified keeps a faulty HSM from turning an unsigned call into a failed one.
func (s *Signer) verified(answer *ssh.Signature, message []byte) ([]byte, error) {
	var pair struct{ R, S *big.Int } // RFC 5656 §3.1.2
	digest := sha256.Sum256(message)
	if ssh.Unmarshal(answer.Blob, &pair) != nil || !ecdsa.Verify(s.public, digest[:], pair.R, pair.S) {
		return nil, errors.New("gave a signature that the certificate's key does not verify; check the HSM")
	}
	return asn1.Marshal(pair)
}
