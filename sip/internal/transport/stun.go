package transport

import (
	"encoding/binary"
	"net/netip"
)

// What a keep-alive needs of STUN (RFC 5389 §6, §15.2).
const (
	stunHeaderSize       = 20
	stunBindingRequest   = 0x0001
	stunBindingSuccess   = 0x0101
	stunMagicCookie      = 0x2112A442
	stunXORMappedAddress = 0x0020
)

func isBindingRequest(data []byte) bool {
	return len(data) >= stunHeaderSize && binary.BigEndian.Uint16(data) == stunBindingRequest &&
		int(binary.BigEndian.Uint16(data[2:])) == len(data)-stunHeaderSize && binary.BigEndian.Uint32(data[4:]) == stunMagicCookie
}

// bindingResponse tells the sender of a Binding request how it is seen (RFC 5626 §8).
func bindingResponse(request []byte, source netip.AddrPort) []byte {
	addr, cookieAndID := source.Addr().AsSlice(), request[4:stunHeaderSize]
	family := uint16(1)
	if source.Addr().Is6() {
		family = 2
	}
	b := binary.BigEndian.AppendUint16(nil, stunBindingSuccess)
	b = append(binary.BigEndian.AppendUint16(b, uint16(8+len(addr))), cookieAndID...)
	for _, field := range [...]uint16{stunXORMappedAddress, uint16(4 + len(addr)), family, source.Port() ^ (stunMagicCookie >> 16)} {
		b = binary.BigEndian.AppendUint16(b, field)
	}
	for i := range addr {
		b = append(b, addr[i]^cookieAndID[i])
	}
	return b
}
