package transaction

import (
	"net"

	"github.com/emiago/sipgo/sip"

	"github.com/stirgate/stirgate/sip/internal/transport"
)

// connection is what both kinds of transaction need of a sip.Connection.
// The sockets belong to the transport layer, so there is nothing to count or close.
type connection struct {
	transport *transport.Layer
	path      transport.Path
}

func (*connection) LocalAddr() net.Addr    { return nil }
func (*connection) Ref(int) int            { return 1 }
func (*connection) TryClose() (int, error) { return 1, nil }
func (*connection) Close() error           { return nil }

// network is the transport as sipgo names it. It asks only whether that is reliable.
func (c *connection) network() string {
	if c.path.Protocol.Reliable() {
		return "TCP"
	}
	return "UDP"
}

// written returns a message's bytes, as sipgo writes them.
func written(m sip.Message) *transport.Buffer {
	buffer := transport.NewBuffer()
	m.StringWrite(buffer)
	return buffer
}
