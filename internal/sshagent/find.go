package sshagent

import (
	"crypto/ecdsa"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
)

// Find returns a signer for the agent's P-256 key with that comment or
// fingerprint, or with no label for its only one.
func Find(socket, label string, timeout time.Duration) (*Signer, error) {
	conn, err := net.DialTimeout("unix", socket, timeout)
	if err != nil {
		return nil, fmt.Errorf("the agent at %s cannot be reached: %w", socket, errors.Unwrap(err))
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(timeout)) // fails only on a closed connection, as List then will
	keys, err := agent.NewClient(conn).List()
	if err != nil {
		return nil, fmt.Errorf("the agent at %s does not list its keys: %w", socket, err)
	}
	var found []*ecdsa.PublicKey
	var names []string
	for _, key := range keys {
		parsed, _ := ssh.ParsePublicKey(key.Blob) // nil for a kind that is of no use here
		plain, ok := parsed.(ssh.CryptoPublicKey)
		if !ok || parsed.Type() != ssh.KeyAlgoECDSA256 {
			continue
		}
		names = append(names, fmt.Sprintf("%q (%s)", key.Comment, ssh.FingerprintSHA256(key)))
		if label == "" || label == key.Comment || label == ssh.FingerprintSHA256(key) {
			found = append(found, plain.CryptoPublicKey().(*ecdsa.PublicKey))
		}
	}
	switch {
	case names == nil:
		return nil, fmt.Errorf(`the agent at %s holds no P-256 key; add the module with "ssh-add -s"`, socket)
	case len(found) != 1:
		return nil, fmt.Errorf("the agent at %s holds %s; choose one by its label", socket, strings.Join(names, ", "))
	}
	return New(socket, found[0], timeout), nil
}
