//go:build interop

package interop

import (
	"context"
	"errors"
	"io"
	"net"
	"testing"
)

// outside is the public address of the NAT in user space.
var outside = net.IPv4(127, 0, 0, 2)

// translateUDP gives each sender to inside a public port of its own, which only the gateway can answer.
func translateUDP(t *testing.T, inside, gateway string) {
	lan, err := net.ListenPacket("udp", inside)
	must(t, err)
	closeWithTest(t, lan)
	dialer := net.Dialer{LocalAddr: &net.UDPAddr{IP: outside}}
	go func() {
		mappings, packet := map[string]net.Conn{}, make([]byte, 1<<16)
		for {
			n, phone, err := lan.ReadFrom(packet)
			if err != nil {
				return
			}
			wan := mappings[phone.String()]
			if wan == nil {
				if wan, err = dialer.Dial("udp", gateway); err != nil {
					continue
				}
				closeWithTest(t, wan)
				mappings[phone.String()] = wan
				go returnPackets(wan, lan, phone)
			}
			_, _ = wan.Write(packet[:n]) // SIP retransmits
		}
	}()
}

func returnPackets(wan net.Conn, lan net.PacketConn, phone net.Addr) {
	packet := make([]byte, 1<<16)
	for {
		// A mapping outlives the ICMP errors of a gateway that is restarting.
		if n, err := wan.Read(packet); err == nil {
			_, _ = lan.WriteTo(packet[:n], phone)
		} else if errors.Is(err, net.ErrClosed) {
			return
		}
	}
}

// translateTCP carries each connection to inside on to the gateway, from the public address.
func translateTCP(t *testing.T, inside, gateway string) {
	lan, err := net.Listen("tcp", inside)
	must(t, err)
	closeWithTest(t, lan)
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: outside}}
	pipe := func(to, from net.Conn) {
		_, _ = io.Copy(to, from) // however it ends, the other side sees a close
		_ = to.Close()
	}
	go func() {
		for {
			phone, err := lan.Accept()
			if err != nil {
				return
			}
			wan, err := dialer.Dial("tcp", gateway)
			if err != nil {
				_ = phone.Close()
				continue
			}
			go pipe(wan, phone)
			go pipe(phone, wan)
		}
	}()
}

func closeWithTest(t *testing.T, socket io.Closer) {
	context.AfterFunc(t.Context(), func() { _ = socket.Close() })
}
