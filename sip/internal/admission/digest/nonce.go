package digest

import (
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	nonceLife = 60 // seconds either way, since another node's clock may be ahead

	nonceLabel = "digest nonce 1" // keeps these MACs apart from other uses of the secret
	timeSize   = 8
	macSize    = 16
)

func (a *Authenticator) newNonce(r Request) string {
	return a.nonce(r, uint64(rand.Uint32())<<32|uint64(uint32(a.options.Now().Unix())))
}

// nonce is a serial, whose lower half is the time, and a MAC over it and the request,
// in hex, which every client can quote. Overheard credentials are thus of no use for another call.
func (a *Authenticator) nonce(r Request, serial uint64) string {
	stamp := binary.BigEndian.AppendUint64(nil, serial)
	data := append([]byte(nonceLabel), stamp...)
	for _, field := range []string{r.Method, r.URI, r.CallID, r.FromTag, r.Source.Unmap().String()} {
		data = binary.BigEndian.AppendUint32(data, uint32(len(field)))
		data = append(data, field...)
	}
	mac := a.options.MAC(data)
	return hex.EncodeToString(append(stamp, mac[:macSize]...))
}

// current reports whether a nonce was made for this request, and lately.
func (a *Authenticator) current(nonce string, r Request, now time.Time) bool {
	raw, err := hex.DecodeString(nonce)
	if err != nil || len(raw) != timeSize+macSize {
		return false
	}
	serial := binary.BigEndian.Uint64(raw)
	issued := int64(uint32(serial))
	if issued < now.Unix()-nonceLife || issued > now.Unix()+nonceLife {
		return false
	}
	return subtle.ConstantTimeCompare([]byte(nonce), []byte(a.nonce(r, serial))) == 1
}

// usedNonces makes credentials work once (RFC 7616 §3.4). Only right answers
// are entered, so it grows with admitted requests, for at most four minutes.
type usedNonces struct {
	mu         sync.Mutex
	young, old map[nonceUse]struct{}
	turned     time.Time
}

type nonceUse struct {
	nonce [2 * (timeSize + macSize)]byte
	count int
}

// first reports whether a current nonce is used with this count for the first time.
func (u *usedNonces) first(nonce string, count int, now time.Time) bool {
	use := nonceUse{count: count}
	copy(use.nonce[:], nonce)
	u.mu.Lock()
	defer u.mu.Unlock()
	if now.Sub(u.turned) > 2*nonceLife*time.Second {
		u.young, u.old, u.turned = map[nonceUse]struct{}{}, u.young, now
	}
	_, inYoung := u.young[use]
	_, inOld := u.old[use]
	u.young[use] = struct{}{}
	return !inYoung && !inOld
}
