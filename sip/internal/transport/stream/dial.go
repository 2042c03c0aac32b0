package stream

import (
	"cmp"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
)

var errGone = errors.New("the connection has closed and there is no address to dial")

// connection finds or starts the connection for a target. The caller holds p.mu.
func (p *Pool) connection(to Target) (*Conn, error) {
	address := to.Addr
	if to.Accepted {
		c := p.usable[Target{Addr: unmap(to.Addr), Listener: to.Listener, Accepted: true}]
		if c != nil && (c.secure || to.TLS == nil) {
			return c, nil
		}
		address = to.Redial // RFC 3261 §18.2.2
	}
	if !address.IsValid() || address.Port() == 0 {
		return nil, errGone
	}

	// The name is part of the key: that a peer proved one name says nothing
	// about another at the same address (RFC 5923).
	key := Target{Addr: unmap(address), Local: to.Local.Unmap(), Listener: to.Listener, TLS: to.TLS}
	if to.TLS != nil {
		key.ServerName = to.ServerName
	}
	if c := p.usable[key]; c != nil {
		return c, nil
	}
	c := newConn(p, key, newSlot(key.Addr.Addr(), true, false))
	c.secure = to.TLS != nil
	return c, p.add(c, c.dial)
}

func (c *Conn) dial() (net.Conn, error) {
	to := c.target
	dialer := net.Dialer{Timeout: c.pool.timeouts.dial}
	if to.Local.IsValid() && !to.Local.IsUnspecified() && to.Local.Is4() == to.Addr.Addr().Is4() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(to.Local, 0))
	}
	socket, err := dialer.DialContext(c.pool.ctx, "tcp", to.Addr.String())
	if err != nil {
		return nil, err
	}
	c.pool.mu.Lock()
	c.socket, c.local = socket, addrPort(socket.LocalAddr())
	c.pool.mu.Unlock()
	if to.TLS == nil {
		return socket, nil
	}
	config := to.TLS.Clone()
	config.ServerName = cmp.Or(to.ServerName, config.ServerName, to.Addr.Addr().WithZone("").String())
	return c.handshake(tls.Client(socket, config))
}
