package hep

import (
	"encoding/binary"
	"net/netip"
	"strings"
	"time"
)

// The generic chunk types of HEP3 that a SIP capture needs.
const (
	chunkFamily          = 1
	chunkProtocol        = 2
	chunkSource4         = 3
	chunkDestination4    = 4
	chunkSource6         = 5
	chunkDestination6    = 6
	chunkSourcePort      = 7
	chunkDestinationPort = 8
	chunkSeconds         = 9
	chunkMicroseconds    = 10
	chunkPayloadType     = 11
	chunkAgent           = 12
	chunkPassword        = 14
	chunkPayload         = 15
	chunkCorrelationID   = 17
)

const (
	magic      = "HEP3"
	headerSize = 6 // of a packet (magic, length) and of a chunk (vendor, type, length)

	// maxPacket is the most that a UDP datagram holds, a little under what
	// HEP's own 16-bit length allows.
	maxPacket = 65507

	// A longer correlation ID is left out: a part of one would match nothing.
	maxCorrelationID = 1024

	familyIPv4  = 2
	familyIPv6  = 10
	protocolTCP = 6
	protocolUDP = 17
	payloadSIP  = 1
)

// capture is one SIP message as it was seen.
type capture struct {
	at                  time.Time
	transport           string
	source, destination netip.AddrPort
	message             []byte
	correlationID       string
}

// appendPacket encodes c, cutting the end off a message that does not fit.
func appendPacket(b []byte, c *capture, agent uint32, password string) []byte {
	start := len(b)
	b = append(b, magic+"\x00\x00"...)

	source, destination := c.source.Addr().Unmap(), c.destination.Addr().Unmap()
	ipv6 := source.Is6() || destination.Is6()
	family, protocol := byte(familyIPv4), byte(protocolTCP)
	if ipv6 {
		family = familyIPv6
	}
	if strings.EqualFold(c.transport, "udp") {
		protocol = protocolUDP
	}
	b = append(appendChunk(b, chunkFamily, 1), family)
	b = append(appendChunk(b, chunkProtocol, 1), protocol)
	b = binary.BigEndian.AppendUint16(appendChunk(b, chunkSourcePort, 2), c.source.Port())
	b = binary.BigEndian.AppendUint16(appendChunk(b, chunkDestinationPort, 2), c.destination.Port())
	b = binary.BigEndian.AppendUint32(appendChunk(b, chunkSeconds, 4), uint32(c.at.Unix()))
	b = binary.BigEndian.AppendUint32(appendChunk(b, chunkMicroseconds, 4), uint32(c.at.Nanosecond()/1000))
	b = append(appendChunk(b, chunkPayloadType, 1), payloadSIP)
	b = binary.BigEndian.AppendUint32(appendChunk(b, chunkAgent, 4), agent)

	from, to := source.As16(), destination.As16()
	if ipv6 {
		b = append(appendChunk(b, chunkSource6, 16), from[:]...)
		b = append(appendChunk(b, chunkDestination6, 16), to[:]...)
	} else {
		b = append(appendChunk(b, chunkSource4, 4), from[12:]...)
		b = append(appendChunk(b, chunkDestination4, 4), to[12:]...)
	}
	if password != "" {
		b = append(appendChunk(b, chunkPassword, len(password)), password...)
	}
	if id := c.correlationID; id != "" && len(id) <= maxCorrelationID {
		b = append(appendChunk(b, chunkCorrelationID, len(id)), id...)
	}
	room := maxPacket - (len(b) - start) - headerSize
	message := c.message[:min(len(c.message), room)]
	b = append(appendChunk(b, chunkPayload, len(message)), message...)
	binary.BigEndian.PutUint16(b[start+len(magic):], uint16(len(b)-start))
	return b
}

func appendChunk(b []byte, kind byte, size int) []byte {
	return binary.BigEndian.AppendUint16(append(b, 0, 0, 0, kind), uint16(headerSize+size))
}

// cutPacket splits the first packet off a run of whole packets.
func cutPacket(packets []byte) (first, rest []byte) {
	size := binary.BigEndian.Uint16(packets[len(magic):])
	return packets[:size], packets[size:]
}
